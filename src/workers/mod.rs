//! A fixed set of threads that run borrowed work.
//!
//! Rounds last from a few hundred microseconds, so starting threads for each would show.
#![allow(unsafe_code)]

mod placement;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, TryRecvError, unbounded};
use parking_lot::Mutex;
pub(crate) use placement::{Placement, ThreadId};

/// How long a thread looks for its next message before it sleeps: about what a wake-up costs.
const SPIN_TIME: Duration = Duration::from_micros(100);

/// More would only take memory, and the system might refuse to start them.
const MOST_THREADS: usize = 256;

type SharedWork<'a> = &'a (dyn Fn(usize) + Sync);

struct Helper {
    jobs: Sender<SharedWork<'static>>,
    done: Receiver<thread::Result<()>>,
    thread: JoinHandle<()>,
    id: ThreadId,
}

pub(crate) struct Workers {
    len: usize,
    /// Started on first use. The lock also keeps two runs from mixing their replies.
    helpers: Mutex<(Vec<Helper>, Placement)>,
}

impl Workers {
    /// `threads` counts the calling thread.
    pub(crate) fn new(threads: usize) -> Self {
        Self { len: threads.clamp(1, MOST_THREADS), helpers: Mutex::default() }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Calls `job(i)` for every `i` below `len()`, side by side, and waits for all. Must not nest.
    pub(crate) fn run(&self, job: SharedWork<'_>) {
        self.run_beside(job, || job(0));
    }

    /// Calls `job(i)` for every `i` from 1 below `len()` while this thread calls `own`.
    pub(crate) fn run_beside<R>(&self, job: SharedWork<'_>, own: impl FnOnce() -> R) -> R {
        let (helpers, placement) = &mut *self.helpers.lock();
        while helpers.len() + 1 < self.len {
            let index = helpers.len() + 1;
            helpers.push(Helper::start(index));
        }
        placement.keep_apart(helpers.iter().map(|helper| helper.id));
        // SAFETY: only the lifetime changes. A helper replies after its last use of the job, and
        // nothing below can return or unwind before every helper has replied or ended.
        let job = unsafe { std::mem::transmute::<SharedWork<'_>, SharedWork<'static>>(job) };
        let sent = helpers.iter().filter(|helper| helper.jobs.send(job).is_ok()).count();
        let result = catch_unwind(AssertUnwindSafe(own));
        let replies: Vec<_> = helpers.iter().filter_map(|helper| receive(&helper.done)).collect();
        assert!(sent == helpers.len() && replies.len() == sent, "a worker thread ended");
        if let Some(panic) = replies.into_iter().find_map(Result::err) {
            resume_unwind(panic);
        }
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Default for Workers {
    fn default() -> Self {
        Self::new(1)
    }
}

impl Helper {
    fn start(index: usize) -> Self {
        let ((jobs, inbox), (outbox, done)) = (unbounded::<SharedWork<'static>>(), unbounded());
        let (introduce, introduction) = unbounded();
        let serve = move || {
            _ = introduce.send(ThreadId::current());
            while let Some(reply) = receive(&inbox).map(|job| catch_unwind(AssertUnwindSafe(|| job(index)))) {
                if outbox.send(reply).is_err() {
                    break;
                }
            }
        };
        let builder = thread::Builder::new().name(format!("worker-{index}"));
        let thread = builder.spawn(serve).expect("the system refused to start a worker thread");
        Self { jobs, done, thread, id: introduction.recv().expect("a worker first says who it is") }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        for Helper { jobs, thread, .. } in self.helpers.get_mut().0.drain(..) {
            drop(jobs);
            // A helper catches its jobs' panics, so there is none to pass on.
            let _ = thread.join();
        }
    }
}

fn receive<T>(channel: &Receiver<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < SPIN_TIME {
        match channel.try_recv() {
            Ok(message) => return Some(message),
            Err(TryRecvError::Disconnected) => return None,
            Err(TryRecvError::Empty) => thread::yield_now(),
        }
    }
    channel.recv().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_worker_runs_once_and_a_panic_reaches_the_caller() {
        let workers = Workers::new(4);
        assert!(catch_unwind(AssertUnwindSafe(|| workers.run(&|index| assert_ne!(index, 2)))).is_err());
        let seen = Mutex::new(Vec::new());
        workers.run(&|index| seen.lock().push(index));
        seen.lock().sort_unstable();
        assert_eq!(*seen.lock(), [0, 1, 2, 3]);
    }
}
