//! The state of one running search, and the moves that counting and listing share.

use std::time::{Duration, Instant};

use super::intersect::Kernel;
use super::job::{Job, Outcome};
use super::memo::Memo;
use super::plan::{Choice, IdBounds, Narrowing, Part, Step};
use super::sets::{Set, Sets};
use crate::cache::{Classes, Contents};
use crate::graph::{Name, Paged, Purpose, VertexId};
use crate::pattern::MAX_VARIABLES;

/// Candidates tried between two looks at the leash.
const STRIDE: isize = if cfg!(test) { 4 } else { 4096 };

/// A thread's buffers, kept from search to search.
pub(crate) struct Scratch {
    pub(crate) kernel: Kernel,
    pub(super) slots: Vec<Set<'static>>,
    pub(super) items: Vec<VertexId>,
    pub(super) bound: Box<[VertexId; MAX_VARIABLES]>,
    pub(super) rows: Vec<VertexId>,
    pub(super) image: Vec<VertexId>,
    memo: Memo,
}

impl Scratch {
    pub(crate) fn new(kernel: Kernel) -> Self {
        let bound = Box::new([0; MAX_VARIABLES]);
        Self {
            kernel,
            slots: Vec::new(),
            items: Vec::new(),
            bound,
            rows: Vec::new(),
            image: Vec::new(),
            memo: Memo::default(),
        }
    }
}

pub(super) struct Searcher<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) sets: Sets<'a>,
    /// Per variable. Only the bound ones mean anything.
    pub(super) bound: &'a mut [VertexId; MAX_VARIABLES],
    pub(super) memo: &'a mut Memo,
    classes: &'a Classes,
    until_poll: isize,
    /// Set only under a time limit.
    started: Option<Instant>,
    pub(super) cut_short: bool,
}

/// The buffers that only listing needs.
pub(super) type RowBuffers<'a> = (&'a mut Vec<VertexId>, &'a mut Vec<VertexId>);

impl Searcher<'_> {
    /// Runs `search` on a searcher for `job`, unless the job has been called off.
    #[inline]
    pub(super) fn run(
        job: &Job<'_>,
        contents: &Contents,
        scratch: &mut Scratch,
        search: impl for<'a> FnOnce(&mut Searcher<'a>, RowBuffers<'_>) -> u128,
    ) -> Outcome {
        let leash = job.scene.leash;
        if leash.is_some_and(|leash| leash.is_called_off()) {
            return Outcome { cut_short: true, ..Outcome::default() };
        }
        let Scratch { kernel, slots, items, bound, rows, image, memo } = scratch;
        let mut searcher = Searcher {
            job,
            sets: Sets::new(job, &contents.adjacency, *kernel, std::mem::take(slots), items),
            bound,
            memo,
            classes: &contents.classes,
            until_poll: STRIDE,
            started: leash.and_then(|leash| leash.time).map(|_| Instant::now()),
            cut_short: false,
        };
        let count = search(&mut searcher, (rows, image));
        let spent = searcher.started.map_or(Duration::ZERO, |started| started.elapsed());
        *slots = searcher.sets.into_slots();
        Outcome { count, spent, cut_short: searcher.cut_short }
    }
}

impl<'a> Searcher<'a> {
    /// Accounts for `work` more candidates, and returns whether to go on.
    #[inline(always)]
    pub(super) fn proceed(&mut self, work: usize) -> bool {
        self.until_poll -= work as isize;
        if self.until_poll < 0 {
            self.poll();
        }
        !self.cut_short
    }

    #[cold]
    fn poll(&mut self) {
        self.until_poll = STRIDE;
        if let Some(leash) = self.job.scene.leash {
            if self.started.zip(leash.time).is_some_and(|(started, limit)| started.elapsed() > limit) {
                leash.call_off();
            }
            self.cut_short |= leash.is_called_off();
        }
    }

