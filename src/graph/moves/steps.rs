//! What an edit may ask of a processor.

use crate::graph::head::Head;

/// How many lists one insertion may push along.
pub(crate) const REACH: usize = 40;

/// How many of those it is sure to look at.
pub(crate) const NEAREST: usize = 8;

pub(crate) trait Moves<T>: Copy {
    /// How many items are less than `key`.
    fn rank(self, list: &[T], key: T) -> usize;

    /// Moves every item but the last one place up.
    fn up(self, items: &mut [T]);

    /// Moves every item but the first one place down.
    fn down(self, items: &mut [T]);

    /// Finds the first list with room after it, and moves the starts of those from the second up to
    /// that one a place up. Returns where the room was.
    fn push_along(self, heads: &mut [Head; REACH + 1]) -> Option<usize>;
}

/// A piece of work that can be done with any [`Moves`].
pub(crate) trait Edit<T> {
    type Output;

    fn apply(self, moves: impl Moves<T>) -> Self::Output;
}
