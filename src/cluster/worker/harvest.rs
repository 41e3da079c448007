//! The results that a worker has found, from the search until the leader fetches them.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;

use crate::cluster::wire::{Demand, Heading, Number, Overrun, PatternId, Rows, Share, Tally, Wanted};

/// The vertices in rows that a worker holds before it has a round's later events put off. Tiny in debug
/// builds, so that tests put some off.
const MOST_HELD: usize = if cfg!(debug_assertions) { 200 } else { 1 << 23 };

/// One event's work on one pattern, which is what a budget limits.
pub(super) type Job = (PatternId, u32);

#[derive(Default)]
struct Cost {
    results: u64,
    time: Duration,
}

#[derive(Default)]
struct Crop {
    tally: Tally,
    width: usize,
    is_compared: bool,
    rows: Rows,
}

/// Rows that wait for the leader.
enum Held {
    Whole(Crop),
    Shared(Vec<Rows>),
}

#[derive(Default)]
pub(super) struct Harvest {
    /// These three are of the current command.
    fresh: BTreeMap<Heading, Crop>,
    costs: HashMap<Job, Cost>,
    /// Per pattern, the event from which it is called off.
    called_off: BTreeMap<PatternId, u32>,
    held: BTreeMap<Heading, Held>,
}

impl Harvest {
    /// Takes one result for each of `vertices`: `row` with that vertex for `variable`.
    pub(super) fn add(
        &mut self,
        heading: Heading,
        added: bool,
        demand: Demand,
        (row, variable): (&mut [Number], usize),
        vertices: &[Number],
    ) {
        let (job, count) = ((heading.pattern, heading.event), vertices.len() as u64);
        if demand.wanted == Wanted::Nothing || self.is_called_off(job) {
            return;
        }
        if let Some(allowance) = demand.allowance() {
            let cost = self.costs.entry(job).or_default();
            cost.results += count;
            if cost.results > allowance {
                return self.overrun(job, Overrun::Matches(allowance));
            }
        }
        let crop = self.fresh.entry(heading).or_default();
        if demand.wanted == Wanted::Counts {
            crop.tally.unlisted[usize::from(added)] += count;
            return;
        }
        crop.tally.listed += count;
        (crop.width, crop.is_compared) = (row.len(), demand.is_compared);
        for &vertex in vertices {
            row[variable] = vertex;
            crop.rows[usize::from(added)].extend(&*row);
        }
    }

    pub(super) fn spend(&mut self, job: Job, time: Duration, limit: Duration) {
        let cost = self.costs.entry(job).or_default();
        cost.time += time;
        if cost.time > limit && !self.is_called_off(job) {
            self.overrun(job, Overrun::Time(limit));
        }
    }

    fn overrun(&mut self, job @ (pattern, event): Job, overrun: Overrun) {
        self.fresh.entry(Heading { event, pattern, column: 0 }).or_default().tally.overrun = Some(overrun);
        self.call_off(job);
    }

    /// Earlier events go on, as their results are still owed.
    pub(super) fn call_off(&mut self, (pattern, event): Job) {
        let from = self.called_off.entry(pattern).or_insert(event);
        *from = event.min(*from);
    }

    pub(super) fn is_called_off(&self, (pattern, event): Job) -> bool {
        self.called_off.get(&pattern).is_some_and(|&from| from <= event)
    }

    pub(super) fn called_off(&self) -> Vec<Job> {
        self.called_off.clone().into_iter().collect()
    }

    /// If these patterns have too many rows, the event before which they have half as many.
    pub(super) fn crowded_from(&self, is_joined: impl Fn(PatternId) -> bool) -> Option<u32> {
        let crops = self.fresh.iter().filter(|(heading, _)| is_joined(heading.pattern));
        let mut sums = crops.scan(0, |sum, (heading, crop)| {
            *sum += crop.rows[0].len() + crop.rows[1].len();
            Some((heading.event, *sum))
        });
        let (event, sum) = sums.find(|&(_, sum)| sum > MOST_HELD / 2)?;
        (sums.last().map_or(sum, |(_, all)| all) > MOST_HELD).then_some(event)
    }

    /// Forgets what these patterns have found from an event on.
    pub(super) fn postpone(&mut self, event: u32, is_joined: impl Fn(PatternId) -> bool) {
        self.fresh.retain(|heading, _| heading.event < event || !is_joined(heading.pattern));
    }

