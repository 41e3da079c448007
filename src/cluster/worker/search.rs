//! Running delta queries as worst-case optimal joins over the shared arrangement.
//!
//! **Why each result comes once.** A match that an event adds has at least one pair that the event
//! brought. Only the query of the first such atom finds it, because earlier atoms must have their
//! pairs both before and after the event, and later ones after it. Removal is the mirror image. So
//! nothing is found that would have to be cancelled, and matches can be counted where they are found.
//!
//! A partial match travels to the owners of its lists: to measure them all, to read the shortest,
//! and to check that against the others. It is never stored, and the deepest go first.
//!
//! Timely only carries the tasks. Operators would run each level to its end and queue all its partial
//! matches, and could not be cancelled. Here the workers take turns, and after each they agree on
//! what has to wait, what is over budget, and which events are put off until the rows have been fetched.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::backlog::{Backlog, JoinTask, LookupStage};
use super::exchange::Exchanger;
use super::index::{PairIndex, When};
use super::output::{JobKey, WorkerOutput};
use super::plan::{IndexLookup, Join, has};
use super::sides::Flip;
use crate::cluster::wire::{Demand, Number, PatternId, ResultKey};

/// The [`JoinTask::weight`] that a worker reads, makes or sends between two exchanges. Tiny in debug
/// builds, so that the small graphs of tests take several turns.
const TURN: usize = if cfg!(debug_assertions) { 1 << 10 } else { 1 << 18 };

/// A pair of one atom to start from. Its `present` says whether the matches are added or removed.
pub(super) type JoinSeed = (PatternId, usize, Flip);

/// What a worker tells all others after a turn.
#[derive(Clone, Serialize, Deserialize)]
struct TurnStatus {
    is_busy: bool,
    overfull_depth: usize,
    cancelled: Vec<JobKey>,
    overfull_from: Option<u32>,
}

/// Which matches a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SearchMode {
    /// Those that the seeds' events add and remove.
    Changes,
    /// All there are. The seeds are the pairs of the first atom.
    Everything,
}

pub(super) type Joins<'a> = BTreeMap<PatternId, (&'a Join, Demand)>;

pub(super) struct DistributedJoin<'a> {
    joins: Joins<'a>,
    index: &'a PairIndex,
    mode: SearchMode,
    output: &'a mut WorkerOutput,
    backlog: Backlog,
    /// The event from which the search is put off.
    postponed: Option<u32>,
    /// Done in this turn.
    work: usize,
    /// The job that the time since then goes to.
    timed: Option<(JobKey, Instant)>,
}

impl<'a> DistributedJoin<'a> {
    pub(super) fn new(
        joins: Joins<'a>,
        index: &'a PairIndex,
        mode: SearchMode,
        output: &'a mut WorkerOutput,
    ) -> Self {
        Self {
            joins,
            index,
            mode,
            output,
            backlog: Backlog::default(),
            postponed: None,
            work: 0,
            timed: None,
        }
    }

    /// Returns once no worker has anything left to do but for the events from the one returned on.
    /// That is after `first`, the earliest that there may be a seed for.
    pub(super) fn run(
        mut self,
        first: u32,
        seeds: impl Iterator<Item = JoinSeed>,
        exchange: &mut Exchanger,
    ) -> Option<u32> {
        // While any worker is behind at some depth, all less deep work waits. That bounds what is in flight.
        let (mut seeds, mut floor) = (seeds.peekable(), 0);
        loop {
            let mut buckets = exchange.buckets();
            self.work = 0;
            while self.work < TURN {
                if let Some(task) = self.backlog.pop(floor) {
                    if self.take_up((task.pattern, task.event)) {
                        self.work += task.weight();
                        match self.place(&task, exchange) {
                            here if here == exchange.index => self.advance(task),
                            there => buckets[there].push(task),
                        }
                    }
                } else if let Some(seed) = seeds.next_if(|_| floor == 0) {
                    if self.take_up((seed.0, seed.2.event)) {
                        self.start_from(seed);
                    }
                } else {
                    break;
                }
            }
            self.stop_clock();
            let is_idle =
                self.backlog.is_empty() && seeds.peek().is_none() && buckets.iter().all(Vec::is_empty);
            let own = TurnStatus {
                is_busy: !is_idle,
                overfull_depth: self.backlog.overfull_depth(TURN),
                cancelled: self.output.cancelled(),
                overfull_from: self.output.overfull_from(|pattern| self.joins.contains_key(&pattern)),
            };
            let messages =
                exchange.all_to_all(buckets.into_iter().map(|bucket| (own.clone(), bucket)).collect());
            if let Some(event) = messages.iter().filter_map(|(status, _)| status.overfull_from).min() {
                let event = *self.postponed.insert(event.max(first + 1));
                self.output.postpone(event, |pattern| self.joins.contains_key(&pattern));
            }
            if !messages.iter().any(|(status, _)| status.is_busy) {
                return self.postponed;
            }
            floor = 0;
            for (status, tasks) in messages {
                floor = floor.max(status.overfull_depth);
                status.cancelled.into_iter().for_each(|job| self.output.cancel(job));
                tasks.into_iter().for_each(|task| self.backlog.push(task));
            }
        }
    }

