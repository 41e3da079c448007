//! From what a search finds to what the sink is told.

use std::time::{Duration, Instant};

use super::books::{Books, Rows};
use super::watch::Watch;
use super::{Detail, Sign, Sink};
use crate::Error;
use crate::cache::{Caches, Contents};
use crate::graph::{Graph, Text, VertexId, View};
use crate::search::{Backends, Count, Job, Leash, Matcher, Outcome, Program, Scene};
use crate::simulation::{Context, OutOfTime, Related};

/// Which of the rows that a search finds are changes of the results.
#[derive(Clone, Copy)]
pub(super) enum Verdict<'a> {
    All,
    /// The pattern is the same on both sides of the event, and its conditions decide.
    Judged,
    /// The event replaces the pattern. A row counts unless the other version has it too.
    Unless(Option<&'a Matcher>),
}

/// A search's place in the scheme of things.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) slot: usize,
    pub(super) watch: &'a Watch,
    pub(super) matcher: &'a Matcher,
    pub(super) sign: Sign,
    pub(super) verdict: Verdict<'a>,
}

impl<'a> Task<'a> {
    /// `other` is the verdict's, if the event replaces the pattern.
    #[inline]
    pub(super) fn new(
        slot: usize,
        watch: &'a Watch,
        sign: Sign,
        other: Option<Option<&'a Matcher>>,
    ) -> Option<Self> {
        let matcher = watch.matcher()?;
        let verdict = match other {
            None | Some(None) if matcher.is_exact() => Verdict::All,
            None => Verdict::Judged,
            Some(other) => Verdict::Unless(other),
        };
        Some(Self { slot, watch, matcher, sign, verdict })
    }

    /// Whether its matches can be counted without being looked at.
    #[inline]
    pub(super) fn only_counts(&self, detail: Detail) -> bool {
        detail == Detail::Counts && matches!(self.verdict, Verdict::All)
    }

    /// The program to search with, and how many times over it finds each result.
    #[inline]
    pub(super) fn program(&self, detail: Detail) -> (&'a Program, Count) {
        if self.only_counts(detail) { self.matcher.counting() } else { (&self.matcher.listing, 1) }
    }

    #[inline]
    pub(super) fn scene(&self, program: &'a Program, graph: &'a Graph, books: &Books, seq: u64) -> Scene<'a> {
        let leash = Leash { seq, called_off_from: &self.watch.called_off_from, time: books.budget.time };
        Scene { leash: books.budget.is_set().then_some(leash), ..self.free_scene(program, graph) }
    }

    /// A scene with no budget.
    #[inline]
    pub(super) fn free_scene(&self, program: &'a Program, graph: &'a Graph) -> Scene<'a> {
        self.matcher.scene(program, view_of(self.sign, graph))
    }
}

/// The graph in which a result of this sign is a match.
#[inline]
fn view_of(sign: Sign, graph: &Graph) -> View<'_> {
    match sign {
        Sign::Remove => graph.before(),
        Sign::Add => graph.now(),
    }
}

pub(super) struct Reporter<'a> {
    pub(super) graph: &'a Graph,
    pub(super) books: &'a mut Books,
    pub(super) sink: &'a mut dyn Sink,
}