    /// Ends a command, and tells what it found.
    pub(super) fn close(&mut self) -> Vec<(Heading, Tally)> {
        self.costs.clear();
        self.called_off.clear();
        let hold = |(heading, crop @ Crop { tally, .. })| {
            self.held.extend((tally.listed > 0).then_some((heading, Held::Whole(crop))));
            (heading, tally)
        };
        std::mem::take(&mut self.fresh).into_iter().map(hold).collect()
    }

    /// A heading's shares must be fetched in order.
    pub(super) fn fetch(&mut self, heading: Heading, share: Share) -> Option<Rows> {
        let mut shares = match self.held.remove(&heading)? {
            Held::Whole(crop) if share.of == 1 => return Some(crop.rows),
            Held::Whole(crop) => split(crop, share.of),
            Held::Shared(shares) => shares,
        };
        let rows = std::mem::take(&mut shares[share.index]);
        self.held.extend((share.index + 1 < share.of).then_some((heading, Held::Shared(shares))));
        Some(rows)
    }

    pub(super) fn discard(&mut self) {
        self.held.clear();
    }
}

fn split(Crop { rows, width, is_compared, .. }: Crop, parts: usize) -> Vec<Rows> {
    let scatter = |&vertex: &Number| {
        let product = u64::from(vertex).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (product ^ product >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32
    };
    let mut shares = vec![Rows::default(); parts];
    for (sign, rows) in rows.into_iter().enumerate() {
        for (place, row) in (0..).zip(rows.chunks(width)) {
            let key: u64 = if is_compared { row.iter().map(scatter).sum() } else { place };
            shares[(key % parts as u64) as usize][sign].extend(row);
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROWS: Demand = Demand { wanted: Wanted::Rows, ..Demand::NOTHING };

    fn at(event: u32) -> Heading {
        Heading { event, pattern: 7, column: 0 }
    }

    #[test]
    fn nothing_is_listed_past_the_limit_but_for_earlier_events() {
        let (mut harvest, demand) = (Harvest::default(), Demand { matches: Some(3), ..ROWS });
        for event in [1, 1, 1, 2, 0] {
            harvest.add(at(event), true, demand, (&mut [0], 0), &[8, 9]);
        }
        let tallies =
            harvest.close().into_iter().map(|(at, own)| (at.event, own.listed, own.overrun.is_some()));
        assert_eq!(tallies.collect::<Vec<_>>(), [(0, 2, false), (1, 2, true)]);
    }

    #[test]
    fn rows_that_are_not_compared_are_shared_evenly_though_they_have_the_same_vertices() {
        let mut harvest = Harvest::default();
        harvest.add(at(0), true, ROWS, (&mut [0, 0], 0), &[0; 40]);
        harvest.close();
        let sizes = (0..4).map(|index| harvest.fetch(at(0), Share { index, of: 4 }).unwrap()[1].len());
        assert_eq!(sizes.collect::<Vec<_>>(), [20; 4]);
    }

    #[test]
    fn later_events_make_way_once_there_are_too_many_rows() {
        let (mut harvest, fifth) = (Harvest::default(), vec![1; MOST_HELD / 5]);
        for event in 0..6 {
            assert_eq!(harvest.crowded_from(|_| true), None);
            harvest.add(at(event), true, ROWS, (&mut [0], 0), &fifth);
        }
        assert_eq!((harvest.crowded_from(|_| true), harvest.crowded_from(|_| false)), (Some(2), None));
        harvest.postpone(2, |_| true);
        assert_eq!(harvest.close().into_iter().map(|(at, _)| at.event).collect::<Vec<_>>(), [0, 1]);
    }

    #[test]
    fn shares_are_even_and_keep_the_rows_of_the_same_vertices_together() {
        let (mut harvest, others) = (Harvest::default(), Vec::from_iter((1..=4000).map(|n| n * 4)));
        let compared = Demand { is_compared: true, ..ROWS };
        harvest.add(at(0), false, compared, (&mut [0, 0], 0), &others);
        harvest.add(at(0), true, compared, (&mut [0, 0], 1), &others);
        harvest.close();
        let mut rows = 0;
        for index in 0..8 {
            let [removed, added] = harvest.fetch(at(0), Share { index, of: 8 }).unwrap();
            assert!(removed.chunks(2).zip(added.chunks(2)).all(|(old, new)| old == [new[1], new[0]]));
            assert!(removed.len() == added.len() && (400..600).contains(&(added.len() / 2)));
            rows += added.len() / 2;
        }
        assert_eq!((rows, harvest.held.len()), (4000, 0));
    }
}
