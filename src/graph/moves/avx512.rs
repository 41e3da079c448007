//! The moves with masked vectors. Lists vary in length, so a loop over one ends in a mispredicted
//! branch; here all but long ones take the same instructions.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::sync::LazyLock;

use super::portable::Portable;
use super::steps::{Edit, Moves, NEAREST, REACH};
use crate::graph::head::{Head, LEN_BITS, START_SHIFT};

const LANES: usize = 16;

/// Proof that the processor has the instructions.
#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    #[inline(always)]
    pub(super) fn detect() -> Option<Self> {
        static PRESENT: LazyLock<bool> = LazyLock::new(|| {
            is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512vl")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("popcnt")
        });
        PRESENT.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn run<E: Edit<u32>>(self, edit: E) -> E::Output {
        #[target_feature(enable = "avx512f,avx512vl,bmi2,popcnt")]
        fn compiled<E: Edit<u32>>(vectors: Avx512, edit: E) -> E::Output {
            edit.apply(vectors)
        }
        // SAFETY: `self` proves the features.
        unsafe { compiled(self, edit) }
    }

    /// Moves the items of `window` that stay inside it by one lane, as `shift` says.
    #[inline(always)]
    fn shift_within(self, window: &mut [u32], shift: impl Fn(__m512i, u32) -> (__m512i, u32)) {
        assert!((1..=LANES).contains(&window.len()));
        let first = window.as_mut_ptr();
        let start = first.min(line_of(first.wrapping_add(window.len() - 1)));
        let lanes = ((1 << window.len()) - 1) << ((first.addr() - start.addr()) / size_of::<u32>());
        // SAFETY: `self` proves the features, and the lanes in both masks are inside `window`.
        unsafe {
            let (shifted, filled) = shift(_mm512_maskz_loadu_epi32(lanes as u16, start.cast()), lanes);
            _mm512_mask_storeu_epi32(start.cast(), (filled & lanes) as u16, shifted);
        }
    }
}

/// A load waits for every cache line that it spans, even through lanes that are masked out. So
/// vectors are placed to span only lines that the items do.
#[inline(always)]
fn line_of(item: *mut u32) -> *mut u32 {
    item.map_addr(|address| address & !(size_of::<__m512i>() - 1))
}

impl Moves<u32> for Avx512 {
    #[inline(always)]
    fn rank(self, mut list: &[u32], key: u32) -> usize {
        const VECTORS: usize = 4;
        let mut rank = 0;
        while list.len() > (VECTORS - 1) * LANES {
            let half = list.len() / 2;
            let skipped = std::hint::select_unpredictable(list[half - 1] < key, half, 0);
            (rank, list) = (rank + skipped, &list[skipped..][..list.len() - half]);
        }
        let first = list.as_ptr().cast_mut();
        let (start, last) = (line_of(first), line_of(first.wrapping_add(list.len().saturating_sub(1))));
        let lanes = ((1u64 << list.len()) - 1) << ((first.addr() - start.addr()) / size_of::<u32>());
        for at in (0..VECTORS).map(|vector| vector * LANES) {
            let mask = (lanes >> at) as u16;
            // SAFETY: `self` proves the features. The lanes in the mask are inside `list`, and past
            // its last line there are none.
            let less = unsafe {
                let items = _mm512_maskz_loadu_epi32(mask, start.wrapping_add(at).min(last).cast());
                _mm512_mask_cmplt_epu32_mask(mask, items, _mm512_set1_epi32(key as i32))
            };
            rank += u32::from(less).count_ones() as usize;
        }
        rank
    }

    #[inline(always)]
    fn up(self, items: &mut [u32]) {
        let mut len = items.len();
        while len > LANES {
            len -= LANES;
            items.copy_within(len - 1..len - 1 + LANES, len);
        }
        self.shift_within(&mut items[..len], |all, lanes| {
            // SAFETY: `self` proves the features.
            (unsafe { _mm512_alignr_epi32::<15>(all, all) }, lanes << 1)
        });
    }

    #[inline(always)]
    fn down(self, mut items: &mut [u32]) {
        while items.len() > LANES {
            items.copy_within(1..=LANES, 0);
            items = &mut items[LANES..];
        }
        // SAFETY: `self` proves the features.
        self.shift_within(items, |all, lanes| (unsafe { _mm512_alignr_epi32::<1>(all, all) }, lanes >> 1));
    }

    #[inline(always)]
    fn push_along(self, heads: &mut [Head; REACH + 1]) -> Option<usize> {
        const { assert!(NEAREST * size_of::<Head>() == size_of::<__m256i>() && REACH >= NEAREST) };
        let first = heads.as_mut_ptr().cast::<i32>();
        // SAFETY: `self` proves the features, a head is a `u32`, and there are more than a vector of them.
        unsafe {
            let (own, next) = (_mm256_loadu_epi32(first), _mm256_loadu_epi32(first.add(1)));
            let lens = _mm256_and_si256(own, _mm256_set1_epi32((1 << LEN_BITS) - 1));
            let ends = _mm256_add_epi32(_mm256_srli_epi32::<{ START_SHIFT as i32 }>(own), lens);
            let roomy = _mm256_cmplt_epu32_mask(ends, _mm256_srli_epi32::<{ START_SHIFT as i32 }>(next));
            if roomy == 0 {
                return Moves::<u32>::push_along(Portable, heads);
            }
            let room = first.add(roomy.trailing_zeros() as usize).cast::<Head>().read().range().end;
            let pushed = _mm256_add_epi32(next, _mm256_set1_epi32(1 << START_SHIFT));
            _mm256_mask_storeu_epi32(first.add(1), !roomy & (roomy - 1), pushed);
            Some(room)
        }
    }
}
