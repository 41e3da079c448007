//! Applying changes to the links and classes, a round at a time.
//!
//! A round opens by making all its insertions and closes by making all its removals. In between
//! nothing moves, so any number of threads may search, each at its own [`Moment`]. The candidate
//! sets are then those of the union of all moments: too large at worst, which costs time but never
//! a match.

use super::adjacency::Stamp;
use super::{Adjacency, Change, Classes, LinkId, Moment, Overlap, Side};
use crate::graph::{Lists, Purpose, VertexId};
use crate::workers::Workers;

/// A round ends before one list has more stamps than this, since each read of it walks them all.
const STAMPS_PER_LIST: usize = 48;

/// With fewer dirty classes than this, waking the workers costs more than it saves.
const PARALLEL_CLASSES: usize = if cfg!(test) { 2 } else { 32 };

/// The links' pairs and the classes' candidates.
#[derive(Clone, Default)]
pub(crate) struct Contents {
    pub(crate) adjacency: Adjacency,
    pub(crate) classes: Classes,
    overlaps: Vec<Overlap>,
    installs: u64,
}

impl Contents {
    pub(super) fn install(
        &mut self,
        link: LinkId,
        overlap: Overlap,
        forward: Lists<VertexId>,
        backward: Option<Lists<VertexId>>,
    ) {
        self.adjacency.install(link, forward, backward);
        self.installs += 1;
        self.overlaps.resize(self.overlaps.len().max(link.index() + 1), Overlap::Never);
        self.overlaps[link.index()] = overlap;
    }

    /// Rises whenever a link comes or goes, or a class comes. A class that has gone is not read again.
    pub(super) fn layout(&self) -> u64 {
        self.installs + self.classes.builds
    }

    pub(super) fn bytes(&self) -> usize {
        self.adjacency.bytes() + self.classes.bytes()
    }

    /// The lists that a change touches, each with its vertex and that vertex's neighbour.
    #[inline]
    fn halves(&self, change: &Change) -> impl Iterator<Item = (Side, VertexId, VertexId)> + use<> {
        let there = Side::forward(change.link);
        let halves = [(there, change.v, change.w), (self.adjacency[there].opposite(), change.w, change.v)];
        halves.into_iter().take(if halves[0] == halves[1] { 1 } else { 2 })
    }

    /// Starts loading the lists of the changes a little way into `upcoming`.
    #[inline]
    pub(crate) fn prefetch(&self, upcoming: &[Change]) {
        if let Some(change) = upcoming.get(8) {
            self.halves(change)
                .for_each(|(side, v, _)| self.adjacency[side].lists().prefetch_head(v, Purpose::Change));
        }
        if let Some(change) = upcoming.get(4) {
            self.halves(change)
                .for_each(|(side, v, _)| self.adjacency[side].lists().prefetch_items(v, Purpose::Change));
        }
    }

    #[inline]
    fn apply(&mut self, change: &Change) {
        for (side, v, w) in self.halves(change) {
            let len = self.adjacency[side].set(v, w, change.inserted);
            self.classes.note(side, v, w, len, change.inserted);
        }
    }

    /// Makes the first `len` changes, with no search in between.
    pub(crate) fn catch_up(&mut self, changes: &[Change], len: usize) {
        for at in 0..len {
            self.prefetch(&changes[at..]);
            self.apply(&changes[at]);
        }
        self.settle();
    }

    /// Opens a round of just the first of `changes`.
    #[inline]
    pub(crate) fn open_lone_round(&mut self, changes: &[Change]) {
        self.prefetch(changes);
        if self.is_ambiguous(&changes[0]) {
            self.stamp(&changes[0], 0);
        }
        if changes[0].inserted {
            self.apply(&changes[0]);
        }
        self.settle();
    }

    fn stamp(&mut self, change: &Change, step: usize) {
        for (side, v, neighbour) in self.halves(change) {
            self.adjacency[side]
                .stamp(v, Stamp { neighbour, step: step as Moment, inserted: change.inserted });
        }
    }

    /// Opens a round of at most `limit` of the first `changes`, and returns how many it has.
    #[inline]
    pub(crate) fn open_round(&mut self, changes: &[Change], limit: usize, workers: &Workers) -> usize {
        let limit = limit.min(changes.len());
        if limit == 1 {
            self.open_lone_round(changes);
            return 1;
        }
        let mut len = 0;
        for change in &changes[..limit] {
            self.prefetch(&changes[len..]);
            let crowded = |(side, v, w): (Side, VertexId, VertexId)| {
                let stamps = self.adjacency[side].stamps(v);
                stamps.len() >= STAMPS_PER_LIST || stamps.iter().any(|stamp| stamp.neighbour == w)
            };
            if self.halves(change).any(crowded) {
                break;
            }
            self.stamp(change, len);
            if change.inserted {
                self.apply(change);
            }
            len += 1;
        }
        if len > 1 && workers.len() > 1 && self.classes.dirty_len() >= PARALLEL_CLASSES {
            self.classes.settle_in_parallel(&self.adjacency, workers);
        } else {
            self.settle();
        }
        len
    }

    /// Where variables may share a vertex, one match can use the changed pair twice, and its
    /// search must be able to read the link both with and without it. Otherwise a round of one
    /// change needs no stamp.
    #[inline]
    fn is_ambiguous(&self, change: &Change) -> bool {
        self.overlaps[change.link.index()] == Overlap::Allowed
    }

    #[inline]
    pub(crate) fn close_round(&mut self, round: &[Change]) {
        for change in round {
            self.halves(change).for_each(|(side, ..)| self.adjacency[side].clear_stamps());
            if !change.inserted {
                self.apply(change);
            }
        }
    }

    /// Makes the candidate sets exact. Opening a round does this by itself.
    #[inline]
    pub(crate) fn settle(&mut self) {
        self.classes.settle(&self.adjacency);
    }
}
