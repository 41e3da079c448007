//! The first computation of a relation, in waves that the workers share.
//!
//! A task is one need, child and parent constraints alike, or one node. It writes only to what that
//! need or node owns, and reads only what the step before left, so there are no locks on the data.

use super::{Column, Relation, State, Tally};
use crate::graph::{Paged, VertexId};
use crate::simulation::effort::{Timer, share};
use crate::simulation::rules::{Pair, Rules};
use crate::simulation::{Context, OutOfTime};

/// A wave visits every need, so fewer doubts than this are settled one by one.
const DOUBTS_PER_WAVE: usize = if cfg!(test) { 4 } else { 1 << 10 };

/// Some vertices for each need, or for each node.
type Vertices = Vec<Vec<VertexId>>;

impl Relation {
    pub(in crate::simulation) fn compute(&mut self, context: Context<'_>) -> Result<(), OutOfTime> {
        self.compute_within(&vec![None; self.columns.len()], context)
    }

    /// `bounds` has, for some nodes, a column whose refutations hold under these rules too.
    pub(super) fn compute_within(
        &mut self,
        bounds: &[Option<&Column>],
        context: Context<'_>,
    ) -> Result<(), OutOfTime> {
        let steps = self.rules.needs.iter().map(|need| context.adjacency[need.side].vertices()).sum();
        self.columns =
            share(context, steps, bounds.iter().enumerate(), |(node, bound), worker| match bound {
                Some(column) => Ok(Column::clone(column)),
                None => fitting(&self.rules, node, context, &mut worker.timer),
            })?;
        let mut doubts = self.tally(None, steps, context)?;
        loop {
            let steps = doubts.iter().map(Vec::len).sum();
            if steps < DOUBTS_PER_WAVE {
                break;
            }
            let expelled = self.judge(&doubts, steps, context)?;
            doubts = self.tally(Some(&expelled), steps, context)?;
        }
        for (need, vertices) in self.rules.needs.iter().zip(doubts) {
            self.doubts.extend(vertices.into_iter().map(|vertex| (need.group, vertex)));
        }
        self.refine(context.adjacency, &mut Timer::new(context), |_| {})
    }

    /// Makes the supports exact, given the vertices that each node has lost since they last were.
    /// Returns the vertices in doubt for each need.
    fn tally(
        &mut self,
        expelled: Option<&Vertices>,
        steps: usize,
        context: Context<'_>,
    ) -> Result<Vertices, OutOfTime> {
        let (rules, columns) = (&self.rules, &self.columns);
        let job = |(index, supports): (usize, &mut Paged<u32>), timer: &mut Timer| {
            let (need, tally) = (rules.needs[index], Tally::new(rules, index, columns, context.adjacency));
            let members = &columns[need.node].members;
            let mut doubts = Vec::new();
            // Early waves expel most pairs, and then it is cheaper to count from the survivors.
            match expelled.map(|expelled| &expelled[need.target]).filter(|gone| gone.len() <= members.len()) {
                Some(gone) => {
                    for &vertex in gone {
                        timer.spend(tally.back.of(vertex).len())?;
                        tally.withdraw(supports, vertex, |doubted| doubts.push(doubted));
                    }
                }
                None => {
                    for &vertex in members {
                        timer.spend(tally.there.of(vertex).len())?;
                        tally.count(supports, vertex, |doubted| doubts.push(doubted));
                    }
                }
            }
            Ok(doubts)
        };
        share(context, steps, self.supports.iter_mut().enumerate(), |task, worker| {
            job(task, &mut worker.timer)
        })
    }

    /// Expels the pairs whose doubts are borne out, and returns the vertices that each node lost.
    fn judge(
        &mut self,
        doubts: &Vertices,
        steps: usize,
        context: Context<'_>,
    ) -> Result<Vertices, OutOfTime> {
        let failed: Vertices =
            share(context, steps, self.rules.needs.iter().zip(doubts), |(need, doubts), _| {
                Ok(doubts
                    .iter()
                    .copied()
                    .filter(|&v| !self.holds(need.group, v, context.adjacency))
                    .collect())
            })?;
        let stamp = self.tick();
        let (rules, reasons) = (&self.rules, &self.reasons);
        share(context, steps, self.columns.iter_mut().zip(&rules.nodes), |(column, node), _| {
            let mut expelled = Vec::new();
            for need in node.needs.clone() {
                let state = State::Refuted { reason: reasons[rules.needs[need].group], stamp };
                expelled.extend(failed[need].iter().filter(|&&vertex| column.expel(vertex, state)));
            }
            Ok(expelled)
        })
    }
}

/// The column of all the vertices that fit a node.
fn fitting(rules: &Rules, node: usize, context: Context<'_>, timer: &mut Timer) -> Result<Column, OutOfTime> {
    let sides = rules.needs_of(node).iter().map(|need| &context.adjacency[need.side]);
    let rarest = sides.min_by_key(|side| side.vertices()).expect("every node has a need");
    let mut column = Column::default();
    for (vertex, _) in rarest.lists().iter() {
        timer.spend(0)?;
        if rules.fits(Pair::new(node, vertex), context.adjacency) {
            column.admit(vertex);
        }
    }
    Ok(column)
}
