//! Reading one vertex's sorted list.

use super::hub::Hub;

/// Of the two loads that reach a list, the second needs the first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Heads,
    Items,
}

/// What a list is being prefetched for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Search,
    Change,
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
