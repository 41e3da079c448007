//! One worker's vertices with their edges, and what can be read from them.

use std::sync::Arc;

use super::adjacency::Adjacency;
use super::side_spec::{Side, Way};
use crate::cluster::wire::{Number, Rules};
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
pub(super) struct Looks {
    pub(super) presence: Presence,
    pub(super) label: LabelId,
    pub(super) props: Props,
}

#[derive(Clone, Default)]
pub(super) struct Vertex {
    pub(super) looks: Looks,
    pub(super) edges: Adjacency,
}

/// Vertex `slot * peers + index` is in `vertices[slot]`. Of other vertices it knows only numbers.
#[derive(Clone, Default)]
pub(super) struct Part {
    pub(super) rules: Rules,
    pub(super) index: u32,
    pub(super) peers: u32,
    pub(super) vertices: Vec<Vertex>,
    /// By slot.
    pub(super) names: Names,
    pub(super) labels: Labels,
}

impl Part {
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
        let looks = &self.vertex(vertex).looks;
        self.labels.text(looks.label).filter(|_| looks.presence == Presence::Implied).cloned()
    }

    pub(super) fn accepts(&self, filter: &Filter, vertex: Number, looks: &Looks) -> bool {
        let read = |key: &str| match key {
            "id" => Some(text_value(&self.id(vertex))),
            _ => looks.props.get(key).cloned(),
        };
        looks.presence != Presence::Gone && self.passes(filter, looks.label, &read)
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
                "ts" => data?.ts.map(|ts| ts.value(self.rules.time_unit)),
                _ => None,
            };
            built_in.or_else(|| data?.props.get(key).cloned())
        };
        self.passes(filter, label, &read)
    }

    fn passes(&self, filter: &Filter, label: LabelId, read: &dyn Fn(&str) -> Option<Value>) -> bool {
        (filter.labels.is_empty()
            || self.labels.text(label).is_some_and(|label| filter.labels.contains(label)))
            && filter.conditions.iter().all(|condition| condition.holds(&Element(read)))
    }

    /// Whether the pair is in the side as far as this end can tell, which is all but the far vertex.
    pub(super) fn offers(&self, side: &Side, vertex: Number, far: Number) -> bool {
        let Vertex { looks, edges } = self.vertex(vertex);
        self.accepts(&side.near, vertex, looks)
            && match side.way {
                Way::Itself => vertex == far,
                way => edges.to(far..=far).any(|(stub, id, data)| {
                    (way == Way::Either || stub.is_incoming() == (way == Way::In))
                        && self.accepts_edge(&side.edge, stub.label(), id, data)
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
    pub(super) fn answers_for(&self, vertex: Number, far: Number, incoming: bool) -> bool {
        if self.rules.undirected { vertex <= far } else { !incoming }
    }
}

fn text_value(text: &Text) -> Value {
    Value::Text(Arc::from(text.as_str()))
}

struct Element<'a>(&'a dyn Fn(&str) -> Option<Value>);

impl Scope for Element<'_> {
    fn property(&self, _: Subject, key: &str) -> Value {
        self.0(key).unwrap_or(Value::Null)
    }

    fn probe(&self, _: usize) -> bool {
        unreachable!("the leader refuses patterns with probes")
    }
}
