//! Counting matches without listing them.

use std::sync::Arc;

use super::job::{Count, Job, Outcome, Share};
use super::memo::Key;
use super::plan::{Narrowing, Part, Step};
use super::searcher::{Scratch, Searcher};
use crate::cache::Contents;
use crate::pattern::MAX_VARIABLES;

#[inline(always)]
pub(super) fn times(a: Count, b: Count) -> Count {
    if (a | b) >> 64 == 0 { Count::from(a as u64) * Count::from(b as u64) } else { a.saturating_mul(b) }
}

impl Job<'_> {
    /// Counts one share of the matches. The job's pattern must have no joint condition.
    #[inline]
    pub(crate) fn count(&self, share: Share, contents: &Contents, scratch: &mut Scratch) -> Outcome {
        Searcher::run(self, contents, scratch, |searcher, _| {
            let mut total: Count = 0;
            searcher.each_start(share, |searcher, share| {
                total = total.saturating_add(searcher.count_share(&self.entry.step, share));
            });
            times(total, self.images.len() as Count + 1)
        })
    }

    /// Counts the matches from one row, unless that looks like more than `limit` nanoseconds of work.
    #[inline]
    pub(super) fn count_if_light(
        &self,
        limit: f32,
        contents: &Contents,
        scratch: &mut Scratch,
    ) -> Option<Outcome> {
        let mut light = true;
        let outcome = Searcher::run(self, contents, scratch, |searcher, _| {
            if !searcher.enter(self.rows()) {
                return 0;
            }
            let step = &self.entry.step;
            light = step
                .parts
                .iter()
                .all(|part| part.tail.is_some() || searcher.effort(searcher.choose(part)) <= limit);
            if light {
                times(searcher.count_parts(1, &step.parts), self.images.len() as Count + 1)
            } else {
                0
            }
        });
        light.then_some(outcome)
    }
}

impl Searcher<'_> {
    /// Enters each row of the share. Many rows are shared out; a lone row passes the share on.
    #[inline(always)]
    pub(super) fn each_start(&mut self, share: Share, mut search: impl FnMut(&mut Self, Share)) {
        let (rows, width) = (self.job.rows(), self.job.entry.given.len());
        if rows.len() == width {
            if self.enter(rows) {
                search(self, share);
            }
            return;
        }
        for row in share.range(rows.len() / width) {
            if !self.proceed(1) {
                return;
            }
            if self.enter(&rows[row * width..][..width]) {
                search(self, Share::WHOLE);
            }
        }
    }

    /// The shares split the dearest part, and each counts the others whole.
    #[inline]
    fn count_share(&mut self, step: &Step, share: Share) -> Count {
        if share == Share::WHOLE {
            return self.count_parts(1, &step.parts);
        }
        let looped = step.parts.iter().filter(|part| part.tail.is_none());
        let effort = |part: &Part| self.effort(self.choose(part));
        let Some(dearest) = looped.max_by(|a, b| effort(a).total_cmp(&effort(b))) else {
            return if share.index == 0 { self.count_parts(1, &step.parts) } else { 0 };
        };
        let others = step.parts.iter().filter(|part| part.variables != dearest.variables);
        others.fold(self.count_loop(dearest, share), |product, part| match product {
            0 => 0,
            _ => times(product, self.count_part(part)),
        })
    }

    #[inline(always)]
    fn count_parts(&mut self, mut product: Count, parts: &[Arc<Part>]) -> Count {
        for part in parts {
            product = times(product, self.count_part(part));
            if product == 0 {
                break;
            }
        }
        product
    }

    /// Takes the step, and counts the completions after it.
    #[inline(always)]
    fn count_step(&mut self, step: &Step) -> Count {
        if !self.narrow(&step.narrowings[..step.eager]) {
            return 0;
        }
        let mut product = 1;
        for (recall, part) in step.recalls.iter().zip(&step.parts) {
            let key = Key::new(recall.id, recall.key.map(|variable| self.bound[variable % MAX_VARIABLES]));
            let count = match self.memo.get(key) {
                Some(count) => count,
                None => self.count_afresh(key, &step.narrowings[recall.narrowings.clone()], part),
            };
            if count == 0 {
                return 0;
            }
            product = times(product, count);
        }
        self.count_parts(product, &step.parts[step.recalls.len()..])
    }

    #[inline(never)]
    fn count_afresh(&mut self, key: Key, narrowings: &[Narrowing], part: &Part) -> Count {
        let count = if self.narrow(narrowings) { self.count_part(part) } else { 0 };
        self.memo.put(key, count);
        count
    }

    #[inline(always)]
    fn count_part(&mut self, part: &Part) -> Count {
        match &part.tail {
            Some(tail) => self.count_tail(tail),
            None => self.count_loop(part, Share::WHOLE),
        }
    }

    fn count_loop(&mut self, part: &Part, share: Share) -> Count {
        let outer = self.sets.mark();
        let choice = self.choose(part);
        let (set, candidates) = (self.open(choice), self.candidates(choice));
        let inner = self.sets.mark();
        let mut total: Count = 0;
        if self.proceed(set.len()) {
            for at in share.range(set.len()) {
                if self.bind(choice, candidates, self.sets.items(set)[at]) {
                    total = total.saturating_add(self.count_step(&choice.step));
                }
                self.sets.release(inner);
            }
        }
        self.sets.release(outer);
        total
    }
}
