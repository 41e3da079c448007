//! The edges between each pair of vertices.
//!
//! Each end of a connected pair has an entry of four or five bytes for the other. If the pair has just one
//! edge, with no id, time or properties, the entry holds its label and nothing else is stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::entries::{BUNDLED, Entries, INCOMING};
use super::paged::{PAGE, ensure, locate};
use super::{Entry, LabelId, Props, Text, Timestamp, VertexId, prefetch};

/// What tells parallel edges apart.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EdgeKey {
    pub(crate) label: LabelId,
    pub(crate) id: Option<Text>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EdgeData {
    pub(crate) ts: Option<Timestamp>,
    pub(crate) props: Props,
}

/// An ordered pair of vertices. In an undirected graph the smaller number is first.
pub(crate) type Pair = (VertexId, VertexId);

#[derive(Clone)]
enum Bundle {
    One(EdgeKey, EdgeData),
    Many(BTreeMap<EdgeKey, EdgeData>),
}

type Shard = Arc<HashMap<Pair, Bundle>>;

#[derive(Clone, Default)]
pub(crate) struct Edges {
    undirected: bool,
    entries: Entries,
    /// By the page of the pair's first vertex. A copy of the graph shares them until they change.
    bundles: Vec<Option<Shard>>,
    len: usize,
}

