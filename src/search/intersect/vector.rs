//! The vector algorithms, written once for every instruction set.
#![allow(unsafe_code)]

use super::kernel::{Bound, SLACK};
use super::scalar::by_length;

/// When one list is this many times longer, searching it beats scanning it.
const GALLOP_FROM: usize = 64;

/// A register of `LANES` items. Its methods may be called only where the processor has the
/// instruction set, and are always inlined into a function compiled for it. A closure is not compiled
/// for it, so an intrinsic inside one may become a call.
pub(super) trait Vector: Copy {
    /// At most [`SLACK`].
    const LANES: usize;
    const KEYS: usize = 4;
    /// Loads 1 to `LANES` items, reading nothing beyond them. The other lanes hold anything.
    unsafe fn load(items: &[u32]) -> Self;
    /// A bit for each lane that equals `key`.
    unsafe fn find(self, key: u32) -> u32;
    /// A bit for each lane that equals one of 1 to `KEYS` sorted keys.
    #[inline(always)]
    unsafe fn find_any(self, keys: &[u32]) -> u32 {
        let mut hits = 0;
        for at in 0..Self::KEYS {
            // Repeating the last key fills a short block without adding a hit.
            // SAFETY: the caller vouches for the instruction set.
            hits |= unsafe { self.find(keys[at.min(keys.len() - 1)]) };
        }
        hits
    }
    /// Writes the lanes of `mask` to the front of `out`, and anything after them.
    unsafe fn store(self, mask: u32, out: &mut [u32; SLACK]);
    /// The number of common items, which are written to `out` if there is one.
    #[inline(always)]
    unsafe fn intersect(a: &[u32], b: &[u32], out: Option<&mut [u32]>) -> usize {
        // SAFETY: the caller vouches for the instruction set.
        unsafe { intersect::<Self>(a, b, out) }
    }
}

/// Compares a vector of one list with `KEYS` items of the other at once, then moves on in whichever
/// list is behind. Each block of one meets each block of the other at most once, so each common
/// item is found once.
///
/// # Safety
/// The processor must have `V`'s instruction set.
#[inline(always)]
pub(super) unsafe fn intersect<V: Vector>(a: &[u32], b: &[u32], mut out: Option<&mut [u32]>) -> usize {
    let (short, long) = by_length(a, b);
    // The longer list goes in the larger blocks.
    let (all_keys, all_lanes) = if V::KEYS > V::LANES { (long, short) } else { (short, long) };
    let (mut i, mut j, mut found) = (0, 0, 0);
    if (all_keys.len().wrapping_sub(1) < V::KEYS) & (all_lanes.len().wrapping_sub(1) < V::LANES) {
        // SAFETY: the caller vouches for the instruction set, and the lengths have just been checked.
        return unsafe { compare::<V>(all_keys, all_lanes, out) };
    }
    if is_skewed(short, long) {
        return gallop(short, long, out);
    }
    while i < all_keys.len() && j < all_lanes.len() {
        let block = &all_lanes[j..all_lanes.len().min(j + V::LANES)];
        let keys = &all_keys[i..all_keys.len().min(i + V::KEYS)];
        // SAFETY: the caller vouches for the instruction set, and neither block is empty or too long.
        found += unsafe { compare::<V>(keys, block, out.as_mut().map(|out| &mut out[found..])) };
        let (last_key, last_lane) = (keys[keys.len() - 1], block[block.len() - 1]);
        i += V::KEYS * usize::from(last_key <= last_lane);
        j += V::LANES * usize::from(last_lane <= last_key);
    }
    found
}

#[inline(always)]
fn is_skewed(short: &[u32], long: &[u32]) -> bool {
    long.len() / GALLOP_FROM > short.len()
}

/// Finds the common items in O(short · log(long / short)).
#[inline(never)]
fn gallop(short: &[u32], mut long: &[u32], mut out: Option<&mut [u32]>) -> usize {
    short.iter().fold(0, |found, &item| {
        let mut reach = 64;
        while long.get(reach).is_some_and(|&ahead| ahead < item) {
            long = &long[reach..];
            reach *= 2;
        }
        long = &long[long[..reach.min(long.len())].partition_point(|&other| other < item)..];
        if let Some(out) = &mut out {
            out[found] = item;
        }
        found + usize::from(long.first() == Some(&item))
    })
}

