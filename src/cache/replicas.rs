//! A copy of the links and classes for each further thread.
//!
//! A list that one core has changed costs another core a cache miss to read, which is more than it
//! costs to make the change twice. So while the links are small, every thread that searches keeps its own.

use parking_lot::Mutex;

use super::{Change, Contents};
use crate::tuning::tuning;
use crate::workers::Workers;

pub(crate) struct Replica {
    pub(crate) contents: Contents,
    /// The changes by which it is behind the original.
    pub(crate) backlog: Vec<Change>,
}

#[derive(Default)]
pub(crate) struct Replicas {
    /// None, or one for each worker.
    copies: Vec<Replica>,
    /// The original's layout when they were made.
    layout: u64,
    /// The original's size when it was last measured, as the changes that take as long as copying it.
    copy_cost: usize,
    /// Since then: all changes, and those that were searched without copies.
    unmeasured: usize,
    missed: usize,
}

impl Replicas {
    pub(crate) fn copies(&mut self) -> &mut [Replica] {
        &mut self.copies
    }

    pub(crate) fn bytes(&self) -> usize {
        self.copies.iter().map(|copy| copy.contents.bytes() + size_of_val(&copy.backlog[..])).sum()
    }

    /// Notes changes that only the original has had.
    #[inline]
    pub(crate) fn fall_behind(&mut self, changes: &[Change], original: &Contents) {
        self.missed += changes.len();
        if !self.copies.is_empty() {
            self.copies.iter_mut().for_each(|copy| copy.backlog.extend_from_slice(changes));
            self.review(changes.len(), original);
        }
    }

    /// Notes changes that the copies have had or have in their backlogs, and drops them if they
    /// are of other links, too far behind, or have grown too large.
    pub(crate) fn review(&mut self, changes: usize, original: &Contents) {
        let most_lag = self.copy_cost.max(tuning().replica_lag);
        self.unmeasured += changes;
        let is_stale = |copy: &Replica| self.layout != original.layout() || copy.backlog.len() > most_lag;
        let is_due = !self.copies.is_empty() && self.unmeasured > most_lag;
        if self.copies.iter().any(is_stale) || (is_due && !self.measure(original, self.copies.len())) {
            (self.copies, self.missed) = (Vec::new(), 0);
        }
    }

    /// Returns whether this many copies fit.
    fn measure(&mut self, original: &Contents, copies: usize) -> bool {
        let bytes = original.bytes();
        (self.copy_cost, self.unmeasured) = (bytes / tuning().bytes_per_change, 0);
        bytes.saturating_mul(copies) <= tuning().replica_bytes
    }

    /// Makes copies if there are none, at first and then once doing without has cost about as much
    /// as copying does. Each worker makes its own, which leaves it in that core's cache.
    /// Returns whether there are copies.
    pub(crate) fn renew(&mut self, original: &Contents, workers: &Workers) -> bool {
        self.review(0, original);
        if !self.copies.is_empty() || self.missed < self.copy_cost {
            return !self.copies.is_empty();
        }
        (self.layout, self.missed) = (original.layout(), 0);
        if self.measure(original, workers.len() - 1) {
            let copies: Vec<_> = (1..workers.len()).map(|_| Mutex::new(None)).collect();
            let copy = |worker: usize| {
                let replica =
                    Replica { contents: original.clone(), backlog: Vec::with_capacity(tuning().replica_lag) };
                *copies[worker - 1].lock() = Some(replica);
            };
            workers.run_beside(&copy, || {});
            self.copies = copies.into_iter().filter_map(Mutex::into_inner).collect();
        }
        !self.copies.is_empty()
    }
}
