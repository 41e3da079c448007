//! Joining a cluster, and process 0's handle on the workers.

use std::sync::Arc;

use crossbeam::channel::{self, Receiver, Sender};
use parking_lot::Mutex;
use timely::communication::WorkerGuards;

use super::net::{Membership, Network, Wires};
use super::wire::{Command, Reply};
use super::{Site, worker};
use crate::Error;

/// Meets the other processes. Process 0 gets the site at once. Any other works until process 0 has
/// dropped that site and all that came from it, and gets `None`.
pub(crate) fn join(membership: &Membership) -> Result<Option<Site>, Error> {
    let network = Network::connect(membership)?;
    let wires = network.wires.clone();
    let shared = wires.clone();
    if membership.process > 0 {
        // Dropping the guards waits for the worker, and passes a panic on.
        drop(network.start(move |timely| worker::work(timely, &shared, None))?);
        return Ok(None);
    }
    let (commands, orders) = channel::bounded(1);
    let (answers, replies) = channel::bounded(1);
    let line = (orders, answers);
    let threads = network.start(move |timely| worker::work(timely, &shared, Some(&line)))?;
    let (line, size) = (Mutex::new((commands, replies)), membership.hosts.processes());
    Ok(Some(Site::Cluster(Crew(Arc::new(Shared { line, size, wires, _threads: Mutex::new(threads) })))))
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
    /// Dropping them waits until the connections are closed.
    _threads: Mutex<WorkerGuards<()>>,
}

impl Crew {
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
        let replies = self.ask(vec![Command::Stop; self.size]);
        tracing::debug!(bytes_shipped = Reply::census(&replies).bytes_sent, "the cluster stops");
    }
}
