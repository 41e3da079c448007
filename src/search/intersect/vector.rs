//! The vector algorithms, written once for every instruction set.
#![allow(unsafe_code)]

use super::SLACK;

/// A register of `LANES` items. Its methods may be called only where the processor has the
/// instruction set, and are always inlined into a function compiled for it.
pub(super) trait Vector: Copy {
    /// At most [`SLACK`].
    const LANES: usize;
    const KEYS: usize = 4;
    /// Loads 1 to `LANES` items, reading nothing beyond them. The other lanes hold anything.
    unsafe fn load(items: &[u32]) -> Self;
    /// A bit for each lane that equals `key`.
    unsafe fn find(self, key: u32) -> u32;
    /// A bit for each lane that equals one of 1 to `KEYS` keys.
    #[inline(always)]
    unsafe fn find_any(self, keys: &[u32]) -> u32 {
        // Repeating the last key fills a short block without adding a hit.
        // SAFETY: the caller vouches for the instruction set.
        (0..Self::KEYS).fold(0, |hits, at| hits | unsafe { self.find(keys[at.min(keys.len() - 1)]) })
    }
    /// Writes the lanes of `mask` to the front of `out`, and anything after them.
    unsafe fn store(self, mask: u32, out: &mut [u32; SLACK]);
}

/// Compares a vector of `long` with `KEYS` items of `short` at once, then moves on in whichever
/// list is behind. Each block of one meets each block of the other at most once, so each common
/// item is found once.
///
/// # Safety
/// The processor must have `V`'s instruction set.
#[inline(always)]
pub(super) unsafe fn intersect<V: Vector>(short: &[u32], long: &[u32], mut out: Option<&mut [u32]>) -> usize {
    let (mut i, mut j, mut found) = (0, 0, 0);
    while i < short.len() && j < long.len() {
        let block = &long[j..long.len().min(j + V::LANES)];
        let keys = &short[i..short.len().min(i + V::KEYS)];
        // SAFETY: the caller vouches for the instruction set, and neither block is empty or too long.
        unsafe {
            let vector = V::load(block);
            let hits = vector.find_any(keys) & ((1 << block.len()) - 1);
            if let Some(out) = &mut out {
                vector.store(hits, out[found..].first_chunk_mut().expect("the output has slack"));
            }
            found += hits.count_ones() as usize;
        }
        let (last_key, last_lane) = (keys[keys.len() - 1], block[block.len() - 1]);
        i += V::KEYS * usize::from(last_key <= last_lane);
        j += V::LANES * usize::from(last_lane <= last_key);
    }
    found
}

/// Halves the list until one vector holds what is left.
///
/// # Safety
/// The processor must have `V`'s instruction set.
#[inline(always)]
pub(super) unsafe fn contains<V: Vector>(mut list: &[u32], item: u32) -> bool {
    while list.len() > V::LANES {
        let half = list.len() / 2;
        let start = half * usize::from(list[half] <= item);
        list = &list[start..start + list.len() - half];
    }
    // SAFETY: the caller vouches for the instruction set, and `list` has 1 to `LANES` items.
    !list.is_empty() && unsafe { V::load(list).find(item) } & ((1 << list.len()) - 1) != 0
}

/// Defines `fn $name() -> Option<Kernel>`, which gives the kernel if `$detected` finds its features.
macro_rules! kernel {
    ($name:ident, $vector:ty, $features:literal, $detected:expr) => {
        pub(super) fn $name() -> Option<super::Kernel> {
            #[target_feature(enable = $features)]
            fn intersect(short: &[u32], long: &[u32], out: &mut [u32]) -> usize {
                // SAFETY: this function is compiled for the vector's instruction set.
                unsafe { super::vector::intersect::<$vector>(short, long, Some(out)) }
            }
            #[target_feature(enable = $features)]
            fn count(short: &[u32], long: &[u32]) -> usize {
                // SAFETY: this function is compiled for the vector's instruction set.
                unsafe { super::vector::intersect::<$vector>(short, long, None) }
            }
            #[target_feature(enable = $features)]
            fn contains(list: &[u32], item: u32) -> bool {
                // SAFETY: this function is compiled for the vector's instruction set.
                unsafe { super::vector::contains::<$vector>(list, item) }
            }
            $detected.then_some(super::Kernel {
                name: stringify!($name),
                // SAFETY: the kernel is handed out only if the features were detected.
                intersect: |short, long, out| unsafe { intersect(short, long, out) },
                // SAFETY: as above.
                count: |short, long| unsafe { count(short, long) },
                // SAFETY: as above.
                contains: |list, item| unsafe { contains(list, item) },
            })
        }
    };
}
pub(super) use kernel;
