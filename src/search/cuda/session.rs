//! One monitor's state on the device, and the searches that can be asked of it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::batch::{Batch, SearchClock};
use super::delivery::DeviceDelivery;
use super::driver::{Argument, Buffer, DeviceFunction, Fault, Gpu};
use super::frontier::{Search, SearchOutput, Workspace};
use super::mirror::Mirror;
use super::tables::{self, CHECK_WORDS, Stamps, Tables};
use crate::cache::{Adjacency, Change, Contents, Side};
use crate::graph::VertexId;
use crate::search::job::{Count, Outcome};
use crate::search::shape::Constraint;

/// Enough to fill any device, and short enough for the cancellation to be looked at often.
const LARGEST_CHUNK: usize = 1 << 22;
const SMALLEST_CHUNK: usize = 8;
/// A hub can make a mockery of an estimate, and the CPU has shortcuts where the device has none. So
/// a search is given up after this many times the pairs expected, and a few milliseconds' worth.
const OVERRUN: f64 = 16.0;
const GRACE: f64 = 4e7;

/// A job's matches, in the order of the variables and without their images.
pub(in crate::search) struct DeviceRows {
    pub(super) rows: Vec<VertexId>,
    pub(super) spent: Duration,
}

/// After any fault but [`Fault::OutOfMemory`] and [`Fault::Runaway`] it must not be used again.
pub(super) struct Session {
    gpu: Arc<Gpu>,
    mirror: Mirror,
    stamps: Stamps,
    workspace: Workspace,
    /// Halved when memory runs out, and grows back slowly.
    chunk_limit: usize,
    /// The largest chunk of the current attempt. Zero while the mirror is being updated.
    widest: usize,
    /// How often memory has run out.
    pub(super) shortages: u64,
}

