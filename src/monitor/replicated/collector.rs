//! Reporting the morsels' results in order, on the calling thread.

use std::collections::VecDeque;

use crossbeam::channel::Receiver;

use super::queue::{MorselQueue, MorselResults};
use crate::Error;
use crate::monitor::registry::Registry;
use crate::monitor::report::{Reporter, Task};
use crate::tuning::tuning;

pub(super) struct Collector<'a, 'r> {
    queue: &'a MorselQueue,
    registry: &'a Registry,
    /// A thread claims morsels in order, so the first buffer here is always of its oldest.
    of_workers: Vec<Receiver<MorselResults>>,
    own: VecDeque<MorselResults>,
    reported: usize,
    reporter: Reporter<'r>,
    failure: Option<Error>,
}

impl<'a, 'r> Collector<'a, 'r> {
    pub(super) fn new(
        queue: &'a MorselQueue,
        registry: &'a Registry,
        of_workers: Vec<Receiver<MorselResults>>,
        reporter: Reporter<'r>,
    ) -> Self {
        Self { queue, registry, of_workers, own: VecDeque::new(), reported: 0, reporter, failure: None }
    }

    /// How many morsels are done with.
    pub(super) fn reported(&self) -> usize {
        self.reported
    }

    /// Whether the calling thread may search another morsel.
    pub(super) fn has_room(&self) -> bool {
        self.own.len() < tuning().morsels_ahead
    }

    /// Takes results that the calling thread found. Returns whether more are wanted.
    pub(super) fn take_own(&mut self, morsel: usize, results: MorselResults) -> bool {
        let must_wait = !results.is_last && !self.has_room();
        self.own.push_back(results);
        if self.failure.is_none() {
            self.failure = self.report(if must_wait { morsel } else { 0 }).err();
        }
        self.failure.is_none()
    }

    pub(super) fn report_ready(&mut self) -> Result<(), Error> {
        self.failure.take().map_or_else(|| self.report(0), Err)
    }

    /// Reports all that has come, and waits for the morsels before `awaited`.
    fn report(&mut self, awaited: usize) -> Result<(), Error> {
        while let Some(morsel) = self.queue.get(self.reported) {
            let results = match morsel.owner() {
                None => None,
                Some(0) => self.own.pop_front(),
                Some(worker) if self.reported < awaited => self.of_workers[worker - 1].recv().ok(),
                Some(worker) => self.of_workers[worker - 1].try_recv().ok(),
            };
            let Some(MorselResults { findings, rows, is_last }) = results else { break };
            let mut start = 0;
            for finding in findings {
                let registered = self.registry.get(finding.slot);
                let task = registered
                    .and_then(|it| Task::new(finding.slot, it, finding.sign, None))
                    .expect("it was searched");
                self.reporter.turn_to(&morsel.log.events[finding.event])?;
                if start < finding.end {
                    self.reporter
                        .found(&task, &rows[std::mem::replace(&mut start, finding.end)..finding.end])?;
                }
                self.reporter.searched(&task, finding.outcome, finding.divisor)?;
            }
            self.reported += usize::from(is_last);
        }
        Ok(())
    }
}
