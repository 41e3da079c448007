//! The sorted list of a vertex with very many neighbours.

use crate::tuning::tuning;

/// A sorted set cut into short chunks, so that an update moves one chunk, not the whole list.
#[derive(Clone, Debug)]
pub(crate) struct Hub<T> {
    /// Never empty, and none of them is.
    chunks: Vec<Vec<T>>,
    /// The last item of each chunk.
    lasts: Vec<T>,
    len: usize,
}

impl<T: Copy + Ord> Hub<T> {
    /// `sorted` must not be empty.
    pub(super) fn new(sorted: &[T]) -> Self {
        let chunks: Vec<Vec<T>> = sorted.chunks(tuning().hub_chunk * 3 / 4).map(<[T]>::to_vec).collect();
        let lasts = chunks.iter().map(|chunk| chunk[chunk.len() - 1]).collect();
        Self { chunks, lasts, len: sorted.len() }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn chunks(&self) -> &[Vec<T>] {
        &self.chunks
    }

    fn chunk_for(&self, item: T) -> usize {
        self.lasts.partition_point(|&last| last < item).min(self.lasts.len() - 1)
    }

    /// The first item that is not less than `key`.
    pub(super) fn seek(&self, key: T) -> Option<T> {
        let chunk = &self.chunks[self.chunk_for(key)];
        chunk.get(chunk.partition_point(|&item| item < key)).copied()
    }

    pub(super) fn insert(&mut self, item: T) -> bool {
        let index = self.chunk_for(item);
        let chunk = &mut self.chunks[index];
        let Err(at) = chunk.binary_search(&item) else { return false };
        if chunk.len() == chunk.capacity() {
            chunk.reserve_exact(tuning().hub_chunk / 4);
        }
        chunk.insert(at, item);
        self.lasts[index] = self.lasts[index].max(item);
        self.len += 1;
        if chunk.len() >= tuning().hub_chunk {
            let upper = chunk.split_off(tuning().hub_chunk / 2);
            chunk.shrink_to_fit();
            self.lasts.insert(index, chunk[tuning().hub_chunk / 2 - 1]);
            self.chunks.insert(index + 1, upper);
        }
        true
    }

    /// The hub must hold at least two items.
    pub(super) fn remove(&mut self, item: T) -> bool {
        let index = self.chunk_for(item);
        let chunk = &mut self.chunks[index];
        let Ok(at) = chunk.binary_search(&item) else { return false };
        chunk.remove(at);
        self.len -= 1;
        if let Some(&last) = chunk.last() {
            self.lasts[index] = last;
            if chunk.len() * 4 <= chunk.capacity() {
                chunk.shrink_to_fit();
            }
        } else {
            self.chunks.remove(index);
            self.lasts.remove(index);
        }
        true
    }

    pub(super) fn bytes(&self) -> usize {
        let items = self.chunks.iter().map(Vec::capacity).sum::<usize>() + self.lasts.capacity();
        items * size_of::<T>() + self.chunks.capacity() * size_of::<Vec<T>>()
    }
}
