//! The counts that one search has worked out and may want again.

use super::plan::RECALL_KEY;
use crate::graph::VertexId;

/// Tests use few places, so that keys collide.
const COUNTS: usize = if cfg!(test) { 8 } else { 2048 };
const TOPICS: usize = if cfg!(test) { 2 } else { 256 };

/// A search that uses the numbers up goes on without recall. Past half of them, the next starts afresh.
const LAST_TOPIC: u32 = if cfg!(test) { 50 } else { u32::MAX };

/// A part, and the vertices that its count depends on but for the loop's own, in one search.
/// A number is never given out twice, so forgetting takes no more than starting a new search.
#[derive(Clone, Copy)]
pub(super) struct Topic(u64);

#[derive(Clone, Copy, Default)]
struct Heading {
    part: u32,
    others: [VertexId; RECALL_KEY - 1],
    number: u32,
}

/// Each key has one place, and a newcomer evicts whatever is there.
pub(super) struct Memo {
    headings: Box<[Heading; TOPICS]>,
    /// A topic joined with a vertex, and the count.
    counts: Box<[(u64, u64); COUNTS]>,
    /// The last topic's number, and that of the last before this search.
    latest: u32,
    forgotten: u32,
}

impl Default for Memo {
    fn default() -> Self {
        Self {
            headings: Box::new([Heading::default(); TOPICS]),
            counts: Box::new([(0, 0); COUNTS]),
            latest: 0,
            forgotten: 0,
        }
    }
}

#[inline(always)]
fn place(key: u64, places: usize) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - places.ilog2())) as usize
}

impl Memo {
    /// Counts hold only for one row of given vertices, at one moment.
    #[inline(always)]
    pub(super) fn forget(&mut self) {
        if self.latest > LAST_TOPIC / 2 {
            self.start_afresh();
        }
        self.forgotten = self.latest;
    }

    #[cold]
    fn start_afresh(&mut self) {
        *self = Self::default();
    }

    #[inline(always)]
    pub(super) fn topic(&mut self, part: u32, others: [VertexId; RECALL_KEY - 1]) -> Option<Topic> {
        let mixed = (u64::from(part) << 44) ^ (u64::from(others[1]) << 22) ^ u64::from(others[0]);
        let heading = &mut self.headings[place(mixed, TOPICS)];
        let is_known =
            (heading.number > self.forgotten) & (heading.part == part) & (heading.others == others);
        self.latest = (self.latest < LAST_TOPIC).then(|| self.latest + u32::from(!is_known))?;
        *heading = Heading { part, others, number: if is_known { heading.number } else { self.latest } };
        Some(Topic(u64::from(heading.number) << VertexId::BITS))
    }

    #[inline(always)]
    pub(super) fn get(&self, topic: Topic, vertex: VertexId) -> Option<u64> {
        let key = topic.0 | u64::from(vertex);
        let (found, count) = self.counts[place(key, COUNTS)];
        (found == key).then_some(count)
    }

    #[inline(always)]
    pub(super) fn put(&mut self, topic: Topic, vertex: VertexId, count: u64) {
        let key = topic.0 | u64::from(vertex);
        self.counts[place(key, COUNTS)] = (key, count);
    }
}
