//! Counting matches without listing them.

use std::sync::Arc;

use super::job::{Count, Job, Outcome, Share};

use super::plan::{Part, Step};
use super::searcher::{Scratch, Searcher};
use crate::cache::Contents;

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

    /// Counts the matches from one row, unless that looks like more than `limit` nanoseconds of
    /// work. The error is the estimate.
    #[inline]
    pub(crate) fn count_if_light(
        &self,
        limit: f32,
        contents: &Contents,
        scratch: &mut Scratch,
    ) -> Result<Outcome, f32> {
        let mut effort = 0.0;
        let outcome = Searcher::run(self, contents, scratch, |searcher, _| {
            if !searcher.enter(self.rows()) {
                return 0;
            }
            let parts = &self.entry.step.parts;
            effort = parts
                .iter()
                .filter(|part| part.tail.is_none())
                .map(|part| searcher.effort(searcher.choose(part)))
                .sum();
            if effort <= limit {
                times(searcher.count_parts(parts), self.images.len() as Count + 1)
            } else {
                0
            }
        });
        if effort <= limit { Ok(outcome) } else { Err(effort) }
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
            return self.count_parts(&step.parts);
        }
        let looped = step.parts.iter().filter(|part| part.tail.is_none());
        let effort = |part: &Part| self.effort(self.choose(part));
        let Some(dearest) = looped.max_by(|a, b| effort(a).total_cmp(&effort(b))) else {
            return if share.index == 0 { self.count_parts(&step.parts) } else { 0 };
        };
        let others = step.parts.iter().filter(|part| part.variables != dearest.variables);
        others.fold(self.count_loop(dearest, share), |product, part| match product {
            0 => 0,
            _ => times(product, self.count_part(part)),
        })
    }

    #[inline(always)]
    fn count_parts(&mut self, parts: &[Arc<Part>]) -> Count {
        let mut product = 1;
        for part in parts {
            product = times(product, self.count_part(part));
            if product == 0 {
                break;
            }
        }
        product
    }

    #[inline(always)]
    pub(super) fn count_part(&mut self, part: &Part) -> Count {
        match &part.tail {
            Some(tail) => self.count_tail(tail),
            None => self.count_loop(part, Share::WHOLE),
        }
    }
}
