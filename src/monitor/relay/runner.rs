//! One thread's way along the course.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use parking_lot::{Mutex, RwLock, RwLockWriteGuard};

use super::course::{Counted, Course};
use crate::cache::{Change, Contents};
use crate::monitor::Sign;
use crate::monitor::report::Task;
use crate::search::{Count, Job, Scratch, Share};

/// The estimated nanoseconds from which a search is offered to the other threads in shares, and of
/// each share. Shares cannot recall each other's counts, so it is worth it only for the heaviest.
const HEAVY: f32 = if cfg!(test) { 60.0 } else { 1_000_000.0 };
const MOST_SHARES: f32 = 256.0;

/// How long an idle thread stays awake.
const ALERT: Duration = Duration::from_millis(1);

/// Changes of a backlog that are made between two looks at the course.
const STRIDE: usize = if cfg!(test) { 2 } else { 128 };

/// A thread's links. It keeps the write lock but while it has a search on offer, and others take
/// shares only under the read lock, so getting the write lock back is also waiting for them.
pub(super) struct Station<'a> {
    contents: &'a mut Contents,
    offer: Option<Offer<'a>>,
}

type Locked<'a> = CachePadded<RwLock<Station<'a>>>;

struct Offer<'a> {
    job: Job<'a>,
    shares: usize,
    untaken: AtomicUsize,
    count: Mutex<Count>,
}

impl<'a> Station<'a> {
    pub(super) fn new(contents: &'a mut Contents) -> Locked<'a> {
        RwLock::new(Self { contents, offer: None }).into()
    }

    /// Returns whether there was a share left to count.
    fn count_share(&self, scratch: &mut Scratch) -> bool {
        let Some(Offer { job, shares, untaken, count }) = &self.offer else { return false };
        let index = untaken.fetch_add(1, Ordering::Relaxed);
        if index < *shares {
            let outcome = job.count(Share { index, of: *shares }, self.contents, scratch);
            let mut count = count.lock();
            *count = count.saturating_add(outcome.count);
        }
        index < *shares
    }
}

/// Since when a thread has had nothing to do.
#[derive(Default)]
struct Idle(Option<Instant>);

impl Idle {
    /// Counts a share of another thread's search, or else lets a moment pass. The moments lengthen,
    /// since the calling thread may be held up by its sink for any time.
    fn help(&mut self, stations: &[Locked<'_>], scratch: &mut Scratch) {
        if stations
            .iter()
            .filter_map(|station| station.try_read())
            .any(|station| station.count_share(scratch))
        {
            self.0 = None;
            return;
        }
        match self.0.get_or_insert_with(Instant::now).elapsed() {
            waited if waited < ALERT => {
                (0..16).for_each(|_| std::hint::spin_loop());
                thread::yield_now();
            }
            waited => thread::sleep((waited / 32).min(ALERT * 10)),
        }
    }
}

/// For a worker that has no links of its own.
pub(super) fn help_to_finish(course: &Course<'_>, stations: &[Locked<'_>], scratch: &mut Scratch) {
    let mut idle = Idle::default();
    while !course.is_over() {
        idle.help(stations, scratch);
    }
}

pub(super) struct Runner<'a, 'b> {
    course: &'b Course<'a>,
    stations: &'b [Locked<'a>],
    own: RwLockWriteGuard<'b, Station<'a>>,
    index: usize,
    scratch: &'b mut Scratch,
    /// Its backlog, and then the changes of the legs that it has fetched.
    changes: &'b mut Vec<Change>,
    /// How many of them it has made, and how many come before its next leg.
    made: usize,
    due: usize,
    passed: usize,
    fetched: usize,
    idle: Idle,
}

