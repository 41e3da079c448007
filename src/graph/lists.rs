//! A sorted list per vertex.
//!
//! The lists of one page of vertices share one allocation. A list that outgrows its room moves to
//! the end of that allocation, and a page that is full is packed into a new one. So there is no
//! allocation per vertex, no free list, and no pause longer than the copy of one page.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::hub::Hub;
use super::paged::{PAGE, ensure, locate};
use super::{VertexId, prefetch};
use crate::workers::Workers;

/// A longer list becomes a [`Hub`]. Tests use a tiny limit so that small graphs have hubs.
const FLAT_LIMIT: usize = if cfg!(test) { 9 } else { 4096 };

/// Fewer pages than this are built by the calling thread alone.
const PARALLEL_PAGES: usize = if cfg!(test) { 1 } else { 8 };

const HUB: u8 = 1;
const MARKED: u8 = 2;

#[derive(Clone, Copy, Debug, Default)]
struct Head {
    /// Where the list starts in `Page::items`, or the index of its hub.
    start: u32,
    len: u16,
    /// Free room right after the list.
    spare: u8,
    flags: u8,
}

impl Head {
    #[inline(always)]
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.len)
    }
}

#[derive(Clone, Debug)]
#[repr(C)]
struct Page<T> {
    items: Vec<T>,
    hubs: Vec<Hub<T>>,
    heads: [Head; PAGE],
}

/// One vertex's list.
#[derive(Clone, Copy, Debug)]
pub(crate) enum List<'a, T> {
    Flat(&'a [T]),
    Hub(&'a Hub<T>),
}

impl<'a, T: Copy + Ord> List<'a, T> {
    #[inline]
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Flat(items) => items.len(),
            Self::Hub(hub) => hub.len(),
        }
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The first item that is not less than `key`.
    #[inline]
    pub(crate) fn seek(self, key: T) -> Option<T> {
        match self {
            Self::Flat(items) => items.get(items.partition_point(|&item| item < key)).copied(),
            Self::Hub(hub) => hub.seek(key),
        }
    }

    #[inline]
    pub(crate) fn contains(self, item: T) -> bool {
        self.seek(item) == Some(item)
    }

    /// The items in order, as one or more slices.
    #[inline]
    pub(crate) fn slices(self) -> impl Iterator<Item = &'a [T]> {
        let (flat, chunks): (_, &[Vec<T>]) = match self {
            Self::Flat(items) => (Some(items), &[]),
            Self::Hub(hub) => (None, hub.chunks()),
        };
        flat.into_iter().chain(chunks.iter().map(Vec::as_slice))
    }

    #[inline]
    pub(crate) fn iter(self) -> impl Iterator<Item = T> + 'a {
        self.slices().flatten().copied()
    }
}

/// A sorted set of `T` for every vertex.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lists<T> {
    pages: Vec<Option<Box<Page<T>>>>,
}

impl<T: Copy + Ord + Default> Lists<T> {
    #[inline(always)]
    fn page(&self, vertex: VertexId) -> Option<(&Page<T>, Head)> {
        let (page, at) = locate(vertex);
        let page = self.pages.get(page)?.as_deref()?;
        Some((page, page.heads[at]))
    }

    #[inline]
    fn page_mut(&mut self, vertex: VertexId) -> (&mut Page<T>, usize) {
        let (page, at) = locate(vertex);
        (ensure::<Box<_>>(&mut self.pages, page, Page::empty), at)
    }

