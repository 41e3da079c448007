//! Changes that wait to be searched, and the events that they belong to.

use crate::cache::Change;
use crate::graph::Timestamp;

/// An event that has changes.
#[derive(Clone, Copy)]
pub(super) struct Owner {
    pub(super) seq: u64,
    pub(super) ts: Option<Timestamp>,
}

/// The changes by which the graph is ahead of the caches.
#[derive(Default)]
pub(super) struct Pending {
    pub(super) changes: Vec<Change>,
    /// Per event: where its changes end, and its `seq`.
    owners: Vec<(usize, u64)>,
    /// By `seq`, for the events that have one. Kept apart, since bare runs have none.
    times: Vec<(u64, Timestamp)>,
    /// How many of the changes have been dealt with after all.
    pub(super) done: usize,
}

impl Pending {
    pub(super) fn of_event(changes: Vec<Change>, seq: u64, ts: Option<Timestamp>) -> Self {
        let mut pending = Self { changes, ..Self::default() };
        pending.claim(0, seq, ts);
        pending
    }

    pub(super) fn with_capacity(events: usize) -> Self {
        Self { changes: Vec::with_capacity(events), owners: Vec::with_capacity(events), ..Self::default() }
    }

    /// Gives the changes from `first` on to an event, and returns whether there are any.
    #[inline]
    pub(super) fn claim(&mut self, first: usize, seq: u64, ts: Option<Timestamp>) -> bool {
        let has_changes = self.changes.len() > first;
        if has_changes {
            self.owners.push((self.changes.len(), seq));
            if let Some(ts) = ts {
                self.times.push((seq, ts));
            }
        }
        has_changes
    }

    /// The changes of the last event that had any.
    pub(super) fn of_last_event(&self) -> &[Change] {
        &self.changes[self.owners.iter().nth_back(1).map_or(0, |&(end, _)| end)..]
    }

    pub(super) fn time_of(&self, seq: u64) -> Option<Timestamp> {
        self.times.binary_search_by_key(&seq, |&(seq, _)| seq).ok().map(|at| self.times[at].1)
    }

    pub(super) fn append(&mut self, later: &Self) {
        let first = self.changes.len();
        self.changes.extend_from_slice(&later.changes);
        self.owners.extend(later.owners.iter().map(|&(end, seq)| (first + end, seq)));
        self.times.extend_from_slice(&later.times);
    }

    /// Finds the owner of each change in turn.
    pub(super) fn owner_finder(&self) -> impl FnMut(usize) -> Owner {
        let (mut owners, mut times) = (&self.owners[..], &self.times[..]);
        move |change| {
            while owners[0].0 <= change {
                owners = &owners[1..];
            }
            let seq = owners[0].1;
            while times.first().is_some_and(|&(earlier, _)| earlier < seq) {
                times = &times[1..];
            }
            Owner { seq, ts: times.first().filter(|&&(own, _)| own == seq).map(|&(_, ts)| ts) }
        }
    }

    pub(super) fn clear(&mut self) {
        self.changes.clear();
        self.owners.clear();
        self.times.clear();
        self.done = 0;
    }
}
