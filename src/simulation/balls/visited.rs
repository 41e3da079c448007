//! The vertices that a search has met.

use crate::graph::{Paged, VertexId};

/// A set that numbers its vertices in order of arrival. Clearing it costs what filling it did.
#[derive(Default)]
pub(super) struct Visited {
    /// One more than each vertex's number.
    places: Paged<u32>,
    order: Vec<VertexId>,
}

impl Visited {
    #[inline]
    pub(super) fn place(&self, vertex: VertexId) -> Option<usize> {
        (self.places.get(vertex) as usize).checked_sub(1)
    }

    /// Returns whether the vertex is new.
    #[inline]
    pub(super) fn insert(&mut self, vertex: VertexId) -> bool {
        let place = self.places.get_mut(vertex);
        let new = *place == 0;
        if new {
            self.order.push(vertex);
            *place = self.order.len() as u32;
        }
        new
    }

    pub(super) fn clear(&mut self) {
        self.order.drain(..).for_each(|vertex| *self.places.get_mut(vertex) = 0);
    }
}

impl std::ops::Deref for Visited {
    type Target = [VertexId];

    #[inline]
    fn deref(&self) -> &[VertexId] {
        &self.order
    }
}
