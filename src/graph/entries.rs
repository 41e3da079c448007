//! Each vertex's entries for its bare edges.

use std::cmp::Ordering;

use super::list::Stage;
use super::moves::Item;
use super::paged::PAGE;
use super::{LabelId, Lists, Purpose, VertexId};
use crate::tuning::tuning;

pub(super) const INCOMING: u8 = 0x80;

/// One end's entry for a pair. Sorts by neighbour, then direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, packed)]
pub(crate) struct BareEntry {
    pub(super) neighbour: VertexId,
    pub(super) tag: u8,
}

impl Item for BareEntry {}

/// As one number, so that a comparison has no branch.
impl Ord for BareEntry {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for BareEntry {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.key() < other.key()
    }
}

impl BareEntry {
    #[inline(always)]
    pub(super) fn key(self) -> u64 {
        u64::from(self.neighbour) << 8 | u64::from(self.tag)
    }

    #[inline(always)]
    pub(super) fn of_key(key: impl Into<u64>) -> Self {
        let key = key.into();
        Self { neighbour: (key >> 8) as VertexId, tag: key as u8 }
    }

    #[inline(always)]
    fn short_key(self) -> Option<u32> {
        (self.neighbour < tuning().near_vertices).then_some(self.key() as u32)
    }

    /// The least entry that there could be for the same pair.
    #[inline(always)]
    fn floor(self) -> Self {
        Self { tag: self.tag & INCOMING, ..self }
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

    #[inline]
    pub(crate) fn label(self) -> LabelId {
        (self.tag & !INCOMING).into()
    }
}

/// The neighbour alone decides which of the two an entry is in, so a lookup reads just one.
#[derive(Clone, Default)]
pub(crate) struct Entries {
    near: Lists<u32>,
    far: Lists<BareEntry>,
}

impl Entries {
    /// In order.
    #[inline]
    pub(crate) fn of(&self, vertex: VertexId) -> impl Iterator<Item = BareEntry> + '_ {
        self.near.get(vertex).iter().map(BareEntry::of_key).chain(self.far.get(vertex).iter())
    }

    /// As [`Entries::of`] with a filter, in loops tight enough for a scan of the whole graph.
    #[inline(always)]
    pub(crate) fn each_to(
        &self,
        vertex: VertexId,
        wanted: impl Fn(VertexId) -> bool,
        mut visit: impl FnMut(BareEntry),
    ) {
        for keys in self.near.get(vertex).slices() {
            for entry in keys.iter().copied().map(BareEntry::of_key) {
                if wanted(entry.neighbour) {
                    visit(entry);
                }
            }
        }
        let far = self.far.get(vertex);
        if !far.is_empty() {
            far.iter().filter(|entry| wanted(entry.neighbour)).for_each(visit);
        }
    }

    #[inline]
    pub(super) fn len_of(&self, vertex: VertexId) -> usize {
        self.near.get(vertex).len() + self.far.get(vertex).len()
    }

    #[inline(always)]
    pub(super) fn has_any(&self, vertex: VertexId) -> bool {
        self.near.plain_len(vertex).is_some_and(|len| len > 0) || self.len_of(vertex) > 0
    }

    /// Every entry and its vertex, in no particular order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (VertexId, BareEntry)> + '_ {
        let near =
            self.near.iter().flat_map(|(v, list)| list.iter().map(move |key| (v, BareEntry::of_key(key))));
        near.chain(self.far.iter().flat_map(|(v, list)| list.iter().map(move |entry| (v, entry))))
    }

    /// The vertex's entry for the same pair as `like`.
    #[inline]
    pub(super) fn find(&self, vertex: VertexId, like: BareEntry) -> Option<BareEntry> {
        let found = match like.floor().short_key() {
            Some(floor) => self.near.get(vertex).seek(floor).map(BareEntry::of_key),
            None => self.far.get(vertex).seek(like.floor()),
        };
        found.filter(|found| found.is_for_same_pair(like))
    }

    /// The error is the entry that the vertex already has for the pair.
    #[inline(always)]
    pub(super) fn insert(&mut self, vertex: VertexId, entry: BareEntry) -> Result<(), BareEntry> {
        let (floor, clash) = (entry.floor(), move |found: BareEntry| found.is_for_same_pair(entry));
        match entry.short_key() {
            Some(key) => {
                let clash = move |found| clash(BareEntry::of_key(found));
                self.near.insert_unless(vertex, floor.key() as u32, key, clash).map_err(BareEntry::of_key)
            }
            None => self.far.insert_unless(vertex, floor, entry, clash),
        }
        .map(drop)
    }

    /// Removes and returns the vertex's entry for the same pair as `like`, if it is `wanted`.
    #[inline(always)]
    pub(super) fn remove(
        &mut self,
        vertex: VertexId,
        like: BareEntry,
        wanted: impl Fn(BareEntry) -> bool,
    ) -> Option<BareEntry> {
        let fits = move |found: BareEntry| found.is_for_same_pair(like) && wanted(found);
        match like.floor().short_key() {
            Some(floor) => {
                let removed = self.near.remove_if(vertex, floor, move |found| fits(BareEntry::of_key(found)));
                removed.map(|(key, _)| BareEntry::of_key(key))
            }
            None => self.far.remove_if(vertex, like.floor(), fits).map(|(entry, _)| entry),
        }
    }

    /// Gives vertex `i` of the page the entries whose sorted keys are `keys[ends[i - 1]..ends[i]]`.
    pub(super) fn replace_page(&mut self, page: usize, keys: &[u64], ends: &[usize; PAGE]) {
        let is_near = |key: u64| BareEntry::of_key(key).short_key().is_some();
        if keys.iter().all(|&key| is_near(key)) {
            return self.near.replace_page(page, &Vec::from_iter(keys.iter().map(|&key| key as u32)), ends);
        }
        let (mut near, mut far, mut start) = (Vec::new(), Vec::new(), 0);
        let both = ends.map(|end| {
            let list = &keys[std::mem::replace(&mut start, end)..end];
            let (low, high) = list.split_at(list.partition_point(|&key| is_near(key)));
            near.extend(low.iter().map(|&key| key as u32));
            far.extend(high.iter().copied().map(BareEntry::of_key));
            (near.len(), far.len())
        });
        self.near.replace_page(page, &near, &both.map(|(end, _)| end));
        self.far.replace_page(page, &far, &both.map(|(_, end)| end));
    }

    /// Starts loading what a change to the pair will read at both its ends.
    #[inline(always)]
    pub(super) fn prefetch(&self, (v, w): (VertexId, VertexId), stage: Stage) {
        for (vertex, neighbour) in [(v, w), (w, v)] {
            if neighbour < tuning().near_vertices {
                self.near.prefetch(vertex, stage, Purpose::Change);
            } else {
                self.far.prefetch(vertex, stage, Purpose::Change);
            }
        }
    }
}
