//! Where a vertex's list lies in its page.

use std::ops::Range;

pub(super) const LEN_BITS: u32 = 11;
pub(super) const START_SHIFT: u32 = LEN_BITS + 2;

const LEN: u32 = (1 << LEN_BITS) - 1;
const HUB: u32 = 1 << LEN_BITS;
const MARKED: u32 = 2 << LEN_BITS;

/// From the top bit down: the start, two flags, and the length. Four bytes, since a link has one
/// for every vertex of its labels and searches read them at random.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub(crate) struct Head(u32);

impl Head {
    pub(super) const MOST_ITEMS: usize = 1 << (u32::BITS - START_SHIFT);

    #[inline(always)]
    pub(super) fn start(self) -> usize {
        (self.0 >> START_SHIFT) as usize
    }

    /// Zero for a hub, whose items are elsewhere.
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        (self.0 & LEN) as usize
    }

    #[inline(always)]
    pub(super) fn range(self) -> Range<usize> {
        self.start()..self.start() + self.len()
    }

    #[inline(always)]
    pub(super) fn is_hub(self) -> bool {
        self.0 & HUB != 0
    }

    /// Neither a hub nor marked.
    #[inline(always)]
    pub(super) fn is_plain(self) -> bool {
        self.0 & (HUB | MARKED) == 0
    }

    #[inline(always)]
    pub(super) fn with_start(self, start: usize) -> Self {
        debug_assert!(start < Self::MOST_ITEMS);
        Self((start as u32) << START_SHIFT | self.0 & (HUB | MARKED | LEN))
    }

    /// Of a list that is not a hub.
    #[inline(always)]
    pub(super) fn with_len(self, len: usize) -> Self {
        debug_assert!(len <= LEN as usize);
        Self(self.0 & !(HUB | LEN) | len as u32)
    }

    pub(super) fn as_hub(self) -> Self {
        Self(self.0 & !LEN | HUB)
    }

    pub(super) fn with_mark(self, marked: bool) -> Self {
        Self(self.0 & !MARKED | if marked { MARKED } else { 0 })
    }
}
