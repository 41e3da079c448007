//! Testing one vertex or one edge against a pattern's filter.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::graph::{EdgeData, EdgeKey, Graph, LabelId, Value, VertexId, View};
use crate::pattern::{Condition, Filter, Scope, Subject};

/// A [`Filter`] with its labels looked up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Test {
    labels: SmallVec<[LabelId; 2]>,
    conditions: Vec<Condition>,
}

impl Test {
    pub(crate) fn of_vertex(filter: &Filter, graph: &mut Graph) -> Self {
        let labels = filter.labels.iter().map(|label| graph.reserve_vertex_label(label)).collect();
        Self { labels, conditions: filter.conditions.clone() }
    }

    pub(crate) fn of_edge(filter: &Filter, graph: &mut Graph) -> Self {
        let labels = filter.labels.iter().map(|label| graph.reserve_edge_label(label)).collect();
        Self { labels, conditions: filter.conditions.clone() }
    }

    /// None at all matches any label.
    pub(super) fn labels(&self) -> &[LabelId] {
        &self.labels
    }

    pub(super) fn has_conditions(&self) -> bool {
        !self.conditions.is_empty()
    }

    #[inline]
    pub(super) fn accepts_label(&self, label: LabelId) -> bool {
        match self.labels[..] {
            [] => true,
            [only] => only == label,
            ref several => several.contains(&label),
        }
    }

    #[inline]
    pub(crate) fn accepts_vertex(&self, view: View<'_>, vertex: VertexId) -> bool {
        view.label(vertex).is_some_and(|label| self.accepts_label(label))
            && self.conditions.iter().all(|condition| condition.holds(&OneVertex(view, vertex)))
    }

    #[inline]
    pub(crate) fn accepts_edge(&self, view: View<'_>, key: &EdgeKey, data: &EdgeData) -> bool {
        self.accepts_label(key.label)
            && self.conditions.iter().all(|condition| condition.holds(&OneEdge(view, key, data)))
    }

    /// As [`Test::accepts_edge`], for a filter whose labels have not been looked up.
    pub(crate) fn filter_accepts_edge(
        filter: &Filter,
        view: View<'_>,
        key: &EdgeKey,
        data: &EdgeData,
    ) -> bool {
        let label = view.store.edge_labels.text(key.label);
        (filter.labels.is_empty() || label.is_some_and(|label| filter.labels.contains(label)))
            && filter.conditions.iter().all(|condition| condition.holds(&OneEdge(view, key, data)))
    }

    /// Whether some edge from `src` to `dst` passes.
    pub(crate) fn connects(&self, view: View<'_>, src: VertexId, dst: VertexId) -> bool {
        view.any_edge(src, dst, |key, data| self.accepts_edge(view, key, data))
    }
}

/// A vertex's property, or its id.
pub(crate) fn vertex_property(view: View<'_>, vertex: VertexId, name: &str) -> Value {
    if name == "id" {
        return Value::Text(Arc::from(view.store.names.get(vertex).to_text().as_str()));
    }
    view.props(vertex).and_then(|props| props.get(name)).cloned().unwrap_or(Value::Null)
}

/// An edge's id or time if it has one, or else its property of that name.
pub(crate) fn edge_property(view: View<'_>, key: &EdgeKey, data: &EdgeData, name: &str) -> Value {
    let built_in = match name {
        "id" => key.id.as_ref().map(|id| Value::Text(Arc::from(id.as_str()))),
        "ts" => data.ts.map(|ts| ts.value(view.store.time_unit)),
        _ => None,
    };
    built_in.or_else(|| data.props.get(name).cloned()).unwrap_or(Value::Null)
}

struct OneVertex<'a>(View<'a>, VertexId);

impl Scope for OneVertex<'_> {
    fn property(&self, _: Subject, name: &str) -> Value {
        vertex_property(self.0, self.1, name)
    }

    fn probe(&self, _: usize) -> bool {
        unreachable!("a condition with a probe is a joint one")
    }
}

struct OneEdge<'a>(View<'a>, &'a EdgeKey, &'a EdgeData);

impl Scope for OneEdge<'_> {
    fn property(&self, _: Subject, name: &str) -> Value {
        edge_property(self.0, self.1, self.2, name)
    }

    fn probe(&self, _: usize) -> bool {
        unreachable!("a condition with a probe is a joint one")
    }
}
