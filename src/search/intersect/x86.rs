//! The choice of x86 kernels, and AVX-512.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::avx2::Registers;
use super::kernel::SLACK;
use super::vector::{Vector, compiled, kernel};

kernel!(avx512, __m512i, "avx512f,bmi2,popcnt", is_x86_feature_detected!("avx512f") && has_bit_tricks());
kernel!(avx2, Registers<2>, "avx2,bmi2,popcnt", is_x86_feature_detected!("avx2") && has_bit_tricks());

fn has_bit_tricks() -> bool {
    is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("popcnt")
}

impl Vector for __m512i {
    const LANES: usize = 16;
    const KEYS: usize = 32;

    #[inline(always)]
    unsafe fn load(items: &[u32]) -> Self {
        // SAFETY: lanes outside the mask are not read.
        unsafe { _mm512_maskz_loadu_epi32(((1u32 << items.len()) - 1) as u16, items.as_ptr().cast()) }
    }

    #[inline(always)]
    unsafe fn find(self, key: u32) -> u32 {
        // SAFETY: the caller vouches for AVX-512.
        unsafe { _mm512_cmpeq_epi32_mask(self, _mm512_set1_epi32(key as i32)) }.into()
    }

    /// A binary search in every lane at once, with the keys in two vectors.
    #[inline(always)]
    unsafe fn find_any(self, keys: &[u32]) -> u32 {
        // SAFETY: the caller vouches for AVX-512, and lanes outside the masks are not read.
        unsafe {
            let (lanes, filler) = ((1u64 << keys.len()) - 1, _mm512_set1_epi32(keys[keys.len() - 1] as i32));
            // A load waits for the cache lines under its idle lanes too, so an idle one stays put.
            let upper = keys.as_ptr().add(Self::LANES * usize::from(keys.len() > Self::LANES));
            let low = _mm512_mask_loadu_epi32(filler, lanes as u16, keys.as_ptr().cast());
            let high = _mm512_mask_loadu_epi32(filler, (lanes >> Self::LANES) as u16, upper.cast());
            let in_high =
                _mm512_cmple_epu32_mask(_mm512_broadcastd_epi32(_mm512_castsi512_si128(high)), self);
            // The last key that is not greater than the lane, or else the first.
            let mut at = _mm512_maskz_set1_epi32(in_high, 16);
            for step in [8, 4, 2, 1] {
                let further = _mm512_or_si512(at, _mm512_set1_epi32(step));
                let fits = _mm512_cmple_epu32_mask(_mm512_permutex2var_epi32(low, further, high), self);
                at = _mm512_mask_mov_epi32(at, fits, further);
            }
            _mm512_cmpeq_epi32_mask(_mm512_permutex2var_epi32(low, at, high), self).into()
        }
    }

    #[inline(always)]
    unsafe fn store(self, mask: u32, out: &mut [u32; SLACK]) {
        // SAFETY: `out` is as long as the vector. Compressing straight to memory is very slow on Zen 4.
        unsafe {
            _mm512_storeu_si512(out.as_mut_ptr().cast(), _mm512_maskz_compress_epi32(mask as u16, self))
        }
    }
}
