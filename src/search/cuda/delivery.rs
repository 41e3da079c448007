//! Hands one job's matches over exactly once, however often its search has to start again.
//!
//! The device finds matches in order, so the last one handed over divides those that are done
//! from those that are not, for another attempt on the device and for the CPU alike.

use super::batch::Batch;
use crate::cache::Contents;
use crate::graph::VertexId;
use crate::search::job::{Given, Job, Outcome, Share};
use crate::search::list::Consumer;
use crate::search::searcher::Scratch;

/// Rows that a consumer is given at a time.
pub(super) const BLOCK_ROWS: usize = 1024;

/// Gives `out` the rows, which are in the order of the variables, and their images.
pub(super) fn hand_over(job: &Job<'_>, rows: &[VertexId], out: Consumer<'_>) -> bool {
    let (width, mut image) = (job.context.program.shape.len(), Vec::new());
    rows.chunks(BLOCK_ROWS * width).all(|block| {
        out(block)
            && job.images.iter().all(|to| {
                image.resize(block.len(), 0);
                for (row, image) in block.chunks_exact(width).zip(image.chunks_exact_mut(width)) {
                    row.iter().zip(to).for_each(|(&vertex, &variable)| image[variable] = vertex);
                }
                out(&image)
            })
    })
}

pub(super) struct DeviceDelivery<'a, 'b> {
    /// Of one job.
    batch: &'a Batch<'b>,
    out: Consumer<'a>,
    /// As a row of the frontier. Empty at first, which is less than any row.
    last: Vec<VertexId>,
}

impl<'a, 'b> DeviceDelivery<'a, 'b> {
    pub(super) fn new(batch: &'a Batch<'b>, out: Consumer<'a>) -> Self {
        Self { batch, out, last: Vec::new() }
    }

    /// The starts before this one are done.
    pub(super) fn first_start(&self) -> usize {
        self.last.first().map_or(0, |&start| start as usize)
    }

    /// Takes whole rows of the frontier. Returns whether more are wanted.
    pub(super) fn take(&mut self, rows: &[VertexId]) -> bool {
        let (width, mut block) = (self.batch.shape().len(), Vec::new());
        let done = rows.chunks_exact(1 + width).take_while(|row| **row <= self.last[..]).count();
        rows[done * (1 + width)..].chunks(BLOCK_ROWS * (1 + width)).all(|rows| {
            block.resize(rows.len() / (1 + width) * width, 0);
            for (row, bound) in rows.chunks_exact(1 + width).zip(block.chunks_exact_mut(width)) {
                self.batch.order.bind(row, bound);
            }
            rows[rows.len() - (1 + width)..].clone_into(&mut self.last);
            hand_over(&self.batch.jobs[0], &block, self.out)
        })
    }

    /// Lists on the CPU whatever has not been handed over.
    pub(super) fn finish_on_cpu(self, contents: &Contents, scratch: &mut Scratch) -> Outcome {
        let (job, given) = (&self.batch.jobs[0], self.batch.given());
        let Some((&start, last)) = self.last.split_first() else {
            return job.list(Share::WHOLE, contents, scratch, self.out);
        };
        let (open, untouched) = job.rows()[start as usize * given..].split_at(given);
        let variables = &self.batch.order.variables;
        let is_new = |row: &&[VertexId]| variables.iter().map(|&variable| &row[variable]).gt(last);
        let open = Job { given: Given::Rows(open), images: &[], ..*job };
        let mut outcome = open.list(Share::WHOLE, contents, scratch, &mut |rows| {
            let new: Vec<_> = rows.chunks_exact(variables.len()).filter(is_new).flatten().copied().collect();
            hand_over(job, &new, self.out)
        });
        if !outcome.cut_short && !untouched.is_empty() {
            let rest = Job { given: Given::Rows(untouched), ..*job };
            outcome.merge(rest.list(Share::WHOLE, contents, scratch, self.out));
        }
        outcome
    }
}
