//! The largest relation that obeys a pattern's rules, total or not.
//!
//! Every pair carries the evidence for its state, and an event re-examines only the pairs whose
//! evidence it touches.
//!
//! - A pair that is in has a *support* per constraint: the number of its neighbours that meet the
//!   constraint.
//! - A pair that is out has a *refutation*. Either its lists are too short, or it names a group of
//!   constraints that fails because certain neighbours are out too.
//!
//! Refutations never rest on each other in a circle, which is what makes them proofs. So the pairs
//! that are in obey the rules and no other pair can: the relation is the largest. To keep circles
//! out cheaply each refutation has an age, and rests on none that is younger.

mod first;
mod inherit;
mod update;

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::OutOfTime;
use super::parallel::Timer;
use super::rules::{RelationPair, Rules};
use crate::cache::{Adjacency, Neighbours};
use crate::graph::{Paged, VertexId};

/// When a refutation was made. Equal stamps are always safe, so the clock may saturate.
type RefutationStamp = u32;

/// The stamp of a refutation that rests on nothing but short lists.
const OLDEST: RefutationStamp = 1;

/// Names a group in a refutation. Groups that share a name only cost each other time.
type Reason = u16;

/// A vertex that goes has empty lists, which bear out any refutation. So whatever state it leaves
/// is right for the next vertex to get its number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum PairState {
    /// It fails [`Rules::fits`].
    #[default]
    Unfit,
    Refuted {
        reason: Reason,
        stamp: RefutationStamp,
    },
    /// Taken to be in during an update.
    Assumed,
    Member {
        place: u32,
    },
}

impl PairState {
    #[inline]
    fn is_in(self) -> bool {
        matches!(self, Self::Assumed | Self::Member { .. })
    }

    /// Whether a refutation with this stamp may rest on it.
    #[inline]
    fn is_out_before(self, limit: RefutationStamp) -> bool {
        match self {
            Self::Unfit => true,
            Self::Refuted { stamp, .. } => stamp < limit,
            Self::Assumed | Self::Member { .. } => false,
        }
    }
}

/// The pairs of one node.
#[derive(Clone, Default)]
struct NodeColumn {
    states: Paged<PairState>,
    /// In no order. With it, listing a small relation does not take a pass over a large graph.
    members: Vec<VertexId>,
}

impl NodeColumn {
    #[inline]
    fn insert(&mut self, vertex: VertexId) {
        *self.states.get_mut(vertex) = PairState::Member { place: self.members.len() as u32 };
        self.members.push(vertex);
    }

    /// Gives a vertex a state that is out, and returns whether it was a member.
    #[inline]
    fn remove(&mut self, vertex: VertexId, state: PairState) -> bool {
        let old @ PairState::Member { place } = std::mem::replace(self.states.get_mut(vertex), state) else {
            return false;
        };
        self.members.swap_remove(place as usize);
        if let Some(&moved) = self.members.get(place as usize) {
            *self.states.get_mut(moved) = old;
        }
        true
    }
}

/// The net change of a relation.
#[derive(Default)]
pub(super) struct Flips {
    pub(super) left: Vec<RelationPair>,
    pub(super) joined: Vec<RelationPair>,
    /// How many pairs were looked at again.
    pub(super) region: u64,
}

pub(super) struct Relation {
    rules: Rules,
    /// Per node.
    columns: Vec<NodeColumn>,
    /// Per constraint. Meaningless for a pair that is out.
    supports: Vec<Paged<u32>>,
    /// Per group.
    reasons: Vec<Reason>,
    clock: RefutationStamp,
    /// Groups that may no longer hold at a vertex. Taking the oldest first keeps proofs shallow.
    rechecks: VecDeque<(usize, VertexId)>,
}

impl Relation {
    pub(super) fn new(rules: Rules) -> Self {
        Self {
            columns: vec![NodeColumn::default(); rules.nodes.len()],
            supports: vec![Paged::default(); rules.constraints.len()],
            reasons: (0..rules.groups.len()).map(|group| group as Reason).collect(),
            clock: OLDEST,
            rechecks: VecDeque::new(),
            rules,
        }
    }

    #[inline]
    pub(super) fn rules(&self) -> &Rules {
        &self.rules
    }

    pub(super) fn is_total(&self) -> bool {
        self.columns.iter().all(|column| !column.members.is_empty())
    }

    /// The vertices related to a node, in no order.
    pub(super) fn members(&self, node: usize) -> &[VertexId] {
        &self.columns[node].members
    }