    #[inline(always)]
    pub(crate) fn get(&self, vertex: VertexId) -> List<'_, T> {
        self.page(vertex).map_or(List::Flat(&[]), |(page, head)| page.list(head))
    }

    /// The list as one slice, unless it is a hub or is marked.
    #[inline(always)]
    pub(crate) fn plain(&self, vertex: VertexId) -> Option<&[T]> {
        match self.page(vertex) {
            None => Some(&[]),
            Some((page, head)) => (head.flags == 0).then(|| &page.items[head.range()]),
        }
    }

    /// A marked list is withheld from [`Lists::plain`].
    pub(crate) fn set_marked(&mut self, vertex: VertexId, marked: bool) {
        let (page, at) = self.page_mut(vertex);
        let head = &mut page.heads[at];
        head.flags = head.flags & !MARKED | if marked { MARKED } else { 0 };
    }

    /// The first of two prefetches: the second needs what this one loads.
    #[inline]
    pub(crate) fn prefetch_head(&self, vertex: VertexId) {
        let (page, at) = locate(vertex);
        if let Some(Some(page)) = self.pages.get(page) {
            prefetch(&page.items);
            prefetch(&page.heads[at]);
        }
    }

    #[inline]
    pub(crate) fn prefetch_items(&self, vertex: VertexId) {
        if let Some((page, head)) = self.page(vertex) {
            let (start, len) = (head.start as usize, usize::from(head.len));
            for at in [start, start + len / 2, start + len] {
                if let Some(item) = page.items.get(at) {
                    prefetch(item);
                }
            }
        }
    }

    /// Returns whether the item is new.
    #[inline]
    pub(crate) fn insert(&mut self, vertex: VertexId, item: T) -> bool {
        let (page, at) = self.page_mut(vertex);
        page.insert(at, item)
    }

    /// Returns whether the item was there.
    #[inline]
    pub(crate) fn remove(&mut self, vertex: VertexId, item: T) -> bool {
        let (page, at) = self.page_mut(vertex);
        page.remove(at, item)
    }

    /// Builds the lists of the vertices in `pages`, which must rise. `fill` is given each vertex and
    /// an empty vector to put its sorted list in.
    pub(crate) fn build(
        pages: &[usize],
        workers: &Workers,
        fill: impl Fn(VertexId, &mut Vec<T>) + Sync,
    ) -> Self
    where
        T: Send,
    {
        let (next, built) = (AtomicUsize::new(0), Mutex::new(Self::default()));
        let work = |_| {
            let (mut list, mut own) = (Vec::new(), Vec::new());
            while let Some(&index) = pages.get(next.fetch_add(1, Ordering::Relaxed)) {
                let mut page = None;
                for at in 0..PAGE {
                    list.clear();
                    fill((index * PAGE + at) as VertexId, &mut list);
                    if !list.is_empty() {
                        page.get_or_insert_with(Page::empty).place(at, &list);
                    }
                }
                page.iter_mut().for_each(|page| page.pack(0));
                own.extend(page.map(|page| (index, page)));
            }
            let mut built = built.lock();
            own.into_iter().for_each(|(index, page)| _ = ensure(&mut built.pages, index, || page));
        };
        if pages.len() < PARALLEL_PAGES {
            work(0)
        } else {
            workers.run(&work)
        }
        built.into_inner()
    }

    /// The vertices whose list is not empty, in order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (VertexId, List<'_, T>)> {
        let pages = self.pages.iter().enumerate().filter_map(|(index, page)| Some((index, page.as_ref()?)));
        pages
            .flat_map(|(index, page)| {
                ((index * PAGE) as VertexId..).zip(page.heads.iter().map(|&h| page.list(h)))
            })
            .filter(|(_, list)| !list.is_empty())
    }

    pub(crate) fn bytes(&self) -> usize {
        let page_bytes = |page: &Page<T>| {
            let hubs: usize = page.hubs.iter().map(Hub::bytes).sum();
            size_of::<Page<T>>() + page.items.capacity() * size_of::<T>() + hubs
        };
        size_of_val(&self.pages[..]) + self.pages.iter().flatten().map(|page| page_bytes(page)).sum::<usize>()
    }
}

impl<T: Copy + Ord + Default> Page<T> {
    #[cold]
    fn empty() -> Box<Self> {
        Box::new(Self { items: Vec::new(), hubs: Vec::new(), heads: [Head::default(); PAGE] })
    }

