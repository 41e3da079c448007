//! The matches that differ between two versions of a pattern on one state of the links.

use super::Sign;
use super::registry::RegisteredPattern;
use super::report::{Reporter, Task};
use crate::Error;
use crate::cache::Caches;
use crate::graph::VertexId;
use crate::search::{Backends, Constraint, Count, Job, Matcher, Program};
use crate::simulation::prune;
use crate::tuning::tuning;

pub(super) struct Editor<'a> {
    pub(super) slot: usize,
    pub(super) caches: &'a Caches,
    pub(super) backends: &'a mut Backends,
    pub(super) reporter: Reporter<'a>,
}

/// The other version's matcher, if one binding can be a result of both.
pub(super) fn counterpart<'a>(
    own: Option<&RegisteredPattern>,
    other: Option<&'a RegisteredPattern>,
) -> Option<&'a Matcher> {
    other.filter(|other| own.is_some_and(|own| own.variables == other.variables))?.matcher()
}

impl Editor<'_> {
    /// Reports what only `old` has as removed and what only `new` has as added, and leaves the
    /// final-match cache to `new`. If the same event changes the data, a match that differs on
    /// these links may still be a result on both sides of the event, so each is checked.
    pub(super) fn switch(
        &mut self,
        old: Option<&RegisteredPattern>,
        new: Option<&RegisteredPattern>,
        data_changes: bool,
    ) -> Result<(), Error> {
        let (slot, adjacency) = (self.slot, &self.caches.contents.adjacency);
        let pair = counterpart(new, old).zip(counterpart(old, new));
        let comparable = pair.filter(|(old, new)| is_comparable(old, new));
        let task = |sign, own, other| {
            let other = counterpart(own, other).filter(|_| data_changes || comparable.is_none());
            Task::new(slot, own?, sign, Some(other))
        };
        let (removal, addition) = (task(Sign::Remove, old, new), task(Sign::Add, new, old));
        let cached = self.reporter.stats.set_cache(slot, None).map(|mut finals| finals.take_rows());
        let mut cache = addition.and_then(|task| task.matcher.empty_cache(adjacency));

        if let (Some(removal), Some(addition), Some(_)) = (removal, addition, comparable) {
            match cached {
                Some(mut rows) => {
                    self.filter(&removal, addition.matcher, &mut rows)?;
                    cache.iter_mut().for_each(|cache| cache.adopt(std::mem::take(&mut rows)));
                    self.reporter.stats.set_cache(slot, cache);
                }
                None => self.difference(&removal, addition.matcher)?,
            }
            return self.difference(&addition, removal.matcher);
        }
        match (removal, &cached) {
            (Some(task), Some(rows)) => self.reporter.rows(&task, rows)?,
            (Some(task), None) => self.evaluate_fully(&task)?,
            (None, _) => {}
        }
        let Some(addition) = addition else { return Ok(()) };
        self.reporter.stats.set_cache(slot, cache);
        match removal
            .zip(cached)
            .and_then(|(removal, rows)| Some((self.embedding(&removal, &addition)?, rows)))
        {
            Some(((given, known), rows)) => self.extend(&addition, &given, &known, &rows),
            None => self.evaluate_fully(&addition),
        }
    }

    /// Reports all matches of the task's pattern.
    pub(super) fn evaluate_fully(&mut self, task: &Task<'_>) -> Result<(), Error> {
        let (program, divisor) = task.program(self.reporter.stats.detail);
        self.search(task, program, divisor)
    }

    fn search(&mut self, task: &Task<'_>, program: &Program, divisor: Option<Count>) -> Result<(), Error> {
        if self.reporter.stats.is_suspended(self.slot) {
            return Ok(());
        }
        let (shape, adjacency) = (&program.shape, &self.caches.contents.adjacency);
        let mut within = None;
        if shape.len() >= tuning().prune_from {
            let required =
                shape.constraints.iter().filter(|c| c.present).flat_map(|c| [*c, c.reversed(adjacency)]);
            let mut arcs: Vec<_> = required.map(|c| (c.from, c.to, c.side)).collect();
            arcs.dedup();
            let injective = task.matcher.verifier.is_injective();
            within = self
                .reporter
                .simulate(self.slot, self.caches, |context| prune(shape.len(), &arcs, injective, context))?;
        }
        let mut context = self.reporter.context(task, program);
        context.within = within.as_deref();
        let (entry, vertices) = program.root(&self.caches.contents, context.within);
        self.reporter.job(
            task,
            Job::from_rows(context, &entry, &vertices),
            divisor,
            &self.caches.contents,
            self.backends,
        )
    }

    /// Searches for the task's matches that break a constraint of `other`, each under the first
    /// that it breaks. The tree matches are the task's own, so nothing is rebuilt.
    fn difference(&mut self, task: &Task<'_>, other: &Matcher) -> Result<(), Error> {
        let (mut shape, divisor) =
            (task.matcher.shape().clone(), task.program(self.reporter.stats.detail).1.map(|_| 1));
        for extra in extra_constraints(task.matcher, other) {
            let broken = Constraint { present: !extra.present, ..extra };
            let mut breaking = shape.clone();
            breaking.constraints.extend((!shape.constraints.contains(&broken)).then_some(broken));
            self.search(task, &Program::new(breaking, &[], None, &self.caches.contents.adjacency), divisor)?;
            if shape.constraints.contains(&broken) {
                break;
            }
            shape.constraints.push(extra);
        }
        Ok(())
    }

    /// Takes the cached rows that break a constraint of `other` out of `rows`, and reports them.
    fn filter(&mut self, task: &Task<'_>, other: &Matcher, rows: &mut Vec<VertexId>) -> Result<(), Error> {
        let extras: Vec<Constraint> = extra_constraints(task.matcher, other).collect();
        let width = task.registered.variables.len();
        let (contents, reporter) = (&self.caches.contents, &mut self.reporter);
        self.backends.sift(rows, width, &extras, contents, |broken| reporter.rows(task, broken))
    }

    /// Where the old variables are among the new, and the old constraints in those terms, if every
    /// new match is an old one with more variables.
    fn embedding(&self, old: &Task<'_>, new: &Task<'_>) -> Option<(Vec<usize>, Vec<Constraint>)> {
        let place = |name| new.registered.variables.binary_search(name).ok();
        let given: Vec<usize> = old.registered.variables.iter().map(place).collect::<Option<_>>()?;
        let renamed = old
            .matcher
            .shape()
            .constraints
            .iter()
            .map(|c| c.renamed(&given, &self.caches.contents.adjacency));
        let known: Vec<Constraint> = renamed.collect();
        let all_listed = old.matcher.shape().smaller.iter().all(|&smaller| smaller == 0);
        let all_kept = known.iter().all(|c| new.matcher.shape().constraints.contains(c));
        (is_alike(old.matcher, new.matcher) && all_listed && all_kept).then_some((given, known))
    }

    fn extend(
        &mut self,
        task: &Task<'_>,
        given: &[usize],
        known: &[Constraint],
        rows: &[VertexId],
    ) -> Result<(), Error> {
        let program = &task.matcher.listing;
        let entry = program.entry(given, known);
        let job = Job::from_rows(self.reporter.context(task, program), &entry, rows);
        self.reporter.job(task, job, None, &self.caches.contents, self.backends)
    }
}

/// Whether the matches that only one has can be told from the constraints.
pub(super) fn is_comparable(a: &Matcher, b: &Matcher) -> bool {
    is_alike(a, b) && a.shape().smaller == b.shape().smaller
}

/// Whether the constraints say all there is to say about how two matchers' matches differ.
fn is_alike(a: &Matcher, b: &Matcher) -> bool {
    a.is_structural() && b.is_structural() && a.verifier.is_injective() == b.verifier.is_injective()
}

fn extra_constraints<'a>(own: &'a Matcher, other: &'a Matcher) -> impl Iterator<Item = Constraint> + 'a {
    other.shape().constraints.iter().copied().filter(|c| own.shape().constraints.binary_search(c).is_err())
}
