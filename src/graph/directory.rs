//! A multimap from 32-bit hashes to 32-bit values, whose place for a hash can be prefetched, which
//! the standard tables do not offer. The keys stay with the caller.

use super::prefetch::prefetch;

/// Each grows alone, so growing never holds two copies of the table or pauses for all of it.
const SEGMENTS: usize = 32;

/// Past this many slots, a segment trades some speed for memory.
const LARGE: usize = 1 << 15;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct DirectorySlot {
    /// Zero marks a free slot.
    hash: u32,
    value: u32,
}

/// Linear probing. Removal closes the gap, so there are no tombstones.
#[derive(Clone, Default)]
struct Segment {
    slots: Box<[DirectorySlot]>,
    len: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Directory {
    segments: Box<[Segment; SEGMENTS]>,
}

impl Directory {
    #[inline(always)]
    fn segment(&self, hash: u32) -> &Segment {
        &self.segments[hash as usize % SEGMENTS]
    }

    #[inline(always)]
    fn segment_mut(&mut self, hash: u32) -> &mut Segment {
        &mut self.segments[hash as usize % SEGMENTS]
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, hash: u32) {
        let segment = self.segment(hash);
        let home = segment.slots.as_ptr().wrapping_add(segment.home(hash));
        prefetch(home);
        prefetch(home.wrapping_add(if segment.slots.len() < LARGE { 1 } else { 6 }));
    }

    /// The hash's first value.
    #[inline(always)]
    pub(crate) fn get(&self, hash: u32) -> Option<&u32> {
        let segment = self.segment(hash);
        segment.probe(hash, |_| true).ok().map(|at| &segment.slots[at].value)
    }

    /// The first of the hash's values that is `wanted`.
    #[inline(always)]
    pub(crate) fn find(&self, hash: u32, wanted: impl FnMut(u32) -> bool) -> Option<u32> {
        let segment = self.segment(hash);
        segment.probe(hash, wanted).ok().map(|at| segment.slots[at].value)
    }

    /// As [`Directory::find`], but if there is none, `value` is inserted.
    #[inline(always)]
    pub(crate) fn find_or_insert(
        &mut self,
        hash: u32,
        value: u32,
        wanted: impl FnMut(u32) -> bool,
    ) -> Option<&mut u32> {
        let segment = self.segment_mut(hash);
        let most_tenths = if segment.slots.len() < LARGE { 5 } else { 8 };
        if (segment.len + 1) * 10 > segment.slots.len() * most_tenths {
            // Powers of two and the sizes halfway between are those that the allocator has.
            let len = segment.slots.len().max(4);
            segment.resize(if len.is_power_of_two() { len * 3 / 2 } else { len.next_power_of_two() });
        }
        match segment.probe(hash, wanted) {
            Ok(at) => Some(&mut segment.slots[at].value),
            Err(free) => {
                segment.slots[free] = DirectorySlot { hash, value };
                segment.len += 1;
                None
            }
        }
    }

    #[inline]
    pub(crate) fn insert(&mut self, hash: u32, value: u32) {
        self.find_or_insert(hash, value, |_| false);
    }

    /// Gives the first of the hash's values that is `wanted` the value that `change` makes of it, or
    /// removes it for `None`.
    #[inline(always)]
    pub(crate) fn update(
        &mut self,
        hash: u32,
        wanted: impl FnMut(u32) -> bool,
        change: impl FnOnce(u32) -> Option<u32>,
    ) {
        let segment = self.segment_mut(hash);
        let Ok(at) = segment.probe(hash, wanted) else { return };
        match change(segment.slots[at].value) {
            Some(value) => segment.slots[at].value = value,
            None => segment.remove(at),
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, hash: u32, value: u32) {
        self.update(hash, |other| other == value, |_| None);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.segments.iter().map(|segment| size_of_val(&*segment.slots)).sum()
    }
}

impl Segment {
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.slots.len() { 0 } else { at + 1 }
    }

    /// The error is the free slot that ends the run.
    #[inline(always)]
    fn probe(&self, hash: u32, mut wanted: impl FnMut(u32) -> bool) -> Result<usize, usize> {
        let mut at = self.home(hash);
        while let Some(slot) = self.slots.get(at).filter(|slot| slot.hash != 0) {
            if slot.hash == hash && wanted(slot.value) {
                return Ok(at);
            }
            at = self.after(at);
        }
        Err(at)
    }

    #[inline]
    fn remove(&mut self, mut gap: usize) {
        let (len, mut at) = (self.slots.len(), self.after(gap));
        let distance = |from: usize, to: usize| if to >= from { to - from } else { to + len - from };
        while self.slots[at].hash != 0 {
            if distance(self.home(self.slots[at].hash), at) >= distance(gap, at) {
                self.slots[gap] = self.slots[at];
                gap = at;
            }
            at = self.after(at);
        }
        self.slots[gap] = DirectorySlot::default();
        self.len -= 1;
        if self.len * 16 + 64 < len {
            self.resize(len / 4);
        }
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        let old = std::mem::replace(&mut self.slots, vec![DirectorySlot::default(); slots].into());
        for slot in old.into_iter().filter(|slot| slot.hash != 0) {
            let (Ok(free) | Err(free)) = self.probe(slot.hash, |_| false);
            self.slots[free] = slot;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colliding_and_wrapping_values_are_found_until_they_are_removed() {
        let mut rng = fastrand::Rng::with_seed(4);
        let (mut directory, mut model) = (Directory::default(), Vec::new());
        for value in 0..4000 {
            let step = SEGMENTS as u32;
            let hash = [rng.u32(1..20) * step, 0u32.wrapping_sub(rng.u32(1..20) * step)][rng.usize(..2)];
            if rng.usize(..if value % 1000 < 500 { 300 } else { 2 }) >= model.len() {
                model.push((hash, value));
                directory.insert(hash, value);
            } else {
                let (hash, value) = model.remove(rng.usize(..model.len()));
                directory.remove(hash, value);
            }
            let mut found = Vec::new();
            directory.find(hash, |value| {
                found.push((hash, value));
                false
            });
            found.sort_unstable();
            assert!(found.iter().eq(model.iter().filter(|entry| entry.0 == hash)));
        }
    }
}
