//! The operations that every implementation has.

/// An output buffer needs this much room beyond the shorter input: vectors are stored whole.
pub(crate) const SLACK: usize = 16;

/// The vertex of each variable.
pub(crate) type Bound = [u32; 128];

/// One implementation of the set operations. Only those the processor can run are ever made.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    pub(crate) name: &'static str,
    pub(super) operations: &'static Operations,
}

pub(super) struct Operations {
    pub(super) intersect: fn(&[u32], &[u32], &mut [u32]) -> usize,
    pub(super) count: fn(&[u32], &[u32]) -> usize,
    pub(super) contains: fn(&[u32], u32) -> bool,
    pub(super) members: fn(&[u32], &[u32]) -> u32,
    pub(super) without: fn(&[u32], &Bound, &[usize], &mut [u32]) -> usize,
}

impl Kernel {
    /// Writes the common items to the front of `out`, in order, and returns their number.
    #[inline]
    pub(crate) fn intersect(&self, a: &[u32], b: &[u32], out: &mut [u32]) -> usize {
        (self.operations.intersect)(a, b, out)
    }

    /// The number of common items.
    #[inline]
    pub(crate) fn count(&self, a: &[u32], b: &[u32]) -> usize {
        (self.operations.count)(a, b)
    }

    #[inline]
    pub(crate) fn contains(&self, list: &[u32], item: u32) -> bool {
        (self.operations.contains)(list, item)
    }

    /// A bit for each of at most 16 items that is in the list.
    #[inline]
    pub(crate) fn members(&self, items: &[u32], list: &[u32]) -> u32 {
        (self.operations.members)(items, list)
    }

    /// As [`Kernel::intersect`], for the items that none of these variables is bound to.
    #[inline]
    pub(crate) fn without(&self, list: &[u32], bound: &Bound, variables: &[usize], out: &mut [u32]) -> usize {
        (self.operations.without)(list, bound, variables, out)
    }
}
