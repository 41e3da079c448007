//! Jobs that the device searches as one, and the host's part in their search.

use std::time::{Duration, Instant};

use super::order::{HostTests, Order};
use crate::cache::{Adjacency, Side};
use crate::graph::VertexId;
use crate::pattern::MAX_VARIABLES;
use crate::search::shape::Shape;
use crate::search::{cancellation::Cancellation, job::Job};

/// One job, or several of one entry and with one row each. Each given row is a *start*.
pub(in crate::search) struct Batch<'a> {
    /// In the order of their events.
    pub(super) jobs: Vec<Job<'a>>,
    pub(super) order: Order,
    /// The estimated number of pairs of a row and a vertex that the device tries.
    pub(super) pairs: f64,
}

impl<'a> Batch<'a> {
    pub(super) fn new(jobs: Vec<Job<'a>>, adjacency: &Adjacency) -> Self {
        let order = Order::new(&jobs[0].context.program.shape, &jobs[0].entry.given, adjacency);
        Self { pairs: jobs.iter().map(|job| order.pairs(job, adjacency)).sum(), order, jobs }
    }

    pub(super) fn shape(&self) -> &'a Shape {
        &self.jobs[0].context.program.shape
    }

    /// How many variables are given.
    pub(super) fn given(&self) -> usize {
        self.jobs[0].entry.given.len()
    }

    pub(super) fn starts(&self) -> usize {
        self.jobs.len() * self.jobs[0].rows().len() / self.given()
    }

    /// The index of the job that a start belongs to.
    pub(super) fn job_of(&self, start: u32) -> usize {
        if self.jobs.len() == 1 { 0 } else { start as usize }
    }

    /// The sides that its checks read, with repeats.
    pub(super) fn sides(&self) -> impl Iterator<Item = Side> {
        self.order.levels.iter().flat_map(|level| &level.checks).map(|(_, c)| c.side)
    }

    /// The first frontier: a row for each of these starts whose vertices agree with each other.
    pub(super) fn seed(&self, starts: std::ops::Range<usize>, adjacency: &Adjacency) -> Vec<VertexId> {
        let (mut rows, mut bound) = (Vec::new(), [0; MAX_VARIABLES]);
        for start in starts {
            let index = self.job_of(start as u32);
            let (job, at) = (&self.jobs[index], rows.len());
            rows.push(start as u32);
            rows.extend_from_slice(&job.rows()[(start - index) * self.given()..][..self.given()]);
            self.order.bind(&rows[at..], &mut bound);
            let agree = job.entry.probes.iter().all(|&(index, c)| {
                adjacency[c.side].holds(bound[c.from], bound[c.to], job.versions.of(index)) == c.present
            });
            if !(agree && self.order.host.pass(job, &bound)) {
                rows.truncate(at);
            }
        }
        rows
    }

    /// Keeps the rows that pass.
    pub(super) fn test(&self, tests: &HostTests, rows: &mut Vec<VertexId>, width: usize) {
        if tests.is_empty() {
            return;
        }
        let (mut kept, mut bound) = (0, [0; MAX_VARIABLES]);
        for at in (0..rows.len()).step_by(width) {
            self.order.bind(&rows[at..at + width], &mut bound);
            if tests.pass(&self.jobs[self.job_of(rows[at])], &bound) {
                rows.copy_within(at..at + width, kept);
                kept += width;
            }
        }
        rows.truncate(kept);
    }
}

/// Holds a batch to its cancellation. It runs only while the device searches: not during uploads of the
/// links, and not while matches are being consumed.
pub(super) struct SearchClock<'a> {
    /// The last job's, which is the first to be cancelled.
    cancellation: Option<Cancellation<'a>>,
    /// Several jobs that overrun together are only stopped, as none of them may be to blame.
    is_alone: bool,
    spent: Duration,
    running: Option<Instant>,
}

impl<'a> SearchClock<'a> {
    pub(super) fn new(batch: &Batch<'a>) -> Self {
        let cancellation = batch.jobs.last().and_then(|job| job.context.cancellation);
        Self { cancellation, is_alone: batch.jobs.len() == 1, spent: Duration::ZERO, running: None }
    }

    pub(super) fn resume(&mut self) {
        self.running = self.cancellation.and_then(|cancellation| cancellation.time).map(|_| Instant::now());
    }

    /// Returns the time so far, which is measured only under a time limit.
    pub(super) fn pause(&mut self) -> Duration {
        self.spent += self.running.take().map_or(Duration::ZERO, |since| since.elapsed());
        self.spent
    }

    pub(super) fn allows_more(&mut self) -> bool {
        let Some(cancellation) = self.cancellation else { return true };
        let is_late = cancellation.time.is_some_and(|limit| self.pause() > limit);
        self.resume();
        if is_late && self.is_alone {
            cancellation.cancel();
        }
        !is_late && !cancellation.is_cancelled()
    }
}
