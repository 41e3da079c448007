//! Searching a long run of events on all threads, with no rounds and no waiting on each other.
//!
//! The events' changes are queued in *morsels*. Every thread makes all changes, in order, to its own
//! replica of the links, and the first to reach a morsel also searches it. So a thread sees exactly what
//! a lone one would, and one that is held up by its morsel only has more to skip afterwards. The calling
//! thread reports the morsels in order. A thread can be only a few result buffers ahead of that, so
//! memory stays bounded however many matches there are.

mod collector;
mod queue;
mod worker;

use crossbeam::channel::bounded;
use parking_lot::Mutex;

use collector::Collector;
use queue::Finish;
pub(super) use queue::MorselQueue;
use worker::{ReplicaWorker, SharedReplica};

use super::dispatch::Dispatcher;
use super::ingest::Ingest;
use super::report::Reporter;
use crate::Error;
use crate::cache::{Contents, Replicas};
use crate::search::Backends;
use crate::tuning::tuning;
use crate::workers::Workers;

/// There must be replicas. If there is an `ingest`, the calling thread first fills the queue from it,
/// while the others already search.
pub(super) fn execute(
    queue: &MorselQueue,
    ingest: Option<&mut Ingest<'_, '_>>,
    dispatcher: Dispatcher<'_>,
    (contents, replicas, workers): (&mut Contents, &mut Replicas, &Workers),
    backends: &mut Backends,
    reporter: Reporter<'_>,
) -> Result<(), Error> {
    let (mut copies, mut worker_inputs, mut receivers) =
        (vec![SharedReplica::new(contents)], Vec::new(), Vec::new());
    for copy in replicas.copies() {
        let (sender, receiver) = bounded(tuning().morsels_ahead);
        copies.push(SharedReplica::new(&mut copy.contents));
        worker_inputs.push(Mutex::new(Some((&mut copy.backlog, sender))));
        receivers.push(receiver);
    }
    let (own_scratch, scratches) = backends.cpu.scratches();
    let work = |index: usize| {
        let _finish = Finish(queue);
        let (backlog, sender) = worker_inputs[index - 1].lock().take().expect("each worker runs once");

        let scratch = &mut *scratches[index - 1].lock();
        let mut worker = ReplicaWorker::new(queue, dispatcher, &copies, index, backlog, scratch);
        while !queue.is_over() {
            worker.step(true, &mut |_, buffer| sender.send(buffer).is_ok());
        }
        worker.leave_backlog();
    };
    let result = workers.run_beside(&work, || {
        let (_finish, mut changes) = (Finish(queue), Vec::new());
        // Dropping it frees any worker that is blocked in sending.
        let mut collector = Collector::new(queue, dispatcher.registry, receivers, reporter);
        ingest.into_iter().for_each(|ingest| queue.fill(ingest));
        let mut worker = ReplicaWorker::new(queue, dispatcher, &copies, 0, &mut changes, own_scratch);
        while !queue.is_over()
            && queue.len().is_none_or(|len| worker.passed().min(collector.reported()) < len)
        {
            worker.step(collector.has_room(), &mut |morsel, buffer| collector.take_own(morsel, buffer));
            collector.report_ready()?;
        }
        Ok(())
    });
    drop((copies, worker_inputs));
    contents.settle();
    replicas.review(queue.logs().map(|log| log.changes.len()).sum(), contents);
    backends.add_searches(queue.searches());
    result
}
