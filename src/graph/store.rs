//! The graph's contents, and reading them as they are or as they were before the current event.

use foldhash::HashMap;

use super::edges::Edges;
use super::paged::{PAGE, locate};
use super::{
    EdgeData, EdgeFields, EdgeKey, Journal, LabelId, Labels, Names, Paged, Pair, Props, Text, TimeUnit,
    VertexId,
};

/// In place of the label of a number that no vertex has.
pub(super) const GONE: LabelId = LabelId::MAX;

/// In place of the label of a page whose vertices have had different ones.
const MIXED: LabelId = GONE - 1;

/// All that a snapshot needs. Only [`super::Graph`] changes it.
#[derive(Clone, Default)]
pub(crate) struct Store {
    pub(crate) names: Names,
    pub(crate) vertex_labels: Labels,
    pub(crate) edge_labels: Labels,
    pub(crate) edges: Edges,
    pub(crate) time_unit: TimeUnit,
    pub(super) labels: Vec<LabelId>,
    /// The one label that each page has ever had, if it is so. Small enough to stay in cache.
    page_labels: Vec<LabelId>,
    pub(super) declared: Paged<bool>,
    pub(super) props: HashMap<VertexId, Props>,
    pub(super) vertex_count: usize,
}

impl Store {
    pub(super) fn new(undirected: bool, time_unit: TimeUnit) -> Self {
        Self { edges: Edges::new(undirected), time_unit, ..Self::default() }
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.vertex_count
    }

    /// `None` if there is no such vertex.
    #[inline]
    pub(crate) fn label(&self, vertex: VertexId) -> Option<LabelId> {
        Some(self.labels[vertex as usize]).filter(|&label| label != GONE)
    }

    /// Quicker than [`Store::label`], for a vertex that is known to exist.
    #[inline]
    pub(crate) fn label_of_live(&self, vertex: VertexId) -> LabelId {
        match self.page_labels[locate(vertex).0] {
            MIXED => self.labels[vertex as usize],
            label => label,
        }
    }

    /// The pages that may have a vertex with a `wanted` label.
    pub(crate) fn pages_with(&self, wanted: impl Fn(LabelId) -> bool) -> Vec<usize> {
        let pages = self.page_labels.iter().enumerate();
        pages.filter(|&(_, &label)| label == MIXED || wanted(label)).map(|(page, _)| page).collect()
    }

    /// Makes room for the vertex numbers below `bound`, a whole number of pages.
    pub(super) fn grow(&mut self, bound: usize) {
        self.labels.resize(bound, GONE);
        self.page_labels.resize(bound / PAGE, GONE);
    }

    pub(super) fn set_label(&mut self, vertex: VertexId, label: LabelId) {
        self.labels[vertex as usize] = label;
        let shared = &mut self.page_labels[locate(vertex).0];
        *shared = if *shared == GONE || *shared == label { label } else { MIXED };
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

    pub(crate) fn label_text(&self, vertex: VertexId) -> Option<Text> {
        self.vertex_labels.text(self.label(vertex)?).cloned()
    }

    /// An edge as an event would give it, without its ends' labels.
    pub(crate) fn edge_fields(&self, (src, dst): Pair, key: &EdgeKey, data: &EdgeData) -> EdgeFields {
        EdgeFields {
            src: self.names.get(src).to_text(),
            dst: self.names.get(dst).to_text(),
            label: self.edge_labels.text(key.label).cloned(),
            id: key.id.clone(),
            props: (!data.props.is_empty()).then(|| data.props.clone()),
            ..EdgeFields::default()
        }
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
