//! Sides: the sets of vertex pairs that can stand for a pattern edge, seen from one of its ends.
//!
//! A vertex's owner *offers* `(v, w)` to a side if `v` and some edge pass the side's filters. The pair
//! is in the side if the owner of `w` also offers `(w, v)` to the opposite side. Only changes of
//! offers travel, so labels and conditions are tested before anything is shipped, and no worker has
//! to remember anything about another's vertices.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::exchange::Exchanger;
use super::partition::GraphPartition;
use super::side_spec::SideSpec;
use crate::cluster::wire::Number;

pub(super) type SideId = u32;

/// A pair that an event brought or took: as an offer, or as a member of the side.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Flip {
    pub(super) side: SideId,
    pub(super) vertex: Number,
    pub(super) far: Number,
    pub(super) event: u32,
    pub(super) present: bool,
}

impl Flip {
    fn pair(&self) -> (SideId, Number, Number) {
        (self.side, self.vertex, self.far)
    }
}

/// Every worker makes the same calls, and so has the same ids.
#[derive(Default)]
pub(super) struct Sides {
    ids: HashMap<SideSpec, SideId>,
    /// Each side with its opposite.
    sides: BTreeMap<SideId, (SideSpec, SideId)>,
    next: SideId,
}

impl Sides {
    /// Sides that are made from now on have this id or a higher one.
    pub(super) fn next_id(&self) -> SideId {
        self.next
    }

    /// Makes the side and its opposite if they are new.
    pub(super) fn acquire(&mut self, side: SideSpec) -> SideId {
        if let Some(&id) = self.ids.get(&side) {
            return id;
        }
        let opposite = side.opposite();
        let (id, back) = (self.next, self.next + u32::from(opposite != side));
        self.next = back + 1;
        for (side, id, back) in [(side, id, back), (opposite, back, id)] {
            self.ids.insert(side.clone(), id);
            self.sides.insert(id, (side, back));
        }
        id
    }

    /// Keeps the sides that are used or whose opposites are, and returns the others.
    pub(super) fn sweep(&mut self, is_used: impl Fn(SideId) -> bool) -> Vec<SideId> {
        let unused = self.sides.iter().filter(|&(&id, &(_, back))| !is_used(id) && !is_used(back));
        let unused: Vec<_> = unused.map(|(&id, _)| id).collect();
        for (side, _) in unused.iter().filter_map(|id| self.sides.remove(id)) {
            self.ids.remove(&side);
        }
        unused
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sides.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (SideId, &SideSpec)> {
        self.sides.iter().map(|(&id, (side, _))| (id, side))
    }

    pub(super) fn get(&self, id: SideId) -> &SideSpec {
        &self.sides[&id].0
    }

    pub(super) fn opposite(&self, id: SideId) -> SideId {
        self.sides[&id].1
    }

    fn mirror(&self, flip: Flip) -> Flip {
        Flip { side: self.opposite(flip.side), vertex: flip.far, far: flip.vertex, ..flip }
    }

    /// Sends each offer to its far vertex's owner, and returns the others' as seen from this end.
    fn exchange_offers(&self, offers: &[Flip], exchange: &mut Exchanger) -> Vec<Flip> {
        let mut buckets = exchange.buckets();
        offers.iter().for_each(|&offer| buckets[exchange.owner(offer.far)].push(self.mirror(offer)));
        exchange.all_to_all(buckets).concat()
    }

    /// The members of new sides. Over all calls, every worker must give all its offers to them.
    pub(super) fn first_members(
        &self,
        offers: &[Flip],
        part: &GraphPartition,
        exchange: &mut Exchanger,
    ) -> Vec<Flip> {
        let mut members = self.exchange_offers(offers, exchange);
        members.retain(|flip| part.offers(self.get(flip.side), flip.vertex, flip.far));
        members
    }

    /// From the flips of a round's offers to those of the members. Each comes from one worker.
    ///
    /// An end that hears of flips knows both histories: the other's from those flips, and its own
    /// from its own flips or else from its graph. If it has none, the other end hears nothing, so
    /// this one speaks for both.
    pub(super) fn changes(
        &self,
        mut own: Vec<Flip>,
        part: &GraphPartition,
        exchange: &mut Exchanger,
    ) -> Vec<Flip> {
        let mut heard = self.exchange_offers(&own, exchange);
        own.sort_unstable();
        heard.sort_unstable();
        let mut changes = Vec::new();
        for theirs in heard.chunk_by(|a, b| a.pair() == b.pair()) {
            let (first, pair) = (theirs[0], theirs[0].pair());
            let ours = &own[own.partition_point(|flip| flip.pair() < pair)..];
            let ours = &ours[..ours.iter().take_while(|flip| flip.pair() == pair).count()];
            if ours.is_empty() {
                if part.offers(self.get(first.side), first.vertex, first.far) {
                    changes.extend(theirs.iter().flat_map(|&flip| [flip, self.mirror(flip)]));
                }
                continue;
            }
            let mut histories = [ours, theirs];
            let mut offered = histories.map(|flips| !flips[0].present);
            while let Some(event) = histories.iter().filter_map(|flips| Some(flips.first()?.event)).min() {
                let before = offered == [true; 2];
                for (flips, offered) in histories.iter_mut().zip(&mut offered) {
                    if flips.first().is_some_and(|flip| flip.event == event) {
                        (*offered, *flips) = (flips[0].present, &flips[1..]);
                    }
                }
                let present = offered == [true; 2];
                changes.extend((present != before).then_some(Flip { event, present, ..first }));
            }
        }
        changes
    }
}
