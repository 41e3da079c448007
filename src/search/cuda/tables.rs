//! What the kernels are told of one batch, laid out as the structures of `kernels.cu`.

use std::sync::Arc;

use super::batch::Batch;
use super::driver::{Argument, Buffer, Fault, Gpu};
use super::mirror::Mirror;
use crate::cache::{Adjacency, Change, Side};
use crate::graph::Paged;
use crate::search::shape::{Constraint, members};

pub(super) const CHECK_WORDS: usize = 9;
const STAMP_WORDS: usize = 5;

/// A `Check` of a constraint whose ends are columns.
pub(super) fn check(c: Constraint, is_early: bool, mirror: &Mirror) -> impl Iterator<Item = u64> + use<> {
    let fields = [c.side.index(), c.from, c.to, c.present.into(), is_early.into()];
    mirror.lists(c.side).words().chain(fields.map(|field| field as u64))
}

/// The changes of the open round, which say what each version hides.
pub(super) struct Stamps {
    round: Vec<Change>,
    buffer: Buffer<u32>,
    uploaded: Option<Argument>,
}

impl Stamps {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        Self { round: Vec::new(), buffer: Buffer::new(gpu), uploaded: None }
    }

    pub(super) fn set(&mut self, round: &[Change]) {
        round.clone_into(&mut self.round);
        self.uploaded = None;
    }

    pub(super) fn upload(&mut self, adjacency: &Adjacency) -> Result<Argument, Fault> {
        if let Some(uploaded) = self.uploaded {
            return Ok(uploaded);
        }
        let mut stamps = Vec::<[u32; STAMP_WORDS]>::new();
        for (change, step) in self.round.iter().zip(0..) {
            let there = Side::forward(change.link);
            let halves = [(there, change.v, change.w), (adjacency[there].opposite(), change.w, change.v)];
            stamps
                .extend(halves.map(|(side, v, w)| [side.index() as u32, v, w, step, change.inserted.into()]));
        }
        stamps.sort_unstable();
        Ok(*self.uploaded.insert(self.buffer.fill(stamps.as_flattened())?.records(STAMP_WORDS)))
    }
}

pub(super) struct LevelTables {
    pub(super) anchors: Argument,
    pub(super) checks: Argument,
    pub(super) unequal: Argument,
    pub(super) candidates: Argument,
}

/// Valid until the mirror or the round changes.
pub(super) struct Tables {
    pub(super) levels: Vec<LevelTables>,
    pub(super) stamps: Argument,
    pub(super) versions: Argument,
    /// What the arguments point into.
    _buffers: (Buffer<u64>, Vec<Buffer<u32>>),
}

impl Tables {
    /// The mirror must be up to date for the batch.
    pub(super) fn new(
        gpu: &Arc<Gpu>,
        batch: &Batch<'_>,
        mirror: &Mirror,
        stamps: Argument,
    ) -> Result<Self, Fault> {
        let (order, job) = (&batch.order, &batch.jobs[0]);
        let (mut words, mut places) = (Vec::new(), Vec::new());
        for level in &order.levels {
            let start = words.len();
            for &(index, c) in &level.checks {
                let c = Constraint { from: order.column(c.from), to: order.column(c.to), ..c };
                words.extend(check(c, job.versions.of(index) != job.versions.of(usize::MAX), mirror));
            }
            let middle = words.len();
            words.extend(members(level.unequal).map(|other| order.column(other) as u64));
            places.push((start, middle, words.len()));
        }
        let (mut table, mut buffers) = (Buffer::new(gpu), Vec::new());
        table.fill(&words)?;
        let mut upload = |words: &[u32]| {
            let mut buffer = Buffer::new(gpu);
            buffer.fill(words).inspect(|_| buffers.push(buffer))
        };
        let versions = batch.jobs.iter().flat_map(|job| [0, usize::MAX].map(|index| job.versions.of(index)));
        let versions = upload(&versions.collect::<Vec<_>>())?.records(2);
        let mut levels = Vec::new();
        for (level, (start, middle, end)) in order.levels.iter().zip(places) {
            levels.push(LevelTables {
                anchors: table.span(start..start + level.anchors * CHECK_WORDS).records(CHECK_WORDS),
                checks: table.span(start..middle).records(CHECK_WORDS),
                unequal: table.span(middle..end),
                candidates: match job.context.within {
                    Some(within) => upload(&bitmap(&within[level.variable]))?,
                    None => mirror.candidates(batch.shape().classes[level.variable]),
                },
            });
        }
        Ok(Self { levels, stamps, versions, _buffers: (table, buffers) })
    }
}

/// Never empty, since the kernels take an empty one to admit everything.
fn bitmap(set: &Paged<bool>) -> Vec<u32> {
    let mut words = vec![0];
    for (vertex, _) in set.iter() {
        words.resize(vertex as usize / 32 + 1, 0);
        words[vertex as usize / 32] |= 1 << (vertex % 32);
    }
    words
}