    /// Whether the job is to go on. If so, the time from now on is its own.
    fn take_up(&mut self, job: JobKey) -> bool {
        if self.output.is_cancelled(job) || self.postponed.is_some_and(|from| from <= job.1) {
            return false;
        }
        if self.timed.is_none_or(|(timed, _)| timed != job) {
            self.stop_clock();
            self.timed = self.joins[&job.0].1.time.map(|_| (job, Instant::now()));
        }
        true
    }

    fn stop_clock(&mut self) {
        if let Some((job, since)) = self.timed.take()
            && let Some(limit) = self.joins[&job.0].1.time
        {
            self.output.spend(job, since.elapsed(), limit);
        }
    }

    fn start_from(&mut self, (pattern, atom, flip): JoinSeed) {
        let join = self.joins[&pattern].0;
        let (src, dst, mut row) = (join.atoms[atom].src, join.atoms[atom].dst, vec![0; join.width]);
        row[src] = flip.vertex;
        if join.allows(&row, 1 << src, dst, flip.far) {
            let (atom, event, adds) = (atom as u16, flip.event, flip.present);
            let task =
                JoinTask { pattern, atom, event, adds, level: 0, lookup: 0, stage: LookupStage::Read, row };
            self.descend(task, dst, &[flip.far]);
        }
    }

    fn lookup(&self, task: &JoinTask) -> &IndexLookup {
        let levels = &self.joins[&task.pattern].0.queries[usize::from(task.atom)];
        &levels[usize::from(task.level)].lookups[usize::from(task.lookup)]
    }

    fn place(&self, task: &JoinTask, exchange: &Exchanger) -> usize {
        exchange.owner(task.row[self.lookup(task).anchor])
    }

    /// Does the task's current lookup, whose list is here.
    fn advance(&mut self, mut task: JoinTask) {
        let join = self.joins[&task.pattern].0;
        let level = &join.queries[usize::from(task.atom)][usize::from(task.level)];
        let (lookup, lookups) = (&level.lookups[usize::from(task.lookup)], level.lookups.len() as u16);
        let key = (lookup.side, task.row[lookup.anchor]);
        let when = match (lookup.earlier, task.adds || self.mode == SearchMode::Everything) {
            (true, _) => When::Throughout(task.event),
            (false, true) => When::After(task.event),
            (false, false) => When::Before(task.event),
        };
        let (read, unchecked, candidates) = match std::mem::replace(&mut task.stage, LookupStage::Read) {
            LookupStage::Measure(shortest) => {
                let own = (self.index.size(key) as u64, task.lookup);
                // A tie goes to the later list, which saves a journey if that is the last.
                let shortest = shortest.filter(|other| other.0 < own.0).unwrap_or(own);
                (task.lookup, task.stage) = match task.lookup + 1 {
                    next if next < lookups => (next, LookupStage::Measure(Some(shortest))),
                    _ => (shortest.1, LookupStage::Read),
                };
                if own.0 > 0 {
                    self.backlog.push(task);
                }
                return;
            }
            LookupStage::Read if has(level.bound, level.variable) => {
                let mut own = vec![task.row[level.variable]];
                self.index.retain(key, when, &mut own);
                (task.lookup, 0, own)
            }
            LookupStage::Read => {
                let mut partners = self.index.partners(key, when);
                self.work += partners.len();
                partners.retain(|&partner| join.allows(&task.row, level.bound, level.variable, partner));
                (task.lookup, 0, partners)
            }
            LookupStage::Check { read, mut candidates } => {
                self.index.retain(key, when, &mut candidates);
                (read, task.lookup + 1, candidates)
            }
        };
        match (unchecked..lookups).find(|&next| next != read) {
            _ if candidates.is_empty() => {}
            Some(lookup) => {
                self.backlog.push(JoinTask { lookup, stage: LookupStage::Check { read, candidates }, ..task })
            }
            None => self.descend(JoinTask { level: task.level + 1, ..task }, level.variable, &candidates),
        }
    }

    /// Enters the task's level once for each vertex of `variable`, or reports the matches.
    fn descend(&mut self, mut task: JoinTask, variable: usize, vertices: &[Number]) {
        let (join, demand) = self.joins[&task.pattern];
        let Some(level) = join.queries[usize::from(task.atom)].get(usize::from(task.level)) else {
            let result_key = ResultKey { event: task.event, pattern: task.pattern, column: 0 };
            self.work += vertices.len();
            return self.output.add(result_key, task.adds, demand, (&mut task.row, variable), vertices);
        };
        for &vertex in vertices {
            task.row[variable] = vertex;
            let stage = if level.lookups.len() > 1 { LookupStage::Measure(None) } else { LookupStage::Read };
            let next = JoinTask { lookup: 0, stage, row: task.row.clone(), ..task };
            self.work += next.weight();
            self.backlog.push(next);
        }
    }
}
