//! Loading many bare edges at once.
//!
//! One by one, each edge would cost a cache miss and a shift of items at both ends. Here entries are
//! only appended to a pile per page, and a page takes in its pile in one pass.

use super::edges::{Edges, Entry};
use super::paged::{PAGE, locate};
use super::{EdgeData, EdgeKey, LabelId, Pair, VertexId};

/// A pile is merged once it has this many entries and as many as its page, so that an input that
/// repeats its edges cannot pile up without bound.
const PILE: usize = if cfg!(test) { 5 } else { 8192 };

#[derive(Default)]
struct Pile {
    /// Each with its vertex's place in the page.
    entries: Vec<(u8, Entry)>,
    merged: usize,
}

#[derive(Default)]
pub(super) struct Bulk {
    piles: Vec<Pile>,
    /// Edges whose pair already has one with another label.
    parallel: Vec<(Pair, LabelId)>,
    scratch: Vec<Entry>,
}

impl Bulk {
    /// Until [`Bulk::finish`], nothing else may read or change the edges, which must all be bare.
    #[inline]
    pub(super) fn add(&mut self, edges: &mut Edges, pair: Pair, label: LabelId) {
        for (vertex, entry) in edges.both_entries(pair, label as u8) {
            let (page, at) = locate(vertex);
            if self.piles.len() <= page {
                self.piles.resize_with(page + 1, Pile::default);
            }
            let Pile { entries, merged } = &mut self.piles[page];
            if entries.len() == entries.capacity() {
                entries.reserve_exact(entries.len() / 4 + 256);
            }
            entries.push((at as u8, entry));
            if entries.len() >= PILE.max(*merged) {
                self.merge(edges, page);
            }
        }
    }

    pub(super) fn finish(mut self, edges: &mut Edges) {
        (0..self.piles.len()).for_each(|page| self.merge(edges, page));
        for (pair, label) in self.parallel {
            edges.put(pair, EdgeKey { label, id: None }, EdgeData::default());
        }
    }

    /// Of the entries for one pair, both ends keep the one with the least label, so they agree.
    fn merge(&mut self, edges: &mut Edges, page: usize) {
        let pile = std::mem::take(&mut self.piles[page].entries);
        if pile.is_empty() {
            return;
        }
        let vertex = |at: usize| (page * PAGE + at) as VertexId;
        let mut ends: [usize; PAGE] = std::array::from_fn(|at| edges.entries().get(vertex(at)).len());
        pile.iter().for_each(|&(at, _)| ends[usize::from(at)] += 1);
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));

        let items = &mut self.scratch;
        items.resize(total, Entry::default());
        let old = (0..PAGE)
            .flat_map(|at| edges.entries().get(vertex(at)).iter().map(move |entry| (at as u8, entry)));
        let mut pairs_before = 0;
        let counted =
            old.inspect(|&(at, entry)| pairs_before += usize::from(edges.is_first(vertex(at.into()), entry)));
        counted.chain(pile).for_each(|(at, entry)| {
            items[ends[usize::from(at)]] = entry;
            ends[usize::from(at)] += 1;
        });

        let (mut start, mut kept, mut pairs) = (0, 0, 0);
        for (at, end) in ends.iter_mut().enumerate() {
            items[start..*end].sort_unstable();
            let mut last: Option<Entry> = None;
            for index in std::mem::replace(&mut start, *end)..*end {
                let (entry, is_first) = (items[index], edges.is_first(vertex(at), items[index]));
                if !last.is_some_and(|last| last.is_for_same_pair(entry)) {
                    items[kept] = entry;
                    (kept, pairs) = (kept + 1, pairs + usize::from(is_first));
                } else if is_first && last != Some(entry) {
                    self.parallel
                        .extend(entry.bare_label().map(|label| (edges.pair_of(vertex(at), entry), label)));
                }
                last = Some(entry);
            }
            *end = kept;
        }
        self.piles[page].merged = kept;
        edges.replace_page(page, &items[..kept], &ends, pairs - pairs_before);
    }
}
