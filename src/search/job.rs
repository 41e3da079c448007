//! One search: what it starts from, what it may see, and when it must give up.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::plan::Entry;
use super::program::{Program, Seed};
use super::verifier::Verifier;
use crate::cache::{Change, Contents, Effect, Moment};
use crate::graph::{Paged, VertexId, View};

/// A number of matches. It sticks at its maximum rather than wrap.
pub(crate) type Count = u128;

/// The vertices of the entry's given variables.
#[derive(Clone, Copy)]
pub(crate) enum Given<'a> {
    /// One row, of which a seed on a loop uses only the first vertex.
    Pair([VertexId; 2]),
    Rows(&'a [VertexId]),
}

/// When in its round a search reads the links.
///
/// Where one match can use the changed pair for several constraints, the first of them reports
/// it: the constraints before the seed's read the link at the moment when the pair fails them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moments {
    seed: usize,
    before_seed: Moment,
    from_seed: Moment,
}

impl Moments {
    #[inline]
    pub(crate) fn of(self, constraint: usize) -> Moment {
        if constraint < self.seed { self.before_seed } else { self.from_seed }
    }
}

/// What the searches of one pattern have in common.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub(crate) program: &'a Program,
    pub(crate) verifier: &'a Verifier,
    /// The graph that joint conditions and ids are read from.
    pub(crate) view: View<'a>,
    /// Per variable, vertices to keep to in place of its class's candidates.
    pub(crate) within: Option<&'a [Paged<bool>]>,
    pub(crate) leash: Option<Leash<'a>>,
}

/// Ends a search that takes too long or is no longer wanted.
#[derive(Clone, Copy)]
pub(crate) struct Leash<'a> {
    pub(crate) seq: u64,
    /// Shared by the pattern's searches: those of this event and later ones are not wanted.
    pub(crate) called_off_from: &'a AtomicU64,
    pub(crate) time: Option<Duration>,
}

impl Leash<'_> {
    pub(crate) fn is_called_off(&self) -> bool {
        self.called_off_from.load(Ordering::Relaxed) <= self.seq
    }

    pub(crate) fn call_off(&self) {
        self.called_off_from.fetch_min(self.seq, Ordering::Relaxed);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub(crate) scene: Scene<'a>,
    pub(crate) entry: &'a Entry,
    pub(crate) given: Given<'a>,
    /// Each match found is also reported under these renamings.
    pub(crate) images: &'a [Vec<usize>],
    pub(crate) moments: Moments,
}

impl<'a> Job<'a> {
    /// Completes each of the rows, outside any round.
    pub(crate) fn from_rows(scene: Scene<'a>, entry: &'a Entry, rows: &'a [VertexId]) -> Self {
        Self { scene, entry, given: Given::Rows(rows), images: &[], moments: Moments::default() }
    }

    /// Finds the matches that the round's change number `step` creates or destroys through one seed.
    #[inline]
    pub(crate) fn from_change(scene: Scene<'a>, seed: &'a Seed, change: &Change, step: Moment) -> Self {
        let (before_seed, from_seed) = match change.effect {
            Effect::Destroys => (step + 1, step),
            Effect::Creates => (step, step + 1),
        };
        // With different vertices for all variables, no other constraint can be about this pair.
        let first_constraints = if scene.verifier.is_injective() { 0 } else { seed.constraint };
        Self {
            scene,
            entry: scene.program.seed_entry(seed),
            given: Given::Pair([change.v, change.w]),
            images: &seed.images,
            moments: Moments { seed: first_constraints, before_seed, from_seed },
        }
    }

    #[inline]
    pub(crate) fn rows(&self) -> &[VertexId] {
        match &self.given {
            Given::Pair(pair) => &pair[..self.entry.given.len()],
            Given::Rows(rows) => rows,
        }
    }
}

impl Seed {
    /// Whether the change's vertices are candidates for the seed's variables.
    #[inline]
    pub(crate) fn admits(&self, change: &Change, program: &Program, contents: &Contents) -> bool {
        let is_candidate = |variable: usize, vertex| {
            program.shape.classes[variable].is_none_or(|class| contents.classes[class].candidates.get(vertex))
        };
        is_candidate(self.ends.0, change.v)
            && is_candidate(self.ends.1, change.w)
            && !(self.mirrored && change.v == change.w)
    }
}

/// One of several equal slices of a job's outermost loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Share {
    pub(crate) index: usize,
    pub(crate) of: usize,
}

impl Share {
    pub(crate) const WHOLE: Self = Self { index: 0, of: 1 };

    #[inline]
    pub(super) fn range(self, len: usize) -> std::ops::Range<usize> {
        if self.of == 1 { 0..len } else { len * self.index / self.of..len * (self.index + 1) / self.of }
    }
}

/// How a search went.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    /// Zero when listing.
    pub(crate) count: Count,
    /// Measured only under a time limit, and without the time that the matches' consumer took.
    pub(crate) spent: Duration,
    /// It ended early, so its matches are incomplete.
    pub(crate) cut_short: bool,
}

impl Outcome {
    #[inline]
    pub(crate) fn merge(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.spent += other.spent;
        self.cut_short |= other.cut_short;
    }
}
