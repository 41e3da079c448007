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
//! matches, and could not be called off. Here the workers take turns, and after each they agree on
//! what has to wait, what is over budget, and which events are put off until the rows have been fetched.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::backlog::{Backlog, Stage, Task};
use super::harvest::{Harvest, Job};
use super::index::{Index, When};
use super::plan::{Join, Lookup, has};
use super::post::Post;
use super::sides::Flip;
use crate::cluster::wire::{Demand, Heading, Number, PatternId};

/// The [`Task::weight`] that a worker reads, makes or sends between two exchanges. Tiny in debug
/// builds, so that the small graphs of tests take several turns.
const TURN: usize = if cfg!(debug_assertions) { 1 << 10 } else { 1 << 18 };

/// A pair of one atom to start from. Its `present` says whether the matches are added or removed.
pub(super) type Seed = (PatternId, usize, Flip);

/// What a worker tells all others after a turn.
#[derive(Clone, Serialize, Deserialize)]
struct Standing {
    is_busy: bool,
    crowded_depth: usize,
    called_off: Vec<Job>,
    crowded_from: Option<u32>,
}

/// Which matches a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quest {
    /// Those that the seeds' events add and remove.
    Changes,
    /// All there are. The seeds are the pairs of the first atom.
    Everything,
}

pub(super) type Joins<'a> = BTreeMap<PatternId, (&'a Join, Demand)>;

pub(super) struct Search<'a> {
    joins: Joins<'a>,
    index: &'a Index,
    quest: Quest,
    harvest: &'a mut Harvest,
    backlog: Backlog,
    /// The event from which the search is put off.
    postponed: Option<u32>,
    /// Done in this turn.
    work: usize,
    /// The job that the time since then goes to.
    timed: Option<(Job, Instant)>,
}

