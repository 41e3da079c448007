//! Joining a cluster, and process 0's handle on the workers.

use std::sync::Arc;

use crossbeam::channel::{self, Receiver, Sender};
use parking_lot::Mutex;
use timely::communication::WorkerGuards;

use super::net::{Connections, Membership, Network};
use super::wire::{LeaderExit, Reply, WorkerCommand};
use super::worker;
use crate::Error;

/// Meets the other processes. Process 0 gets the pool at once. Any other works until process 0 has
/// dropped the pool and all that came from it, and gets `None`.
pub(crate) fn join(membership: &Membership) -> Result<Option<WorkerPool>, Error> {
    forgo_huge_pages();
    let network = Network::connect(membership)?;
    let connections = network.connections.clone();
    let shared = connections.clone();
    if membership.process > 0 {
        return match network.start(move |timely| worker::work(timely, &shared, None))?.join()[..] {
            [Ok(LeaderExit::Success)] => Ok(None),
            [Ok(LeaderExit::Failure)] => Err(Error::new(format!(
                "{} has failed, and its own log says why",
                membership.hosts.describe(0)
            ))),
            _ => Err(Error::new(format!("the worker of process {} has failed", membership.process))),
        };
    }
    let (commands, worker_commands) = channel::bounded(1);
    let (worker_replies, replies) = channel::bounded(1);
    let channels = (worker_commands, worker_replies);
    let threads = network.start(move |timely| worker::work(timely, &shared, Some(&channels)))?;
    let (channels, size) = (Mutex::new((commands, replies)), membership.hosts.processes());
    let exit = Mutex::new(LeaderExit::Failure);
    Ok(Some(WorkerPool(Arc::new(PoolState {
        channels,
        size,
        connections,
        exit,
        _threads: Mutex::new(threads),
    }))))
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
pub(crate) struct WorkerPool(Arc<PoolState>);

/// To the worker of this process and back.
type LeaderChannels = (Sender<Vec<WorkerCommand>>, Receiver<Vec<Reply>>);

struct PoolState {
    channels: Mutex<LeaderChannels>,
    size: usize,
    connections: Arc<Connections>,
    exit: Mutex<LeaderExit>,
    /// Dropping them waits until the connections are closed.
    _threads: Mutex<WorkerGuards<LeaderExit>>,
}

impl WorkerPool {
    /// Without this, as after an error or a panic, the other processes fail when the pool is dropped.
    pub(crate) fn succeed(self) {
        *self.0.exit.lock() = LeaderExit::Success;
    }

    pub(super) fn size(&self) -> usize {
        self.0.size
    }

    /// Gives each worker its command, all of one kind, and waits for their replies.
    pub(super) fn ask(&self, commands: impl IntoIterator<Item = WorkerCommand>) -> Vec<Reply> {
        self.0.ask(commands.into_iter().take(self.size()).collect())
    }

    pub(super) fn ask_all(&self, command: WorkerCommand) -> Vec<Reply> {
        self.ask(std::iter::repeat(command))
    }
}

impl PoolState {
    fn ask(&self, commands: Vec<WorkerCommand>) -> Vec<Reply> {
        let channels = self.channels.lock();
        let replies = channels.0.send(commands).ok().and_then(|()| channels.1.recv().ok());
        replies.unwrap_or_else(|| self.connections.fail(Error::new("the worker of process 0 has failed")))
    }
}

impl Drop for PoolState {
    fn drop(&mut self) {
        let replies = self.ask(vec![WorkerCommand::Stop(*self.exit.lock()); self.size]);
        tracing::debug!(bytes_shipped = Reply::stats(&replies).bytes_sent, "the cluster stops");
    }
}