impl Session {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        Self {
            gpu: Arc::clone(gpu),
            mirror: Mirror::new(gpu),
            stamps: Stamps::new(gpu),
            workspace: Workspace::new(gpu),
            chunk_limit: LARGEST_CHUNK,
            widest: 0,
            shortages: 0,
        }
    }

    pub(super) fn begin_round(&mut self, round: &[Change]) {
        round.iter().filter(|change| change.inserted).for_each(|change| self.mirror.note(change));
        self.stamps.set(round);
    }

    pub(super) fn end_round(&mut self, round: &[Change]) {
        round.iter().filter(|change| !change.inserted).for_each(|change| self.mirror.note(change));
        self.stamps.set(&[]);
    }

    /// About how many words it would take to bring these sides up to date.
    pub(super) fn words_to_upload(&self, sides: impl Iterator<Item = Side>, adjacency: &Adjacency) -> f64 {
        let sides: BTreeSet<Side> = sides.collect();
        sides.into_iter().map(|side| self.mirror.words_to_upload(side, adjacency)).sum()
    }

    pub(super) fn forget_copies(&mut self) {
        self.mirror = Mirror::new(&self.gpu);
    }

    /// An outcome per job. If the cancellation ends the search, all are cut short.
    pub(super) fn count(&mut self, batch: &Batch<'_>, contents: &Contents) -> Result<Vec<Outcome>, Fault> {
        let (mut clock, mut counts) = (SearchClock::new(batch), vec![0; batch.jobs.len()]);
        let is_whole = self.making_room(|session| {
            counts.fill(0);
            session.search(batch, 0, &mut clock, SearchOutput::Counts(&mut counts), contents)
        })?;
        let spent = clock.pause() / batch.jobs.len() as u32;
        let counts =
            counts.iter().zip(&batch.jobs).map(|(count, job)| count * (job.images.len() as Count + 1));
        Ok(counts.map(|count| Outcome { count, spent, cut_short: !is_whole }).collect())
    }

    /// The matches of each job, unless they are more than `room` vertices or the cancellation ends the search.
    pub(super) fn gather(
        &mut self,
        batch: &Batch<'_>,
        room: usize,
        contents: &Contents,
    ) -> Result<Option<Vec<DeviceRows>>, Fault> {
        let (mut clock, width) = (SearchClock::new(batch), batch.shape().len());
        let found = self.making_room(|session| {
            let (mut found, mut held) = (vec![Vec::new(); batch.jobs.len()], 0);
            let mut keep = |rows: &[VertexId]| {
                held += rows.len();
                for row in rows.chunks_exact(1 + width).take_while(|_| held <= room) {
                    let own = &mut found[batch.job_of(row[0])];
                    let at = own.len();
                    own.resize(at + width, 0);
                    batch.order.bind(row, &mut own[at..]);
                }
                held <= room
            };
            Ok(session
                .search(batch, 0, &mut clock, SearchOutput::Rows(&mut keep), contents)?
                .then_some(found))
        })?;
        let spent = clock.pause() / batch.jobs.len() as u32;
        Ok(found.map(|found| found.into_iter().map(|rows| DeviceRows { rows, spent }).collect()))
    }

    /// Lists the matches of a batch of one job, in bounded memory.
    pub(super) fn list(
        &mut self,
        batch: &Batch<'_>,
        delivery: &mut DeviceDelivery<'_, '_>,
        contents: &Contents,
    ) -> Result<Outcome, Fault> {
        let mut clock = SearchClock::new(batch);
        let is_whole = self.making_room(|session| {
            let first = delivery.first_start();
            session.search(
                batch,
                first,
                &mut clock,
                SearchOutput::Rows(&mut |rows| delivery.take(rows)),
                contents,
            )
        })?;
        Ok(Outcome { count: 0, spent: clock.pause(), cut_short: !is_whole })
    }

    /// For one or more of the first rows: 1 if it satisfies all the constraints, else 0.
    pub(super) fn judge(
        &mut self,
        rows: &[VertexId],
        width: usize,
        constraints: &[Constraint],
        contents: &Contents,
    ) -> Result<Vec<u32>, Fault> {
        self.making_room(|session| {
            session.mirror.update(constraints.iter().map(|c| c.side), &[], contents)?;
            let checks = constraints.iter().flat_map(|&c| tables::check(c, false, &session.mirror));
            let mut table = Buffer::new(&session.gpu);
            let checks = table.fill(&checks.collect::<Vec<_>>())?.records(CHECK_WORDS);
            let len = session.chunk(2 * size_of::<u32>() * (width + 1)).min(rows.len() / width);
            session.widest = len;
            let (mut matches, mut kept) = (Buffer::new(&session.gpu), Buffer::new(&session.gpu));
            let arguments = [
                matches.fill(&rows[..len * width])?,
                Argument::number(width as u64),
                checks,
                kept.room(len)?,
            ];
            session.gpu.launch(DeviceFunction::FilterMatches, len, &arguments)?;
            kept.download(len)
        })
    }

    fn search<'b>(
        &mut self,
        batch: &Batch<'b>,
        first_start: usize,
        clock: &mut SearchClock<'b>,
        output: SearchOutput<'_>,
        contents: &Contents,
    ) -> Result<bool, Fault> {
        clock.pause();
        let levels = &batch.order.levels;
        let classes: Vec<_> = match batch.jobs[0].context.within {
            Some(_) => Vec::new(),
            None => levels.iter().filter_map(|level| batch.shape().classes[level.variable]).collect(),
        };
        self.mirror.update(batch.sides(), &classes, contents)?;
        let tables = Tables::new(&self.gpu, batch, &self.mirror, self.stamps.upload(&contents.adjacency)?)?;
        let chunk = self.chunk(Workspace::bytes_per_pair(batch));
        let Self { workspace, widest, .. } = self;
        clock.resume();
        let allowance = GRACE + OVERRUN * batch.pairs;
        Search { batch, tables: &tables, workspace, clock, output, chunk, allowance, widest }
            .run(first_start, &contents.adjacency)
    }

    fn chunk(&self, bytes_each: usize) -> usize {
        let free = self.gpu.budget.saturating_sub(self.mirror.bytes());
        (free / bytes_each).min(self.chunk_limit).max(SMALLEST_CHUNK)
    }

    /// Repeats an attempt that runs out of memory: with ever smaller chunks, and then once more
    /// from the top, without the copies that only other searches need.
    fn making_room<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        let mut has_emptied = false;
        self.chunk_limit = LARGEST_CHUNK.min(self.chunk_limit + self.chunk_limit.div_ceil(64));
        loop {
            self.widest = 0;
            match attempt(self) {
                Err(Fault::OutOfMemory) => self.shortages += 1,
                result => return result,
            }
            self.workspace = Workspace::new(&self.gpu);
            if self.widest > SMALLEST_CHUNK {
                self.chunk_limit = self.widest / 2;
                continue;
            }
            self.forget_copies();
            self.chunk_limit = LARGEST_CHUNK;
            if std::mem::replace(&mut has_emptied, true) {
                return Err(Fault::OutOfMemory);
            }
        }
    }
}
