//! The listener: health, metrics, the read API and the live page.

use std::time::Instant;

use crossbeam::channel::{Receiver, RecvError, RecvTimeoutError};

use crate::Error;
use crate::monitor::{Monitor, Sink};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Address;

impl std::str::FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        todo!()
    }
}

pub(crate) struct Token;

impl Token {
    pub(crate) fn read(path: &std::path::Path) -> Result<Self, Error> {
        todo!()
    }
}

/// The listener's end on the thread that owns the [`Monitor`]. The default one has no listener,
/// and its methods cost next to nothing.
#[derive(Default)]
pub(crate) struct Observer {}

impl Observer {
    pub(crate) fn listen(address: Address, token: Option<Token>) -> Result<Self, Error> {
        todo!()
    }

    /// A handle for other threads.
    pub(crate) fn reporter(&self) -> Reporter {
        Reporter {}
    }

    /// Loading or recovery is over: `/readyz` and the API start to answer.
    pub(crate) fn ready(&mut self, monitor: &Monitor) {}

    /// Runs one call of the monitor, timing it and staging its deltas for the feed.
    pub(crate) fn watch<T>(&mut self, sink: &mut dyn Sink, call: impl FnOnce(&mut dyn Sink) -> T) -> T {
        call(sink)
    }

    /// The deltas staged since the last call. The feed shows them once they are released.
    pub(crate) fn staged(&mut self) -> Staged {
        Staged {}
    }

    /// Between micro-batches: publishes the status and answers a waiting read, if either is due.
    pub(crate) fn attend(&mut self, monitor: &Monitor) {}

    /// `input.recv()`, attending to the listener while it waits.
    pub(crate) fn recv<T>(&mut self, monitor: &Monitor, input: &Receiver<T>) -> Result<T, RecvError> {
        input.recv()
    }

    /// `input.recv_deadline(deadline)`, attending to the listener while it waits.
    pub(crate) fn recv_deadline<T>(
        &mut self,
        monitor: &Monitor,
        input: &Receiver<T>,
        deadline: Instant,
    ) -> Result<T, RecvTimeoutError> {
        input.recv_deadline(deadline)
    }

    /// Sleeps, attending to the listener meanwhile.
    pub(crate) fn sleep_until(&mut self, monitor: &Monitor, deadline: Instant) {
        std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
    }

    /// The stream has ended: keeps the listener, if there is one, up until SIGINT or SIGTERM.
    pub(crate) fn linger(self, monitor: &Monitor) -> Result<(), Error> {
        Ok(())
    }
}

/// Deltas that may not stand yet. Dropping them shows nothing.
#[derive(Default)]
pub(crate) struct Staged {}

impl Staged {
    /// The deltas stand: hands them to the feed without blocking.
    pub(crate) fn release(self) {}
}

/// What any thread may tell the listener.
#[derive(Clone, Default)]
pub(crate) struct Reporter {}

impl Reporter {
    /// How many input events are waiting.
    pub(crate) fn set_lag(&self, events: u64) {}

    /// Shutdown has begun: `/readyz` fails from now on.
    pub(crate) fn stopping(&self) {}
}
