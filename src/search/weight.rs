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

/// Where a narrow count sticks. Tests have it low, so that small graphs need the wide one.
pub(super) const STUCK: u64 = if cfg!(test) { 20 } else { u64::MAX };

#[cfg_attr(not(test), expect(clippy::unnecessary_min_or_max, reason = "it is lower in tests"))]
impl Weight for u64 {
    const ZERO: Self = 0;
    const ONE: Self = 1;

    #[inline(always)]
    fn of(count: u64) -> Self {
        count.min(STUCK)
    }

    #[inline(always)]
    fn of_wide(count: Count) -> Self {
        count.min(STUCK.into()) as u64
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.saturating_add(other).min(STUCK)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self.saturating_mul(other).min(STUCK)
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
