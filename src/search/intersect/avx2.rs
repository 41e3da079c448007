//! AVX2. Its shuffles across a register are too slow for a search in one, so short lists are compared
//! all with all, in loops that depend on the lengths alone.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernel::SLACK;
use super::scalar::{by_length, probe};
use super::vector::{self, Vector, compare};

/// Items in a register.
const WIDTH: usize = 8;

/// Looking an item up costs about as much as scanning this many, once there are more than `KEYS`.
const PROBE_COST: usize = 4;

/// As that, beside a merge, which compares each item with only a part of the other list.
const PROBE_COST_IN_MERGE: usize = 12;

/// Lookups all over a longer list miss the cache, which a merge or a gallop reads in order.
const PROBE_UP_TO: usize = 4096;

/// `N` registers used as one vector.
#[derive(Clone, Copy)]
pub(super) struct Registers<const N: usize>([__m256i; N]);

/// For each mask of eight lanes, the numbers of its lanes, a byte each.
static PACKED_LANES: [u64; 256] = {
    let mut table = [0; 256];
    let mut mask = 1;
    while mask < 256 {
        table[mask] = table[mask & (mask - 1)] << 8 | mask.trailing_zeros() as u64;
        mask += 1;
    }
    table
};

/// All ones in the lanes of register `n` that `len` items fill.
#[inline]
#[target_feature(enable = "avx2")]
fn filled(len: usize, n: usize) -> __m256i {
    let lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    let places = _mm256_add_epi32(lanes, _mm256_set1_epi32((n * WIDTH) as i32));
    _mm256_cmpgt_epi32(_mm256_set1_epi32(len as i32), places)
}

impl<const N: usize> Registers<N> {
    /// Makes the lanes of `hits` more negative where these equal `keys`. An OR would do, but the
    /// compiler then narrows the lanes to bits and widens them again on every turn of a loop.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn tally(self, keys: __m256i, hits: &mut Self) {
        for n in 0..N {
            hits.0[n] = _mm256_add_epi32(hits.0[n], _mm256_cmpeq_epi32(self.0[n], keys));
        }
    }

    /// A bit for each negative lane.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn signs(self) -> u32 {
        let mut bits = 0;
        for n in 0..N {
            bits |= (_mm256_movemask_ps(_mm256_castsi256_ps(self.0[n])) as u32) << (n * WIDTH);
        }
        bits
    }
}

impl<const N: usize> Vector for Registers<N> {
    const LANES: usize = N * WIDTH;
    const KEYS: usize = 32;

    #[inline(always)]
    unsafe fn load(items: &[u32]) -> Self {
        // SAFETY: the caller vouches for AVX2, and lanes outside the masks are not read.
        unsafe {
            let mut registers = [_mm256_setzero_si256(); N];
            for (n, register) in registers.iter_mut().enumerate() {
                // An idle register stays put, so as not to wait for a cache line past the items.
                let start = n * WIDTH * usize::from(items.len() > n * WIDTH);
                *register = _mm256_maskload_epi32(items.as_ptr().add(start).cast(), filled(items.len(), n));
            }
            Self(registers)
        }
    }

    #[inline(always)]
    unsafe fn find(self, key: u32) -> u32 {
        // SAFETY: the caller vouches for AVX2.
        unsafe {
            let mut hits = Self([_mm256_setzero_si256(); N]);
            self.tally(_mm256_set1_epi32(key as i32), &mut hits);
            hits.signs()
        }
    }

    /// Takes any number of keys but none.
    #[inline(always)]
    unsafe fn find_any(self, keys: &[u32]) -> u32 {
        // SAFETY: the caller vouches for AVX2, and `load` is given 1 to 7 keys.
        unsafe {
            let mut hits = Self([_mm256_setzero_si256(); N]);
            if let Some(last) = keys.len().checked_sub(WIDTH) {
                let mut start = 0;
                while start < keys.len() {
                    // The last block overlaps the one before, which adds no hit.
                    for &key in &keys[start.min(last)..][..WIDTH] {
                        self.tally(_mm256_set1_epi32(key as i32), &mut hits);
                    }
                    start += WIDTH;
                }
                return hits.signs();
            }
            let (filler, [few]) = (_mm256_set1_epi32(keys[0] as i32), Registers::load(keys).0);
            let few = _mm256_blendv_epi8(filler, few, filled(keys.len(), 0));
            for half in [few, _mm256_permute2x128_si256::<1>(few, few)] {
                self.tally(half, &mut hits);
                self.tally(_mm256_shuffle_epi32::<0b00_11_10_01>(half), &mut hits);
                self.tally(_mm256_shuffle_epi32::<0b01_00_11_10>(half), &mut hits);
                self.tally(_mm256_shuffle_epi32::<0b10_01_00_11>(half), &mut hits);
            }
            hits.signs()
        }
    }

    #[inline(always)]
    unsafe fn store(self, mask: u32, out: &mut [u32; SLACK]) {
        const { assert!(Self::LANES <= SLACK) };
        let mut kept = 0;
        for (register, mask) in self.0.into_iter().zip(mask.to_le_bytes()) {
            // SAFETY: the caller vouches for AVX2, and `out` has room for every lane of every register.
            unsafe {
                let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(PACKED_LANES[usize::from(mask)] as i64));
                let packed = _mm256_permutevar8x32_epi32(register, order);
                _mm256_storeu_si256(out.as_mut_ptr().add(kept).cast(), packed);
            }
            kept += mask.count_ones() as usize;
        }
    }

    #[inline(always)]
    unsafe fn intersect(a: &[u32], b: &[u32], out: Option<&mut [u32]>) -> usize {
        let (short, long) = by_length(a, b);
        if short.is_empty() {
            return 0;
        }
        let is_for_probing = if short.len() <= Self::LANES {
            long.len() > Self::KEYS + PROBE_COST * short.len()
        } else {
            long.len() > PROBE_COST_IN_MERGE * short.len() && long.len() <= PROBE_UP_TO
        };
        if is_for_probing {
            return probe::<{ 2 * WIDTH }>(short, long, out);
        }
        // SAFETY: the caller vouches for AVX2, neither list is empty, the short one fits its lanes,
        // and `find_any` takes a long one of any length.
        unsafe {
            if short.len() <= WIDTH {
                compare::<Registers<1>>(long, short, out)
            } else if short.len() <= Self::LANES {
                compare::<Self>(long, short, out)
            } else {
                vector::intersect::<Self>(short, long, out)
            }
        }
    }
}
