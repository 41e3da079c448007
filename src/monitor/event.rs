//! What the monitor consumes.

use crate::Error;
use crate::graph::{EdgeFields, Props, Text, Timestamp};
use crate::pattern::{Query, Semantics};

/// One change to the data graph or to a pattern.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub(crate) op: Op,
    pub(crate) ts: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Op {
    AddEdge(EdgeFields),
    RemoveEdge(EdgeFields),
    AddVertex {
        id: Text,
        label: Option<Text>,
        props: Option<Props>,
    },
    RemoveVertex {
        id: Text,
    },
    Tick,
    /// A `semantics` or `distinct` left out takes the monitor's default.
    PutPattern {
        name: Text,
        query: Box<Query>,
        semantics: Option<Semantics>,
        distinct: Option<bool>,
    },
    AddPatternEdge {
        pattern: Text,
        edge: Box<EdgeFields>,
    },
    RemovePatternEdge {
        pattern: Text,
        edge: Box<EdgeFields>,
    },
    DropPattern {
        name: Text,
    },
    Batch(Vec<Event>),
    /// Input that could not be read. It takes a `seq` and is rejected in its turn.
    Malformed(Error),
}

impl From<Op> for Event {
    fn from(op: Op) -> Self {
        Self { op, ts: None }
    }
}
