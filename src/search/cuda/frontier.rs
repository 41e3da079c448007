//! Extends partial matches on the device, a variable at a time.
//!
//! Each row of a frontier is paired with each member of the shortest list that its next vertex must
//! be in. A *chunk* of those pairs is checked and compacted into the next frontier, which is taken
//! all the way down before the next chunk is made. So memory is one chunk per level however many
//! matches there are, and they come out sorted by start and then by vertices.

use std::sync::Arc;

use super::batch::{Batch, SearchClock};
use super::driver::{Argument, Buffer, DeviceFunction, Fault, Gpu};
use super::scan::PrefixSum;
use super::tables::Tables;
use crate::cache::Adjacency;
use crate::graph::VertexId;
use crate::search::job::Count;

/// A search may try this many more pairs for each match that it lists, since the CPU would have
/// had to visit that match too.
const PAIRS_PER_MATCH: f64 = 256.0;

/// What becomes of whole matches.
pub(super) enum SearchOutput<'a> {
    /// They are added up per job.
    Counts(&'a mut [Count]),
    /// They are handed over as rows of the frontier, for as long as more are wanted.
    Rows(&'a mut dyn FnMut(&[VertexId]) -> bool),
}

struct LevelBuffers {
    rows: Buffer<u32>,
    /// Per row: which list is walked, and where its pairs end.
    choices: Buffer<u32>,
    ends: Buffer<u64>,
}

/// Buffers that are kept from search to search.
pub(super) struct Workspace {
    gpu: Arc<Gpu>,
    levels: Vec<LevelBuffers>,
    /// Per pair of the chunk: its row, its vertex, and how many are kept up to it.
    parents: Buffer<u32>,
    vertices: Buffer<u32>,
    ranks: Buffer<u64>,
    counts: Buffer<u64>,
    scanner: PrefixSum,
}

impl Workspace {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        Self {
            gpu: Arc::clone(gpu),
            levels: Vec::new(),
            parents: Buffer::new(gpu),
            vertices: Buffer::new(gpu),
            ranks: Buffer::new(gpu),
            counts: Buffer::new(gpu),
            scanner: PrefixSum::new(gpu),
        }
    }

    /// The most memory that a search takes for each pair of a chunk. Buffers may be half empty.
    pub(super) fn bytes_per_pair(batch: &Batch<'_>) -> usize {
        let words: usize = (batch.given()..=batch.shape().len()).map(|bound| 1 + bound + 3).sum();
        2 * size_of::<u32>() * (words + 5)
    }
}

/// One attempt at a batch. Its methods return whether the search may go on.
pub(super) struct Search<'a, 'b, 'c> {
    pub(super) batch: &'a Batch<'b>,
    pub(super) tables: &'a Tables,
    pub(super) workspace: &'a mut Workspace,
    pub(super) clock: &'a mut SearchClock<'b>,
    pub(super) output: SearchOutput<'c>,
    pub(super) chunk: usize,
    /// The pairs that it may still try before it gives up with [`Fault::Runaway`].
    pub(super) allowance: f64,
    /// Raised to the most rows or pairs that it asks room for at once.
    pub(super) widest: &'a mut usize,
}

