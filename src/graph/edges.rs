//! The edges between each pair of vertices.
//!
//! Each end of a connected pair has a five-byte entry for the other. If the pair has just one
//! edge, with no id, time or properties, the entry holds its label and nothing else is stored.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::paged::{PAGE, ensure, locate};
use super::{LabelId, Lists, Props, Text, Timestamp, VertexId, prefetch};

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

const INCOMING: u8 = 0x80;
/// In place of a label: the pair's edges are in a [`Bundle`].
const BUNDLED: u8 = 0x7f;

/// One end's entry for a pair. Sorts by neighbour, then direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, packed)]
pub(crate) struct Entry {
    neighbour: VertexId,
    tag: u8,
}

/// As one number, so that a comparison has no branch.
impl Ord for Entry {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Entry {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.key() < other.key()
    }
}

impl Entry {
    #[inline(always)]
    fn key(self) -> u64 {
        u64::from(self.neighbour) << 8 | u64::from(self.tag)
    }

    #[inline(always)]
    pub(super) fn is_for_same_pair(self, other: Self) -> bool {
        self.key() >> 7 == other.key() >> 7
    }

    #[inline]
    pub(crate) fn neighbour(self) -> VertexId {
        self.neighbour
    }

    /// Never true in an undirected graph.
    #[inline]
    pub(crate) fn is_incoming(self) -> bool {
        self.tag & INCOMING != 0
    }

    /// The label of the pair's edge, if it has only one and that one is bare.
    #[inline]
    pub(crate) fn bare_label(self) -> Option<LabelId> {
        let code = self.tag & !INCOMING;
        (code != BUNDLED).then_some(code.into())
    }
}

#[derive(Clone)]
enum Bundle {
    One(EdgeKey, EdgeData),
    Many(BTreeMap<EdgeKey, EdgeData>),
}

type Shard = Arc<HashMap<Pair, Bundle>>;

#[derive(Clone, Default)]
pub(crate) struct Edges {
    undirected: bool,
    entries: Lists<Entry>,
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
    pub(crate) fn entries(&self) -> &Lists<Entry> {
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
        let found = self.entries.get(src).seek(Entry { neighbour: dst, tag: 0 })?;
        (found.neighbour() == dst && !found.is_incoming()).then_some(found)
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

    /// Gives the pair one bare edge, whose label must fit an entry, unless it has an edge already.
    #[inline]
    pub(super) fn insert_bare(&mut self, pair: Pair, label: LabelId) -> bool {
        let [(src, there), (dst, back)] = self.both_entries(pair, label as u8);
        let key = Entry { tag: 0, ..there };
        let is_new = self.entries.insert_unless(src, key, there, |next| next.is_for_same_pair(there));
        if is_new {
            self.entries.insert(dst, back);
            self.len += 1;
        }
        is_new
    }

    /// Removes the pair's edge if it is the only one, is bare, and has a `wanted` label.
    #[inline]
    pub(super) fn remove_bare(&mut self, pair: Pair, wanted: impl Fn(LabelId) -> bool) -> Option<LabelId> {
        let key = Entry { neighbour: pair.1, tag: 0 };
        let fits = |found: Entry| found.is_for_same_pair(key) && found.bare_label().is_some_and(&wanted);
        let code = self.entries.remove_if(pair.0, key, fits)?.tag;
        let [_, (dst, back)] = self.both_entries(pair, code);
        self.entries.remove(dst, back);
        self.len -= 1;
        Some(code.into())
    }

    /// Gives a page's vertices new lists, which have `more` edges than the old.
    pub(super) fn replace_page(&mut self, page: usize, entries: &[Entry], ends: &[usize; PAGE], more: usize) {
        self.entries.replace_page(page, entries, ends);
        self.len += more;
    }

    /// Adds the edge, or replaces its data.
    pub(super) fn put(&mut self, pair: Pair, key: EdgeKey, data: EdgeData) {
        let bare = key.id.is_none() && data == EdgeData::default() && Self::fits_entry(key.label);
        match self.entry(pair).map(Entry::bare_label) {
            None if bare => {
                self.insert_bare(pair, key.label);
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
                self.disconnect(pair, label as u8);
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
        self.disconnect(pair, BUNDLED);
    }

    #[inline]
    pub(super) fn both_entries(&self, (src, dst): Pair, code: u8) -> [(VertexId, Entry); 2] {
        let back = if self.undirected { code } else { code | INCOMING };
        [(src, Entry { neighbour: dst, tag: code }), (dst, Entry { neighbour: src, tag: back })]
    }

    #[inline]
    fn connect(&mut self, pair: Pair, code: u8) {
        for (vertex, entry) in self.both_entries(pair, code) {
            self.entries.insert(vertex, entry);
        }
    }

    #[inline]
    fn disconnect(&mut self, pair: Pair, code: u8) {
        for (vertex, entry) in self.both_entries(pair, code) {
            self.entries.remove(vertex, entry);
        }
    }

    /// Whether `vertex` is the first of the pair that its entry stands for.
    #[inline]
    pub(super) fn is_first(&self, vertex: VertexId, entry: Entry) -> bool {
        if self.undirected { vertex <= entry.neighbour() } else { !entry.is_incoming() }
    }

    /// Every connected pair, once.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = Pair> + '_ {
        self.entries.iter().flat_map(move |(vertex, list)| {
            list.iter()
                .filter(move |&entry| self.is_first(vertex, entry))
                .map(move |entry| (vertex, entry.neighbour()))
        })
    }
}
