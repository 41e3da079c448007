//! Bare edges: those with no id, time or properties.
//!
//! Such an edge needs no row. Each end has an entry of four or five bytes for the other, which holds
//! the label. A pair has at most one, and any further edge of the pair gets a row.

use super::entries::{BareEntry, Entries, INCOMING};
use super::ids::{Pair, VertexId};
use super::labels::LabelId;
use super::paged::PAGE;

#[derive(Clone, Default)]
pub(crate) struct BareEdges {
    undirected: bool,
    entries: Entries,
    len: usize,
}

impl BareEdges {
    pub(super) fn new(undirected: bool) -> Self {
        Self { undirected, ..Self::default() }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn is_undirected(&self) -> bool {
        self.undirected
    }

    #[inline]
    pub(crate) fn entries(&self) -> &Entries {
        &self.entries
    }

    /// The pair that an entry of `vertex` stands for.
    #[inline]
    pub(super) fn pair_of(&self, vertex: VertexId, entry: BareEntry) -> Pair {
        if self.is_first(vertex, entry) { (vertex, entry.neighbour) } else { (entry.neighbour, vertex) }
    }

    /// Whether `vertex` is the first of the pair that its entry stands for.
    #[inline]
    pub(super) fn is_first(&self, vertex: VertexId, entry: BareEntry) -> bool {
        if self.undirected { vertex <= entry.neighbour() } else { !entry.is_incoming() }
    }

    /// The label of the pair's edge.
    #[inline]
    pub(super) fn get(&self, (src, dst): Pair) -> Option<LabelId> {
        if self.len == 0 {
            return None;
        }
        self.entries.find(src, BareEntry { neighbour: dst, tag: 0 }).map(BareEntry::label)
    }

    #[inline]
    pub(super) fn can_hold(label: LabelId) -> bool {
        label < INCOMING.into()
    }

    /// The error is the label of the edge that the pair has already.
    #[inline(always)]
    pub(super) fn insert(&mut self, pair: Pair, label: LabelId) -> Result<(), LabelId> {
        let [(src, there), (dst, back)] = self.both_entries(pair, label);
        self.entries.insert(src, there).map_err(BareEntry::label)?;
        // Only an undirected loop has this entry already.
        _ = self.entries.insert(dst, back);
        self.len += 1;
        Ok(())
    }

    /// Removes the pair's edge and returns its label. No `label` stands for any.
    #[inline(always)]
    pub(super) fn remove(&mut self, pair: Pair, label: Option<LabelId>) -> Option<LabelId> {
        let [(src, there), (dst, back)] = self.both_entries(pair, 0);
        let removed =
            self.entries.remove(src, there, move |found| label.is_none_or(|l| l == found.label()))?;
        self.entries.remove(dst, back, |_| true);
        self.len -= 1;
        Some(removed.label())
    }

    /// Gives a page's vertices new entries, which have `more` edges than the old.
    pub(super) fn replace_page(&mut self, page: usize, keys: &[u64], ends: &[usize; PAGE], more: usize) {
        self.entries.replace_page(page, keys, ends);
        self.len += more;
    }

    #[inline]
    pub(super) fn both_entries(&self, (src, dst): Pair, label: LabelId) -> [(VertexId, BareEntry); 2] {
        let tag = label as u8;
        let back = if self.undirected { tag } else { tag | INCOMING };
        [(src, BareEntry { neighbour: dst, tag }), (dst, BareEntry { neighbour: src, tag: back })]
    }

    /// The vertex's edges, each once.
    pub(super) fn at(&self, vertex: VertexId) -> impl Iterator<Item = (Pair, LabelId)> + '_ {
        let entries = self.entries.of(vertex).filter(move |e| !(e.is_incoming() && e.neighbour() == vertex));
        entries.map(move |entry| (self.pair_of(vertex, entry), entry.label()))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Pair, LabelId)> + '_ {
        let firsts = self.entries.iter().filter(|&(vertex, entry)| self.is_first(vertex, entry));
        firsts.map(|(vertex, entry)| ((vertex, entry.neighbour()), entry.label()))
    }
}
