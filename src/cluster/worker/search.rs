//! Running delta queries as worst-case optimal joins over the shared arrangement.
//!
//! **Why each result comes once.** A match that an event adds has at least one pair that the event
//! brought. Only the query of the first such atom finds it, because earlier atoms must have their
//! pairs both before and after the event, and later ones after it. Removal is the mirror image. So
//! nothing is found that would have to be cancelled, and matches can be counted where they are found.
//!
//! A partial match travels to the owners of its lists: to measure them all, to read the shortest,
//! and to check that against the others. It is never stored, and the deepest go first.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Harvest;
use super::index::{Index, When};
use super::plan::{Join, Lookup, has};
use super::post::Post;
use super::sides::Flip;
use crate::cluster::wire::{Heading, Number, PatternId, Wanted};

/// Tasks that a worker runs or makes between two exchanges. Tiny in debug builds, so that the small
/// graphs of tests take several turns.
const TURN: usize = if cfg!(debug_assertions) { 64 } else { 1 << 15 };

/// A pair of one atom to start from. Its `present` says whether the matches are added or removed.
pub(super) type Seed = (PatternId, usize, Flip);

#[derive(Serialize, Deserialize)]
struct Task {
    pattern: PatternId,
    atom: u16,
    event: u32,
    adds: bool,
    level: u16,
    /// The lookup that it is on its way to.
    lookup: u16,
    stage: Stage,
    row: Vec<Number>,
}

#[derive(Serialize, Deserialize)]
enum Stage {
    /// With the size and the index of the shortest list so far.
    Measure(Option<(u64, u16)>),
    Read,
    Check {
        read: u16,
        candidates: Vec<Number>,
    },
}

/// Which matches a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quest {
    /// Those that the seeds' events add and remove.
    Changes,
    /// All there are. The seeds are the pairs of the first atom.
    Everything,
}

pub(super) struct Search<'a> {
    pub(super) joins: BTreeMap<PatternId, (&'a Join, Wanted)>,
    pub(super) index: &'a Index,
    pub(super) quest: Quest,
    pub(super) harvest: &'a mut Harvest,
}

impl Search<'_> {
    /// Returns once no worker has anything left to do.
    pub(super) fn run(mut self, seeds: impl Iterator<Item = Seed>, post: &mut Post) {
        let (mut seeds, mut stack, mut crowded) = (seeds.peekable(), Vec::new(), false);
        loop {
            let (mut bags, mut work) = (post.bags(), 0);
            while work < TURN {
                let before = stack.len();
                match stack.pop() {
                    Some(task) => match self.place(&task, post) {
                        here if here == post.index => self.advance(task, &mut stack),
                        there => bags[there].push(task),
                    },
                    // New work waits while any worker is behind, which bounds what is in flight.
                    None => match seeds.next_if(|_| !crowded) {
                        Some(seed) => self.sow(seed, &mut stack),
                        None => break,
                    },
                }
                work += 1 + stack.len().saturating_sub(before);
            }
            let is_busy = seeds.peek().is_some() || bags.iter().any(|bag| !bag.is_empty());
            let backlog = stack.len() + usize::from(is_busy);
            let mut longest = 0;
            for (backlog, tasks) in post.exchange(bags.into_iter().map(|bag| (backlog, bag)).collect()) {
                longest = backlog.max(longest);
                stack.extend(tasks);
            }
            if longest == 0 {
                return;
            }
            crowded = longest > TURN;
        }
    }

    fn sow(&mut self, (pattern, atom, flip): Seed, stack: &mut Vec<Task>) {
        let join = self.joins[&pattern].0;
        let (src, dst, mut row) = (join.atoms[atom].src, join.atoms[atom].dst, vec![0; join.width]);
        row[src] = flip.vertex;
        if join.allows(&row, 1 << src, dst, flip.far) {
            let (atom, event, adds) = (atom as u16, flip.event, flip.present);
            let task = Task { pattern, atom, event, adds, level: 0, lookup: 0, stage: Stage::Read, row };
            self.descend(task, dst, &[flip.far], stack);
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
    fn advance(&mut self, mut task: Task, stack: &mut Vec<Task>) {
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
                return stack.extend((own.0 > 0).then_some(task));
            }
            Stage::Read if has(level.bound, level.variable) => {
                let mut own = vec![task.row[level.variable]];
                self.index.retain(key, when, &mut own);
                (task.lookup, 0, own)
            }
            Stage::Read => {
                let mut partners = self.index.partners(key, when);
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
            Some(lookup) => stack.push(Task { lookup, stage: Stage::Check { read, candidates }, ..task }),
            None => self.descend(Task { level: task.level + 1, ..task }, level.variable, &candidates, stack),
        }
    }

    /// Enters the task's level once for each vertex of `variable`, or reports the matches.
    fn descend(&mut self, mut task: Task, variable: usize, vertices: &[Number], stack: &mut Vec<Task>) {
        let (join, wanted) = self.joins[&task.pattern];
        let heading = Heading { event: task.event, pattern: task.pattern, column: 0 };
        let level = join.queries[usize::from(task.atom)].get(usize::from(task.level));
        if level.is_none() && wanted == Wanted::Counts {
            return self.harvest.count(heading, task.adds, vertices.len() as u64);
        }
        for &vertex in vertices {
            task.row[variable] = vertex;
            match level {
                Some(level) => {
                    let stage = if level.lookups.len() > 1 { Stage::Measure(None) } else { Stage::Read };
                    stack.push(Task { lookup: 0, stage, row: task.row.clone(), ..task });
                }
                None => self.harvest.add(heading, task.adds, wanted, &task.row),
            }
        }
    }
}
