//! Loading many bare edges at once.
//!
//! One by one, each edge would cost a cache miss and a shift of items at both ends. Here entries are
//! only appended to a bucket per group of pages, and a group takes in its bucket in one pass.

use std::collections::BTreeSet;

use super::bare::BareEdges;
use super::bucket::Bucket;
use super::entries::BareEntry;
use super::paged::PAGE;
use super::{LabelId, Pair, VertexId};
use crate::tuning::tuning;

/// The vertices that share a bucket. Buckets are then few enough for their ends to stay in cache.
const GROUP: usize = PAGE * 32;

#[derive(Default)]
pub(super) struct Bulk {
    /// Per group: its bucket, and how many entries it has taken in.
    buckets: Vec<(Bucket, usize)>,
    /// Edges whose pair already has one with another label.
    parallel: BTreeSet<(Pair, LabelId)>,
    keys: Vec<u64>,
}

impl Bulk {
    /// Until [`Bulk::finish`], nothing else may read or change the edges, which must all be bare.
    #[inline]
    pub(super) fn add(&mut self, edges: &mut BareEdges, pair: Pair, label: LabelId) {
        for (vertex, entry) in edges.both_entries(pair, label) {
            let (group, at) = (vertex as usize / GROUP, vertex as usize % GROUP);
            if self.buckets.len() <= group {
                self.buckets.resize_with(group + 1, Default::default);
            }
            let (bucket, merged) = &mut self.buckets[group];
            if !bucket.push(at as u16, entry, tuning().bulk_bucket.max(*merged)) {
                self.merge(edges, group);
            }
        }
    }

    /// Returns the edges whose pair has a bare edge already, and which so need a row.
    pub(super) fn finish(mut self, edges: &mut BareEdges) -> Vec<(Pair, LabelId)> {
        (0..self.buckets.len()).for_each(|group| self.merge(edges, group));
        self.parallel.into_iter().collect()
    }

    /// Of the entries for one pair, both ends keep the one with the least label, so they agree.
    fn merge(&mut self, edges: &mut BareEdges, group: usize) {
        let bucket = std::mem::take(&mut self.buckets[group].0);
        if bucket.is_empty() {
            return;
        }
        let vertex = |at: usize| (group * GROUP + at) as VertexId;
        let mut ends: Vec<usize> = (0..GROUP).map(|at| edges.entries().len_of(vertex(at))).collect();
        bucket.iter().for_each(|(at, _)| ends[at] += 1);
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));

        let keys = &mut self.keys;
        keys.resize(total, 0);
        let mut place = |at: usize, entry: BareEntry| {
            keys[ends[at]] = entry.key();
            ends[at] += 1;
        };
        let mut pairs_before = [0; GROUP / PAGE];
        for at in (0..GROUP).filter(|_| self.buckets[group].1 > 0) {
            edges.entries().of(vertex(at)).for_each(|entry| {
                pairs_before[at / PAGE] += usize::from(edges.is_first(vertex(at), entry));
                place(at, entry);
            });
        }
        bucket.iter().for_each(|(at, entry)| place(at, entry));
        drop(bucket);

        let (mut start, mut merged) = (0, 0);
        for (page, ends) in ends.as_chunks_mut::<PAGE>().0.iter_mut().enumerate() {
            let (mut kept, mut pairs) = (0, 0);
            for (vertex, end) in (vertex(page * PAGE)..).zip(ends.iter_mut()) {
                keys[start..*end].sort_unstable();
                let mut last: Option<BareEntry> = None;
                for index in std::mem::replace(&mut start, *end)..*end {
                    let entry = BareEntry::of_key(keys[index]);
                    let is_first = edges.is_first(vertex, entry);
                    if !last.is_some_and(|last| last.is_for_same_pair(entry)) {
                        keys[kept] = keys[index];
                        (kept, pairs) = (kept + 1, pairs + usize::from(is_first));
                    } else if is_first && last != Some(entry) {
                        let pair = edges.pair_of(vertex, entry);
                        self.parallel.insert((pair, entry.label()));
                    }
                    last = Some(entry);
                }
                *end = kept;
            }
            if kept > 0 {
                let index = group * GROUP / PAGE + page;
                edges.replace_page(index, &keys[..kept], ends, pairs - pairs_before[page]);
            }
            merged += kept;
        }
        self.buckets[group].1 = merged;
    }
}
