//! One side of one link on the device.

use std::sync::Arc;

use super::driver::{Buffer, DeviceFunction, Fault, Gpu};
use crate::cache::Neighbours;
use crate::graph::VertexId;

/// Room for growth that even an empty copy has, in vertices and in items.
const SLACK: usize = 64;
/// Lists are sent, and their heads patched, at most about this many words at a time.
const UPLOAD_WORDS: usize = 1 << 18;

/// A changed list is appended and its head pointed at it. When there is no room left the copy is
/// made anew, which the appends before have paid for.
pub(super) struct DeviceLists {
    gpu: Arc<Gpu>,
    /// Per vertex: where its list starts, and its length.
    heads: Buffer<u32>,
    items: Buffer<u32>,
    end: usize,
}

impl DeviceLists {
    pub(super) fn copy(gpu: &Arc<Gpu>, side: &Neighbours) -> Result<Self, Fault> {
        let vertices = || side.lists().iter().map(|(vertex, _)| vertex);
        let room = Self::room_for(side.pairs());
        if room > u32::MAX as usize {
            return Err(Fault::OutOfMemory);
        }
        let heads = Buffer::zeroed(gpu, 2 * Self::room_for(vertices().last().unwrap_or(0) as usize))?;
        let mut copy = Self { gpu: Arc::clone(gpu), heads, items: Buffer::new(gpu), end: 0 };
        copy.items.allocate(room)?;
        copy.append(vertices(), side).map(|()| copy)
    }

    fn room_for(len: usize) -> usize {
        len + len / 4 + SLACK
    }

    /// The vertices from this one on have no list.
    pub(super) fn vertex_limit(&self) -> usize {
        self.heads.len() / 2
    }

    pub(super) fn bytes(&self) -> usize {
        self.heads.bytes() + self.items.bytes()
    }

    /// The kernels' `Lists`.
    pub(super) fn words(&self) -> impl Iterator<Item = u64> + use<> {
        [self.heads.whole().records(2).words(), self.items.whole().words()].into_iter().flatten()
    }

    pub(super) fn has_room_for(&self, vertices: &[VertexId], side: &Neighbours) -> bool {
        vertices.iter().all(|&vertex| (vertex as usize) < self.vertex_limit())
            && self.end + vertices.iter().map(|&vertex| side.of(vertex).len()).sum::<usize>()
                <= self.items.len()
    }

    /// Uploads the lists of these vertices, none of which may be given twice.
    pub(super) fn append(
        &mut self,
        vertices: impl Iterator<Item = VertexId>,
        side: &Neighbours,
    ) -> Result<(), Fault> {
        // The patches must fit beside the lists even in a small budget.
        let buffer = UPLOAD_WORDS.min(self.gpu.budget / 128);
        let (mut items, mut patches, mut staged) = (Vec::new(), Vec::new(), Buffer::new(&self.gpu));
        let mut vertices = vertices.peekable();
        while let Some(vertex) = vertices.next() {
            let list = side.of(vertex);
            patches.extend([vertex, (self.end + items.len()) as u32, list.len() as u32]);
            list.slices().for_each(|slice| items.extend_from_slice(slice));
            if vertices.peek().is_none() || items.len().max(patches.len()) >= buffer {
                self.items.write(self.end, &items)?;
                self.end += items.len();
                let arguments = [staged.fill(&patches)?.records(3), self.heads.whole().records(2)];
                self.gpu.launch(DeviceFunction::PatchHeads, patches.len() / 3, &arguments)?;
                items.clear();
                patches.clear();
            }
        }
        Ok(())
    }
}