impl Search<'_, '_, '_> {
    pub(super) fn run(&mut self, first_start: usize, adjacency: &Adjacency) -> Result<bool, Fault> {
        let Workspace { gpu, levels, .. } = &mut *self.workspace;
        while levels.len() <= self.batch.order.levels.len() {
            levels.push(LevelBuffers {
                rows: Buffer::new(gpu),
                choices: Buffer::new(gpu),
                ends: Buffer::new(gpu),
            });
        }
        let starts = self.batch.starts();
        for first in (first_start..starts).step_by(self.chunk) {
            if !self.clock.allows_more() {
                return Ok(false);
            }
            let rows = self.batch.seed(first..starts.min(first + self.chunk), adjacency);
            let len = rows.len() / self.width(0);
            *self.widest = len.max(*self.widest);
            self.workspace.levels[0].rows.fill(&rows)?;
            if !self.extend(0, len)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The words in a row of the frontier at this depth.
    fn width(&self, depth: usize) -> usize {
        1 + self.batch.given() + depth
    }

    /// Completes the first `len` rows of the frontier at `depth`.
    fn extend(&mut self, depth: usize, len: usize) -> Result<bool, Fault> {
        if len == 0 {
            return Ok(true);
        }
        let (tables, words) = (&self.tables.levels[depth], self.width(depth));
        let Workspace { gpu, levels, scanner, .. } = &mut *self.workspace;
        let level = &mut levels[depth];
        let (rows, width) = (level.rows.span(0..len * words), Argument::number(words as u64));
        let (choices, ends) = (level.choices.room(len)?, level.ends.room(len)?);
        gpu.launch(DeviceFunction::MeasureRows, len, &[rows, width, tables.anchors, choices, ends])?;
        let total = scanner.scan(&level.ends, len)?;
        if matches!(self.output, SearchOutput::Counts(_)) && total as f64 > self.allowance {
            return Err(Fault::Runaway);
        }

        for first in (0..total).step_by(self.chunk) {
            if !self.clock.allows_more() {
                return Ok(false);
            }
            let pairs = (total - first).min(self.chunk as u64) as usize;
            self.allowance -= pairs as f64;
            if self.allowance < 0.0 {
                return Err(Fault::Runaway);
            }
            *self.widest = pairs.max(*self.widest);
            let space = &mut *self.workspace;
            let (parents, vertices) = (space.parents.room(pairs)?, space.vertices.room(pairs)?);
            let (ranks, first) = (space.ranks.room(pairs)?, Argument::number(first));
            let arguments = [rows, width, tables.anchors, choices, ends, first, parents, vertices];
            space.gpu.launch(DeviceFunction::ExtendRows, pairs, &arguments)?;
            let (Tables { stamps, versions, .. }, checks) = (self.tables, tables.checks);
            let (unequal, candidates) = (tables.unequal, tables.candidates);
            let arguments = [
                rows, width, checks, choices, unequal, candidates, *stamps, *versions, parents, vertices,
                ranks,
            ];
            space.gpu.launch(DeviceFunction::CheckRows, pairs, &arguments)?;
            let kept = space.scanner.scan(&space.ranks, pairs)? as usize;
            if kept > pairs {
                return Err(Fault::WrongAnswer);
            }
            if kept == 0 || self.tally(depth, kept, [rows, width, parents, ranks])? {
                continue;
            }
            let next = self.workspace.levels[depth + 1].rows.room(kept * (words + 1))?;
            self.workspace.gpu.launch(
                DeviceFunction::CompactRows,
                pairs,
                &[rows, width, parents, vertices, ranks, next],
            )?;
            if !self.descend(depth + 1, kept)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Counts a chunk's kept pairs if that is all that is left to do with them, and says whether it was.
    fn tally(&mut self, depth: usize, kept: usize, chunk: [Argument; 4]) -> Result<bool, Fault> {
        let is_final = matches!(&self.batch.order.levels[depth..], [last] if last.host.is_empty());
        match &mut self.output {
            SearchOutput::Counts([count]) if is_final => *count += kept as Count,
            SearchOutput::Counts(counts) if is_final => {
                let (space, [rows, width, parents, ranks]) = (&mut *self.workspace, chunk);
                let arguments = [rows, width, parents, ranks, space.counts.room(counts.len())?];
                space.gpu.launch(DeviceFunction::TallyRows, counts.len(), &arguments)?;
                let more = space.counts.download(counts.len())?;
                counts.iter_mut().zip(more).for_each(|(count, more)| *count += Count::from(more));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Goes on with a frontier that has just been made, by way of the host if need be.
    fn descend(&mut self, depth: usize, len: usize) -> Result<bool, Fault> {
        let (batch, width) = (self.batch, self.width(depth));
        let (tests, is_whole) = (&batch.order.levels[depth - 1].host, depth == batch.order.levels.len());
        if tests.is_empty() && !is_whole {
            return self.extend(depth, len);
        }
        let buffer = &mut self.workspace.levels[depth].rows;
        let mut rows = buffer.download(len * width)?;
        if rows.iter().step_by(width).any(|&start| start as usize >= batch.starts()) {
            return Err(Fault::WrongAnswer);
        }
        batch.test(tests, &mut rows, width);
        if !is_whole {
            buffer.write(0, &rows)?;
            let len = rows.len() / width;
            drop(rows);
            return self.extend(depth, len);
        }
        match &mut self.output {
            SearchOutput::Counts(counts) => {
                rows.iter().step_by(width).for_each(|&start| counts[batch.job_of(start)] += 1);
                Ok(true)
            }
            SearchOutput::Rows(out) => {
                self.allowance += (rows.len() / width) as f64 * PAIRS_PER_MATCH;
                self.clock.pause();
                let wanted = out(&rows);
                self.clock.resume();
                Ok(wanted)
            }
        }
    }
}
