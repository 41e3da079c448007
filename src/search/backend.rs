//! Decides where each search runs.

use std::sync::Arc;

use super::cuda::{Device, DeviceRoute, Offload};
use super::executor::{Executor, ExecutorResults};
use super::intersect::Kernel;
use super::job::{Job, Outcome, Share};
use super::list::Consumer;
use super::searcher::Scratch;
use super::shape::Constraint;
use super::usage::Usage;
use crate::cache::{Change, Contents};
use crate::graph::VertexId;
use crate::workers::Workers;

/// The only way in which the monitor runs searches.
pub(crate) struct Backends {
    pub(crate) cpu: Executor,
    device: Option<Box<Offload>>,
    threads: usize,
    /// On either back end.
    searches: u64,
}

impl Backends {
    pub(crate) fn new(workers: Arc<Workers>) -> Self {
        Self {
            threads: workers.len(),
            cpu: Executor::new(workers, Kernel::default()),
            device: None,
            searches: 0,
        }
    }

    /// No round may be open.
    pub(crate) fn attach(&mut self, device: Arc<Device>) {
        let scratch = Scratch::new(self.cpu.scratch.kernel);
        self.device = Some(Box::new(Offload::new(device, self.threads, scratch)));
    }

    pub(crate) fn has_device(&self) -> bool {
        self.device.is_some()
    }

    pub(crate) fn usage(&self) -> Usage {
        let usage = self.device.as_ref().map_or(Usage::default(), |device| device.usage());
        Usage { cpu_searches: self.searches - usage.device_searches, ..usage }
    }

    /// Announces a round that has just been opened: its insertions are in the lists, and its
    /// removals will be made before the next one is announced. Every change comes by here.
    #[inline]
    pub(crate) fn begin_round(&mut self, round: &[Change]) {
        if let Some(device) = &mut self.device {
            device.begin_round(round);
        }
    }

    /// Announces that the round has been closed.
    #[inline]
    pub(crate) fn end_round(&mut self, round: &[Change]) {
        if let Some(device) = &mut self.device {
            device.end_round(round);
        }
    }

    /// Counts one job's matches, when there is only one thread.
    #[inline]
    pub(crate) fn count_one(&mut self, job: &Job<'_>, contents: &Contents) -> Outcome {
        self.searches += 1;
        if let Some(device) = &mut self.device
            && let Some(outcome) = device.count_one(job, contents)
        {
            return outcome;
        }
        job.count(Share::WHOLE, contents, &mut self.cpu.scratch)
    }

    /// Notes searches that were run on the executor's scratches directly.
    pub(crate) fn add_searches(&mut self, searches: u64) {
        self.searches += searches;
    }

    /// Lists one job's matches, when there is only one thread.
    #[inline]
    pub(crate) fn list_one(&mut self, job: &Job<'_>, contents: &Contents, out: Consumer<'_>) -> Outcome {
        self.searches += 1;
        if let Some(device) = &mut self.device
            && let Some(outcome) = device.list_one(job, contents, out)
        {
            return outcome;
        }
        job.list(Share::WHOLE, contents, &mut self.cpu.scratch, out)
    }

    /// See [`Executor::count`].
    pub(crate) fn count(&mut self, jobs: &[Job<'_>], contents: &Contents) -> Vec<Outcome> {
        self.searches += jobs.len() as u64;
        let counted = self.device.as_mut().map_or(Vec::new(), |device| device.count(jobs, contents));
        if counted.is_empty() {
            return self.cpu.count(jobs, contents);
        }
        let mut outcomes = vec![None; jobs.len()];
        counted.into_iter().for_each(|(index, outcome)| outcomes[index] = Some(outcome));
        let left = jobs.iter().zip(&outcomes).filter(|(_, outcome)| outcome.is_none()).map(|(job, _)| *job);
        let mut on_cpu = self.cpu.count(&left.collect::<Vec<_>>(), contents).into_iter();
        outcomes.into_iter().filter_map(|outcome| outcome.or_else(|| on_cpu.next())).collect()
    }

    /// See [`Executor::list`].
    pub(crate) fn list<R>(
        &mut self,
        jobs: &[Job<'_>],
        expected: impl Fn(usize) -> bool + Sync,
        contents: &Contents,
        read: impl FnOnce(&mut JobResults<'_, '_>) -> R,
    ) -> R {
        let Self { cpu, device, searches, .. } = self;
        let routes = device.as_mut().map_or(Vec::new(), |device| device.route(jobs, &expected, contents));
        let is_taken: Vec<bool> = routes.iter().map(Option::is_some).collect();
        let on_device = device.as_mut().filter(|_| !routes.is_empty());
        let on_device = on_device.map(|device| DeviceJobs { device, routes, jobs, contents });
        let for_cpu = |index: usize| expected(index) && is_taken.get(index) != Some(&true);
        cpu.list(jobs, for_cpu, contents, |cpu| read(&mut JobResults { cpu, on_device, searches }))
    }

    /// Takes the rows that break one of the constraints out of `rows`, and gives them to `broken`.
    pub(crate) fn sift<E>(
        &mut self,
        rows: &mut Vec<VertexId>,
        width: usize,
        constraints: &[Constraint],
        contents: &Contents,
        mut broken: impl FnMut(&[VertexId]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.searches += 1;
        let Some(device) = &mut self.device else {
            return self.cpu.sift(rows, width, constraints, contents, broken);
        };
        let mut rest = device.sift(rows, width, constraints, contents, &mut broken)?;
        self.cpu.sift(&mut rest, width, constraints, contents, broken)?;
        if rows.is_empty() {
            *rows = rest
        } else {
            rows.append(&mut rest)
        }
        Ok(())
    }
}

/// The jobs of a feed that the device has taken.
struct DeviceJobs<'a> {
    device: &'a mut Offload,
    routes: Vec<Option<DeviceRoute<'a>>>,
    jobs: &'a [Job<'a>],
    contents: &'a Contents,
}

/// The matches of a list of jobs, from whichever back end has them. See [`ExecutorResults`].
pub(crate) struct JobResults<'a, 'b> {
    cpu: &'a mut ExecutorResults<'b>,
    on_device: Option<DeviceJobs<'a>>,
    searches: &'a mut u64,
}

impl JobResults<'_, '_> {
    /// If `out` refuses rows, it must cancel the job or else abandon the feed.
    #[inline]
    pub(crate) fn read(&mut self, index: usize, out: Consumer<'_>) -> Outcome {
        *self.searches += 1;
        if let Some(DeviceJobs { device, routes, jobs, contents }) = &mut self.on_device
            && let Some(route) = routes[index].take()
        {
            return device.list(&jobs[index], route, contents, out);
        }
        self.cpu.read(index, out)
    }
}
