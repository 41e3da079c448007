//! What the current event changed, as the values from before it.

use super::{EdgeData, EdgeKey, LabelId, Pair, Props, VertexId};

pub(crate) struct OldVertex {
    pub(crate) vertex: VertexId,
    /// `None` if the vertex did not exist.
    pub(crate) label: Option<LabelId>,
    pub(crate) props: Option<Props>,
}

pub(crate) struct OldEdge {
    pub(crate) pair: Pair,
    pub(crate) key: EdgeKey,
    /// `None` if the edge did not exist.
    pub(crate) data: Option<EdgeData>,
}

/// Entries are appended while the event is applied, and can be looked up once it is sealed.
#[derive(Default)]
pub(crate) struct Journal {
    pub(crate) vertices: Vec<OldVertex>,
    pub(crate) edges: Vec<OldEdge>,
}

impl Journal {
    /// Sorts the entries and keeps the oldest of each element.
    pub(super) fn seal(&mut self) {
        self.vertices.sort_by_key(|old| old.vertex);
        self.vertices.dedup_by_key(|old| old.vertex);
        self.edges.sort_by(|a, b| (a.pair, &a.key).cmp(&(b.pair, &b.key)));
        self.edges.dedup_by(|a, b| a.pair == b.pair && a.key == b.key);
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.vertices.clear();
        self.edges.clear();
    }

    #[inline]
    pub(super) fn vertex(&self, vertex: VertexId) -> Option<&OldVertex> {
        Some(&self.vertices[self.vertices.binary_search_by_key(&vertex, |old| old.vertex).ok()?])
    }

    #[inline]
    pub(crate) fn edges_of(&self, pair: Pair) -> &[OldEdge] {
        let rest = &self.edges[self.edges.partition_point(|old| old.pair < pair)..];
        &rest[..rest.partition_point(|old| old.pair == pair)]
    }
}
