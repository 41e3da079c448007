//! Runs many jobs on many threads, with the results that one thread would give.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crossbeam::channel::{Receiver, Sender, bounded, unbounded};
use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

use super::intersect::Kernel;
use super::job::{Job, Outcome, Share};
use super::list::Consumer;
use super::searcher::Scratch;
use super::shape::Constraint;
use crate::cache::Contents;
use crate::graph::VertexId;
use crate::tuning::tuning;
use crate::workers::Workers;

const SHARES_PER_THREAD: usize = 8;

pub(crate) struct Executor {
    workers: Arc<Workers>,
    /// The calling thread's.
    pub(crate) scratch: Scratch,
    others: Vec<CachePadded<Mutex<Scratch>>>,
}

/// A job, or a share of one.
type JobShare = (usize, Share);

impl Executor {
    pub(crate) fn new(workers: Arc<Workers>, kernel: Kernel) -> Self {
        let others = (1..workers.len()).map(|_| CachePadded::new(Mutex::new(Scratch::new(kernel)))).collect();
        Self { workers, scratch: Scratch::new(kernel), others }
    }

    /// The calling thread's, and each worker's.
    pub(crate) fn scratches(&mut self) -> (&mut Scratch, &[CachePadded<Mutex<Scratch>>]) {
        (&mut self.scratch, &self.others)
    }

    #[cfg(test)]
    pub(crate) fn use_kernel(&mut self, kernel: Kernel) {
        *self = Self::new(Arc::clone(&self.workers), kernel);
    }

    /// Calls `work` once for each index below `len`, on all threads if `len` is at least `parallel_from`.
    fn map<T: Send>(
        &mut self,
        len: usize,
        parallel_from: usize,
        work: impl Fn(usize, &mut Scratch) -> Option<T> + Sync,
    ) -> Vec<(usize, T)> {
        let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        let stride = (len / (self.workers.len() * 32)).clamp(1, parallel_from.div_ceil(4));
        let claim = |scratch: &mut Scratch| {
            let mut own = Vec::new();
            while let first = next.fetch_add(stride, Ordering::Relaxed)
                && first < len
            {
                own.extend((first..len.min(first + stride)).filter_map(|at| Some((at, work(at, scratch)?))));
            }
            results.lock().append(&mut own);
        };
        if len < parallel_from {
            claim(&mut self.scratch);
        } else {
            self.workers
                .run_beside(&|index| claim(&mut self.others[index - 1].lock()), || claim(&mut self.scratch));
        }
        results.into_inner()
    }

    /// About `parts` shares of a job. Rows differ widely in cost, so many rows make many more.
    fn shares(&self, index: usize, job: &Job<'_>, parts: usize) -> impl Iterator<Item = JobShare> + use<> {
        let rows = job.rows().len() / job.entry.given.len();
        let of = if rows == 1 || parts <= 1 { parts } else { rows.min(parts * 32) }.max(1);
        (0..of).map(move |share| (index, Share { index: share, of }))
    }

