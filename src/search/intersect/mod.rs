//! Intersection of sorted sets of `u32`, with the widest vectors that the processor has.
//!
//! This module uses nothing else of the crate, so that the kernel benchmark can include it.

#[cfg(target_arch = "aarch64")]
mod neon;
mod scalar;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

/// An output buffer needs this much room beyond the shorter input: vectors are stored whole.
pub(crate) const SLACK: usize = 16;

/// The vertex of each variable.
pub(crate) type Bound = [u32; 128];

/// One implementation of the set operations. Only those the processor can run are ever made.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    pub(crate) name: &'static str,
    operations: &'static Operations,
}

struct Operations {
    intersect: fn(&[u32], &[u32], &mut [u32]) -> usize,
    count: fn(&[u32], &[u32]) -> usize,
    contains: fn(&[u32], u32) -> bool,
    members: fn(&[u32], &[u32]) -> u32,
    without: fn(&[u32], &Bound, &[usize], &mut [u32]) -> usize,
}

impl Kernel {
    /// The kernels that this processor can run, fastest first.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vectors = [x86::avx512(), x86::avx2()];
        #[cfg(target_arch = "aarch64")]
        let vectors = [neon::neon()];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let vectors = [None];
        vectors.into_iter().flatten().chain([scalar::KERNEL])
    }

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

impl Default for Kernel {
    fn default() -> Self {
        Self::available().next().unwrap_or(scalar::KERNEL)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_kernel_agrees_with_the_scalar_one_and_with_a_plain_filter() {
        let mut rng = fastrand::Rng::with_seed(2);
        let lengths = [0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 100, 700];
        for (a_len, b_len) in lengths.iter().flat_map(|&a| lengths.map(|b| (a, b))) {
            // The ranges take in 0, which idle lanes hold, and the values a signed lane would misorder.
            for (first, range) in [(0, 20), (0, 900), (u32::MAX / 2 - 50, 100), (u32::MAX - 63, 64)] {
                let [a, b] = [a_len, b_len].map(|len| {
                    let set: std::collections::BTreeSet<_> =
                        (0..len).map(|_| first + rng.u32(..range)).collect();
                    Vec::from_iter(set)
                });
                let want: Vec<u32> = a.iter().copied().filter(|item| b.contains(item)).collect();
                for kernel in super::Kernel::available() {
                    let mut out = vec![0; a.len().min(b.len()) + super::SLACK];
                    let len = kernel.intersect(&a, &b, &mut out);
                    assert_eq!(out[..len], want, "{}", kernel.name);
                    assert_eq!(kernel.count(&a, &b), want.len(), "{}", kernel.name);
                    let few = &a[..a.len().min(16)];
                    let bits = few.iter().rfold(0, |bits, item| bits << 1 | u32::from(b.contains(item)));
                    assert_eq!(kernel.members(few, &b), bits, "{}", kernel.name);
                    let bound = std::array::from_fn(|variable| b.get(variable).copied().unwrap_or(0));
                    let (variables, mut out) = ([0, 2, 127], vec![0; a.len() + super::SLACK]);
                    let is_free = |item: &u32| variables.iter().all(|&variable| bound[variable] != *item);
                    let len = kernel.without(&a, &bound, &variables, &mut out);
                    assert!(
                        a.iter().copied().filter(is_free).eq(out[..len].iter().copied()),
                        "{}",
                        kernel.name
                    );
                    for item in a.iter().copied().take(40).chain([0]) {
                        assert_eq!(kernel.contains(&b, item), b.contains(&item), "{}", kernel.name);
                    }
                }
            }
        }
    }
}
