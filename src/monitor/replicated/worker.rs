//! One thread's way through the morsels.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use parking_lot::{Mutex, RwLock, RwLockWriteGuard};
use smallvec::SmallVec;

use super::queue::{Finding, MorselQueue, MorselResults};
use crate::cache::{Change, ChangeLog, Contents};
use crate::monitor::dispatch::{Assignment, Dispatcher};
use crate::search::{Job, Outcome, Scratch, Share};
use crate::tuning::tuning;

const MOST_SHARES: f32 = 256.0;

/// How long an idle thread stays awake.
const ALERT: Duration = Duration::from_millis(1);

/// Takes some results of the morsel with this index, and says whether more are wanted.
type Deliver<'a> = &'a mut dyn FnMut(usize, MorselResults) -> bool;

/// A thread's links. It keeps the write lock but while it has a count on offer, and others take
/// shares only under the read lock, so getting the write lock back is also waiting for them.
pub(super) struct SharedReplica<'a> {
    contents: &'a mut Contents,
    offer: Option<Offer<'a>>,
}

type Locked<'a> = CachePadded<RwLock<SharedReplica<'a>>>;

/// Shares cannot use each other's memo, so this is worth it only for the heaviest counts.
struct Offer<'a> {
    job: Job<'a>,
    shares: usize,
    untaken: AtomicUsize,
    outcome: Mutex<Outcome>,
}

impl<'a> SharedReplica<'a> {
    pub(super) fn new(contents: &'a mut Contents) -> Locked<'a> {
        RwLock::new(Self { contents, offer: None }).into()
    }

    /// Returns whether there was a share left to count.
    fn count_share(&self, scratch: &mut Scratch) -> bool {
        let Some(Offer { job, shares, untaken, outcome }) = &self.offer else { return false };
        let index = untaken.fetch_add(1, Ordering::Relaxed);
        if index < *shares {
            let share = job.count(Share { index, of: *shares }, self.contents, scratch);
            outcome.lock().merge(share);
        }
        index < *shares
    }
}

pub(super) struct ReplicaWorker<'a, 'b> {
    queue: &'a MorselQueue,
    dispatcher: Dispatcher<'a>,
    replicas: &'b [Locked<'a>],
    own: RwLockWriteGuard<'b, SharedReplica<'a>>,
    index: usize,
    scratch: &'b mut Scratch,
    /// Its backlog, and then the changes of the morsels that it has fetched.
    changes: &'b mut Vec<Change>,
    /// How many of them it has made, and how many come before its next morsel.
    made: usize,
    due: usize,
    passed: usize,
    fetched: usize,
    idle_since: Option<Instant>,
}

