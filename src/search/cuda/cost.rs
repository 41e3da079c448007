//! What work is expected to take on the CPU and on the device. Times are in nanoseconds.

use crate::cache::{Adjacency, Contents};
use crate::search::job::Job;
use crate::search::searcher::Scratch;

/// The estimates are rough, so the device must promise to be this many times quicker.
const MARGIN: f64 = 2.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Count,
    List,
}

/// As [`cpu_effort`], but quick enough to be asked of every job: the plan's estimate, scaled by how
/// much longer than usual the lists of the given vertices are.
pub(super) fn rough_effort(job: &Job<'_>, adjacency: &Adjacency) -> f64 {
    let (given, rows) = (&job.entry.given, job.rows());
    let each = f64::from(job.entry.cost);
    if rows.len() != given.len() {
        return each * (rows.len() / given.len()) as f64;
    }
    let mut skew = 1.0f64;
    for there in job.context.program.shape.constraints.iter().filter(|c| c.present) {
        for c in [*there, there.reversed(adjacency)] {
            if let Some(at) = given.iter().position(|&variable| variable == c.from) {
                let side = &adjacency[c.side];
                skew = skew.max(side.of(rows[at]).len() as f64 / side.typical_len().max(1.0));
            }
        }
    }
    each * skew
}

/// The CPU planner's estimate for one thread.
pub(super) fn cpu_effort(job: &Job<'_>, goal: Goal, contents: &Contents, scratch: &mut Scratch) -> f64 {
    let listing = f64::from(job.listing_effort(contents, scratch));
    match goal {
        Goal::List => listing,
        Goal::Count => listing.min(rough_effort(job, &contents.adjacency)),
    }
}

/// One piece of work, as each back end sees it.
pub(super) struct Work {
    /// The planner's estimate, divided among the threads.
    pub(super) cpu: f64,
    pub(super) levels: usize,
    pub(super) pairs: f64,
}

/// What the calibration measured.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rates {
    /// The CPU's real time for one nanosecond of the planner's estimate.
    pub(super) cpu: f64,
    /// The device's time for a level however small, for a pair, and for a word that is uploaded.
    pub(super) level: f64,
    pub(super) pair: f64,
    pub(super) word: f64,
}

impl Rates {
    /// The time that a device with everything uploaded can be trusted to save. Negative if none.
    pub(super) fn gain(&self, work: &Work) -> f64 {
        work.cpu * self.cpu - MARGIN * (work.levels as f64 * self.level + work.pairs * self.pair)
    }
}

/// Gains that were passed up for want of an outlay, such as an upload. It is made once they would
/// have paid for it, so work that recurs moves to the device and work that does not never waits.
#[derive(Default)]
pub(super) struct Savings(f64);

impl Savings {
    pub(super) fn afford(&mut self, gain: f64, outlay: f64) -> bool {
        if gain <= 0.0 {
            return false;
        }
        self.0 += gain;
        let is_enough = self.0 >= outlay;
        if is_enough {
            self.0 = 0.0;
        }
        is_enough
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATES: Rates = Rates { cpu: 1.0, level: 50_000.0, pair: 0.1, word: 1.0 };

    #[test]
    fn the_device_gains_only_on_work_that_is_large_and_that_the_cpu_cannot_shorten() {
        assert!(RATES.gain(&Work { cpu: 1e8, levels: 3, pairs: 1e8 }) > 0.0);
        assert!(RATES.gain(&Work { cpu: 1e5, levels: 3, pairs: 1e5 }) < 0.0);
        assert!(RATES.gain(&Work { cpu: 1e8, levels: 3, pairs: 1e11 }) < 0.0);
    }

    #[test]
    fn an_outlay_is_made_when_the_gains_passed_up_would_have_paid_for_it() {
        let mut savings = Savings::default();
        let verdicts = [4.0, -100.0, 4.0, 4.0, 4.0, 20.0].map(|gain| savings.afford(gain, 10.0));
        assert_eq!(verdicts, [false, false, false, true, false, true]);
        assert!(!savings.afford(-1.0, 0.0));
    }
}