    /// Counts the matches of each job.
    pub(crate) fn count(&mut self, jobs: &[Job<'_>], contents: &Contents) -> Vec<Outcome> {
        if self.workers.len() == 1 {
            return jobs.iter().map(|job| job.count(Share::WHOLE, contents, &mut self.scratch)).collect();
        }
        let attempt = |index: usize, scratch: &mut Scratch| {
            let job = &jobs[index];
            Some(match job.rows().len() / job.entry.given.len() {
                1 => job.count_if_light(tuning().grain / 4.0, contents, scratch),
                rows => Err(rows as f32 * job.entry.cost),
            })
        };
        let (mut outcomes, mut heavy) = (vec![Outcome::default(); jobs.len()], Vec::new());
        for (index, attempt) in self.map(jobs.len(), tuning().parallel_jobs, attempt) {
            match attempt {
                Ok(outcome) => outcomes[index] = outcome,
                Err(effort) => heavy.push((index, effort)),
            }
        }
        // The heaviest go first, so that the threads end together. Shares cannot reuse each other's
        // counts, so a job is split only as far as it would otherwise hold the rest up.
        heavy.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let total: f32 = heavy.iter().map(|(_, effort)| effort).sum();
        let fair = tuning().grain.max(total / (self.workers.len() * SHARES_PER_THREAD) as f32);
        let shares = |&(index, effort): &(usize, f32)| {
            self.shares(index, &jobs[index], (effort / fair).ceil() as usize)
        };
        let pieces: Vec<JobShare> = heavy.iter().flat_map(shares).collect();
        let count = |at: usize, scratch: &mut Scratch| {
            Some(jobs[pieces[at].0].count(pieces[at].1, contents, scratch))
        };
        for (at, outcome) in self.map(pieces.len(), 2, count) {
            outcomes[pieces[at].0].merge(outcome);
        }
        outcomes
    }

    /// Lists the jobs' matches through a [`ExecutorResults`]. Workers run ahead on those that are `expected`,
    /// but only by a few buffers each, so memory stays bounded however many matches there are.
    pub(crate) fn list<R>(
        &mut self,
        jobs: &[Job<'_>],
        expected: impl Fn(usize) -> bool + Sync,
        contents: &Contents,
        read: impl FnOnce(&mut ExecutorResults<'_>) -> R,
    ) -> R {
        let (mut routes, batches) =
            (vec![Delivery::Inline; jobs.len()], self.batches(jobs, &expected, contents));
        if !batches.is_empty() {
            (0..jobs.len())
                .filter(|&index| expected(index))
                .for_each(|index| routes[index] = Delivery::Pieces(0));
            for &(index, share) in batches.iter().flatten() {
                routes[index] = Delivery::Pieces(share.of);
            }
        }
        let (senders, buffers): (Vec<_>, VecDeque<_>) = batches.iter().map(|_| bounded(4)).unzip();
        let (permits, admissions) = unbounded();
        (0..tuning().buffers_ahead * (self.workers.len() - 1)).for_each(|_| _ = permits.send(()));
        let mut feed = ExecutorResults {
            permits,
            jobs,
            contents,
            scratch: &mut self.scratch,
            routes,
            buffers,
            open: ResultBuffer::default(),
            at: 0,
        };
        if batches.is_empty() {
            return read(&mut feed);
        }
        // Batches are claimed in order, so the one that the feed waits for is always being worked on.
        let queue = Mutex::new(batches.iter().zip(senders));
        let work = |worker: usize| {
            let mut scratch = self.others[worker - 1].lock();
            while admissions.recv().is_ok()
                && let Some((pieces, sender)) = { queue.lock().next() }
                && list_batch(pieces, jobs, contents, &mut scratch, &sender)
            {}
        };
        // The feed is dropped before the workers are waited for, which frees any that are blocked.
        self.workers.run_beside(&work, move || read(&mut { feed }))
    }

    /// Takes the rows that break one of the constraints out of `rows`, and gives them to `broken`.
    pub(crate) fn sift<E>(
        &mut self,
        rows: &mut Vec<VertexId>,
        width: usize,
        constraints: &[Constraint],
        contents: &Contents,
        mut broken: impl FnMut(&[VertexId]) -> Result<(), E>,
    ) -> Result<(), E> {
        let kernel = self.scratch.kernel;
        for constraint in constraints {
            let link = &contents.adjacency[constraint.side];
            // Neighbouring rows mostly share a vertex, and often the pair.
            let mut last: Option<(VertexId, VertexId, Option<&[VertexId]>, bool)> = None;
            let mut holds = |row: &[VertexId]| {
                let (v, w) = (row[constraint.from], row[constraint.to]);
                let list = match last {
                    Some((from, to, _, verdict)) if (from, to) == (v, w) => return verdict,
                    Some((from, _, list, _)) if from == v => list,
                    _ => link.lists().plain(v),
                };
                let found = list.map_or_else(|| link.holds(v, w, 0), |list| kernel.contains(list, w));
                last.insert((v, w, list, found == constraint.present)).3
            };
            let (mut start, mut kept) = (0, 0);
            while start < rows.len() {
                let mut rest = rows[start..].chunks_exact(width).take(tuning().filter_run).map(&mut holds);
                let verdict = rest.next() == Some(true);
                let run = start..start + width * (1 + rest.take_while(|&next| next == verdict).count());
                start = run.end;
                if verdict {
                    rows.copy_within(run.clone(), kept);
                    kept += run.len();
                } else {
                    broken(&rows[run])?;
                }
            }
            rows.truncate(kept);
        }
        Ok(())
    }

    /// Cuts the expected jobs into batches of about one grain. None if that would not pay.
    fn batches(
        &mut self,
        jobs: &[Job<'_>],
        expected: &(impl Fn(usize) -> bool + Sync),
        contents: &Contents,
    ) -> Vec<Vec<JobShare>> {
        if self.workers.len() == 1 {
            return Vec::new();
        }
        let estimate = |index: usize, scratch: &mut Scratch| {
            expected(index)
                .then(|| jobs[index].listing_effort(contents, scratch))
                .filter(|&effort| effort > 0.0)
        };
        let mut efforts = self.map(jobs.len(), tuning().parallel_jobs, estimate);
        if efforts.iter().map(|(_, effort)| effort).sum::<f32>() < 2.0 * tuning().grain {
            return Vec::new();
        }
        efforts.sort_unstable_by_key(|&(index, _)| index);
        let (mut batches, mut filled) = (Vec::<Vec<JobShare>>::new(), tuning().grain);
        for (index, effort) in efforts {
            if effort > tuning().grain * SHARES_PER_THREAD as f32 {
                batches.extend(
                    self.shares(index, &jobs[index], self.workers.len() * SHARES_PER_THREAD)
                        .map(|piece| vec![piece]),
                );
                filled = tuning().grain;
                continue;
            }
            match batches.last_mut() {
                Some(batch) if filled < tuning().grain => batch.push((index, Share::WHOLE)),
                _ => {
                    batches.push(vec![(index, Share::WHOLE)]);
                    filled = 0.0;
                }
            }
            filled += effort;
        }
        batches
    }
}

/// Rows of consecutive pieces.
#[derive(Default)]
struct ResultBuffer {
    rows: Vec<VertexId>,
    /// Where each run of rows ends, and the piece's outcome if the piece ends there too.
    runs: Vec<(usize, Option<Outcome>)>,
    ends_batch: bool,
}

/// Returns whether anyone is still reading.
fn list_batch(
    pieces: &[JobShare],
    jobs: &[Job<'_>],
    contents: &Contents,
    scratch: &mut Scratch,
    sender: &Sender<ResultBuffer>,
) -> bool {
    let (mut buffer, mut wanted) = (ResultBuffer::default(), true);
    for &(index, share) in pieces {
        let outcome = jobs[index].list(share, contents, scratch, &mut |rows| {
            buffer.rows.extend_from_slice(rows);
            if buffer.rows.len() >= tuning().result_buffer {
                buffer.runs.push((buffer.rows.len(), None));
                wanted = sender.send(std::mem::take(&mut buffer)).is_ok();
            }
            wanted
        });
        if !wanted {
            return false;
        }
        buffer.runs.push((buffer.rows.len(), Some(outcome)));
    }
    sender.send(ResultBuffer { ends_batch: true, ..buffer }).is_ok()
}

#[derive(Clone, Copy)]
enum Delivery {
    /// Searched by the calling thread when it is read.
    Inline,
    /// Arrives from the workers in this many pieces.
    Pieces(usize),
}

/// The matches of a list of jobs. The expected jobs must be read in order, with none left out.
pub(crate) struct ExecutorResults<'a> {
    jobs: &'a [Job<'a>],
    contents: &'a Contents,
    scratch: &'a mut Scratch,
    routes: Vec<Delivery>,
    buffers: VecDeque<Receiver<ResultBuffer>>,
    /// A worker needs one to start a batch, and one is issued for each batch that has been read.
    permits: Sender<()>,
    open: ResultBuffer,
    /// The next run of the open buffer.
    at: usize,
}

impl ExecutorResults<'_> {
    /// If `out` refuses rows, it must cancel the job or else abandon the feed.
    pub(crate) fn read(&mut self, index: usize, out: Consumer<'_>) -> Outcome {
        let Delivery::Pieces(mut pieces) = self.routes[index] else {
            return self.jobs[index].list(Share::WHOLE, self.contents, self.scratch, out);
        };
        let (mut total, mut wanted) = (Outcome::default(), true);
        while pieces > 0 {
            if self.at == self.open.runs.len() {
                let buffer = self.buffers.front().and_then(|batch| batch.recv().ok());
                (self.open, self.at) = (buffer.expect("a worker ended in the middle of a batch"), 0);
                if self.open.ends_batch {
                    self.buffers.pop_front();
                    // This fails only once the workers have no batch left.
                    let _ = self.permits.send(());
                }
            }
            let start = self.at.checked_sub(1).map_or(0, |before| self.open.runs[before].0);
            let (end, outcome) = self.open.runs[self.at];
            self.at += 1;
            wanted = wanted && (start == end || out(&self.open.rows[start..end]));
            total.cut_short |= !wanted;
            if !wanted
                && !self.jobs[index]
                    .context
                    .cancellation
                    .is_some_and(|cancellation| cancellation.is_cancelled())
            {
                break;
            }
            if let Some(outcome) = outcome {
                total.merge(outcome);
                pieces -= 1;
            }
        }
        total
    }
}
