//! A copy of the links and classes for each further thread.
//!
//! A list that one core has changed costs another core a cache miss to read, which is more than it
//! costs to make the change twice. So while the links are small, every thread that counts keeps its own.

use parking_lot::Mutex;

use super::{Change, Contents};
use crate::workers::Workers;

/// What all copies together may take.
const MOST_BYTES: usize = 256 << 20;

/// About how many bytes can be copied in the time that it takes to make one change.
const BYTES_PER_CHANGE: usize = if cfg!(test) { 8192 } else { 256 };

/// No copy is given up for being less far behind than this.
const LEAST_LAG: usize = if cfg!(test) { 6 } else { 1 << 16 };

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
    price: usize,
    /// The changes that were searched without copies since then.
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
        self.drop_if_stale(original);
        self.missed += changes.len();
        self.copies.iter_mut().for_each(|copy| copy.backlog.extend_from_slice(changes));
    }

    fn drop_if_stale(&mut self, original: &Contents) {
        let is_stale = |copy: &Replica| {
            self.layout != original.layout() || copy.backlog.len() > self.price.max(LEAST_LAG)
        };
        if self.copies.iter().any(is_stale) {
            (self.copies, self.missed) = (Vec::new(), 0);
        }
    }

    /// Copies anew once doing without has cost about as much as copying does.
    pub(crate) fn renew_if_worthwhile(&mut self, original: &Contents, workers: &Workers) {
        self.drop_if_stale(original);
        if self.copies.is_empty() && self.missed >= self.price {
            self.renew(original, workers);
        }
    }

    /// Each worker makes its own copy, which leaves it in that core's cache.
    pub(crate) fn renew(&mut self, original: &Contents, workers: &Workers) {
        let bytes = original.bytes();
        *self = Self { layout: original.layout(), price: bytes / BYTES_PER_CHANGE, ..Self::default() };
        if bytes.saturating_mul(workers.len() - 1) <= MOST_BYTES {
            let copies: Vec<_> = (1..workers.len()).map(|_| Mutex::new(None)).collect();
            let copy = |worker: usize| {
                *copies[worker - 1].lock() =
                    Some(Replica { contents: original.clone(), backlog: Vec::with_capacity(LEAST_LAG) });
            };
            workers.run_beside(&copy, || {});
            self.copies = copies.into_iter().filter_map(Mutex::into_inner).collect();
        }
    }
}
