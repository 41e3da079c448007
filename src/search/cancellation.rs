//! Ending a search that takes too long or is no longer wanted.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::tuning::tuning;

#[derive(Clone, Copy)]
pub(crate) struct Cancellation<'a> {
    pub(crate) seq: u64,
    /// Shared by the pattern's searches: those of this event and later ones are not wanted.
    pub(crate) cancelled_from: &'a AtomicU64,
    pub(crate) time: Option<Duration>,
}

impl Cancellation<'_> {
    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled_from.load(Ordering::Relaxed) <= self.seq
    }

    pub(crate) fn cancel(&self) {
        self.cancelled_from.fetch_min(self.seq, Ordering::Relaxed);
    }
}

/// Looks at the clock and at the cancellation now and then, for one running search.
pub(super) struct Poll<'a> {
    cancellation: Option<Cancellation<'a>>,
    steps_left: isize,
    /// Set only under a time limit.
    started: Option<Instant>,
    pub(super) is_cut_short: bool,
}

impl<'a> Poll<'a> {
    #[inline(always)]
    pub(super) fn new(cancellation: Option<Cancellation<'a>>) -> Self {
        let started = cancellation.and_then(|cancellation| cancellation.time).map(|_| Instant::now());
        Self { cancellation, steps_left: tuning().poll_steps, started, is_cut_short: false }
    }

    /// Accounts for some more steps, and returns whether to go on.
    #[inline(always)]
    pub(super) fn proceed(&mut self, steps: usize) -> bool {
        self.steps_left -= steps as isize;
        if self.steps_left < 0 {
            self.look();
        }
        !self.is_cut_short
    }

    #[cold]
    fn look(&mut self) {
        self.steps_left = tuning().poll_steps;
        if let Some(cancellation) = self.cancellation {
            if cancellation.time.is_some_and(|limit| self.spent() > limit) {
                cancellation.cancel();
            }
            self.is_cut_short |= cancellation.is_cancelled();
        }
    }

    /// Zero if there is no time limit.
    #[inline(always)]
    pub(super) fn spent(&self) -> Duration {
        self.started.map_or(Duration::ZERO, |started| started.elapsed())
    }

    /// Runs `wait` without charging its time to the search.
    pub(super) fn off_the_clock<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let paused = self.started.map(|_| Instant::now());
        let result = wait();
        self.started = self.started.zip(paused).map(|(started, paused)| started + paused.elapsed());
        result
    }
}
