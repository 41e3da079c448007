//! Bringing a relation up to date after an event.
//!
//! A new link pair may break a refutation, and with it those that rest on it. The pairs left with
//! none are all assumed to be in, since a cycle can only revive as a whole. That gives a superset of
//! the new relation, and one refinement cuts it down. No pair goes out and comes in again, so the
//! flips are net.

use super::{Flips, OLDEST, Relation, State, Tally};
use crate::cache::{Adjacency, Change};
use crate::simulation::effort::Timer;
use crate::simulation::rules::{Need, Pair};
use crate::simulation::{Context, OutOfTime};

impl Relation {
    /// `changes` may include links that the rules do not use.
    pub(in crate::simulation) fn update(
        &mut self,
        changes: &[Change],
        context: Context<'_>,
    ) -> Result<Flips, OutOfTime> {
        let (adjacency, timer) = (context.adjacency, &mut Timer::new(context));
        let suspects = self.take_in(changes, adjacency);
        let mut flips = Flips::default();
        let mut assumed = self.reopen(suspects, adjacency, timer, &mut flips.region)?;
        for &pair in &assumed {
            for need in self.rules.nodes[pair.node()].needs.clone() {
                let Need { side, group, .. } = self.rules.needs[need];
                timer.spend(adjacency[side].of(pair.vertex).len())?;
                let tally = Tally::new(&self.rules, need, &self.columns, adjacency);
                tally.count(&mut self.supports[need], pair.vertex, |v| self.doubts.push_back((group, v)));
            }
        }
        self.refine(adjacency, timer, |pair| flips.left.push(pair))?;
        assumed.retain(|&pair| self.state(pair) == State::Assumed);
        assumed.iter().for_each(|pair| self.columns[pair.node()].admit(pair.vertex));
        flips.joined = assumed;
        flips.region += flips.left.len() as u64;
        Ok(flips)
    }

    /// Corrects the members' supports, and returns the pairs whose refutation may be broken.
    fn take_in(&mut self, changes: &[Change], adjacency: &Adjacency) -> Vec<Pair> {
        let mut suspects = Vec::new();
        for change in changes {
            for (need, pair, neighbour) in self.rules.concerned(change) {
                let group = self.rules.needs[need].group;
                match self.state(pair) {
                    State::Member { .. } if self.state(neighbour).is_in() => {
                        let support = self.supports[need].get_mut(pair.vertex);
                        if change.inserted {
                            *support += 1;
                        } else {
                            *support -= 1;
                            self.doubts.push_back((group, pair.vertex));
                        }
                    }
                    State::Unfit if change.inserted && self.rules.fits(pair, adjacency) => {
                        suspects.push(pair)
                    }
                    State::Refuted { reason, stamp }
                        if change.inserted
                            && reason == self.reasons[group]
                            && !self.state(neighbour).is_out_before(stamp) =>
                    {
                        suspects.push(pair);
                    }
                    _ => {}
                }
            }
        }
        suspects.sort_unstable();
        suspects.dedup();
        suspects
    }

    /// Assumes every pair that is left without a refutation, and returns those pairs. They count in
    /// the members' supports, but have none of their own yet.
    fn reopen(
        &mut self,
        suspects: Vec<Pair>,
        adjacency: &Adjacency,
        timer: &mut Timer,
        region: &mut u64,
    ) -> Result<Vec<Pair>, OutOfTime> {
        let mut assumed = Vec::new();
        *region += suspects.len() as u64;
        for pair in suspects {
            self.retry(pair, adjacency, timer, &mut assumed)?;
        }
        let mut next = 0;
        while let Some(&pair) = assumed.get(next) {
            next += 1;
            for place in 0..self.rules.nodes[pair.node()].needed_by.len() {
                let index = self.rules.nodes[pair.node()].needed_by[place];
                let need = self.rules.needs[index];
                let dependants = adjacency[need.back].of(pair.vertex);
                timer.spend(dependants.len())?;
                for dependant in dependants.iter().map(|vertex| Pair::new(need.node, vertex)) {
                    match self.state(dependant) {
                        State::Member { .. } => *self.supports[index].get_mut(dependant.vertex) += 1,
                        State::Refuted { reason, .. } if reason == self.reasons[need.group] => {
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
        pair: Pair,
        adjacency: &Adjacency,
        timer: &mut Timer,
        assumed: &mut Vec<Pair>,
    ) -> Result<(), OutOfTime> {
        let states = &mut self.columns[pair.node()].states;
        if !self.rules.fits(pair, adjacency) {
            *states.get_mut(pair.vertex) = State::Unfit;
            return Ok(());
        }
        // Assumed first, so that a loop cannot make it the ground of its own refutation.
        let stamp = match std::mem::replace(states.get_mut(pair.vertex), State::Assumed) {
            State::Refuted { stamp, .. } => stamp,
            _ => OLDEST,
        };
        for need in self.rules.needs_of(pair.node()) {
            let (neighbours, targets) =
                (adjacency[need.side].of(pair.vertex), &self.columns[need.target].states);
            timer.spend(neighbours.len())?;
            if neighbours.iter().all(|neighbour| targets.get(neighbour).is_out_before(stamp)) {
                let state = State::Refuted { reason: self.reasons[need.group], stamp };
                *self.columns[pair.node()].states.get_mut(pair.vertex) = state;
                return Ok(());
            }
        }
        assumed.push(pair);
        Ok(())
    }
}
