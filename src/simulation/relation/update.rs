//! Bringing a relation up to date after an event.
//!
//! A new link pair may break a refutation, and with it those that rest on it. The pairs left with
//! none are all assumed to be in, since a cycle can only revive as a whole. That gives a superset of
//! the new relation, and one refinement cuts it down. No pair goes out and comes in again, so the
//! flips are net.

use super::{Flips, OLDEST, PairState, Relation, SupportCounter};
use crate::cache::{Adjacency, Change};
use crate::simulation::parallel::Timer;
use crate::simulation::rules::{NeighbourConstraint, RelationPair};
use crate::simulation::{Context, OutOfTime};

impl Relation {
    /// `changes` may include links that the rules do not use.
    pub(in crate::simulation) fn update(
        &mut self,
        changes: &[Change],
        context: Context<'_>,
    ) -> Result<Flips, OutOfTime> {
        let (adjacency, timer) = (context.adjacency, &mut Timer::new(context));
        let invalidated = self.apply_changes(changes, adjacency);
        let mut flips = Flips::default();
        let mut assumed = self.reopen(invalidated, adjacency, timer, &mut flips.region)?;
        for &pair in &assumed {
            for constraint in self.rules.nodes[pair.node()].constraints.clone() {
                let NeighbourConstraint { side, group, .. } = self.rules.constraints[constraint];
                timer.spend(adjacency[side].of(pair.vertex).len())?;
                let counter = SupportCounter::new(&self.rules, constraint, &self.columns, adjacency);
                counter.count(&mut self.supports[constraint], pair.vertex, |v| {
                    self.rechecks.push_back((group, v))
                });
            }
        }
        self.refine(adjacency, timer, |pair| flips.left.push(pair))?;
        assumed.retain(|&pair| self.state(pair) == PairState::Assumed);
        assumed.iter().for_each(|pair| self.columns[pair.node()].insert(pair.vertex));
        flips.joined = assumed;
        flips.region += flips.left.len() as u64;
        Ok(flips)
    }

    /// Corrects the members' supports, and returns the pairs whose refutation may be broken.
    fn apply_changes(&mut self, changes: &[Change], adjacency: &Adjacency) -> Vec<RelationPair> {
        let mut invalidated = Vec::new();
        for change in changes {
            for (constraint, pair, neighbour) in self.rules.concerned(change) {
                let group = self.rules.constraints[constraint].group;
                match self.state(pair) {
                    PairState::Member { .. } if self.state(neighbour).is_in() => {
                        let support = self.supports[constraint].get_mut(pair.vertex);
                        if change.inserted {
                            *support += 1;
                        } else {
                            *support -= 1;
                            self.rechecks.push_back((group, pair.vertex));
                        }
                    }
                    PairState::Unfit if change.inserted && self.rules.fits(pair, adjacency) => {
                        invalidated.push(pair)
                    }
                    PairState::Refuted { reason, stamp }
                        if change.inserted
                            && reason == self.reasons[group]
                            && !self.state(neighbour).is_out_before(stamp) =>
                    {
                        invalidated.push(pair);
                    }
                    _ => {}
                }
            }
        }
        invalidated.sort_unstable();
        invalidated.dedup();
        invalidated
    }

    /// Assumes every pair that is left without a refutation, and returns those pairs. They count in
    /// the members' supports, but have none of their own yet.
    fn reopen(
        &mut self,
        invalidated: Vec<RelationPair>,
        adjacency: &Adjacency,
        timer: &mut Timer,
        region: &mut u64,
    ) -> Result<Vec<RelationPair>, OutOfTime> {
        let mut assumed = Vec::new();
        *region += invalidated.len() as u64;
        for pair in invalidated {
            self.retry(pair, adjacency, timer, &mut assumed)?;
        }
        let mut next = 0;
        while let Some(&pair) = assumed.get(next) {
            next += 1;
            for place in 0..self.rules.nodes[pair.node()].target_of.len() {
                let index = self.rules.nodes[pair.node()].target_of[place];
                let constraint = self.rules.constraints[index];
                let dependants = adjacency[constraint.back].of(pair.vertex);
                timer.spend(dependants.len())?;
                for dependant in dependants.iter().map(|vertex| RelationPair::new(constraint.node, vertex)) {
                    match self.state(dependant) {
                        PairState::Member { .. } => *self.supports[index].get_mut(dependant.vertex) += 1,
                        PairState::Refuted { reason, .. } if reason == self.reasons[constraint.group] => {
                            *region += 1;
                            self.retry(dependant, adjacency, timer, &mut assumed)?;
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(assumed)
    }

    /// Gives a pair that is out another refutation, no younger than the one it had, so that those
    /// resting on it still stand. Failing that, assumes it.
    fn retry(
        &mut self,
        pair: RelationPair,
        adjacency: &Adjacency,
        timer: &mut Timer,
        assumed: &mut Vec<RelationPair>,
    ) -> Result<(), OutOfTime> {
        let states = &mut self.columns[pair.node()].states;
        if !self.rules.fits(pair, adjacency) {
            *states.get_mut(pair.vertex) = PairState::Unfit;
            return Ok(());
        }
        // Assumed first, so that a loop cannot make it the ground of its own refutation.
        let stamp = match std::mem::replace(states.get_mut(pair.vertex), PairState::Assumed) {
            PairState::Refuted { stamp, .. } => stamp,
            _ => OLDEST,
        };
        for constraint in self.rules.constraints_of(pair.node()) {
            let (neighbours, targets) =
                (adjacency[constraint.side].of(pair.vertex), &self.columns[constraint.target].states);
            timer.spend(neighbours.len())?;
            if neighbours.iter().all(|neighbour| targets.get(neighbour).is_out_before(stamp)) {
                let state = PairState::Refuted { reason: self.reasons[constraint.group], stamp };
                *self.columns[pair.node()].states.get_mut(pair.vertex) = state;
                return Ok(());
            }
        }
        assumed.push(pair);
        Ok(())
    }
}
