//! Loading many bare edges at once.
//!
//! One by one, each edge would cost a cache miss and a shift of items at both ends. Here entries are
//! only appended to a pile per group of pages, and a group takes in its pile in one pass.

use foldhash::HashSet;

use super::edges::Edges;
use super::paged::PAGE;
use super::pile::Pile;
use super::{EdgeData, EdgeKey, Entry, LabelId, Pair, VertexId};

/// The vertices that share a pile. Piles are then few enough for their ends to stay in cache.
const GROUP: usize = PAGE * if cfg!(test) { 2 } else { 32 };

/// A pile is merged once it has this many entries and as many as its group, so that an input that
/// repeats its edges cannot pile up without bound.
const PILE: usize = if cfg!(test) { 5 } else { 32 * GROUP };

#[derive(Default)]
pub(super) struct Bulk {
    /// Per group: its pile, and how many entries it has taken in.
    piles: Vec<(Pile, usize)>,
    /// Edges whose pair already has one with another label.
    parallel: HashSet<(Pair, LabelId)>,
    keys: Vec<u64>,
}

impl Bulk {
    /// Until [`Bulk::finish`], nothing else may read or change the edges, which must all be bare.
    #[inline]
    pub(super) fn add(&mut self, edges: &mut Edges, pair: Pair, label: LabelId) {
        for (vertex, entry) in edges.both_entries(pair, label as u8) {
            let (group, at) = (vertex as usize / GROUP, vertex as usize % GROUP);
            if self.piles.len() <= group {
                self.piles.resize_with(group + 1, Default::default);
            }
            let (pile, merged) = &mut self.piles[group];
            if !pile.push(at as u16, entry, PILE.max(*merged)) {
                self.merge(edges, group);
            }
        }
    }

    pub(super) fn finish(mut self, edges: &mut Edges) {
        (0..self.piles.len()).for_each(|group| self.merge(edges, group));
        for (pair, label) in self.parallel {
            edges.put(pair, EdgeKey { label, id: None }, EdgeData::default());
        }
    }

    /// Of the entries for one pair, both ends keep the one with the least label, so they agree.
    fn merge(&mut self, edges: &mut Edges, group: usize) {
        let pile = std::mem::take(&mut self.piles[group].0);
        if pile.is_empty() {
            return;
        }
        let vertex = |at: usize| (group * GROUP + at) as VertexId;
        let mut ends: Vec<usize> = (0..GROUP).map(|at| edges.entries().len_of(vertex(at))).collect();
        pile.iter().for_each(|(at, _)| ends[at] += 1);
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));

        let keys = &mut self.keys;
        keys.resize(total, 0);
        let mut place = |at: usize, entry: Entry| {
            keys[ends[at]] = entry.key();
            ends[at] += 1;
        };
        let mut pairs_before = [0; GROUP / PAGE];
        for at in (0..GROUP).filter(|_| self.piles[group].1 > 0) {
            edges.entries().of(vertex(at)).for_each(|entry| {
                pairs_before[at / PAGE] += usize::from(edges.is_first(vertex(at), entry));
                place(at, entry);
            });
        }
        pile.iter().for_each(|(at, entry)| place(at, entry));
        drop(pile);

        let (mut start, mut merged) = (0, 0);
        for (page, ends) in ends.as_chunks_mut::<PAGE>().0.iter_mut().enumerate() {
            let (mut kept, mut pairs) = (0, 0);
            for (vertex, end) in (vertex(page * PAGE)..).zip(ends.iter_mut()) {
                keys[start..*end].sort_unstable();
                let mut last: Option<Entry> = None;
                for index in std::mem::replace(&mut start, *end)..*end {
                    let entry = Entry::of_key(keys[index]);
                    let is_first = edges.is_first(vertex, entry);
                    if !last.is_some_and(|last| last.is_for_same_pair(entry)) {
                        keys[kept] = keys[index];
                        (kept, pairs) = (kept + 1, pairs + usize::from(is_first));
                    } else if is_first && last != Some(entry) {
                        let pair = edges.pair_of(vertex, entry);
                        self.parallel.extend(entry.bare_label().map(|label| (pair, label)));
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
        self.piles[group].1 = merged;
    }
}