impl<'a> Search<'a> {
    pub(super) fn new(joins: Joins<'a>, index: &'a Index, quest: Quest, harvest: &'a mut Harvest) -> Self {
        Self {
            joins,
            index,
            quest,
            harvest,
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
        seeds: impl Iterator<Item = Seed>,
        post: &mut Post,
    ) -> Option<u32> {
        // While any worker is behind at some depth, all less deep work waits. That bounds what is in flight.
        let (mut seeds, mut floor) = (seeds.peekable(), 0);
        loop {
            let mut bags = post.bags();
            self.work = 0;
            while self.work < TURN {
                if let Some(task) = self.backlog.pop(floor) {
                    if self.take_up((task.pattern, task.event)) {
                        self.work += task.weight();
                        match self.place(&task, post) {
                            here if here == post.index => self.advance(task),
                            there => bags[there].push(task),
                        }
                    }
                } else if let Some(seed) = seeds.next_if(|_| floor == 0) {
                    if self.take_up((seed.0, seed.2.event)) {
                        self.sow(seed);
                    }
                } else {
                    break;
                }
            }
            self.stop_clock();
            let is_idle = self.backlog.is_empty() && seeds.peek().is_none() && bags.iter().all(Vec::is_empty);
            let own = Standing {
                is_busy: !is_idle,
                crowded_depth: self.backlog.crowded_depth(TURN),
                called_off: self.harvest.called_off(),
                crowded_from: self.harvest.crowded_from(|pattern| self.joins.contains_key(&pattern)),
            };
            let letters = post.exchange(bags.into_iter().map(|bag| (own.clone(), bag)).collect());
            if let Some(event) = letters.iter().filter_map(|(standing, _)| standing.crowded_from).min() {
                let event = *self.postponed.insert(event.max(first + 1));
                self.harvest.postpone(event, |pattern| self.joins.contains_key(&pattern));
            }
            if !letters.iter().any(|(standing, _)| standing.is_busy) {
                return self.postponed;
            }
            floor = 0;
            for (standing, tasks) in letters {
                floor = floor.max(standing.crowded_depth);
                standing.called_off.into_iter().for_each(|job| self.harvest.call_off(job));
                tasks.into_iter().for_each(|task| self.backlog.push(task));
            }
        }
    }

    /// Whether the job is to go on. If so, the time from now on is its own.
    fn take_up(&mut self, job: Job) -> bool {
        if self.harvest.is_called_off(job) || self.postponed.is_some_and(|from| from <= job.1) {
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
            self.harvest.spend(job, since.elapsed(), limit);
        }
    }

    fn sow(&mut self, (pattern, atom, flip): Seed) {
        let join = self.joins[&pattern].0;
        let (src, dst, mut row) = (join.atoms[atom].src, join.atoms[atom].dst, vec![0; join.width]);
        row[src] = flip.vertex;
        if join.allows(&row, 1 << src, dst, flip.far) {
            let (atom, event, adds) = (atom as u16, flip.event, flip.present);
            let task = Task { pattern, atom, event, adds, level: 0, lookup: 0, stage: Stage::Read, row };
            self.descend(task, dst, &[flip.far]);
        }
    }

    fn lookup(&self, task: &Task) -> &Lookup {
        let levels = &self.joins[&task.pattern].0.queries[usize::from(task.atom)];
        &levels[usize::from(task.level)].lookups[usize::from(task.lookup)]
    }

    fn place(&self, task: &Task, post: &Post) -> usize {
        post.owner(task.row[self.lookup(task).anchor])
    }

    /// Does the task's current lookup, whose list is here.
    fn advance(&mut self, mut task: Task) {
        let join = self.joins[&task.pattern].0;
        let level = &join.queries[usize::from(task.atom)][usize::from(task.level)];
        let (lookup, lookups) = (&level.lookups[usize::from(task.lookup)], level.lookups.len() as u16);
        let key = (lookup.side, task.row[lookup.anchor]);
        let when = match (lookup.earlier, task.adds || self.quest == Quest::Everything) {
            (true, _) => When::Throughout(task.event),
            (false, true) => When::After(task.event),
            (false, false) => When::Before(task.event),
        };
        let (read, unchecked, candidates) = match std::mem::replace(&mut task.stage, Stage::Read) {
            Stage::Measure(shortest) => {
                let own = (self.index.size(key) as u64, task.lookup);
                // A tie goes to the later list, which saves a journey if that is the last.
                let shortest = shortest.filter(|other| other.0 < own.0).unwrap_or(own);
                (task.lookup, task.stage) = match task.lookup + 1 {
                    next if next < lookups => (next, Stage::Measure(Some(shortest))),
                    _ => (shortest.1, Stage::Read),
                };
                if own.0 > 0 {
                    self.backlog.push(task);
                }
                return;
            }
            Stage::Read if has(level.bound, level.variable) => {
                let mut own = vec![task.row[level.variable]];
                self.index.retain(key, when, &mut own);
                (task.lookup, 0, own)
            }
            Stage::Read => {
                let mut partners = self.index.partners(key, when);
                self.work += partners.len();
                partners.retain(|&partner| join.allows(&task.row, level.bound, level.variable, partner));
                (task.lookup, 0, partners)
            }
            Stage::Check { read, mut candidates } => {
                self.index.retain(key, when, &mut candidates);
                (read, task.lookup + 1, candidates)
            }
        };
        match (unchecked..lookups).find(|&next| next != read) {
            _ if candidates.is_empty() => {}
            Some(lookup) => {
                self.backlog.push(Task { lookup, stage: Stage::Check { read, candidates }, ..task })
            }
            None => self.descend(Task { level: task.level + 1, ..task }, level.variable, &candidates),
        }
    }

    /// Enters the task's level once for each vertex of `variable`, or reports the matches.
    fn descend(&mut self, mut task: Task, variable: usize, vertices: &[Number]) {
        let (join, demand) = self.joins[&task.pattern];
        let Some(level) = join.queries[usize::from(task.atom)].get(usize::from(task.level)) else {
            let heading = Heading { event: task.event, pattern: task.pattern, column: 0 };
            self.work += vertices.len();
            return self.harvest.add(heading, task.adds, demand, (&mut task.row, variable), vertices);
        };
        for &vertex in vertices {
            task.row[variable] = vertex;
            let stage = if level.lookups.len() > 1 { Stage::Measure(None) } else { Stage::Read };
            let next = Task { lookup: 0, stage, row: task.row.clone(), ..task };
            self.work += next.weight();
            self.backlog.push(next);
        }
    }
}
