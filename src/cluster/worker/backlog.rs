//! Partial matches that wait for their next lookup.

use serde::{Deserialize, Serialize};

use crate::cluster::wire::{Number, PatternId};

#[derive(Serialize, Deserialize)]
pub(super) struct JoinTask {
    pub(super) pattern: PatternId,
    pub(super) atom: u16,
    pub(super) event: u32,
    pub(super) adds: bool,
    pub(super) level: u16,
    /// The lookup that it is on its way to.
    pub(super) lookup: u16,
    pub(super) stage: LookupStage,
    pub(super) row: Vec<Number>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum LookupStage {
    /// With the size and the index of the shortest list so far.
    Measure(Option<(u64, u16)>),
    Read,
    Check {
        read: u16,
        candidates: Vec<Number>,
    },
}

impl JoinTask {
    /// Its memory, counted in vertex numbers.
    pub(super) fn weight(&self) -> usize {
        let candidates =
            if let LookupStage::Check { candidates, .. } = &self.stage { candidates.len() } else { 0 };
        size_of::<Self>() / size_of::<Number>() + self.row.len() + candidates
    }

    /// A task leads to more weight than its own only at a greater depth. Seeds have depth 0.
    fn depth(&self) -> usize {
        1 + 2 * usize::from(self.level) + usize::from(matches!(self.stage, LookupStage::Check { .. }))
    }
}

#[derive(Default)]
struct DepthBucket {
    tasks: Vec<JoinTask>,
    weight: usize,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// By depth.
    buckets: Vec<DepthBucket>,
    /// The depth of the deepest task, or 0.
    deepest: usize,
}

impl Backlog {
    pub(super) fn is_empty(&self) -> bool {
        self.deepest == 0
    }

    pub(super) fn push(&mut self, task: JoinTask) {
        let depth = task.depth();
        self.deepest = self.deepest.max(depth);
        self.buckets.resize_with(self.buckets.len().max(depth + 1), DepthBucket::default);
        self.buckets[depth].weight += task.weight();
        self.buckets[depth].tasks.push(task);
    }

    /// The deepest task, unless it is less deep than `floor`.
    pub(super) fn pop(&mut self, floor: usize) -> Option<JoinTask> {
        let bucket = self.buckets.get_mut(self.deepest).filter(|_| self.deepest >= floor)?;
        let task = bucket.tasks.pop()?;
        bucket.weight -= task.weight();
        self.deepest =
            self.buckets[..=self.deepest].iter().rposition(|bucket| bucket.weight > 0).unwrap_or(0);
        Some(task)
    }

    /// The greatest depth at which more than `weight` waits, or 0.
    pub(super) fn overfull_depth(&self, weight: usize) -> usize {
        self.buckets.iter().rposition(|bucket| bucket.weight > weight).unwrap_or(0)
    }
}