    /// In no order.
    pub(super) fn pairs(&self) -> impl Iterator<Item = RelationPair> + '_ {
        let nodes = 0..self.columns.len();
        nodes.flat_map(|node| self.members(node).iter().map(move |&vertex| RelationPair::new(node, vertex)))
    }

    pub(super) fn sorted_pairs(&self) -> impl Iterator<Item = RelationPair> + '_ {
        self.columns.iter().enumerate().flat_map(|(node, column)| {
            let members = column.states.iter().filter(|(_, state)| state.is_in());
            members.map(move |(vertex, _)| RelationPair::new(node, vertex))
        })
    }

    /// How many neighbours of a related vertex meet a constraint.
    #[inline]
    pub(super) fn support(&self, constraint: usize, vertex: VertexId) -> u32 {
        self.supports[constraint].get(vertex)
    }

    #[inline]
    fn state(&self, pair: RelationPair) -> PairState {
        self.columns[pair.node()].states.get(pair.vertex)
    }

    fn tick(&mut self) -> RefutationStamp {
        self.clock = self.clock.saturating_add(1);
        self.clock
    }

    /// Whether a group holds at a vertex that is in. The supports must be exact.
    #[inline]
    fn holds(&self, group: usize, vertex: VertexId, adjacency: &Adjacency) -> bool {
        let distinct = self.rules.groups[group].distinct as usize;
        let (mut most, mut sum) = (0, 0);
        for constraint in self.rules.groups[group].constraints.clone() {
            match self.support(constraint, vertex) as usize {
                0 => return false,
                support => (most, sum) = (most.max(support), sum + support),
            }
        }
        most >= distinct || (sum >= distinct && self.has_distinct_neighbours(group, vertex, adjacency))
    }

    /// For when the supports cannot tell, because one neighbour may count in several.
    fn has_distinct_neighbours(&self, group: usize, vertex: VertexId, adjacency: &Adjacency) -> bool {
        let mut seen = SmallVec::<[VertexId; 8]>::new();
        self.rules.constraints_in(group).iter().any(|constraint| {
            adjacency[constraint.side].of(vertex).iter().any(|neighbour| {
                if self.state(RelationPair::new(constraint.target, neighbour)).is_in()
                    && !seen.contains(&neighbour)
                {
                    seen.push(neighbour);
                }
                seen.len() == self.rules.groups[group].distinct as usize
            })
        })
    }

    /// Does every recheck, and those that follow from it. Reports the members that it removes.
    fn refine(
        &mut self,
        adjacency: &Adjacency,
        timer: &mut Timer,
        mut removed: impl FnMut(RelationPair),
    ) -> Result<(), OutOfTime> {
        if self.rechecks.is_empty() {
            return Ok(());
        }
        let stamp = self.tick();
        while let Some((group, vertex)) = self.rechecks.pop_front() {
            let pair = RelationPair::new(self.rules.groups[group].node, vertex);
            if !self.state(pair).is_in() || self.holds(group, vertex, adjacency) {
                continue;
            }
            if self.columns[pair.node()]
                .remove(vertex, PairState::Refuted { reason: self.reasons[group], stamp })
            {
                removed(pair);
            }
            for &index in &self.rules.nodes[pair.node()].target_of {
                let constraint = self.rules.constraints[index];
                timer.spend(adjacency[constraint.back].of(vertex).len())?;
                let counter = SupportCounter::new(&self.rules, index, &self.columns, adjacency);
                counter.withdraw(&mut self.supports[index], vertex, |v| {
                    self.rechecks.push_back((constraint.group, v))
                });
            }
        }
        Ok(())
    }
}

/// The two ways in which one constraint's supports are brought up to date. Each reports the vertices
/// whose support is then too low to carry the group alone.
struct SupportCounter<'a> {
    there: &'a Neighbours,
    back: &'a Neighbours,
    own: &'a Paged<PairState>,
    targets: &'a Paged<PairState>,
    enough: u32,
}

impl<'a> SupportCounter<'a> {
    #[inline]
    fn new(rules: &Rules, constraint: usize, columns: &'a [NodeColumn], adjacency: &'a Adjacency) -> Self {
        let constraint = rules.constraints[constraint];
        Self {
            there: &adjacency[constraint.side],
            back: &adjacency[constraint.back],
            own: &columns[constraint.node].states,
            targets: &columns[constraint.target].states,
            enough: rules.groups[constraint.group].distinct,
        }
    }

    /// Counts a vertex's support afresh.
    #[inline]
    fn count(&self, supports: &mut Paged<u32>, vertex: VertexId, mut recheck: impl FnMut(VertexId)) {
        let support = self.there.of(vertex).iter().filter(|&w| self.targets.get(w).is_in()).count() as u32;
        *supports.get_mut(vertex) = support;
        if support < self.enough {
            recheck(vertex);
        }
    }

    /// Takes a vertex that has left the target out of its neighbours' supports.
    #[inline]
    fn withdraw(&self, supports: &mut Paged<u32>, gone: VertexId, mut recheck: impl FnMut(VertexId)) {
        self.back.of(gone).iter().filter(|&vertex| self.own.get(vertex).is_in()).for_each(|vertex| {
            let support = supports.get_mut(vertex);
            *support -= 1;
            if *support < self.enough {
                recheck(vertex);
            }
        });
    }
}
