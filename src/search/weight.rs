//! The numbers that a search counts in.

use super::job::Count;

/// A count that sticks at its maximum. A search counts in 64 bits, and again in 128 if that sticks.
///
/// Only sums and products are taken, so a result below the maximum is exact: a term that stuck
/// either makes the result stick or has been multiplied by zero.
pub(super) trait Weight: Copy + Eq {
    const ZERO: Self;
    const ONE: Self;

    fn of(count: u64) -> Self;
    fn of_wide(count: Count) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    /// What [`Weight::of`] makes this same weight from, if anything does.
    fn to_word(self) -> Option<u64>;
}

impl Weight for u64 {
    const ZERO: Self = 0;
    const ONE: Self = 1;

    #[inline(always)]
    fn of(count: u64) -> Self {
        count
    }

    #[inline(always)]
    fn of_wide(count: Count) -> Self {
        count.try_into().unwrap_or(Self::MAX)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.saturating_add(other)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self.saturating_mul(other)
    }

    #[inline(always)]
    fn to_word(self) -> Option<u64> {
        Some(self)
    }
}

impl Weight for Count {
    const ZERO: Self = 0;
    const ONE: Self = 1;

    fn of(count: u64) -> Self {
        count.into()
    }

    fn of_wide(count: Count) -> Self {
        count
    }

    fn plus(self, other: Self) -> Self {
        self.saturating_add(other)
    }

    fn times(self, other: Self) -> Self {
        self.saturating_mul(other)
    }

    fn to_word(self) -> Option<u64> {
        self.try_into().ok()
    }
}
