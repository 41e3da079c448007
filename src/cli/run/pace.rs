//! The schedule of `--rate`.

use std::time::{Duration, Instant};

/// Event `n`, counting from 0, is due `n / rate` seconds after the origin.
pub(super) struct Pace {
    rate: f64,
    origin: Instant,
    taken: u64,
}

impl Pace {
    pub(super) fn new(rate: f64) -> Self {
        Self { rate, origin: Instant::now(), taken: 0 }
    }

    /// Time spent waiting for input is not made up for with a burst.
    pub(super) fn pause(&mut self, waited: Duration) {
        self.origin += waited.min(self.next_due().elapsed());
    }

    pub(super) fn next_due(&self) -> Instant {
        self.origin + Duration::from_secs_f64(self.taken as f64 / self.rate)
    }

    /// Takes the events that are due, at least one and at most `available`. Returns how many, and
    /// how many more are due.
    pub(super) fn take(&mut self, now: Instant, available: usize) -> (usize, u64) {
        let passed = (now.saturating_duration_since(self.origin).as_secs_f64() * self.rate) as u64;
        let due = passed.saturating_sub(self.taken).saturating_add(1);
        let count = due.min(available as u64);
        self.taken += count;
        (count as usize, due - count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_fall_due_evenly() {
        let mut pace = Pace::new(4.0);
        let origin = pace.origin;
        assert_eq!(pace.take(origin, 100), (1, 0));
        assert_eq!(pace.next_due(), origin + Duration::from_millis(250));
        assert_eq!(pace.take(origin + Duration::from_secs(1), 100), (4, 0));
        assert_eq!(pace.take(origin + Duration::from_secs(3), 5), (5, 3));
    }
}