    #[inline(always)]
    fn list(&self, head: Head) -> List<'_, T> {
        if head.flags & HUB == 0 {
            List::Flat(&self.items[head.range()])
        } else {
            List::Hub(&self.hubs[head.start as usize])
        }
    }

    /// Stores `sorted` as the list of `at`, abandoning the old one.
    fn place(&mut self, at: usize, sorted: &[T]) {
        let flags = self.heads[at].flags & MARKED;
        self.heads[at] = if sorted.len() > FLAT_LIMIT {
            self.hubs.push(Hub::new(sorted));
            Head { start: self.hubs.len() as u32 - 1, len: 0, spare: 0, flags: flags | HUB }
        } else {
            let start = self.items.len() as u32;
            self.items.extend_from_slice(sorted);
            Head { start, len: sorted.len() as u16, spare: 0, flags }
        };
    }

    #[inline]
    fn insert(&mut self, at: usize, item: T) -> bool {
        let head = self.heads[at];
        if head.flags & HUB != 0 {
            return self.hubs[head.start as usize].insert(item);
        }
        let items = &self.items[head.range()];
        let position = items.partition_point(|&other| other < item);
        if items.get(position) == Some(&item) {
            return false;
        }
        if items.len() == FLAT_LIMIT {
            let mut all = items.to_vec();
            all.insert(position, item);
            self.place(at, &all);
            return true;
        }
        if head.spare == 0 {
            self.make_room(at);
        }
        let head = &mut self.heads[at];
        head.len += 1;
        head.spare -= 1;
        let items = &mut self.items[head.range()];
        items.copy_within(position..items.len() - 1, position + 1);
        items[position] = item;
        true
    }

    fn make_room(&mut self, at: usize) {
        let len = usize::from(self.heads[at].len);
        let spare = (2 + len / 4).min(u8::MAX.into());
        if self.items.len() + len + spare > self.items.capacity() {
            self.pack(len + spare);
        }
        let head = &mut self.heads[at];
        let range = head.range();
        if range.end != self.items.len() {
            head.start = self.items.len() as u32;
            self.items.extend_from_within(range);
        }
        self.items.resize(self.items.len() + spare, T::default());
        head.spare = spare as u8;
    }

    /// Copies the lists to a new allocation without gaps, with room for `more` items and then some.
    #[cold]
    fn pack(&mut self, more: usize) {
        let kept_spare = |head: &Head| usize::from(head.spare).min(usize::from(head.len).div_ceil(4));
        let used: usize = self.heads.iter().map(|head| usize::from(head.len) + kept_spare(head)).sum();
        // Growth gets more room than a fresh fill, which may never grow.
        let room = if more == 0 { used / 16 } else { more + used / 6 + 32 };
        let mut items = Vec::with_capacity(used + room);
        for head in self.heads.iter_mut().filter(|head| head.flags & HUB == 0) {
            let (start, spare) = (items.len(), kept_spare(head));
            items.extend_from_slice(&self.items[head.start as usize..head.range().end + spare]);
            (head.start, head.spare) = (start as u32, spare as u8);
        }
        self.items = items;
    }

    #[inline]
    fn remove(&mut self, at: usize, item: T) -> bool {
        let head = &mut self.heads[at];
        if head.flags & HUB != 0 {
            return self.remove_from_hub(at, item);
        }
        let items = &mut self.items[head.range()];
        let Ok(position) = items.binary_search(&item) else { return false };
        items.copy_within(position + 1.., position);
        head.len -= 1;
        head.spare = head.spare.saturating_add(1);
        true
    }

    fn remove_from_hub(&mut self, at: usize, item: T) -> bool {
        let index = self.heads[at].start;
        let hub = &mut self.hubs[index as usize];
        let removed = hub.remove(item);
        if hub.len() <= FLAT_LIMIT / 2 {
            let hub = self.hubs.remove(index as usize);
            for head in self.heads.iter_mut().filter(|head| head.flags & HUB != 0 && head.start > index) {
                head.start -= 1;
            }
            self.heads[at] = Head { flags: self.heads[at].flags & MARKED, ..Head::default() };
            self.pack(hub.len());
            self.place(at, &hub.chunks().concat());
        }
        removed
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn lists_agree_with_ordered_sets_as_they_grow_into_hubs_and_shrink_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let vertices = [0, 1, 2, 255, 256, 1000];
        let mut lists = Lists::<u32>::default();
        let mut sets = vec![BTreeSet::new(); vertices.len()];
        let mut saw_hub = false;
        for step in 0..20_000 {
            let (which, item) = (rng.usize(..vertices.len()), rng.u32(..40));
            let (vertex, set) = (vertices[which], &mut sets[which]);
            let growing = step / 2000 % 2 == 0;
            if rng.u8(..20) < if growing { 16 } else { 1 } {
                assert_eq!(lists.insert(vertex, item), set.insert(item));
            } else {
                assert_eq!(lists.remove(vertex, item), set.remove(&item));
            }
            let list = lists.get(vertex);
            saw_hub |= matches!(list, List::Hub(_));
            assert_eq!(list.len(), set.len());
            assert!(list.iter().eq(set.iter().copied()));
            let key = rng.u32(..42);
            assert_eq!(list.seek(key), set.range(key..).next().copied());
        }
        assert!(saw_hub);
    }
}
