//! Joining a cluster, and process 0's handle on the workers.

use std::sync::Arc;

use crossbeam::channel::{self, Receiver, Sender};
use parking_lot::Mutex;
use timely::communication::WorkerGuards;

use super::net::{Membership, Network, Wires};
use super::wire::{Command, Ending, Reply};
use super::worker;
use crate::Error;

/// Meets the other processes. Process 0 gets the crew at once. Any other works until process 0 has
/// dropped the crew and all that came from it, and gets `None`.
pub(crate) fn join(membership: &Membership) -> Result<Option<Crew>, Error> {
    forgo_huge_pages();
    let network = Network::connect(membership)?;
    let wires = network.wires.clone();
    let shared = wires.clone();
    if membership.process > 0 {
        return match network.start(move |timely| worker::work(timely, &shared, None))?.join()[..] {
            [Ok(Ending::Success)] => Ok(None),
            [Ok(Ending::Failure)] => Err(Error::new(format!(
                "{} has failed, and its own log says why",
                membership.hosts.describe(0)
            ))),
            _ => Err(Error::new(format!("the worker of process {} has failed", membership.process))),
        };
    }
    let (commands, orders) = channel::bounded(1);
    let (answers, replies) = channel::bounded(1);
    let line = (orders, answers);
    let threads = network.start(move |timely| worker::work(timely, &shared, Some(&line)))?;
    let (line, size) = (Mutex::new((commands, replies)), membership.hosts.processes());
    let ending = Mutex::new(Ending::Failure);
    Ok(Some(Crew(Arc::new(Shared { line, size, wires, ending, _threads: Mutex::new(threads) }))))
}

/// A process has two threads for each peer. Huge pages round every thread's buffers up, and bring
/// back what the allocator has returned: together tens of MiB a process.
fn forgo_huge_pages() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::thread::disable_transparent_huge_pages(true) {
        tracing::debug!("cannot turn huge pages off: {error}");
    }
}

/// All the workers. Threads may share it: their commands take turns.
#[derive(Clone)]
pub(crate) struct Crew(Arc<Shared>);

/// To the worker of this process and back.
type Line = (Sender<Vec<Command>>, Receiver<Vec<Reply>>);

struct Shared {
    line: Mutex<Line>,
    size: usize,
    wires: Arc<Wires>,
    ending: Mutex<Ending>,
    /// Dropping them waits until the connections are closed.
    _threads: Mutex<WorkerGuards<Ending>>,
}

impl Crew {
    /// Without this, as after an error or a panic, the other processes fail when the crew is dropped.
    pub(crate) fn succeed(self) {
        *self.0.ending.lock() = Ending::Success;
    }

    pub(super) fn size(&self) -> usize {
        self.0.size
    }

    /// Gives each worker its command, all of one kind, and waits for their replies.
    pub(super) fn ask(&self, commands: impl IntoIterator<Item = Command>) -> Vec<Reply> {
        self.0.ask(commands.into_iter().take(self.size()).collect())
    }

    pub(super) fn ask_all(&self, command: Command) -> Vec<Reply> {
        self.ask(std::iter::repeat(command))
    }
}

impl Shared {
    fn ask(&self, commands: Vec<Command>) -> Vec<Reply> {
        let line = self.line.lock();
        let replies = line.0.send(commands).ok().and_then(|()| line.1.recv().ok());
        replies.unwrap_or_else(|| self.wires.fail(Error::new("the worker of process 0 has failed")))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        let replies = self.ask(vec![Command::Stop(*self.ending.lock()); self.size]);
        tracing::debug!(bytes_shipped = Reply::census(&replies).bytes_sent, "the cluster stops");
    }
}