impl Reporter<'_> {
    /// Reports those of the rows that the task's verdict lets through.
    pub(super) fn rows(&mut self, task: &Task<'_>, rows: &[VertexId]) -> Result<(), Error> {
        let variables = &task.watch.variables[..];
        let opposite = if task.sign == Sign::Add { Sign::Remove } else { Sign::Add };
        let (here, there) = (view_of(task.sign, self.graph), view_of(opposite, self.graph));
        let (mut kept, mut displaced) = (Vec::new(), Vec::new());
        match task.verdict {
            Verdict::All => return self.emit(task.slot, task.sign, variables, rows),
            Verdict::Judged => {
                for row in rows.chunks_exact(variables.len()) {
                    let (stands, other) = task.matcher.judge(here, there, row);
                    kept.extend_from_slice(if stands { row } else { &[] });
                    displaced.extend(other.into_iter().flatten());
                }
            }
            Verdict::Unless(other) => {
                let stands = |row: &&[VertexId]| {
                    task.matcher.confirms(here, row) && !other.is_some_and(|other| other.reports(there, row))
                };
                kept.extend(rows.chunks_exact(variables.len()).filter(stands).flatten());
            }
        }
        self.emit(task.slot, task.sign, variables, &kept)?;
        self.emit(task.slot, opposite, variables, &displaced)
    }

    fn emit(&mut self, slot: usize, sign: Sign, variables: &[Text], rows: &[VertexId]) -> Result<(), Error> {
        self.books.listed(slot, Rows { sign, center: None, variables, rows }, &self.graph.names, self.sink)
    }

    /// Reports the rows that `search` gives to its argument, caching those that are added.
    pub(super) fn listing(
        &mut self,
        task: &Task<'_>,
        job: &Job<'_>,
        search: impl FnOnce(&mut dyn FnMut(&[VertexId]) -> bool) -> Outcome,
    ) -> Result<(), Error> {
        let mut result = Ok(());
        let outcome = search(&mut |rows| {
            if task.sign == Sign::Add {
                self.books.cache(task.slot, rows);
            }
            result = self.rows(task, rows);
            let suspended = self.books.is_suspended(task.slot);
            job.scene.leash.iter().filter(|_| suspended).for_each(Leash::call_off);
            result.is_ok() && !suspended
        });
        result?;
        self.books.searched(task.slot, task.sign, outcome, 1, self.sink)
    }

    /// Runs one job outside any round, on all threads, and reports what it finds.
    pub(super) fn job(
        &mut self,
        task: &Task<'_>,
        job: Job<'_>,
        divisor: Count,
        contents: &Contents,
        backends: &mut Backends,
    ) -> Result<(), Error> {
        if self.books.is_suspended(task.slot) {
            return Ok(());
        }
        if task.only_counts(self.books.detail) {
            let outcome = backends.count(&[job], contents)[0];
            return self.books.searched(task.slot, task.sign, outcome, divisor, self.sink);
        }
        backends.list(&[job], |_| true, contents, |feed| self.listing(task, &job, |out| feed.read(0, out)))
    }

    /// Reports results that are pairs, in runs that share a centre and a variable.
    pub(super) fn pairs(
        &mut self,
        slot: usize,
        sign: Sign,
        variables: &[Text],
        pairs: impl IntoIterator<Item = Related>,
    ) -> Result<(), Error> {
        const RUN: usize = 4096;
        let (mut pairs, mut rows) = (pairs.into_iter().peekable(), Vec::new());
        while let Some(Related { center, variable, vertex }) = pairs.next()
            && !self.books.is_suspended(slot)
        {
            rows.clear();
            rows.push(vertex);
            let same_run = || pairs.next_if(|next| (next.center, next.variable) == (center, variable));
            rows.extend(std::iter::from_fn(same_run).take(RUN).map(|pair| pair.vertex));
            let rows = Rows { sign, center, variables: &variables[variable..=variable], rows: &rows };
            self.books.listed(slot, rows, &self.graph.names, self.sink)?;
        }
        Ok(())
    }

    /// Runs some work of a simulation under the pattern's budget. `None` if it is suspended.
    pub(super) fn simulate<T>(
        &mut self,
        slot: usize,
        caches: &Caches,
        work: impl FnOnce(Context<'_>) -> Result<T, OutOfTime>,
    ) -> Result<Option<T>, Error> {
        if self.books.is_suspended(slot) {
            return Ok(None);
        }
        let started = self.books.budget.time.map(|limit| (Instant::now(), limit));
        let deadline = started.and_then(|(started, limit)| started.checked_add(limit));
        let result =
            work(Context { adjacency: &caches.contents.adjacency, workers: &caches.workers, deadline }).ok();
        let spent = started.map_or(Duration::ZERO, |(started, _)| started.elapsed());
        self.books.searched(
            slot,
            Sign::Add,
            Outcome { count: 0, spent, cut_short: result.is_none() },
            1,
            self.sink,
        )?;
        Ok(result.filter(|_| !self.books.is_suspended(slot)))
    }
}
