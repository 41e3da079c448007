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

/// When one list is this many times longer, searching it beats scanning it.
const GALLOP_FROM: usize = 48;

/// One implementation of the set operations. Only those the processor can run are ever made.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    pub(crate) name: &'static str,
    /// The shorter list comes first and is not empty.
    intersect: fn(&[u32], &[u32], &mut [u32]) -> usize,
    count: fn(&[u32], &[u32]) -> usize,
    contains: fn(&[u32], u32) -> bool,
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
        match by_length(a, b) {
            ([], _) => 0,
            (short, long) if long.len() / GALLOP_FROM > short.len() => {
                scalar::gallop(short, long).zip(out).map(|(item, place)| *place = item).count()
            }
            (short, long) => (self.intersect)(short, long, out),
        }
    }

    /// The number of common items.
    #[inline]
    pub(crate) fn count(&self, a: &[u32], b: &[u32]) -> usize {
        match by_length(a, b) {
            ([], _) => 0,
            (short, long) if long.len() / GALLOP_FROM > short.len() => scalar::gallop(short, long).count(),
            (short, long) => (self.count)(short, long),
        }
    }

    #[inline]
    pub(crate) fn contains(&self, list: &[u32], item: u32) -> bool {
        (self.contains)(list, item)
    }
}

impl Default for Kernel {
    fn default() -> Self {
        Self::available().next().unwrap_or(scalar::KERNEL)
    }
}

#[inline(always)]
fn by_length<'a>(a: &'a [u32], b: &'a [u32]) -> (&'a [u32], &'a [u32]) {
    if a.len() <= b.len() { (a, b) } else { (b, a) }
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
                    for item in a.iter().copied().take(40).chain([0]) {
                        assert_eq!(kernel.contains(&b, item), b.contains(&item), "{}", kernel.name);
                    }
                }
            }
        }
    }
}
