//! Intersection of sorted sets of `u32`, with the widest vectors that the processor has.
//!
//! This module uses nothing else of the crate, so that the kernel benchmark can include it.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod kernel;
#[cfg(target_arch = "aarch64")]
mod neon;
mod scalar;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use kernel::{Bound, Kernel, SLACK};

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
        let lengths = [0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 24, 31, 32, 33, 36, 37, 64, 100, 700, 6000];
        for (a_len, b_len) in lengths.iter().flat_map(|&a| lengths.map(|b| (a, b))) {
            // The ranges take in 0, which idle lanes hold, and the values a signed lane would misorder.
            for (first, range) in
                [(0, 20), (0, 900), (1, 20_000), (u32::MAX / 2 - 50, 100), (u32::MAX - 63, 64)]
            {
                let [a, b] = [a_len, b_len].map(|len| {
                    let set: std::collections::BTreeSet<_> =
                        (0..len).map(|_| first + rng.u32(..range)).collect();
                    Vec::from_iter(set)
                });
                let want: Vec<u32> = a.iter().copied().filter(|item| b.binary_search(item).is_ok()).collect();
                for kernel in super::Kernel::available() {
                    let mut out = vec![0; a.len().min(b.len()) + super::SLACK];
                    let len = kernel.intersect(&a, &b, &mut out);
                    assert_eq!(out[..len], want, "{}", kernel.name);
                    assert_eq!(kernel.count(&a, &b), want.len(), "{}", kernel.name);
                    let few = &a[..a.len().min(16)];
                    let bits = few.iter().rfold(0, |bits, item| bits << 1 | u32::from(b.contains(item)));
                    assert_eq!(kernel.members(few, &b), bits, "{}", kernel.name);
                    let bound: super::Bound =
                        std::array::from_fn(|variable| b.get(variable).copied().unwrap_or(0));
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

    /// Lists lie side by side in a page, so whatever is read past the end of one looks like a member.
    #[test]
    fn no_kernel_sees_the_items_around_a_list() {
        let all: Vec<u32> = (0..200).collect();
        for kernel in super::Kernel::available() {
            for (a_len, b_len) in (0..=40).flat_map(|a| (0..=120).map(move |b| (a, b))) {
                let b = &all[40..40 + b_len];
                for start in [40 - a_len, 37, 40, 37 + b_len, 40 + b_len] {
                    let a = &all[start..start + a_len];
                    let is_in_b = |item: u32| (40..40 + b_len).contains(&(item as usize));
                    let want: Vec<u32> = a.iter().copied().filter(|&item| is_in_b(item)).collect();
                    let mut out = vec![0; a_len.min(b_len) + super::SLACK];
                    let len = kernel.intersect(a, b, &mut out);
                    assert_eq!((&out[..len], kernel.count(a, b)), (&want[..], want.len()), "{}", kernel.name);
                    let few = &a[..a_len.min(16)];
                    let bits = few.iter().rfold(0, |bits, &item| bits << 1 | u32::from(is_in_b(item)));
                    assert_eq!(kernel.members(few, b), bits, "{}", kernel.name);
                    assert_eq!(kernel.contains(b, start as u32), is_in_b(start as u32), "{}", kernel.name);
                }
            }
        }
    }
}
