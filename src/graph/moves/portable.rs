//! The moves for any item on any processor.

use super::steps::{Moves, REACH};
use crate::graph::head::Head;

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl<T: Copy + Ord> Moves<T> for Portable {
    #[inline(always)]
    fn rank(self, list: &[T], key: T) -> usize {
        list.partition_point(|&other| other < key)
    }

    #[inline(always)]
    fn up(self, items: &mut [T]) {
        items.copy_within(..items.len() - 1, 1);
    }

    #[inline(always)]
    fn down(self, items: &mut [T]) {
        items.copy_within(1.., 0);
    }

    #[inline]
    fn push_along(self, heads: &mut [Head; REACH + 1]) -> Option<usize> {
        let roomy = heads.windows(2).position(|pair| pair[0].range().end < pair[1].start())?;
        let room = heads[roomy].range().end;
        heads[1..=roomy].iter_mut().for_each(|head| *head = head.with_start(head.start() + 1));
        Some(room)
    }
}