impl Edges {
    pub(super) fn new(undirected: bool) -> Self {
        Self { undirected, ..Self::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn is_undirected(&self) -> bool {
        self.undirected
    }

    #[inline]
    pub(crate) fn entries(&self) -> &Entries {
        &self.entries
    }

    #[inline]
    pub(crate) fn pair(&self, src: VertexId, dst: VertexId) -> Pair {
        if self.undirected { (src.min(dst), src.max(dst)) } else { (src, dst) }
    }

    /// The pair that an entry of `vertex` stands for.
    #[inline]
    pub(crate) fn pair_of(&self, vertex: VertexId, entry: Entry) -> Pair {
        if entry.is_incoming() { (entry.neighbour, vertex) } else { self.pair(vertex, entry.neighbour) }
    }

    #[inline]
    fn entry(&self, (src, dst): Pair) -> Option<Entry> {
        self.entries.find(src, Entry { neighbour: dst, tag: 0 })
    }

    fn bundle(&self, pair: Pair) -> Option<&Bundle> {
        self.bundles.get(locate(pair.0).0)?.as_ref()?.get(&pair)
    }

    /// Starts loading the table that would hold the pair's ids, times and properties.
    #[inline]
    pub(crate) fn prefetch_bundles(&self, src: VertexId, dst: VertexId) {
        if let Some(Some(shard)) = self.bundles.get(locate(self.pair(src, dst).0).0) {
            prefetch(Arc::as_ptr(shard).wrapping_byte_sub(16));
            prefetch(Arc::as_ptr(shard).wrapping_byte_add(16));
        }
    }

    fn shard_mut(&mut self, pair: Pair) -> &mut HashMap<Pair, Bundle> {
        Arc::make_mut(ensure(&mut self.bundles, locate(pair.0).0, Shard::default))
    }

    /// Whether `test` is true of some edge of the pair. Edges are tried in key order.
    #[inline]
    pub(crate) fn any(&self, pair: Pair, mut test: impl FnMut(&EdgeKey, &EdgeData) -> bool) -> bool {
        let Some(entry) = self.entry(pair) else { return false };
        if let Some(label) = entry.bare_label() {
            return test(&EdgeKey { label, id: None }, &EdgeData::default());
        }
        match self.bundle(pair) {
            Some(Bundle::One(key, data)) => test(key, data),
            Some(Bundle::Many(edges)) => edges.iter().any(|(key, data)| test(key, data)),
            None => false,
        }
    }

    pub(crate) fn each(&self, pair: Pair, mut visit: impl FnMut(&EdgeKey, &EdgeData)) {
        self.any(pair, |key, data| {
            visit(key, data);
            false
        });
    }

    pub(crate) fn get(&self, pair: Pair, key: &EdgeKey) -> Option<EdgeData> {
        if let Some(label) = self.entry(pair)?.bare_label() {
            return (label == key.label && key.id.is_none()).then(EdgeData::default);
        }
        match self.bundle(pair)? {
            Bundle::One(only, data) => (only == key).then(|| data.clone()),
            Bundle::Many(edges) => edges.get(key).cloned(),
        }
    }

    /// Whether a bare edge with this label fits in an entry.
    #[inline]
    pub(super) fn fits_entry(label: LabelId) -> bool {
        label < BUNDLED.into()
    }

    /// Gives the pair one bare edge, whose label must fit an entry. The error is the entry of a pair
    /// that has an edge already.
    #[inline(always)]
    pub(super) fn insert_bare(&mut self, pair: Pair, label: LabelId) -> Result<(), Entry> {
        let [(src, there), (dst, back)] = self.both_entries(pair, label as u8);
        self.entries.insert(src, there)?;
        // Only an undirected loop has this entry already.
        _ = self.entries.insert(dst, back);
        self.len += 1;
        Ok(())
    }

    /// Removes the pair's edge if it is the only one, is bare, and has a `wanted` label.
    #[inline(always)]
    pub(super) fn remove_bare(&mut self, pair: Pair, wanted: impl Fn(LabelId) -> bool) -> Option<LabelId> {
        let [(src, there), (dst, back)] = self.both_entries(pair, 0);
        let code = self.entries.remove(src, there, move |found| found.bare_label().is_some_and(&wanted))?.tag;
        self.entries.remove(dst, back, |_| true);
        self.len -= 1;
        Some(code.into())
    }

    /// Gives a page's vertices new entries, which have `more` edges than the old.
    pub(super) fn replace_page(&mut self, page: usize, keys: &[u64], ends: &[usize; PAGE], more: usize) {
        self.entries.replace_page(page, keys, ends);
        self.len += more;
    }

    /// Adds the edge, or replaces its data.
    pub(super) fn put(&mut self, pair: Pair, key: EdgeKey, data: EdgeData) {
        let bare = key.id.is_none() && data == EdgeData::default() && Self::fits_entry(key.label);
        match self.entry(pair).map(Entry::bare_label) {
            None if bare => {
                _ = self.insert_bare(pair, key.label);
                return;
            }
            None => {
                self.connect(pair, BUNDLED);
                self.shard_mut(pair).insert(pair, Bundle::One(key, data));
                self.len += 1;
                return;
            }
            Some(Some(label)) if bare && label == key.label => return,
            Some(Some(label)) => {
                self.disconnect(pair);
                self.connect(pair, BUNDLED);
                let old = Bundle::One(EdgeKey { label, id: None }, EdgeData::default());
                self.shard_mut(pair).insert(pair, old);
            }
            Some(None) => {}
        }
        let bundle = self.shard_mut(pair).get_mut(&pair).expect("a bundled pair has a bundle");
        let is_new = match bundle {
            Bundle::One(only, old) if *only == key => {
                *old = data;
                false
            }
            Bundle::One(only, old) => {
                let first = (std::mem::take(only), std::mem::take(old));
                *bundle = Bundle::Many([first, (key, data)].into());
                true
            }
            Bundle::Many(edges) => edges.insert(key, data).is_none(),
        };
        self.len += usize::from(is_new);
    }

    /// The edge must exist.
    pub(super) fn remove(&mut self, pair: Pair, key: &EdgeKey) {
        if self.remove_bare(pair, |_| true).is_some() {
            return;
        }
        self.len -= 1;
        let shard = self.shard_mut(pair);
        if let Some(Bundle::Many(edges)) = shard.get_mut(&pair)
            && edges.len() > 1
        {
            edges.remove(key);
            return;
        }
        shard.remove(&pair);
        if shard.len() * 8 < shard.capacity() {
            shard.shrink_to(shard.len() * 2);
        }
        self.disconnect(pair);
    }

    #[inline]
    pub(super) fn both_entries(&self, (src, dst): Pair, code: u8) -> [(VertexId, Entry); 2] {
        let back = if self.undirected { code } else { code | INCOMING };
        [(src, Entry { neighbour: dst, tag: code }), (dst, Entry { neighbour: src, tag: back })]
    }

    #[inline]
    fn connect(&mut self, pair: Pair, code: u8) {
        for (vertex, entry) in self.both_entries(pair, code) {
            _ = self.entries.insert(vertex, entry);
        }
    }

    #[inline]
    fn disconnect(&mut self, pair: Pair) {
        for (vertex, entry) in self.both_entries(pair, 0) {
            self.entries.remove(vertex, entry, |_| true);
        }
    }

    /// Whether `vertex` is the first of the pair that its entry stands for.
    #[inline]
    pub(super) fn is_first(&self, vertex: VertexId, entry: Entry) -> bool {
        if self.undirected { vertex <= entry.neighbour() } else { !entry.is_incoming() }
    }

    /// Every connected pair, once.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = Pair> + '_ {
        let firsts = self.entries.iter().filter(|&(vertex, entry)| self.is_first(vertex, entry));
        firsts.map(|(vertex, entry)| (vertex, entry.neighbour()))
    }
}