impl<'a, 'b> ReplicaWorker<'a, 'b> {
    pub(super) fn new(
        queue: &'a MorselQueue,
        dispatcher: Dispatcher<'a>,
        replicas: &'b [Locked<'a>],
        index: usize,
        changes: &'b mut Vec<Change>,
        scratch: &'b mut Scratch,
    ) -> Self {
        let (own, due) = (replicas[index].write(), changes.len());
        Self {
            queue,
            dispatcher,
            replicas,
            own,
            index,
            scratch,
            changes,
            made: 0,
            due,
            passed: 0,
            fetched: 0,
            idle_since: None,
        }
    }

    /// How many morsels' changes it has made.
    pub(super) fn passed(&self) -> usize {
        self.passed
    }

    /// Leaves in the backlog what it had no time for.
    pub(super) fn leave_backlog(mut self) {
        self.fetch(usize::MAX);
        self.changes.drain(..self.made);
    }

    pub(super) fn step(&mut self, may_claim: bool, deliver: Deliver<'_>) {
        if self.made < self.due {
            return self.skip(self.due.min(self.made + tuning().catch_up));
        }
        // The morsel after is fetched too, for what it says to prefetch.
        self.fetch(self.passed + 2);
        let next = self
            .queue
            .get(self.passed)
            .filter(|morsel| self.passed < self.fetched && (may_claim || morsel.owner().is_some()));
        let Some(morsel) = next else { return self.help() };
        self.idle_since = None;
        self.due += morsel.log.changes.len();
        if morsel.owner().is_none() && morsel.claim(self.index) {
            self.search(&morsel.log, deliver);
            self.made = self.due;
        } else {
            self.skip(self.due);
        }
        self.passed += 1;
    }

    fn fetch(&mut self, morsels: usize) {
        while self.fetched < morsels
            && let Some(morsel) = self.queue.get(self.fetched)
        {
            self.changes.extend_from_slice(&morsel.log.changes);
            self.fetched += 1;
        }
    }

    fn skip(&mut self, to: usize) {
        self.own.contents.catch_up(self.changes, self.made..to);
        self.made = to;
    }

    /// Counts a share of another thread's search, or else waits a little. The waits lengthen, since
    /// the calling thread may be held up by its sink for any time.
    fn help(&mut self) {
        if self
            .replicas
            .iter()
            .filter_map(|replica| replica.try_read())
            .any(|replica| replica.count_share(self.scratch))
        {
            self.idle_since = None;
            return;
        }
        match self.idle_since.get_or_insert_with(Instant::now).elapsed() {
            waited if waited < ALERT => {
                (0..16).for_each(|_| std::hint::spin_loop());
                thread::yield_now();
            }
            waited => thread::sleep((waited / 32).min(ALERT * 10)),
        }
    }

    fn search(&mut self, log: &'a ChangeLog, deliver: Deliver<'_>) {
        let (dispatcher, mut searches) = (self.dispatcher, 0);
        let mut out =
            MorselOutput { results: MorselResults::default(), morsel: self.passed, deliver, is_wanted: true };
        let mut heavy = SmallVec::<[_; 1]>::new();
        for (index, event) in log.events.iter().enumerate() {
            for at in event.changes.clone() {
                dispatcher.registry.prefetch(self.changes, self.made + at, self.own.contents);
                let Some(moves) =
                    self.own.contents.open_lone_round(self.changes, self.made + at).map(<[_]>::len)
                else {
                    continue;
                };
                let (contents, scratch) = (&*self.own.contents, &mut *self.scratch);
                // It fails only once nobody reads, and the changes must still be made.
                let _ = dispatcher.each((log, event, at), 0, contents, |assignment, job| {
                    searches += 1;
                    let outcome = match assignment.divisor {
                        _ if !out.is_wanted => return Err(()),
                        Some(_) => job.count_if_light(tuning().heavy_job, contents, scratch),
                        None => Ok(job.list(Share::WHOLE, contents, scratch, &mut |rows| {
                            out.push(index, &assignment, Outcome::default(), rows)
                        })),
                    };
                    match outcome {
                        Ok(outcome) => _ = out.push(index, &assignment, outcome, &[]),
                        Err(effort) => heavy.push((assignment, job, effort)),
                    }
                    Ok(())
                });
                while let Some((assignment, job, effort)) = heavy.pop() {
                    out.push(index, &assignment, self.offer(job, effort), &[]);
                }
                self.own.contents.close_round(&log.changes[at..at + moves]);
            }
        }
        self.queue.add_searches(searches);
        out.send(true);
    }

    #[cold]
    fn offer(&mut self, job: Job<'a>, effort: f32) -> Outcome {
        let shares = (effort / tuning().heavy_job).ceil().clamp(2.0, MOST_SHARES) as usize;
        self.own.offer = Some(Offer { job, shares, untaken: AtomicUsize::new(0), outcome: Mutex::default() });
        RwLockWriteGuard::unlocked(&mut self.own, || {
            while self.replicas[self.index].read().count_share(self.scratch) {}
        });
        self.own.offer.take().map(|offer| offer.outcome.into_inner()).unwrap_or_default()
    }
}

/// One morsel's results on their way to the calling thread.
struct MorselOutput<'a> {
    results: MorselResults,
    morsel: usize,
    deliver: Deliver<'a>,
    is_wanted: bool,
}

impl MorselOutput<'_> {
    /// Returns whether more is wanted.
    #[inline(always)]
    fn push(
        &mut self,
        event: usize,
        Assignment { task, divisor, .. }: &Assignment<'_>,
        outcome: Outcome,
        rows: &[u32],
    ) -> bool {
        if !rows.is_empty() || outcome.count > 0 || outcome.cut_short || !outcome.spent.is_zero() {
            self.results.rows.extend_from_slice(rows);
            let (slot, sign, divisor, end) = (task.slot, task.sign, *divisor, self.results.rows.len());
            self.results.findings.push(Finding { event, slot, sign, outcome, divisor, end });
            if end >= tuning().result_buffer {
                self.send(false);
            }
        }
        self.is_wanted
    }

    fn send(&mut self, is_last: bool) {
        let results = MorselResults { is_last, ..std::mem::take(&mut self.results) };
        self.is_wanted = self.is_wanted && (self.deliver)(self.morsel, results);
    }
}
