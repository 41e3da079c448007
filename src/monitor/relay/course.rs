//! What the threads of a relay share.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use crossbeam::utils::CachePadded;

use crate::graph::Graph;
use crate::monitor::pending::Pending;
use crate::monitor::watch::Watches;
use crate::search::Count;

/// What one change did to one pattern's count.
pub(super) struct Counted {
    /// Has each result `divisor` times.
    pub(super) count: Count,
    pub(super) divisor: u64,
    /// Its index in the leg.
    pub(super) change: u32,
    pub(super) slot: u32,
}

pub(super) struct Leg {
    pub(super) pending: Pending,
    /// In the order of the changes.
    pub(super) counts: OnceLock<Vec<Counted>>,
}

pub(super) struct Course<'a> {
    pub(super) watches: &'a Watches,
    pub(super) graph: &'a Graph,
    legs: Vec<CachePadded<OnceLock<Leg>>>,
    len: OnceLock<usize>,
    /// The first leg that nobody has claimed.
    unclaimed: CachePadded<AtomicUsize>,
    is_over: AtomicBool,
    searches: AtomicU64,
}

impl<'a> Course<'a> {
    pub(super) fn new(watches: &'a Watches, graph: &'a Graph, legs: usize) -> Self {
        Self {
            watches,
            graph,
            legs: (0..legs).map(|_| CachePadded::default()).collect(),
            len: OnceLock::new(),
            unclaimed: CachePadded::default(),
            is_over: AtomicBool::new(false),
            searches: AtomicU64::new(0),
        }
    }

    pub(super) fn has_room(&self, leg: usize) -> bool {
        leg < self.legs.len()
    }

    pub(super) fn publish(&self, leg: usize, pending: Pending) {
        self.legs[leg].get_or_init(|| Leg { pending, counts: OnceLock::new() });
    }

    pub(super) fn end_at(&self, len: usize) {
        self.len.get_or_init(|| len);
    }

    /// How many legs there are, once all have been published.
    pub(super) fn len(&self) -> Option<usize> {
        self.len.get().copied()
    }

    pub(super) fn leg(&self, leg: usize) -> Option<&Leg> {
        self.legs.get(leg)?.get()
    }

    /// Every leg before this one must have been claimed.
    pub(super) fn claim(&self, leg: usize) -> bool {
        self.unclaimed.load(Ordering::Relaxed) == leg
            && self.unclaimed.compare_exchange(leg, leg + 1, Ordering::Relaxed, Ordering::Relaxed).is_ok()
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_over.load(Ordering::Acquire)
    }

    pub(super) fn add_searches(&self, searches: u64) {
        self.searches.fetch_add(searches, Ordering::Relaxed);
    }

    pub(super) fn searches(&self) -> u64 {
        self.searches.load(Ordering::Relaxed)
    }
}

/// Ends the relay when a thread leaves it, even by a panic, or the others would wait for good.
pub(super) struct Finish<'a, 'b>(pub(super) &'a Course<'b>);

impl Drop for Finish<'_, '_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Ordering::Release);
    }
}
