//! The counts that one search has worked out and may want again.

use super::job::Count;
use super::plan::RECALL_KEY;
use crate::graph::VertexId;

/// Small enough for the second-level cache. Tests use few places, so that keys collide.
const PLACES: usize = if cfg!(test) { 8 } else { 2048 };

/// A part, and the vertices that its count depends on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Key(u64, u64);

impl Key {
    #[inline(always)]
    pub(super) fn new(part: u32, [a, b, c]: [VertexId; RECALL_KEY]) -> Self {
        Self(u64::from(part) << 32 | u64::from(a), u64::from(b) << 32 | u64::from(c))
    }

    #[inline(always)]
    fn place(self) -> usize {
        let mixed = self.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ self.1.wrapping_mul(0xc2b2_ae3d_27d4_eb4f);
        (mixed >> (u64::BITS - PLACES.ilog2())) as usize
    }
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Place {
    key: Key,
    search: u64,
    count: u64,
}

/// Each key has one place, and a newcomer evicts whatever is there.
pub(super) struct Memo {
    places: Box<[Place; PLACES]>,
    search: u64,
}

impl Default for Memo {
    fn default() -> Self {
        Self { places: Box::new([Place::default(); PLACES]), search: 1 }
    }
}

impl Memo {
    /// Counts hold only for one row of given vertices, at one moment.
    #[inline(always)]
    pub(super) fn forget(&mut self) {
        self.search += 1;
    }

    #[inline(always)]
    pub(super) fn get(&self, key: Key) -> Option<Count> {
        let place = &self.places[key.place()];
        ((place.search == self.search) & (place.key == key)).then_some(place.count.into())
    }

    #[inline(always)]
    pub(super) fn put(&mut self, key: Key, count: Count) {
        if let Ok(count) = count.try_into() {
            self.places[key.place()] = Place { key, search: self.search, count };
        }
    }
}
