//! The first computation of a relation, in waves that the workers share.
//!
//! A task is one constraint, child and parent constraints alike, or one node. It writes only to what
//! that constraint or node owns, and reads only what the step before left, so there are no locks on
//! the data.

use super::{NodeColumn, PairState, Relation, SupportCounter};
use crate::graph::{Paged, VertexId};
use crate::simulation::parallel::{Timer, run_tasks};
use crate::simulation::rules::{RelationPair, Rules};
use crate::simulation::{Context, OutOfTime};
use crate::tuning::tuning;

/// Some vertices for each constraint, or for each node.
type VertexLists = Vec<Vec<VertexId>>;

impl Relation {
    pub(in crate::simulation) fn compute(&mut self, context: Context<'_>) -> Result<(), OutOfTime> {
        self.compute_within(&vec![None; self.columns.len()], context)
    }

    /// `bounds` has, for some nodes, a column whose refutations hold under these rules too.
    pub(super) fn compute_within(
        &mut self,
        bounds: &[Option<&NodeColumn>],
        context: Context<'_>,
    ) -> Result<(), OutOfTime> {
        let steps = self
            .rules
            .constraints
            .iter()
            .map(|constraint| context.adjacency[constraint.side].vertices())
            .sum();
        self.columns =
            run_tasks(context, steps, bounds.iter().enumerate(), |(node, bound), worker| match bound {
                Some(column) => Ok(NodeColumn::clone(column)),
                None => fitting(&self.rules, node, context, &mut worker.timer),
            })?;
        let mut rechecks = self.update_supports(None, steps, context)?;
        loop {
            let steps = rechecks.iter().map(Vec::len).sum();
            if steps < tuning().rechecks_per_wave {
                break;
            }
            let removed = self.remove_unsupported(&rechecks, steps, context)?;
            rechecks = self.update_supports(Some(&removed), steps, context)?;
        }
        for (constraint, vertices) in self.rules.constraints.iter().zip(rechecks) {
            self.rechecks.extend(vertices.into_iter().map(|vertex| (constraint.group, vertex)));
        }
        self.refine(context.adjacency, &mut Timer::new(context), |_| {})
    }

    /// Makes the supports exact, given the vertices that each node has lost since they last were.
    /// Returns the vertices to recheck for each constraint.
    fn update_supports(
        &mut self,
        removed: Option<&VertexLists>,
        steps: usize,
        context: Context<'_>,
    ) -> Result<VertexLists, OutOfTime> {
        let (rules, columns) = (&self.rules, &self.columns);
        let job = |(index, supports): (usize, &mut Paged<u32>), timer: &mut Timer| {
            let (constraint, counter) =
                (rules.constraints[index], SupportCounter::new(rules, index, columns, context.adjacency));
            let members = &columns[constraint.node].members;
            let mut rechecks = Vec::new();
            // Early waves remove most pairs, and then it is cheaper to count from the survivors.
            match removed
                .map(|removed| &removed[constraint.target])
                .filter(|gone| gone.len() <= members.len())
            {
                Some(gone) => {
                    for &vertex in gone {
                        timer.spend(counter.back.of(vertex).len())?;
                        counter.withdraw(supports, vertex, |weakened| rechecks.push(weakened));
                    }
                }
                None => {
                    for &vertex in members {
                        timer.spend(counter.there.of(vertex).len())?;
                        counter.count(supports, vertex, |weakened| rechecks.push(weakened));
                    }
                }
            }
            Ok(rechecks)
        };
        run_tasks(context, steps, self.supports.iter_mut().enumerate(), |task, worker| {
            job(task, &mut worker.timer)
        })
    }

    /// Removes the pairs that fail their recheck, and returns the vertices that each node lost.
    fn remove_unsupported(
        &mut self,
        rechecks: &VertexLists,
        steps: usize,
        context: Context<'_>,
    ) -> Result<VertexLists, OutOfTime> {
        let failed: VertexLists = run_tasks(
            context,
            steps,
            self.rules.constraints.iter().zip(rechecks),
            |(constraint, rechecks), _| {
                Ok(rechecks
                    .iter()
                    .copied()
                    .filter(|&v| !self.holds(constraint.group, v, context.adjacency))
                    .collect())
            },
        )?;
        let stamp = self.tick();
        let (rules, reasons) = (&self.rules, &self.reasons);
        run_tasks(context, steps, self.columns.iter_mut().zip(&rules.nodes), |(column, node), _| {
            let mut removed = Vec::new();
            for constraint in node.constraints.clone() {
                let state =
                    PairState::Refuted { reason: reasons[rules.constraints[constraint].group], stamp };
                removed.extend(failed[constraint].iter().filter(|&&vertex| column.remove(vertex, state)));
            }
            Ok(removed)
        })
    }
}

/// The column of all the vertices that fit a node.
fn fitting(
    rules: &Rules,
    node: usize,
    context: Context<'_>,
    timer: &mut Timer,
) -> Result<NodeColumn, OutOfTime> {
    let sides = rules.constraints_of(node).iter().map(|constraint| &context.adjacency[constraint.side]);
    let rarest = sides.min_by_key(|side| side.vertices()).expect("every node has a need");
    let mut column = NodeColumn::default();
    for (vertex, _) in rarest.lists().iter() {
        timer.spend(0)?;
        if rules.fits(RelationPair::new(node, vertex), context.adjacency) {
            column.insert(vertex);
        }
    }
    Ok(column)
}
