//! The moves with masked vectors. Lists vary in length, so a loop over one ends in a mispredicted
//! branch; here all but long ones take the same instructions.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Edit, Moves, Portable, REACH};
use crate::graph::head::{Head, LEN_BITS, START_SHIFT};

const LANES: usize = 16;

/// Proof that the processor has the instructions.
#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    #[inline(always)]
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn run<E: Edit<u32>>(self, edit: E) -> E::Output {
        #[target_feature(enable = "avx512f,bmi2,popcnt")]
        fn compiled<E: Edit<u32>>(vectors: Avx512, edit: E) -> E::Output {
            edit.apply(vectors)
        }
        // SAFETY: `self` proves the features.
        unsafe { compiled(self, edit) }
    }

    /// Copies `len` items, at most two vectors of them. The two ranges may overlap.
    #[inline(always)]
    fn copy(self, items: &mut [u32], from: usize, to: usize, len: usize) {
        assert!(len <= 2 * LANES && from.max(to) + len <= items.len());
        let (mask, items) = ((1u64 << len) - 1, items.as_mut_ptr().cast::<i32>());
        let (low, high) = (mask as u16, (mask >> LANES) as u16);
        // SAFETY: `self` proves the features, and the lanes in the masks are inside `items`.
        unsafe {
            let first = _mm512_maskz_loadu_epi32(low, items.add(from));
            let second = _mm512_maskz_loadu_epi32(high, items.wrapping_add(from + LANES));
            _mm512_mask_storeu_epi32(items.add(to), low, first);
            _mm512_mask_storeu_epi32(items.wrapping_add(to + LANES), high, second);
        }
    }
}

impl Moves<u32> for Avx512 {
    #[inline(always)]
    fn rank(self, mut list: &[u32], key: u32) -> usize {
        const VECTORS: usize = 4;
        let mut rank = 0;
        while list.len() >= VECTORS * LANES {
            let half = list.len() / 2;
            let skipped = std::hint::select_unpredictable(list[half - 1] < key, half, 0);
            (rank, list) = (rank + skipped, &list[skipped..][..list.len() - half]);
        }
        let mask = (1u64 << list.len()) - 1;
        for at in (0..VECTORS).map(|vector| vector * LANES) {
            let mask = (mask >> at) as u16;
            // SAFETY: `self` proves the features, and the lanes in the mask are inside `list`.
            let less = unsafe {
                let items = _mm512_maskz_loadu_epi32(mask, list.as_ptr().wrapping_add(at).cast());
                _mm512_mask_cmplt_epu32_mask(mask, items, _mm512_set1_epi32(key as i32))
            };
            rank += u32::from(less).count_ones() as usize;
        }
        rank
    }

    #[inline(always)]
    fn up(self, items: &mut [u32]) {
        let mut left = items.len() - 1;
        while left > 2 * LANES {
            left -= 2 * LANES;
            self.copy(items, left, left + 1, 2 * LANES);
        }
        self.copy(items, 0, 1, left);
    }

    #[inline(always)]
    fn down(self, mut items: &mut [u32]) {
        while items.len() > 2 * LANES + 1 {
            self.copy(items, 1, 0, 2 * LANES);
            items = &mut items[2 * LANES..];
        }
        self.copy(items, 1, 0, items.len() - 1);
    }

    #[inline(always)]
    fn push_along(self, heads: &mut [Head; REACH + 1]) -> Option<usize> {
        const { assert!(REACH >= LANES) };
        let first = heads.as_mut_ptr().cast::<i32>();
        // SAFETY: `self` proves the features, a head is a `u32`, and there are more than a vector of them.
        unsafe {
            let (own, next) = (_mm512_loadu_epi32(first), _mm512_loadu_epi32(first.add(1)));
            let lens = _mm512_and_si512(own, _mm512_set1_epi32((1 << LEN_BITS) - 1));
            let ends = _mm512_add_epi32(_mm512_srli_epi32::<START_SHIFT>(own), lens);
            let roomy = _mm512_cmplt_epu32_mask(ends, _mm512_srli_epi32::<START_SHIFT>(next));
            if roomy == 0 {
                return Moves::<u32>::push_along(Portable, heads);
            }
            let room = first.add(roomy.trailing_zeros() as usize).cast::<Head>().read().range().end;
            let pushed = _mm512_add_epi32(next, _mm512_set1_epi32(1 << START_SHIFT));
            _mm512_mask_storeu_epi32(first.add(1), !roomy & (roomy - 1), pushed);
            Some(room)
        }
    }
}
