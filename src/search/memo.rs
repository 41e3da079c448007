//! The counts that one search has worked out and may want again.

use super::plan::MEMO_KEY;
use crate::graph::VertexId;
use crate::tuning::{NORMAL, tuning};

const COUNTS: usize = 1 << NORMAL.memo_bits.0;
const PREFIXES: usize = 1 << NORMAL.memo_bits.1;

/// A part, and the vertices that its count depends on but for the loop's own, in one search.
/// A number is never given out twice, so forgetting takes no more than starting a new search.
#[derive(Clone, Copy)]
pub(super) struct Prefix(u64);

#[derive(Clone, Copy, Default)]
struct PrefixEntry {
    part: u32,
    others: [VertexId; MEMO_KEY - 1],
    number: u32,
}

/// Each key has one place, and a newcomer evicts whatever is there.
pub(super) struct Memo {
    prefixes: Box<[PrefixEntry; PREFIXES]>,
    /// A prefix joined with a vertex, and the count.
    counts: Box<[(u64, u64); COUNTS]>,
    /// The last prefix's number, and that of the last before this search.
    latest: u32,
    forgotten: u32,
}

impl Default for Memo {
    fn default() -> Self {
        Self {
            prefixes: Box::new([PrefixEntry::default(); PREFIXES]),
            counts: Box::new([(0, 0); COUNTS]),
            latest: 0,
            forgotten: 0,
        }
    }
}

#[inline(always)]
fn place(key: u64, bits: u32) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - bits)) as usize
}

impl Memo {
    /// Counts hold only for one row of given vertices, at one version.
    #[inline(always)]
    pub(super) fn forget(&mut self) {
        if self.latest > tuning().memo_prefixes / 2 {
            self.start_afresh();
        }
        self.forgotten = self.latest;
    }

    #[cold]
    fn start_afresh(&mut self) {
        *self = Self::default();
    }

    #[inline(always)]
    pub(super) fn prefix(&mut self, part: u32, others: [VertexId; MEMO_KEY - 1]) -> Option<Prefix> {
        let mixed = (u64::from(part) << 44) ^ (u64::from(others[1]) << 22) ^ u64::from(others[0]);
        let entry = &mut self.prefixes[place(mixed, tuning().memo_bits.1) % PREFIXES];
        let is_known = (entry.number > self.forgotten) & (entry.part == part) & (entry.others == others);
        self.latest = (self.latest < tuning().memo_prefixes).then(|| self.latest + u32::from(!is_known))?;
        *entry = PrefixEntry { part, others, number: if is_known { entry.number } else { self.latest } };
        Some(Prefix(u64::from(entry.number) << VertexId::BITS))
    }

    #[inline(always)]
    pub(super) fn get(&self, prefix: Prefix, vertex: VertexId) -> Option<u64> {
        let key = prefix.0 | u64::from(vertex);
        let (found, count) = self.counts[place(key, tuning().memo_bits.0) % COUNTS];
        (found == key).then_some(count)
    }

    #[inline(always)]
    pub(super) fn put(&mut self, prefix: Prefix, vertex: VertexId, count: u64) {
        let key = prefix.0 | u64::from(vertex);
        self.counts[place(key, tuning().memo_bits.0) % COUNTS] = (key, count);
    }
}
