//! A value per vertex, stored only for the pages of vertices that have one.

use super::{VertexId, prefetch};

/// Vertices are numbered so that a page mostly holds one label. Whatever concerns one label
/// therefore touches few pages, and fills them.
pub(crate) const PAGE: usize = 256;

/// The page of a vertex and its place there.
#[inline(always)]
pub(super) fn locate(vertex: VertexId) -> (usize, usize) {
    (vertex as usize / PAGE, vertex as usize % PAGE)
}

/// The page at `index`, made if it is missing.
#[inline]
pub(super) fn ensure<P>(pages: &mut Vec<Option<P>>, index: usize, make: impl FnOnce() -> P) -> &mut P {
    if pages.len() <= index {
        pages.resize_with(index + 1, || None);
    }
    pages[index].get_or_insert_with(make)
}

/// A map from every vertex to a `T`, the default until it is set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Paged<T> {
    pages: Vec<Option<Box<[T; PAGE]>>>,
}

impl<T: Copy + Default + PartialEq> Paged<T> {
    #[inline(always)]
    pub(crate) fn get(&self, vertex: VertexId) -> T {
        let (page, at) = locate(vertex);
        match self.pages.get(page) {
            Some(Some(page)) => page[at],
            _ => T::default(),
        }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, vertex: VertexId) -> &mut T {
        let (page, at) = locate(vertex);
        &mut ensure(&mut self.pages, page, || Box::new([T::default(); PAGE]))[at]
    }

    #[inline]
    pub(crate) fn prefetch(&self, vertex: VertexId) {
        let (page, at) = locate(vertex);
        if let Some(Some(page)) = self.pages.get(page) {
            prefetch(&page[at]);
        }
    }

    /// The vertices whose value is not the default, in order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (VertexId, T)> + '_ {
        let pages = self.pages.iter().enumerate().filter_map(|(index, page)| Some((index, page.as_ref()?)));
        pages
            .flat_map(|(index, page)| ((index * PAGE) as VertexId..).zip(page.iter().copied()))
            .filter(|(_, value)| *value != T::default())
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.pages[..]) + self.pages.iter().flatten().count() * size_of::<[T; PAGE]>()
    }
}
