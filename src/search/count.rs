//! Counting matches without listing them.

use std::sync::Arc;

use super::job::{Count, Job, Outcome, Share};

use super::plan::{Part, Step};
use super::searcher::{Scratch, Searcher};
use super::weight::Weight;
use crate::cache::Contents;
use crate::tuning::tuning;

impl Job<'_> {
    /// Counts one share of the matches. The job's pattern must have no joint condition.
    #[inline]
    pub(crate) fn count(&self, share: Share, contents: &Contents, scratch: &mut Scratch) -> Outcome {
        Searcher::run(self, contents, scratch, |searcher, _| {
            let mut total: Count = 0;
            searcher.each_start(share, |searcher, share| {
                total = total.plus(searcher.count_step(&self.entry.step, share));
            });
            total.times(self.images.len() as Count + 1)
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
                searcher.count_step(&self.entry.step, Share::WHOLE).times(self.images.len() as Count + 1)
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
            if !self.poll.proceed(1) {
                return;
            }
            if self.enter(&rows[row * width..][..width]) {
                search(self, Share::WHOLE);
            }
        }
    }

    #[inline(always)]
    fn count_step(&mut self, step: &Step, share: Share) -> Count {
        match self.count_share::<u64>(step, share) {
            count if count >= tuning().narrow_count => self.count_again(step, share),
            count => count.into(),
        }
    }

    #[cold]
    fn count_again(&mut self, step: &Step, share: Share) -> Count {
        self.memo.forget();
        self.count_share(step, share)
    }

    /// The shares split the dearest part, and each counts the others whole.
    #[inline]
    fn count_share<W: Weight>(&mut self, step: &Step, share: Share) -> W {
        if share == Share::WHOLE {
            return self.count_parts(W::ONE, step.parts.iter());
        }
        let looped = step.parts.iter().filter(|part| part.tail.is_none());
        let effort = |part: &Part| self.effort(self.choose(part));
        let Some(dearest) = looped.max_by(|a, b| effort(a).total_cmp(&effort(b))) else {
            return self.count_parts(W::of((share.index == 0).into()), step.parts.iter());
        };
        let count = self.count_loop(dearest, share);
        self.count_parts(count, step.parts.iter().filter(|part| part.variables != dearest.variables))
    }

    #[inline(always)]
    fn count_parts<'p, W: Weight>(
        &mut self,
        mut product: W,
        mut parts: impl Iterator<Item = &'p Arc<Part>>,
    ) -> W {
        while product != W::ZERO
            && let Some(part) = parts.next()
        {
            product = product.times(self.count_part(part));
        }
        product
    }

    #[inline(always)]
    pub(super) fn count_part<W: Weight>(&mut self, part: &Part) -> W {
        match &part.tail {
            Some(tail) => self.count_tail(tail),
            None => self.count_loop(part, Share::WHOLE),
        }
    }
}
