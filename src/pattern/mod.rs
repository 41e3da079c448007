//! Query graphs: their parser, conditions, edits and symmetries.

use crate::Error;
use crate::graph::{Text, Value};

/// A pattern has at most this many variables, so a set of them is one `u128`.
pub(crate) const MAX_VARIABLES: usize = 128;

/// What counts as a result of a pattern.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Semantics {
    /// A binding to different vertices with every pattern edge present.
    #[default]
    Isomorphism,
    /// As isomorphism, with no further data edge among the bound vertices.
    Induced,
    /// As isomorphism, but variables may share a vertex.
    Homomorphism,
    /// A pair of the largest relation that follows every outgoing pattern edge.
    Simulation,
    /// As simulation, for incoming pattern edges too.
    Dual,
    /// As dual, with as many different neighbours as the variable has.
    Cardinality,
    /// Dual simulation within the ball around each vertex.
    Strong,
    /// As strong, with the balls drawn in the dual match graph.
    Strict,
    /// As strict, with the pattern's radius, around its centre's vertices only.
    Tight,
}

impl Semantics {
    /// Whether results are (variable, vertex) pairs, not whole bindings.
    pub(crate) fn is_simulation(self) -> bool {
        !matches!(self, Self::Isomorphism | Self::Induced | Self::Homomorphism)
    }
}

impl std::str::FromStr for Semantics {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        todo!()
    }
}

impl std::fmt::Display for Semantics {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}

/// A query graph and the meaning of its results.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub(crate) query: Query,
    pub(crate) semantics: Semantics,
    pub(crate) distinct: bool,
}

impl Pattern {
    /// Refuses a pattern that is empty, in two parts or too large, or that uses a feature its
    /// semantics cannot honour.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        todo!()
    }
}

/// A query graph, with its `WHERE` split at the top-level `AND`s and each part put where it is
/// cheapest to test. `Display` writes Cypher that parses back to an equal query.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Query {
    /// In bytewise name order. Everything else refers to a variable by its index here.
    pub(crate) variables: Vec<Variable>,
    /// The edges of `MATCH`.
    pub(crate) edges: Vec<PatternEdge>,
    /// Top-level `NOT (a)-->(b)`: no data edge may fit these.
    pub(crate) absent: Vec<PatternEdge>,
    /// Edge tests nested inside `joint` conditions, which name them by index.
    pub(crate) probes: Vec<PatternEdge>,
    /// Conditions over several elements, over none, or with a probe.
    pub(crate) joint: Vec<Condition>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variable {
    pub(crate) name: Text,
    pub(crate) filter: Filter,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PatternEdge {
    pub(crate) name: Option<Text>,
    pub(crate) src: usize,
    pub(crate) dst: usize,
    /// Written without an arrow. In an undirected graph every edge acts as if this were set.
    pub(crate) either: bool,
    pub(crate) filter: Filter,
}

/// What one vertex or one edge must be like. Equal demands on different elements are equal
/// filters, within a pattern and across patterns, which is what lets caches be shared.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Filter {
    /// Alternatives, sorted and without repeats. None at all matches any label, or no label.
    pub(crate) labels: Vec<Text>,
    /// All must be true. They name only [`Subject::This`].
    pub(crate) conditions: Vec<Condition>,
}

/// An element that a condition reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Subject {
    /// The element that the enclosing [`Filter`] is about.
    This,
    Vertex(usize),
    Edge(usize),
}

/// Where a condition gets its inputs.
pub(crate) trait Scope {
    /// A property, the built-in `id` and `ts` included. [`Value::Null`] if it is missing.
    fn property(&self, subject: Subject, key: &str) -> Value;
    /// Whether some data edge fits [`Query::probes`]`[index]`.
    fn probe(&self, index: usize) -> bool;
}

/// One conjunct of `WHERE`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Condition {}

impl Condition {
    /// Whether the condition is true; false and null both are not.
    pub(crate) fn holds(&self, scope: &dyn Scope) -> bool {
        todo!()
    }

    /// The elements whose properties it reads, sorted and without repeats.
    pub(crate) fn subjects(&self) -> Vec<Subject> {
        todo!()
    }

    /// The probes it asks about, sorted and without repeats.
    pub(crate) fn probes(&self) -> Vec<usize> {
        todo!()
    }
}

/// An `add_edge` or `remove_edge` on a query graph.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EdgeEdit<'a> {
    pub(crate) src: &'a str,
    pub(crate) dst: &'a str,
    pub(crate) label: Option<&'a str>,
    pub(crate) src_label: Option<&'a str>,
    pub(crate) dst_label: Option<&'a str>,
}

impl Query {
    /// Parses Cypher. The result may still fail [`Pattern::validate`].
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        todo!()
    }

    /// Builds a query from `(name, label)` vertices and `(src, dst, label)` edges, as the graph
    /// format lists them. An edge may bring in a variable.
    pub(crate) fn from_parts(
        vertices: &[(Text, Option<Text>)],
        edges: &[(Text, Text, Option<Text>)],
    ) -> Result<Self, Error> {
        todo!()
    }

    /// May leave the query in two parts. After an error the query must be thrown away.
    pub(crate) fn add_edge(&mut self, edit: EdgeEdit<'_>) -> Result<(), Error> {
        todo!()
    }

    /// May leave the query empty or in two parts. After an error the query must be thrown away.
    pub(crate) fn remove_edge(&mut self, edit: EdgeEdit<'_>, undirected: bool) -> Result<(), Error> {
        todo!()
    }
}

impl std::fmt::Display for Query {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}

/// A group of renamings of a query's variables. It is searched, never listed.
pub(crate) struct Symmetry {}

impl Symmetry {
    /// The renamings that keep labels and the set of `MATCH` edges, whatever the conditions say.
    /// Matches that differ by one of these are one occurrence.
    pub(crate) fn of_structure(query: &Query, undirected: bool) -> Self {
        todo!()
    }

    /// The renamings that keep everything, conditions and absent edges too, so that each turns
    /// every match into a match. A subgroup of [`Symmetry::of_structure`].
    pub(crate) fn of_query(query: &Query, undirected: bool) -> Self {
        todo!()
    }

    /// A renaming `to` of the group with `to[from] == onto` for every `(from, onto)` given.
    pub(crate) fn extend(&self, pairs: &[(usize, usize)]) -> Option<Vec<usize>> {
        todo!()
    }

    /// Entry `i` is the set of variables that `i` is sent to by the renamings that fix every
    /// variable before `i`. It holds `i`. The group's order is the product of the sets' sizes.
    pub(crate) fn chain(&self) -> &[u128] {
        todo!()
    }
}