impl<'a, 'b> Runner<'a, 'b> {
    pub(super) fn new(
        course: &'b Course<'a>,
        stations: &'b [Locked<'a>],
        index: usize,
        backlog: &'b mut Vec<Change>,
        scratch: &'b mut Scratch,
    ) -> Self {
        let (own, due) = (stations[index].write(), backlog.len());
        Self {
            course,
            stations,
            own,
            index,
            scratch,
            changes: backlog,
            made: 0,
            due,
            passed: 0,
            fetched: 0,
            idle: Idle::default(),
        }
    }

    /// How many legs' changes it has made.
    pub(super) fn passed(&self) -> usize {
        self.passed
    }

    /// Leaves in the backlog what it had no time for.
    pub(super) fn run_to_finish(mut self) {
        while !self.course.is_over() {
            self.step();
        }
        self.fetch(usize::MAX);
        self.changes.drain(..self.made);
    }

    pub(super) fn step(&mut self) {
        if self.made < self.due {
            return self.skip(self.due.min(self.made + STRIDE));
        }
        // The leg after is fetched too, for what it says to prefetch.
        self.fetch(self.passed + 2);
        let Some(leg) = self.course.leg(self.passed).filter(|_| self.passed < self.fetched) else {
            return self.idle.help(self.stations, self.scratch);
        };
        self.idle = Idle::default();
        self.due += leg.pending.changes.len();
        if self.course.claim(self.passed) {
            let counts = self.count(self.made..self.due);
            leg.counts.get_or_init(|| counts);
            self.made = self.due;
        } else {
            self.skip(self.due);
        }
        self.passed += 1;
    }

    fn fetch(&mut self, legs: usize) {
        while self.fetched < legs
            && let Some(leg) = self.course.leg(self.fetched)
        {
            self.changes.extend_from_slice(&leg.pending.changes);
            self.fetched += 1;
        }
    }

    fn skip(&mut self, to: usize) {
        self.own.contents.catch_up(&self.changes[self.made..], to - self.made);
        self.made = to;
    }

    fn count(&mut self, range: Range<usize>) -> Vec<Counted> {
        let Course { watches, graph, .. } = *self.course;
        let (mut counts, mut searches) = (Vec::<Counted>::with_capacity(range.len()), 0);
        for (index, at) in (0..).zip(range) {
            let change = self.changes[at];
            self.own.contents.open_lone_round(&self.changes[at..]);
            watches.prefetch(&self.changes[at..], self.own.contents);
            for reader in watches.readers(change.link) {
                let watch = watches.get(reader.slot);
                let Some(task) =
                    watch.and_then(|watch| Task::new(reader.slot, watch, Sign::of(&change), None))
                else {
                    continue;
                };
                let ((program, divisor), mut count) = (task.matcher.counting(), 0);
                for seed in program.seeds(reader.link) {
                    if seed.admits(&change, program, self.own.contents) {
                        let job = Job::from_change(task.free_scene(program, graph), seed, &change, 0);
                        let counted = job.count_if_light(HEAVY, self.own.contents, self.scratch);
                        count = counted
                            .map_or_else(|effort| self.offer(job, effort), |it| it.count)
                            .saturating_add(count);
                        searches += 1;
                    }
                }
                if count > 0 {
                    counts.push(Counted {
                        count,
                        divisor: divisor as u64,
                        change: index,
                        slot: reader.slot as u32,
                    });
                }
            }
            self.own.contents.close_round(&[change]);
        }
        self.course.add_searches(searches);
        counts
    }

    #[cold]
    fn offer(&mut self, job: Job<'a>, effort: f32) -> Count {
        let shares = (effort / HEAVY).ceil().clamp(2.0, MOST_SHARES) as usize;
        self.own.offer = Some(Offer { job, shares, untaken: AtomicUsize::new(0), count: Mutex::new(0) });
        RwLockWriteGuard::unlocked(&mut self.own, || {
            while self.stations[self.index].read().count_share(self.scratch) {}
        });
        self.own.offer.take().map_or(0, |offer| offer.count.into_inner())
    }
}
