//! The engine's thread while the service is live.

use std::time::{Duration, Instant, SystemTime};

use crossbeam::channel::{Receiver, RecvTimeoutError};

use super::decode::Batch;
use super::engine::{Engine, Task};
use super::keeper::Schedule;
use super::parcel::{Outlet, Packer, Shipment, Work};
use super::progress::{self, Step};
use crate::Error;
use crate::service::Staged;

/// How often an idle engine looks whether a snapshot is due.
const TICK: Duration = Duration::from_millis(100);

pub(super) struct Stream<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) outlet: Outlet<'a>,
    /// `None` without `--state`.
    pub(super) schedule: Option<Schedule>,
}

impl Stream<'_> {
    /// Takes a step that this start owes before it reads any record.
    pub(super) fn take(&mut self, step: &Step) -> Result<(), Error> {
        let work = Work::Step(step);
        match step {
            Step::Begin(beginning) => {
                tracing::info!("starting for the first time");
                self.perform(work, Task::Start(beginning.initial()))
            }
            Step::Flag { name, pattern } => {
                let verb = if pattern.is_some() { "putting" } else { "dropping" };
                tracing::info!(pattern = name, "{verb} a pattern, as the flags have changed");
                self.perform(work, Task::Process(&[progress::flag_event(name, pattern.as_ref())?]))
            }
            Step::Rules(_) | Step::Read(_) => self.perform(work, Task::Process(&[])),
        }
    }

    /// Runs until the intake hangs up, then asks for a last snapshot.
    pub(super) fn run(mut self, batches: Receiver<Batch>) -> Result<(), Error> {
        loop {
            self.snapshot_if(Schedule::is_due)?;
            match self.engine.receive(&batches, Instant::now() + TICK) {
                Ok(batch) => self.perform(Work::Batch(&batch), Task::Process(&batch.events))?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    self.await_snapshot()?;
                    return self.snapshot_if(|schedule| schedule.is_behind());
                }
            }
        }
    }

    fn perform(&mut self, work: Work<'_>, task: Task<'_>) -> Result<(), Error> {
        let now =
            SystemTime::UNIX_EPOCH.elapsed().map_err(|_| Error::new("the system's clock is before 1970"))?;
        let mut packer = Packer::new(&mut self.outlet, work, self.engine.seq(), now.as_secs());
        let mut staged = self.engine.perform(task, now.as_secs(), &mut packer)?;
        for suspension in packer.finish(self.engine.seq())? {
            self.engine.suspend(&suspension)?;
            staged.suspend(suspension.seq, &suspension.pattern, &suspension.reason);
        }
        self.schedule.iter_mut().for_each(Schedule::note_step);
        self.outlet.ship(Shipment::Feed(staged))
    }

    /// Lets a periodic snapshot end, so that there are never two copies of the graph.
    fn await_snapshot(&self) -> Result<(), Error> {
        while self.schedule.as_ref().is_some_and(Schedule::is_under_way) {
            // This fails if the publisher has, and then the copy may be stuck in its queue.
            self.outlet.ship(Shipment::Feed(Staged::default()))?;
            std::thread::sleep(TICK / 10);
        }
        Ok(())
    }

    fn snapshot_if(&mut self, wanted: impl FnOnce(&mut Schedule) -> bool) -> Result<(), Error> {
        if let Some(schedule) = &mut self.schedule
            && wanted(schedule)
        {
            self.outlet.ship(Shipment::Snapshot(Box::new(schedule.freeze(self.engine))))?;
        }
        Ok(())
    }
}
