//! The results that a worker has found, from the search until the leader fetches them.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;

use crate::cluster::wire::{
    DeltaRows, Demand, LimitExceeded, Number, PatternId, ResultChunk, ResultCounts, ResultKey, Wanted,
};

/// The vertices in rows that a worker holds before it has a round's later events put off. Tiny in debug
/// builds, so that tests put some off.
const MOST_HELD: usize = if cfg!(debug_assertions) { 200 } else { 1 << 23 };

/// One event's work on one pattern, which is what a budget limits.
pub(super) type JobKey = (PatternId, u32);

#[derive(Default)]
struct Cost {
    results: u64,
    time: Duration,
}

#[derive(Default)]
struct ResultGroup {
    counts: ResultCounts,
    width: usize,
    is_compared: bool,
    rows: DeltaRows,
}

/// Rows that wait for the leader.
enum HeldRows {
    Whole(ResultGroup),
    Split(Vec<DeltaRows>),
}

#[derive(Default)]
pub(super) struct WorkerOutput {
    /// These three are of the current command.
    fresh: BTreeMap<ResultKey, ResultGroup>,
    costs: HashMap<JobKey, Cost>,
    /// Per pattern, the event from which it is cancelled.
    cancelled: BTreeMap<PatternId, u32>,
    held: BTreeMap<ResultKey, HeldRows>,
}

impl WorkerOutput {
    /// Takes one result for each of `vertices`: `row` with that vertex for `variable`.
    pub(super) fn add(
        &mut self,
        result_key: ResultKey,
        added: bool,
        demand: Demand,
        (row, variable): (&mut [Number], usize),
        vertices: &[Number],
    ) {
        let (job, count) = ((result_key.pattern, result_key.event), vertices.len() as u64);
        if demand.wanted == Wanted::Nothing || self.is_cancelled(job) {
            return;
        }
        if let Some(allowance) = demand.allowance() {
            let cost = self.costs.entry(job).or_default();
            cost.results += count;
            if cost.results > allowance {
                return self.overrun(job, LimitExceeded::Matches(allowance));
            }
        }
        let group = self.fresh.entry(result_key).or_default();
        if demand.wanted == Wanted::Counts {
            group.counts.unlisted[usize::from(added)] += count;
            return;
        }
        group.counts.listed += count;
        (group.width, group.is_compared) = (row.len(), demand.is_compared);
        for &vertex in vertices {
            row[variable] = vertex;
            group.rows[usize::from(added)].extend(&*row);
        }
    }

    pub(super) fn spend(&mut self, job: JobKey, time: Duration, limit: Duration) {
        let cost = self.costs.entry(job).or_default();
        cost.time += time;
        if cost.time > limit && !self.is_cancelled(job) {
            self.overrun(job, LimitExceeded::Time(limit));
        }
    }

    fn overrun(&mut self, job @ (pattern, event): JobKey, overrun: LimitExceeded) {
        self.fresh.entry(ResultKey { event, pattern, column: 0 }).or_default().counts.overrun = Some(overrun);
        self.cancel(job);
    }

    /// Earlier events go on, as their results are still owed.
    pub(super) fn cancel(&mut self, (pattern, event): JobKey) {
        let from = self.cancelled.entry(pattern).or_insert(event);
        *from = event.min(*from);
    }

    pub(super) fn is_cancelled(&self, (pattern, event): JobKey) -> bool {
        self.cancelled.get(&pattern).is_some_and(|&from| from <= event)
    }

    pub(super) fn cancelled(&self) -> Vec<JobKey> {
        self.cancelled.clone().into_iter().collect()
    }

    /// If these patterns have too many rows, the event before which they have half as many.
    pub(super) fn overfull_from(&self, is_joined: impl Fn(PatternId) -> bool) -> Option<u32> {
        let groups = self.fresh.iter().filter(|(result_key, _)| is_joined(result_key.pattern));
        let mut sums = groups.scan(0, |sum, (result_key, group)| {
            *sum += group.rows[0].len() + group.rows[1].len();
            Some((result_key.event, *sum))
        });
        let (event, sum) = sums.find(|&(_, sum)| sum > MOST_HELD / 2)?;
        (sums.last().map_or(sum, |(_, all)| all) > MOST_HELD).then_some(event)
    }

    /// Forgets what these patterns have found from an event on.
    pub(super) fn postpone(&mut self, event: u32, is_joined: impl Fn(PatternId) -> bool) {
        self.fresh.retain(|result_key, _| result_key.event < event || !is_joined(result_key.pattern));
    }

