//! Reading the arrangement of the sides.
//!
//! It goes to the batches' sorted columns and not through a cursor, since those also tell in
//! logarithmic time how long a list is. A worst-case optimal join depends on that.

use std::ops::Range;

use differential_dataflow::operators::arrange::TraceAgent;
use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::implementations::ValSpine;

use super::sides::SideId;
use crate::cluster::wire::Number;

/// A side or a node, and the vertex whose owner keeps the entry.
pub(super) type TraceKey = (u32, Number);

pub(super) type Trace = ValSpine<TraceKey, Number, u64, i32>;
type TraceBatch = <Trace as TraceReader>::Batch;

/// When a pair has to be there.
#[derive(Clone, Copy)]
pub(super) enum When {
    Before(u32),
    After(u32),
    Throughout(u32),
}

/// Whether a pair is there before and after an event, or one batch's share of that.
#[derive(Clone, Copy, Default)]
struct Multiplicity(i32, i32);

impl std::iter::Sum for Multiplicity {
    fn sum<I: Iterator<Item = Self>>(shares: I) -> Self {
        shares.fold(Self::default(), |a, b| Self(a.0 + b.0, a.1 + b.1))
    }
}

impl When {
    fn is_met(self, Multiplicity(before, after): Multiplicity) -> bool {
        match self {
            Self::Before(_) => before > 0,
            Self::After(_) => after > 0,
            Self::Throughout(_) => before > 0 && after > 0,
        }
    }
}

pub(super) struct PairIndex {
    batches: Vec<TraceBatch>,
    /// The time of event 0.
    origin: u64,
}

impl PairIndex {
    pub(super) fn new(trace: &TraceAgent<Trace>, origin: u64) -> Self {
        let mut batches = Vec::new();
        trace.map_spans(|span| batches.extend(span.inner.clone()));
        Self { batches, origin }
    }

    fn lists(&self, key: TraceKey) -> impl Iterator<Item = (&TraceBatch, Range<usize>)> {
        self.batches.iter().filter_map(move |batch| {
            let (from, until) = batch.storage.vals.bounds(batch.storage.keys.binary_search(&key).ok()?);
            Some((batch, from..until))
        })
    }

    fn multiplicity(&self, batch: &TraceBatch, position: usize, when: When) -> Multiplicity {
        let (When::Before(event) | When::After(event) | When::Throughout(event)) = when;
        let (updates, now) = (&batch.storage.upds, self.origin + u64::from(event));
        let (from, until) = updates.bounds(position);
        let share = |update: usize| {
            let (time, diff) = (updates.times[update], updates.diffs[update]);
            Multiplicity(diff * i32::from(time < now), diff * i32::from(time <= now))
        };
        (from..until).map(share).sum()
    }

    /// The work that [`PairIndex::partners`] would take: at least their number.
    pub(super) fn size(&self, key: TraceKey) -> usize {
        self.lists(key).map(|(_, list)| list.len()).sum()
    }

    pub(super) fn partners(&self, key: TraceKey, when: When) -> Vec<Number> {
        let mut shares = Vec::new();
        for (batch, list) in self.lists(key) {
            shares.extend(list.map(|at| (batch.storage.vals.vals[at], self.multiplicity(batch, at, when))));
        }
        shares.sort_by_key(|&(partner, _)| partner);
        let partners = shares.chunk_by(|a, b| a.0 == b.0);
        partners
            .filter(|own| when.is_met(own.iter().map(|share| share.1).sum()))
            .map(|own| own[0].0)
            .collect()
    }

    /// Keeps the candidates that are among the partners.
    pub(super) fn retain(&self, key: TraceKey, when: When, candidates: &mut Vec<Number>) {
        let lists: smallvec::SmallVec<[_; 8]> = self.lists(key).collect();
        candidates.retain(|candidate| {
            let shares = lists.iter().filter_map(|(batch, list)| {
                let at = batch.storage.vals.vals[list.clone()].binary_search(candidate).ok()?;
                Some(self.multiplicity(batch, list.start + at, when))
            });
            when.is_met(shares.sum())
        });
    }

    /// The pairs of a side after event 0.
    pub(super) fn pairs(&self, side: SideId) -> impl Iterator<Item = (Number, Number)> + '_ {
        let mut vertices = Vec::new();
        for keys in self.batches.iter().map(|batch| &batch.storage.keys) {
            let own = keys[keys.partition_point(|key| key.0 < side)..].iter().take_while(|key| key.0 == side);
            vertices.extend(own.map(|key| key.1));
        }
        vertices.sort();
        vertices.dedup();
        vertices.into_iter().flat_map(move |vertex| {
            self.partners((side, vertex), When::After(0)).into_iter().map(move |far| (vertex, far))
        })
    }
}
