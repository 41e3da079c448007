//! A sorted list per vertex.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::VertexId;
use super::list::{List, Purpose, Stage};
use super::moves::Item;
use super::page::ListPage;
use super::paged::{PAGE, ensure, locate};
use crate::tuning::tuning;
use crate::workers::Workers;

/// A sorted set of `T` for every vertex.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lists<T: Item> {
    pages: Vec<Option<ListPage<T>>>,
}

impl<T: Item> Lists<T> {
    #[inline(always)]
    fn page(&self, vertex: VertexId) -> Option<(&ListPage<T>, usize)> {
        let (page, at) = locate(vertex);
        Some((self.pages.get(page)?.as_ref()?, at))
    }

    #[inline(always)]
    fn page_mut(&mut self, vertex: VertexId) -> (&mut ListPage<T>, usize) {
        let (page, at) = locate(vertex);
        (ensure(&mut self.pages, page, ListPage::empty), at)
    }

    #[inline(always)]
    pub(crate) fn get(&self, vertex: VertexId) -> List<'_, T> {
        self.page(vertex).map_or(List::Flat(&[]), |(page, at)| page.list(at))
    }

    /// The list as one slice, unless it is a hub or is marked.
    #[inline(always)]
    pub(crate) fn plain(&self, vertex: VertexId) -> Option<&[T]> {
        match self.page(vertex) {
            None => Some(&[]),
            Some((page, at)) => page.plain(at),
        }
    }

    /// The length of what [`Lists::plain`] gives.
    #[inline(always)]
    pub(crate) fn plain_len(&self, vertex: VertexId) -> Option<usize> {
        self.page(vertex).map_or(Some(0), |(page, at)| page.plain_len(at))
    }

    /// A marked list is withheld from [`Lists::plain`].
    pub(crate) fn set_marked(&mut self, vertex: VertexId, marked: bool) {
        let (page, at) = self.page_mut(vertex);
        page.set_marked(at, marked);
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, vertex: VertexId, stage: Stage, purpose: Purpose) {
        match (self.page(vertex), stage) {
            (Some((page, at)), Stage::Heads) => page.prefetch_head(at, purpose),
            (Some((page, at)), Stage::Items) => page.prefetch_items(at, purpose),
            (None, _) => {}
        }
    }

    /// Returns the list's new length, if the item is new.
    #[inline]
    pub(crate) fn insert(&mut self, vertex: VertexId, item: T) -> Option<usize> {
        self.insert_unless(vertex, item, item, move |next| next == item).ok()
    }

    /// See [`ListPage::insert`].
    #[inline(always)]
    pub(super) fn insert_unless(
        &mut self,
        vertex: VertexId,
        key: T,
        item: T,
        clash: impl Fn(T) -> bool,
    ) -> Result<usize, T> {
        let (page, at) = self.page_mut(vertex);
        page.insert(at, key, item, clash)
    }

    /// Returns the list's old length, if the item was there.
    #[inline]
    pub(crate) fn remove(&mut self, vertex: VertexId, item: T) -> Option<usize> {
        self.remove_if(vertex, item, move |found| found == item).map(|(_, len)| len)
    }

    /// See [`ListPage::remove`].
    #[inline(always)]
    pub(super) fn remove_if(
        &mut self,
        vertex: VertexId,
        key: T,
        wanted: impl Fn(T) -> bool,
    ) -> Option<(T, usize)> {
        let (page, at) = locate(vertex);
        self.pages.get_mut(page)?.as_mut()?.remove(at, key, wanted)
    }

    /// Makes list `i` of the page `items[ends[i - 1]..ends[i]]`.
    pub(super) fn replace_page(&mut self, index: usize, items: &[T], ends: &[usize; PAGE]) {
        self.set_page(index, ListPage::with_lists(items, ends));
    }

    fn set_page(&mut self, index: usize, page: ListPage<T>) {
        self.pages.resize_with(self.pages.len().max(index + 1), || None);
        self.pages[index] = Some(page);
    }

    /// The items must be in order, with no repeats.
    pub(super) fn from_sorted(items: &[(VertexId, T)]) -> Self {
        let mut lists = Self::default();
        for page in items.chunk_by(|a, b| locate(a.0).0 == locate(b.0).0) {
            let ends = std::array::from_fn(|at| page.partition_point(|item| locate(item.0).1 <= at));
            lists.replace_page(locate(page[0].0).0, &Vec::from_iter(page.iter().map(|item| item.1)), &ends);
        }
        lists
    }

    /// Builds the lists of the vertices in `pages`. `fill` appends a vertex's sorted list to a vector.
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
            let (mut items, mut own) = (Vec::new(), Vec::new());
            while let Some(&index) = pages.get(next.fetch_add(1, Ordering::Relaxed)) {
                items.clear();
                let ends = std::array::from_fn(|at| {
                    fill((index * PAGE + at) as VertexId, &mut items);
                    items.len()
                });
                own.extend((!items.is_empty()).then(|| (index, ListPage::with_lists(&items, &ends))));
            }
            let mut built = built.lock();
            own.into_iter().for_each(|(index, page)| built.set_page(index, page));
        };
        if pages.len() < tuning().parallel_pages {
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
                (0..PAGE).map(move |at| ((index * PAGE + at) as VertexId, page.list(at)))
            })
            .filter(|(_, list)| !list.is_empty())
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.pages[..]) + self.pages.iter().flatten().map(|page| page.bytes()).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn lists_agree_with_ordered_sets_as_they_grow_into_hubs_and_shrink_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let vertices: Vec<u32> = (0..50).chain([254, 255, 256, 1000]).collect();
        let mut lists = Lists::<u32>::default();
        let mut sets = vec![BTreeSet::new(); vertices.len()];
        let mut saw_hub = false;
        for step in 0..40_000 {
            let (which, item) = (rng.usize(..vertices.len()), rng.u32(..40));
            let (vertex, set) = (vertices[which], &mut sets[which]);
            let growing = step / 10_000 % 2 == 0;
            if rng.u8(..20) < if growing { 16 } else { 1 } {
                assert_eq!(lists.insert(vertex, item), set.insert(item).then_some(set.len()));
            } else {
                assert_eq!(lists.remove(vertex, item), set.remove(&item).then_some(set.len() + 1));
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
