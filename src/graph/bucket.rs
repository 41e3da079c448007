//! Entries that wait to be sorted into their lists.

use std::alloc::{Layout, handle_alloc_error};

use memmap2::MmapMut;

use super::entries::BareEntry;

/// An entry's key, and above it the place of its vertex.
const RECORD: usize = 7;
const KEY_BITS: usize = 40;

/// Buckets together are larger than the graph that they become. Mapped, one costs only what it has
/// touched, is never copied to grow, and goes back to the system at once: an allocator would keep it.
#[derive(Default)]
pub(super) struct Bucket {
    records: Option<MmapMut>,
    len: usize,
}

impl Bucket {
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Returns whether there is room for another. `room` must be the same every time.
    #[inline]
    pub(super) fn push(&mut self, place: u16, entry: BareEntry, room: usize) -> bool {
        let records = self.records.get_or_insert_with(|| map(room * RECORD + 1));
        let record = u64::from(place) << KEY_BITS | entry.key();
        records[self.len * RECORD..][..size_of::<u64>()].copy_from_slice(&record.to_le_bytes());
        self.len += 1;
        self.len < room
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, BareEntry)> + '_ {
        let records = self.records.as_deref().unwrap_or_default();
        (0..self.len).map_while(|at| records[at * RECORD..].first_chunk()).map(|&bytes| {
            let record = u64::from_le_bytes(bytes);
            (usize::from((record >> KEY_BITS) as u16), BareEntry::of_key(record))
        })
    }
}

#[cold]
fn map(bytes: usize) -> MmapMut {
    let layout = Layout::array::<u8>(bytes).expect("it is about the size of lists that are in memory");
    let map = MmapMut::map_anon(bytes).unwrap_or_else(|_| handle_alloc_error(layout));
    // Only a hint. A huge page would make all of a mostly empty bucket resident.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::NoHugePage);
    map
}
