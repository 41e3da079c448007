//! NEON.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use super::kernel::SLACK;
use super::vector::{Vector, compiled, kernel};

kernel!(neon, uint32x4_t, "neon", std::arch::is_aarch64_feature_detected!("neon"));

impl Vector for uint32x4_t {
    const LANES: usize = 4;

    #[inline(always)]
    unsafe fn load(items: &[u32]) -> Self {
        // There is no masked load, so a short block repeats its last item.
        let lanes: [u32; 4] = match items.first_chunk() {
            Some(whole) => *whole,
            None => std::array::from_fn(|lane| items[lane.min(items.len() - 1)]),
        };
        // SAFETY: `lanes` is as long as the vector.
        unsafe { vld1q_u32(lanes.as_ptr()) }
    }

    #[inline(always)]
    unsafe fn find(self, key: u32) -> u32 {
        // SAFETY: the caller vouches for NEON, and the array of bits is as long as the vector.
        unsafe { vaddvq_u32(vandq_u32(vceqq_u32(self, vdupq_n_u32(key)), vld1q_u32([1, 2, 4, 8].as_ptr()))) }
    }

    #[inline(always)]
    unsafe fn store(self, mask: u32, out: &mut [u32; SLACK]) {
        let mut lanes = [0; 4];
        // SAFETY: `lanes` is as long as the vector.
        unsafe { vst1q_u32(lanes.as_mut_ptr(), self) };
        let mut at = 0;
        for (lane, item) in lanes.into_iter().enumerate() {
            out[at] = item;
            at += (mask >> lane & 1) as usize;
        }
    }
}
