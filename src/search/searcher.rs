//! The state of one running search, and the moves that counting and listing share.

use super::cancellation::Poll;
use super::conditions::ConditionState;
use super::intersect::Kernel;
use super::job::{Job, Outcome};
use super::memo::Memo;
use super::plan::{Choice, IdBounds, Intersection, Part, Step};
use super::sets::{Set, Sets};
use crate::cache::{Classes, Contents};
use crate::graph::{Name, Paged, Purpose, Stage, VertexId};
use crate::pattern::MAX_VARIABLES;
use crate::tuning::tuning;

/// A thread's buffers, kept from search to search.
pub(crate) struct Scratch {
    pub(crate) kernel: Kernel,
    pub(super) slots: Vec<Set<'static>>,
    pub(super) items: Vec<VertexId>,
    pub(super) bound: Box<[VertexId; MAX_VARIABLES]>,
    pub(super) rows: Vec<VertexId>,
    pub(super) image: Vec<VertexId>,
    memo: Memo,
    conditions: ConditionState,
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
            conditions: ConditionState::default(),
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
    pub(super) conditions: &'a mut ConditionState,
    pub(super) poll: Poll<'a>,
}

/// The buffers that only listing needs.
pub(super) type RowBuffers<'a> = (&'a mut Vec<VertexId>, &'a mut Vec<VertexId>);

impl Searcher<'_> {
    /// Runs `search` on a searcher for `job`, unless the job has been cancelled.
    #[inline]
    pub(super) fn run(
        job: &Job<'_>,
        contents: &Contents,
        scratch: &mut Scratch,
        search: impl for<'a> FnOnce(&mut Searcher<'a>, RowBuffers<'_>) -> u128,
    ) -> Outcome {
        let cancellation = job.context.cancellation;
        if cancellation.is_some_and(|cancellation| cancellation.is_cancelled()) {
            return Outcome { cut_short: true, ..Outcome::default() };
        }
        let Scratch { kernel, slots, items, bound, rows, image, memo, conditions } = scratch;
        let mut searcher = Searcher {
            job,
            sets: Sets::new(job, &contents.adjacency, *kernel, std::mem::take(slots), items),
            bound,
            memo,
            classes: &contents.classes,
            conditions,
            poll: Poll::new(cancellation),
        };
        let count = search(&mut searcher, (rows, image));
        *slots = searcher.sets.into_slots();
        Outcome { count, spent: searcher.poll.spent(), cut_short: searcher.poll.is_cut_short }
    }
}

impl<'a> Searcher<'a> {
    /// Binds the given variables to `row` and takes the first step. False if no match can follow.
    #[inline]
    pub(super) fn enter(&mut self, row: &[VertexId]) -> bool {
        let Job { entry, versions, .. } = self.job;
        self.sets.release(0);
        self.memo.forget();
        for (&variable, &vertex) in entry.given.iter().zip(row) {
            self.bound[variable] = vertex;
        }
        let adjacency = self.sets.adjacency;
        !entry.meets_nothing(adjacency, |variable| self.bound[variable % MAX_VARIABLES])
            && entry.probes.iter().all(|&(index, c)| {
                adjacency[c.side].holds(self.bound[c.from], self.bound[c.to], versions.of(index)) == c.present
            })
            && entry.rising.iter().all(|&(low, high)| self.name_of(low).compare(self.name_of(high)).is_lt())
            && self.take(&entry.step, 0)
    }

    /// Restricts the sets and judges the conditions as a new binding at this depth allows.
    #[inline(always)]
    pub(super) fn take(&mut self, step: &Step, depth: usize) -> bool {
        self.restrict(&step.intersections)
            && (self.job.context.program.shape.joint.is_empty()
                || (depth > 0 || self.conditions.enter(self.job))
                    && self.conditions.advance(self.job, (step, depth), self.bound, &mut self.poll))
    }

    #[inline(always)]
    pub(super) fn restrict(&mut self, intersections: &[Intersection]) -> bool {
        for intersection in intersections {
            if !self.sets.restrict(intersection, self.bound[intersection.from % MAX_VARIABLES]) {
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
        match self.job.context.within {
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
            && choice.unequal.iter().all(|&other| self.bound[other % MAX_VARIABLES] != vertex)
            && choice.ids.as_ref().is_none_or(|ids| self.is_between(self.name_of(choice.variable), ids))
    }

    fn name_of(&self, variable: usize) -> Name<'a> {
        self.job.context.graph.names.get(self.bound[variable])
    }

    fn is_between(&self, name: Name<'_>, ids: &IdBounds) -> bool {
        ids.above.iter().all(|&low| self.name_of(low).compare(name).is_lt())
            && ids.below.iter().all(|&high| name.compare(self.name_of(high)).is_lt())
    }

    /// The choice's set, ready to be walked. It is empty if its ordered equivalents cannot all fit.
    #[inline]
    pub(super) fn open(&mut self, choice: &Choice) -> Set<'a> {
        let set = self.sets.flatten(choice.slot);
        self.ready(choice, set)
    }

    /// The same at this depth, but without the vertices that an edge index rules out, if asking it
    /// costs less than trying them.
    #[inline]
    pub(super) fn open_by_index(&mut self, choice: &Choice, depth: usize) -> Set<'a> {
        let set = self.sets.get(choice.slot);
        let is_scanned = !choice.scans.is_empty()
            && set.len() > tuning().scan_from
            && self.conditions.scan(
                self.job,
                (choice, depth),
                self.bound,
                set.len() * tuning().scan_ratio,
                &mut self.poll,
            );
        if !is_scanned {
            return self.open(choice);
        }
        let set = self.sets.among(set, &self.conditions.neighbours);
        self.ready(choice, set)
    }

    #[inline(always)]
    fn ready(&self, choice: &Choice, set: Set<'a>) -> Set<'a> {
        if choice.is_cold && set.len() > 1 {
            self.prefetch(choice, set);
        }
        if choice.ordered_group.is_empty() || self.has_room(choice, set) { set } else { Set::EMPTY }
    }

    /// Starts loading what the step will read for each candidate, so that the misses overlap.
    #[inline(never)]
    fn prefetch(&self, choice: &Choice, set: Set<'a>) {
        const AT_MOST: usize = 64;
        let vertices = &self.sets.items(set)[..set.len().min(AT_MOST)];
        if let Some(candidates) = self.candidates(choice) {
            vertices.iter().for_each(|&vertex| candidates.prefetch(vertex));
        }
        let lists = |intersection: &Intersection| self.sets.adjacency[intersection.side].lists();
        for lists in choice.step.intersections.iter().map(lists) {
            vertices.iter().for_each(|&vertex| lists.prefetch(vertex, Stage::Heads, Purpose::Search));
        }
        for lists in choice
            .step
            .intersections
            .iter()
            .filter(|intersection| !choice.step.measures(intersection))
            .map(lists)
        {
            vertices.iter().for_each(|&vertex| lists.prefetch(vertex, Stage::Items, Purpose::Search));
        }
    }

    /// Gives each equivalent in turn the smallest id that it can have.
    fn has_room(&self, choice: &Choice, set: Set<'a>) -> bool {
        let names = &self.job.context.graph.names;
        let mut sorted: Vec<Name<'_>> =
            self.sets.items(set).iter().map(|&vertex| names.get(vertex)).collect();
        sorted.sort_unstable_by(|a, b| a.compare(*b));
        let mut rest = sorted.into_iter();
        choice.ordered_group.iter().all(|ids| rest.any(|name| self.is_between(name, ids)))
    }
}
