//! Keeping to the deadline, and sharing tasks among the workers.

use std::time::Instant;

use parking_lot::Mutex;

use super::{Context, OutOfTime};
use crate::tuning::tuning;

/// List entries read between two looks at the clock.
const STEPS_PER_LOOK: usize = 1 << 14;

/// One thread's check of the deadline.
pub(super) struct Timer {
    deadline: Option<Instant>,
    steps_left: usize,
}

impl Timer {
    pub(super) fn new(context: Context<'_>) -> Self {
        Self { deadline: context.deadline, steps_left: 0 }
    }

    /// Accounts for reading a list of `len` entries.
    #[inline]
    pub(super) fn spend(&mut self, len: usize) -> Result<(), OutOfTime> {
        if len < self.steps_left {
            self.steps_left -= len + 1;
            return Ok(());
        }
        self.steps_left = STEPS_PER_LOOK;
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) { Err(OutOfTime) } else { Ok(()) }
    }
}

/// The thread that a task runs on.
pub(super) struct Worker {
    pub(super) index: usize,
    pub(super) timer: Timer,
}

/// Does every task, side by side if `steps` of work make that worthwhile. The outcomes are in the
/// order of the tasks, so nothing depends on the number of threads.
pub(super) fn run_tasks<T, R: Send>(
    context: Context<'_>,
    steps: usize,
    tasks: impl Iterator<Item = T> + Send,
    job: impl Fn(T, &mut Worker) -> Result<R, OutOfTime> + Sync,
) -> Result<Vec<R>, OutOfTime> {
    if steps < tuning().parallel_steps || context.workers.len() == 1 {
        let mut worker = Worker { index: 0, timer: Timer::new(context) };
        return tasks.map(|task| job(task, &mut worker)).collect();
    }
    let (tasks, outcomes) = (Mutex::new(tasks.enumerate()), Mutex::new(Vec::new()));
    context.workers.run(&|index| {
        let mut worker = Worker { index, timer: Timer::new(context) };
        let mut own = Vec::new();
        for (place, task) in std::iter::from_fn(|| tasks.lock().next()) {
            own.push((place, job(task, &mut worker)));
            if matches!(own.last(), Some((_, Err(OutOfTime)))) {
                break;
            }
        }
        outcomes.lock().append(&mut own);
    });
    let mut outcomes = outcomes.into_inner();
    outcomes.sort_by_key(|&(place, _)| place);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}
