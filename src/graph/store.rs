//! The graph's contents, and reading them as they are or as they were before the current event.

use foldhash::HashMap;

use super::edges::Edges;
use super::{EdgeData, EdgeKey, Journal, LabelId, Labels, Names, Paged, Pair, Props, TimeUnit, VertexId};

/// In place of the label of a number that no vertex has.
pub(super) const GONE: LabelId = LabelId::MAX;

/// All that a snapshot needs. Only [`super::Graph`] changes it.
#[derive(Clone, Default)]
pub(crate) struct Store {
    pub(crate) names: Names,
    pub(crate) vertex_labels: Labels,
    pub(crate) edge_labels: Labels,
    pub(crate) edges: Edges,
    pub(crate) time_unit: TimeUnit,
    pub(super) labels: Vec<LabelId>,
    pub(super) declared: Paged<bool>,
    pub(super) props: HashMap<VertexId, Props>,
    pub(super) vertex_count: usize,
}

impl Store {
    pub(crate) fn vertex_count(&self) -> usize {
        self.vertex_count
    }

    /// `None` if there is no such vertex.
    #[inline]
    pub(crate) fn label(&self, vertex: VertexId) -> Option<LabelId> {
        Some(self.labels[vertex as usize]).filter(|&label| label != GONE)
    }

    pub(crate) fn props(&self, vertex: VertexId) -> Option<&Props> {
        self.props.get(&vertex)
    }

    /// Whether the vertex stays when it has no edge.
    pub(crate) fn is_declared(&self, vertex: VertexId) -> bool {
        self.declared.get(vertex)
    }

    /// Every vertex and its label, in order.
    pub(crate) fn vertices(&self) -> impl Iterator<Item = (VertexId, LabelId)> + '_ {
        (0..).zip(self.labels.iter().copied()).filter(|&(_, label)| label != GONE)
    }

    pub(crate) fn now(&self) -> View<'_> {
        View { store: self, undo: None }
    }
}

/// The graph at one moment.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(crate) store: &'a Store,
    /// If given, the view is of the moment before these changes.
    pub(super) undo: Option<&'a Journal>,
}

impl<'a> View<'a> {
    /// `None` if there is no such vertex.
    #[inline]
    pub(crate) fn label(self, vertex: VertexId) -> Option<LabelId> {
        match self.undo.and_then(|journal| journal.vertex(vertex)) {
            Some(old) => old.label,
            None => self.store.label(vertex),
        }
    }

    pub(crate) fn props(self, vertex: VertexId) -> Option<&'a Props> {
        match self.undo.and_then(|journal| journal.vertex(vertex)) {
            Some(old) => old.props.as_ref(),
            None => self.store.props(vertex),
        }
    }

    /// Whether `test` is true of some edge from `src` to `dst`.
    pub(crate) fn any_edge(
        self,
        src: VertexId,
        dst: VertexId,
        mut test: impl FnMut(&EdgeKey, &EdgeData) -> bool,
    ) -> bool {
        let pair: Pair = self.store.edges.pair(src, dst);
        let changed = self.undo.map_or(&[][..], |journal| journal.edges_of(pair));
        let unchanged = |key: &EdgeKey| changed.binary_search_by(|old| old.key.cmp(key)).is_err();
        changed.iter().any(|old| old.data.as_ref().is_some_and(|data| test(&old.key, data)))
            || self.store.edges.any(pair, |key, data| unchanged(key) && test(key, data))
    }
}
