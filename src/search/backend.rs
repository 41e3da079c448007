//! Decides where each search runs.

use std::sync::Arc;

use super::crew::{self, Crew};
use super::intersect::Kernel;
use super::job::{Job, Outcome, Share};
use super::list::Consumer;
use super::shape::Constraint;
use crate::cache::{Change, Contents};
use crate::graph::VertexId;
use crate::workers::Workers;

/// The only way in which the monitor runs searches.
pub(crate) struct Backends {
    pub(crate) cpu: Crew,
}

impl Backends {
    pub(crate) fn new(workers: Arc<Workers>) -> Self {
        Self { cpu: Crew::new(workers, Kernel::default()) }
    }

    /// Announces a round that has just been opened: its insertions are in the lists, and its
    /// removals will be made before the next one is announced. Every change comes by here.
    #[inline]
    pub(crate) fn begin_round(&mut self, _round: &[Change]) {}

    /// Announces that the round has been closed.
    #[inline]
    pub(crate) fn end_round(&mut self, _round: &[Change]) {}

    /// Counts one job's matches, when there is only one thread.
    #[inline]
    pub(crate) fn count_one(&mut self, job: &Job<'_>, contents: &Contents) -> Outcome {
        job.count(Share::WHOLE, contents, &mut self.cpu.scratch)
    }

    /// Lists one job's matches, when there is only one thread.
    #[inline]
    pub(crate) fn list_one(&mut self, job: &Job<'_>, contents: &Contents, out: Consumer<'_>) -> Outcome {
        job.list(Share::WHOLE, contents, &mut self.cpu.scratch, out)
    }

    /// See [`Crew::count`].
    pub(crate) fn count(&mut self, jobs: &[Job<'_>], contents: &Contents) -> Vec<Outcome> {
        self.cpu.count(jobs, contents)
    }

    /// See [`Crew::list`].
    pub(crate) fn list<R>(
        &mut self,
        jobs: &[Job<'_>],
        expected: impl Fn(usize) -> bool + Sync,
        contents: &Contents,
        read: impl FnOnce(&mut crew::Feed<'_>) -> R,
    ) -> R {
        self.cpu.list(jobs, expected, contents, read)
    }

    /// Takes the rows that break one of the constraints out of `rows`, and gives them to `broken`.
    pub(crate) fn sift<E>(
        &mut self,
        rows: &mut Vec<VertexId>,
        width: usize,
        constraints: &[Constraint],
        contents: &Contents,
        broken: impl FnMut(&[VertexId]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.cpu.sift(rows, width, constraints, contents, broken)
    }
}