    /// Runs `wait` without charging its time to the search.
    pub(super) fn off_the_clock<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let paused = self.started.map(|_| Instant::now());
        let result = wait();
        self.started = self.started.zip(paused).map(|(started, paused)| started + paused.elapsed());
        result
    }

    /// Binds the given variables to `row` and takes the first step. False if no match can follow.
    #[inline]
    pub(super) fn enter(&mut self, row: &[VertexId]) -> bool {
        let Job { entry, moments, .. } = self.job;
        self.sets.release(0);
        self.memo.forget();
        for (&variable, &vertex) in entry.given.iter().zip(row) {
            self.bound[variable] = vertex;
        }
        let adjacency = self.sets.adjacency;
        !entry.meets_nothing(adjacency, |variable| self.bound[variable % MAX_VARIABLES])
            && entry.probes.iter().all(|&(index, c)| {
                adjacency[c.side].holds(self.bound[c.from], self.bound[c.to], moments.of(index)) == c.present
            })
            && entry.rising.iter().all(|&(low, high)| self.name_of(low).compare(self.name_of(high)).is_lt())
            && self.take(&entry.step)
    }

    /// Judges the conditions and narrows the sets that a new binding allows.
    #[inline(always)]
    pub(super) fn take(&mut self, step: &Step) -> bool {
        let scene = &self.job.scene;
        self.narrow(&step.narrowings)
            && step.conditions.iter().all(|&index| scene.verifier.may_hold(index, scene.view, self.bound))
    }

    #[inline(always)]
    pub(super) fn narrow(&mut self, narrowings: &[Narrowing]) -> bool {
        for narrowing in narrowings {
            if !self.sets.narrow(narrowing, self.bound[narrowing.from % MAX_VARIABLES]) {
                return false;
            }
        }
        true
    }

    /// The choice that the real sizes of the candidate sets make cheapest.
    #[inline]
    pub(super) fn choose<'p>(&self, part: &'p Part) -> &'p Choice {
        let mut best = &part.choices[0];
        if part.choices.len() > 1 {
            let mut least = self.effort(best);
            for choice in &part.choices[1..] {
                let effort = self.effort(choice);
                if effort < least {
                    (best, least) = (choice, effort);
                }
            }
        }
        best
    }

    #[inline]
    pub(super) fn effort(&self, choice: &Choice) -> f32 {
        self.sets.len(choice.slot) as f32 * choice.cost
    }

    /// The vertices that the choice's variable is confined to, beyond its set.
    #[inline]
    pub(super) fn candidates(&self, choice: &Choice) -> Option<&'a Paged<bool>> {
        match self.job.scene.within {
            Some(within) => Some(&within[choice.variable]),
            None => choice.class.map(|class| &self.classes[class].candidates),
        }
    }

    /// Binds the choice's variable, unless the vertex is taken, no candidate, or out of id order.
    #[inline(always)]
    pub(super) fn bind(
        &mut self,
        choice: &Choice,
        candidates: Option<&Paged<bool>>,
        vertex: VertexId,
    ) -> bool {
        self.bound[choice.variable % MAX_VARIABLES] = vertex;
        candidates.is_none_or(|candidates| candidates.get(vertex))
            && choice.rivals.iter().all(|&rival| self.bound[rival % MAX_VARIABLES] != vertex)
            && choice.ids.as_ref().is_none_or(|ids| self.is_between(self.name_of(choice.variable), ids))
    }

    fn name_of(&self, variable: usize) -> Name<'a> {
        self.job.scene.view.store.names.get(self.bound[variable])
    }

    fn is_between(&self, name: Name<'_>, ids: &IdBounds) -> bool {
        ids.above.iter().all(|&low| self.name_of(low).compare(name).is_lt())
            && ids.below.iter().all(|&high| name.compare(self.name_of(high)).is_lt())
    }

    /// The choice's set, ready to be walked. It is empty if its ordered twins cannot all fit.
    #[inline]
    pub(super) fn open(&mut self, choice: &Choice) -> Set<'a> {
        let set = self.sets.flatten(choice.slot);
        if choice.is_cold && set.len() > 1 {
            self.prefetch(choice, set);
        }
        if choice.ladder.is_empty() || self.has_room(choice, set) { set } else { Set::EMPTY }
    }

    /// Starts loading what the step will read for each candidate, so that the misses overlap.
    #[inline(never)]
    fn prefetch(&self, choice: &Choice, set: Set<'a>) {
        const AT_MOST: usize = 64;
        let vertices = &self.sets.items(set)[..set.len().min(AT_MOST)];
        if let Some(candidates) = self.candidates(choice) {
            vertices.iter().for_each(|&vertex| candidates.prefetch(vertex));
        }
        let lists = |narrowing: &Narrowing| self.sets.adjacency[narrowing.side].lists();
        for lists in choice.step.narrowings.iter().map(lists) {
            vertices.iter().for_each(|&vertex| lists.prefetch_head(vertex, Purpose::Search));
        }
        for lists in
            choice.step.narrowings.iter().filter(|narrowing| !choice.step.measures(narrowing)).map(lists)
        {
            vertices.iter().for_each(|&vertex| lists.prefetch_items(vertex, Purpose::Search));
        }
    }

    /// Gives each twin in turn the smallest id that it can have.
    fn has_room(&self, choice: &Choice, set: Set<'a>) -> bool {
        let names = &self.job.scene.view.store.names;
        let mut sorted: Vec<Name<'_>> =
            self.sets.items(set).iter().map(|&vertex| names.get(vertex)).collect();
        sorted.sort_unstable_by(|a, b| a.compare(*b));
        let mut rest = sorted.into_iter();
        choice.ladder.iter().all(|ids| rest.any(|name| self.is_between(name, ids)))
    }
}
