//! Takes pending changes through the caches and the searches, a round at a time.

use super::pending::{Owner, Pending};
use super::report::{Reporter, Task};
use super::watch::Watches;
use super::{Detail, Sign};
use crate::Error;
use crate::cache::{Change, Contents, Moment};
use crate::graph::VertexId;
use crate::search::{Backends, Count, Job, Matcher, Outcome};
use crate::workers::Workers;

/// Changes in a round when there are threads to share it. A longer round spreads the cost of
/// waking them, but stamps more of the lists that the searches read.
const ROUND: usize = if cfg!(test) { 7 } else { 512 };

/// For the patterns that the current event replaces: the slot, and the version that is not in it
/// if that can have the same results. Sorted by slot.
pub(super) type Replacements<'a> = &'a [(usize, Option<&'a Matcher>)];

pub(super) struct Rounds<'a> {
    pub(super) watches: &'a Watches,
    pub(super) replacements: Replacements<'a>,
    pub(super) workers: &'a Workers,
    pub(super) backends: &'a mut Backends,
    pub(super) reporter: Reporter<'a>,
}

/// A job, and all that is needed to report on it.
struct Assignment<'a> {
    task: Task<'a>,
    owner: Owner,
    change: &'a Change,
    divisor: Count,
    /// Its matches are expected from the final-match cache, not from the job.
    cached: bool,
}

/// The change and the pattern whose matches were last taken from the cache, and a buffer for them.
type Lookup<'a> = (Option<(&'a Change, usize)>, Vec<VertexId>);

impl<'a> Rounds<'a> {
    pub(super) fn run(&mut self, pending: &'a Pending, contents: &mut Contents) -> Result<(), Error> {
        let limit = if self.workers.len() > 1 { ROUND } else { 1 };
        let (changes, mut owner_of) = (&pending.changes, pending.owner_finder());
        let (mut first, mut lookup) = (pending.done, Lookup::default());
        while first < changes.len() {
            let len = contents.open_round(&changes[first..], limit, self.workers);
            let round = &changes[first..first + len];
            self.backends.begin_round(round);
            if limit == 1 {
                self.watches.prefetch(&changes[first..], contents);
                self.search_alone(&round[0], owner_of(first), contents, &mut lookup)?;
            } else {
                let (mut counted, mut listed) = ((Vec::new(), Vec::new()), (Vec::new(), Vec::new()));
                let usual =
                    if self.reporter.books.detail == Detail::Counts { &mut counted } else { &mut listed };
                *usual = (Vec::with_capacity(len), Vec::with_capacity(len));
                for (step, change) in round.iter().enumerate() {
                    self.watches.prefetch(&round[step..], contents);
                    self.assign(
                        change,
                        step,
                        owner_of(first + step),
                        contents,
                        |rounds, assignment, job| {
                            let only_counts = assignment.task.only_counts(rounds.reporter.books.detail);
                            let (assignments, jobs) = if only_counts { &mut counted } else { &mut listed };
                            assignments.push(assignment);
                            jobs.push(job);
                            Ok(())
                        },
                    )?;
                }
                self.search_together(counted, listed, contents, &mut lookup)?;
            }
            contents.close_round(round);
            self.backends.end_round(round);
            first += len;
        }
        Ok(())
    }

    /// Calls `visit` for each search that a change calls for.
    #[inline]
    fn assign(
        &mut self,
        change: &'a Change,
        step: usize,
        owner: Owner,
        contents: &Contents,
        mut visit: impl FnMut(&mut Self, Assignment<'a>, Job<'a>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let sign = Sign::of(change);
        for reader in self.watches.readers(change.link) {
            let slot = reader.slot;
            let other = self.replacements.binary_search_by_key(&slot, |&(slot, _)| slot).ok();
            let other = other.map(|at| self.replacements[at].1);
            let Some(task) = self.watches.get(slot).and_then(|watch| Task::new(slot, watch, sign, other))
            else {
                continue;
            };
            let (program, divisor) = task.program(self.reporter.books.detail);
            for seed in program.seeds(reader.link) {
                let books = &*self.reporter.books;
                if seed.admits(change, program, contents) && !books.is_suspended(slot) {
                    let scene = task.scene(program, self.reporter.graph, books, owner.seq);
                    let cached = sign == Sign::Remove && books.has_cache(slot);
                    let job = Job::from_change(scene, seed, change, step as Moment);
                    visit(self, Assignment { task, owner, change, divisor, cached }, job)?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn search_alone(
        &mut self,
        change: &'a Change,
        owner: Owner,
        contents: &Contents,
        lookup: &mut Lookup<'a>,
    ) -> Result<(), Error> {
        self.assign(change, 0, owner, contents, |rounds, assignment, job| {
            let Self { reporter, backends, .. } = rounds;
            if assignment.task.only_counts(reporter.books.detail) {
                return assignment.report_count(backends.count_one(&job, contents), reporter);
            }
            if assignment.report_cached(lookup, reporter)? {
                return Ok(());
            }
            reporter.listing(&assignment.task, &job, |out| backends.list_one(&job, contents, out))
        })
    }

    /// Both lists are in `seq` order, and are reported merged in that order.
    fn search_together(
        &mut self,
        (counted, count_jobs): (Vec<Assignment<'a>>, Vec<Job<'a>>),
        (listed, list_jobs): (Vec<Assignment<'a>>, Vec<Job<'a>>),
        contents: &Contents,
        lookup: &mut Lookup<'a>,
    ) -> Result<(), Error> {
        let reporter = &mut self.reporter;
        let mut counts = counted.iter().zip(self.backends.count(&count_jobs, contents)).peekable();
        self.backends.list(
            &list_jobs,
            |index| !listed[index].cached,
            contents,
            |feed| {
                for (index, assignment) in listed.iter().enumerate() {
                    while let Some((earlier, outcome)) =
                        counts.next_if(|(other, _)| other.owner.seq < assignment.owner.seq)
                    {
                        earlier.report_count(outcome, reporter)?;
                    }
                    if !assignment.report_cached(lookup, reporter)? {
                        reporter.listing(&assignment.task, &list_jobs[index], |out| feed.read(index, out))?;
                    }
                }
                counts.try_for_each(|(assignment, outcome)| assignment.report_count(outcome, reporter))
            },
        )
    }
}

impl<'a> Assignment<'a> {
    #[inline]
    fn report_count(&self, outcome: Outcome, reporter: &mut Reporter<'_>) -> Result<(), Error> {
        reporter.books.turn_to(self.owner.seq, self.owner.ts, reporter.sink)?;
        reporter.books.searched(self.task.slot, self.task.sign, outcome, self.divisor, reporter.sink)
    }

    /// Turns to the assignment's event, and reports its matches from the cache if that has them.
    /// One lookup answers for all the seeds of a change.
    fn report_cached(
        &self,
        (last, rows): &mut Lookup<'a>,
        reporter: &mut Reporter<'_>,
    ) -> Result<bool, Error> {
        reporter.books.turn_to(self.owner.seq, self.owner.ts, reporter.sink)?;
        let slot = self.task.slot;
        if !self.cached
            || last.is_some_and(|(change, other)| std::ptr::eq(change, self.change) && other == slot)
        {
            return Ok(self.cached);
        }
        rows.clear();
        if !reporter.books.uncache(slot, self.change, rows) {
            return Ok(false);
        }
        *last = Some((self.change, slot));
        reporter.rows(&self.task, rows).map(|()| true)
    }
}
