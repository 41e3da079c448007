//! AVX-512 and AVX2.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::SLACK;
use super::vector::{Vector, kernel};

kernel!(avx512, __m512i, "avx512f,bmi2,popcnt", is_x86_feature_detected!("avx512f") && has_bit_tricks());
kernel!(avx2, __m256i, "avx2,bmi2,popcnt", is_x86_feature_detected!("avx2") && has_bit_tricks());

fn has_bit_tricks() -> bool {
    is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("popcnt")
}

impl Vector for __m512i {
    const LANES: usize = 16;
    const KEYS: usize = 8;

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

    /// Puts four keys in every quarter of a vector and turns them round, so that each lane meets each.
    #[inline(always)]
    unsafe fn find_any(self, keys: &[u32]) -> u32 {
        // SAFETY: the caller vouches for AVX-512, and lanes outside the mask are not read.
        unsafe {
            let filler = _mm512_set1_epi32(keys[0] as i32);
            let keys =
                _mm512_mask_loadu_epi32(filler, ((1u32 << keys.len()) - 1) as u16, keys.as_ptr().cast());
            let mut least =
                [_mm512_shuffle_i32x4::<0x00>(keys, keys), _mm512_shuffle_i32x4::<0x55>(keys, keys)];
            for four in &mut least {
                let a = _mm512_xor_si512(self, *four);
                let b = _mm512_xor_si512(self, _mm512_shuffle_epi32::<0x39>(*four));
                let c = _mm512_xor_si512(self, _mm512_shuffle_epi32::<0x4e>(*four));
                let d = _mm512_xor_si512(self, _mm512_shuffle_epi32::<0x93>(*four));
                *four = _mm512_min_epu32(_mm512_min_epu32(a, b), _mm512_min_epu32(c, d));
            }
            let least = _mm512_min_epu32(least[0], least[1]);
            _mm512_testn_epi32_mask(least, least).into()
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

impl Vector for __m256i {
    const LANES: usize = 8;

    #[inline(always)]
    unsafe fn load(items: &[u32]) -> Self {
        // SAFETY: lanes outside the mask are not read.
        unsafe {
            let lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
            let wanted = _mm256_cmpgt_epi32(_mm256_set1_epi32(items.len() as i32), lanes);
            _mm256_maskload_epi32(items.as_ptr().cast(), wanted)
        }
    }

    #[inline(always)]
    unsafe fn find(self, key: u32) -> u32 {
        // SAFETY: the caller vouches for AVX2.
        unsafe {
            _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(self, _mm256_set1_epi32(key as i32))))
                as u32
        }
    }

    #[inline(always)]
    unsafe fn store(self, mask: u32, out: &mut [u32; SLACK]) {
        // SAFETY: `out` is longer than the vector.
        unsafe {
            let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(PACKED_LANES[mask as usize & 0xff] as i64));
            _mm256_storeu_si256(out.as_mut_ptr().cast(), _mm256_permutevar8x32_epi32(self, order));
        }
    }
}
