//! One worker's vertices with their edges, and what can be read from them.

use std::sync::Arc;

use super::adjacency::VertexEdges;
use super::side_spec::{SideDirection, SideSpec};
use crate::cluster::wire::{GraphSettings, Number};
use crate::graph::{EdgeData, LabelId, Labels, Names, Props, Text, Value};
use crate::pattern::{Filter, Scope, Subject};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Presence {
    #[default]
    Gone,
    /// It goes with its last edge.
    Implied,
    Declared,
}

/// All that a filter can ask about a vertex, but for its id.
#[derive(Clone, Default, PartialEq)]
pub(super) struct VertexAttributes {
    pub(super) presence: Presence,
    pub(super) label: LabelId,
    pub(super) props: Props,
}

#[derive(Clone, Default)]
pub(super) struct Vertex {
    pub(super) attributes: VertexAttributes,
    pub(super) edges: VertexEdges,
}

/// Vertex `slot * peers + index` is in `vertices[slot]`. Of other vertices it knows only numbers.
#[derive(Clone, Default)]
pub(super) struct GraphPartition {
    pub(super) settings: GraphSettings,
    pub(super) index: u32,
    pub(super) peers: u32,
    pub(super) vertices: Vec<Vertex>,
    /// By slot.
    pub(super) names: Names,
    pub(super) labels: Labels,
}

impl GraphPartition {
    pub(super) fn vertex(&self, vertex: Number) -> &Vertex {
        &self.vertices[(vertex / self.peers) as usize]
    }

    pub(super) fn vertex_mut(&mut self, vertex: Number) -> &mut Vertex {
        &mut self.vertices[(vertex / self.peers) as usize]
    }

    /// Those of vertices that are gone too.
    pub(super) fn numbers(&self) -> impl Iterator<Item = Number> + use<> {
        let (index, peers) = (self.index, self.peers);
        (0..self.vertices.len() as u32).map(move |slot| slot * peers + index)
    }

    pub(super) fn id(&self, vertex: Number) -> Text {
        self.names.get(vertex / self.peers).to_text()
    }

    /// The label that only the vertex's edges can bring back.
    pub(super) fn implied_label(&self, vertex: Number) -> Option<Text> {
        let attributes = &self.vertex(vertex).attributes;
        self.labels.text(attributes.label).filter(|_| attributes.presence == Presence::Implied).cloned()
    }

    pub(super) fn accepts(&self, filter: &Filter, vertex: Number, attributes: &VertexAttributes) -> bool {
        let read = |key: &str| match key {
            "id" => Some(text_value(&self.id(vertex))),
            _ => attributes.props.get(key).cloned(),
        };
        attributes.presence != Presence::Gone && self.passes(filter, attributes.label, &read)
    }

    fn accepts_edge(
        &self,
        filter: &Filter,
        label: LabelId,
        id: Option<&Text>,
        data: Option<&EdgeData>,
    ) -> bool {
        let read = |key: &str| {
            let built_in = match key {
                "id" => id.map(text_value),
                "ts" => data?.ts.map(|ts| ts.value(self.settings.time_unit)),
                _ => None,
            };
            built_in.or_else(|| data?.props.get(key).cloned())
        };
        self.passes(filter, label, &read)
    }

    fn passes(&self, filter: &Filter, label: LabelId, read: &dyn Fn(&str) -> Option<Value>) -> bool {
        (filter.labels.is_empty()
            || self.labels.text(label).is_some_and(|label| filter.labels.contains(label)))
            && filter.conditions.iter().all(|condition| condition.holds(&ElementScope(read)))
    }

    /// Whether the pair is in the side as far as this end can tell, which is all but the far vertex.
    pub(super) fn offers(&self, side: &SideSpec, vertex: Number, far: Number) -> bool {
        let Vertex { attributes, edges } = self.vertex(vertex);
        self.accepts(&side.near, vertex, attributes)
            && match side.direction {
                SideDirection::Itself => vertex == far,
                direction => edges.to(far..=far).any(|(half_edge, id, data)| {
                    (direction == SideDirection::Either
                        || half_edge.is_incoming() == (direction == SideDirection::In))
                        && self.accepts_edge(&side.edge, half_edge.label(), id, data)
                }),
            }
    }

    /// Every vertex that this one can be paired with, itself included.
    pub(super) fn partners(&self, vertex: Number) -> Vec<Number> {
        let mut partners = self.vertex(vertex).edges.neighbours();
        partners.extend(partners.binary_search(&vertex).is_err().then_some(vertex));
        partners
    }

    /// Of an edge's two ends, whether this is the one that counts and dumps it.
    pub(super) fn owns_edge(&self, vertex: Number, far: Number, incoming: bool) -> bool {
        if self.settings.undirected { vertex <= far } else { !incoming }
    }
}

fn text_value(text: &Text) -> Value {
    Value::Text(Arc::from(text.as_str()))
}

struct ElementScope<'a>(&'a dyn Fn(&str) -> Option<Value>);

impl Scope for ElementScope<'_> {
    fn property(&self, _: Subject, key: &str) -> Value {
        self.0(key).unwrap_or(Value::Null)
    }

    fn probe(&self, _: usize) -> bool {
        unreachable!("the leader refuses patterns with probes")
    }
}