/// # Safety
/// The processor must have `V`'s instruction set, and neither block may be empty or too long.
#[inline(always)]
pub(super) unsafe fn compare<V: Vector>(keys: &[u32], block: &[u32], out: Option<&mut [u32]>) -> usize {
    // SAFETY: the caller vouches for it all.
    unsafe {
        let vector = V::load(block);
        let hits = vector.find_any(keys) & ((1 << block.len()) - 1);
        if let Some(out) = out {
            vector.store(hits, out.first_chunk_mut().expect("the output has slack"));
        }
        hits.count_ones() as usize
    }
}

/// # Safety
/// The processor must have `V`'s instruction set.
#[inline(always)]
pub(super) unsafe fn members<V: Vector>(items: &[u32], list: &[u32]) -> u32 {
    let mut bits = 0;
    if list.len() > V::KEYS * (items.len() + 1) {
        for (at, &item) in items.iter().enumerate() {
            // SAFETY: the caller vouches for the instruction set.
            bits |= u32::from(unsafe { contains::<V>(list, item) }) << at;
        }
        return bits;
    }
    for (at, block) in items.chunks(V::LANES).enumerate() {
        for keys in list.chunks(V::KEYS) {
            // SAFETY: the caller vouches for the instruction set, and neither block is empty or too long.
            bits |= (unsafe { V::load(block).find_any(keys) } & ((1 << block.len()) - 1)) << (at * V::LANES);
        }
    }
    bits
}

/// # Safety
/// The processor must have `V`'s instruction set.
#[inline(always)]
pub(super) unsafe fn without<V: Vector>(
    list: &[u32],
    bound: &Bound,
    variables: &[usize],
    out: &mut [u32],
) -> usize {
    let mut kept = 0;
    for block in list.chunks(V::LANES) {
        // SAFETY: the caller vouches for the instruction set, and the block is neither empty nor too long.
        unsafe {
            let (vector, mut free) = (V::load(block), (1u32 << block.len()) - 1);
            for &variable in variables {
                free &= !vector.find(bound[variable % bound.len()]);
            }
            vector.store(free, out[kept..].first_chunk_mut().expect("the output has slack"));
            kept += free.count_ones() as usize;
        }
    }
    kept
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
        pub(super) fn $name() -> Option<super::kernel::Kernel> {
            use super::kernel::{Bound, Operations};
            use super::vector;

            static OPERATIONS: Operations = Operations {
                intersect: compiled!($features, |a: &[u32], b: &[u32], out: &mut [u32]| -> usize {
                    <$vector as vector::Vector>::intersect(a, b, Some(out))
                }),
                count: compiled!($features, |a: &[u32], b: &[u32]| -> usize {
                    <$vector as vector::Vector>::intersect(a, b, None)
                }),
                contains: compiled!($features, |list: &[u32], item: u32| -> bool {
                    vector::contains::<$vector>(list, item)
                }),
                members: compiled!($features, |items: &[u32], list: &[u32]| -> u32 {
                    vector::members::<$vector>(items, list)
                }),
                without: compiled!($features, |list: &[u32],
                                               bound: &Bound,
                                               variables: &[usize],
                                               out: &mut [u32]|
                 -> usize {
                    vector::without::<$vector>(list, bound, variables, out)
                }),
            };
            $detected.then_some(super::kernel::Kernel { name: stringify!($name), operations: &OPERATIONS })
        }
    };
}

/// For `kernel` alone: a function compiled for the features, as a pointer that is safe to call.
macro_rules! compiled {
    ($features:literal, |$($argument:ident: $kind:ty),*| -> $result:ty $body:block) => {{
        #[target_feature(enable = $features)]
        unsafe fn operation($($argument: $kind),*) -> $result {
            // SAFETY: this function is compiled for the vector's instruction set.
            unsafe { $body }
        }
        // SAFETY: only the demand for the features is dropped, and the kernel is handed out only
        // where they were detected.
        unsafe { std::mem::transmute::<unsafe fn($($kind),*) -> $result, fn($($kind),*) -> $result>(operation) }
    }};
}
pub(super) use {compiled, kernel};