    /// Ends a command, and tells what it found.
    pub(super) fn close(&mut self) -> Vec<(ResultKey, ResultCounts)> {
        self.costs.clear();
        self.cancelled.clear();
        let hold = |(result_key, group @ ResultGroup { counts, .. })| {
            self.held.extend((counts.listed > 0).then_some((result_key, HeldRows::Whole(group))));
            (result_key, counts)
        };
        std::mem::take(&mut self.fresh).into_iter().map(hold).collect()
    }

    /// A key's chunks must be fetched in order.
    pub(super) fn fetch(&mut self, result_key: ResultKey, chunk: ResultChunk) -> Option<DeltaRows> {
        let mut chunks = match self.held.remove(&result_key)? {
            HeldRows::Whole(group) if chunk.of == 1 => return Some(group.rows),
            HeldRows::Whole(group) => split(group, chunk.of),
            HeldRows::Split(chunks) => chunks,
        };
        let rows = std::mem::take(&mut chunks[chunk.index]);
        self.held.extend((chunk.index + 1 < chunk.of).then_some((result_key, HeldRows::Split(chunks))));
        Some(rows)
    }

    pub(super) fn discard(&mut self) {
        self.held.clear();
    }
}

fn split(ResultGroup { rows, width, is_compared, .. }: ResultGroup, parts: usize) -> Vec<DeltaRows> {
    let scatter = |&vertex: &Number| {
        let product = u64::from(vertex).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (product ^ product >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32
    };
    let mut chunks = vec![DeltaRows::default(); parts];
    for (sign, rows) in rows.into_iter().enumerate() {
        for (place, row) in (0..).zip(rows.chunks(width)) {
            let key: u64 = if is_compared { row.iter().map(scatter).sum() } else { place };
            chunks[(key % parts as u64) as usize][sign].extend(row);
        }
    }
    chunks
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROWS: Demand = Demand { wanted: Wanted::Rows, ..Demand::NOTHING };

    fn at(event: u32) -> ResultKey {
        ResultKey { event, pattern: 7, column: 0 }
    }

    #[test]
    fn nothing_is_listed_past_the_limit_but_for_earlier_events() {
        let (mut output, demand) = (WorkerOutput::default(), Demand { matches: Some(3), ..ROWS });
        for event in [1, 1, 1, 2, 0] {
            output.add(at(event), true, demand, (&mut [0], 0), &[8, 9]);
        }
        let counts =
            output.close().into_iter().map(|(at, own)| (at.event, own.listed, own.overrun.is_some()));
        assert_eq!(counts.collect::<Vec<_>>(), [(0, 2, false), (1, 2, true)]);
    }

    #[test]
    fn rows_that_are_not_compared_are_split_evenly_though_they_have_the_same_vertices() {
        let mut output = WorkerOutput::default();
        output.add(at(0), true, ROWS, (&mut [0, 0], 0), &[0; 40]);
        output.close();
        let sizes = (0..4).map(|index| output.fetch(at(0), ResultChunk { index, of: 4 }).unwrap()[1].len());
        assert_eq!(sizes.collect::<Vec<_>>(), [20; 4]);
    }

    #[test]
    fn later_events_make_way_once_there_are_too_many_rows() {
        let (mut output, fifth) = (WorkerOutput::default(), vec![1; MOST_HELD / 5]);
        for event in 0..6 {
            assert_eq!(output.overfull_from(|_| true), None);
            output.add(at(event), true, ROWS, (&mut [0], 0), &fifth);
        }
        assert_eq!((output.overfull_from(|_| true), output.overfull_from(|_| false)), (Some(2), None));
        output.postpone(2, |_| true);
        assert_eq!(output.close().into_iter().map(|(at, _)| at.event).collect::<Vec<_>>(), [0, 1]);
    }

    #[test]
    fn chunks_are_even_and_keep_the_rows_of_the_same_vertices_together() {
        let (mut output, others) = (WorkerOutput::default(), Vec::from_iter((1..=4000).map(|n| n * 4)));
        let compared = Demand { is_compared: true, ..ROWS };
        output.add(at(0), false, compared, (&mut [0, 0], 0), &others);
        output.add(at(0), true, compared, (&mut [0, 0], 1), &others);
        output.close();
        let mut rows = 0;
        for index in 0..8 {
            let [removed, added] = output.fetch(at(0), ResultChunk { index, of: 8 }).unwrap();
            assert!(removed.chunks(2).zip(added.chunks(2)).all(|(old, new)| old == [new[1], new[0]]));
            assert!(removed.len() == added.len() && (400..600).contains(&(added.len() / 2)));
            rows += added.len() / 2;
        }
        assert_eq!((rows, output.held.len()), (4000, 0));
    }
}
