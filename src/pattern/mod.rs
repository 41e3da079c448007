//! Query graphs: their parser, conditions, edits and symmetries.

mod compiled;
mod condition;
mod edit;
mod evaluate;
mod implied;
mod interval;
mod parser;
mod print;
mod semantics;
mod symmetry;
mod validate;

pub(crate) use compiled::{Expression, Scope};
pub(crate) use condition::{Condition, Subject};
pub(crate) use evaluate::Operand;
pub(crate) use implied::Property;
pub(crate) use interval::{Inequality, Interval, propagate};
pub use semantics::Semantics;
pub(crate) use symmetry::Symmetry;

use crate::Error;
use crate::graph::Text;

/// A pattern has at most this many variables, so a set of them is one `u128`.
pub(crate) const MAX_VARIABLES: usize = 128;

/// Enough for every ordered pair of variables. Edge tests in `WHERE` count too.
const MAX_EDGES: usize = MAX_VARIABLES * MAX_VARIABLES;

/// A query graph and the meaning of its results.
///
/// `Display` writes the query as Cypher that parses back to the same query.
///
/// ```
/// use motifwatch::{Pattern, Semantics};
///
/// let ring = Pattern::parse("MATCH (a)-[p:PAYS]->(b)-[:PAYS]->(a) WHERE p.amount > 1000")?
///     .with_semantics(Semantics::Induced)?
///     .with_distinct(true)?;
/// assert_eq!(ring.to_string(), "MATCH (a)-[p:PAYS]->(b)-[:PAYS]->(a) WHERE p.amount > 1000");
/// # Ok::<(), motifwatch::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub(crate) query: Query,
    pub(crate) semantics: Semantics,
    pub(crate) distinct: bool,
}

impl Pattern {
    /// Reads Cypher's `MATCH` and `WHERE` clauses as a pattern under [`Semantics::Isomorphism`].
    ///
    /// # Errors
    ///
    /// If the text is not Cypher that is supported, with the line and column, or if the query
    /// graph is not connected.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self { query: Query::parse(text)?, semantics: Semantics::default(), distinct: false }.validated()
    }

    /// Chooses what counts as a result.
    ///
    /// # Errors
    ///
    /// If the pattern uses a feature that `semantics` cannot honour.
    pub fn with_semantics(self, semantics: Semantics) -> Result<Self, Error> {
        Self { semantics, ..self }.validated()
    }

    /// Chooses whether matches that differ only by a symmetry of the pattern are reported once.
    ///
    /// # Errors
    ///
    /// If `distinct` is asked of anything but isomorphism or induced isomorphism.
    pub fn with_distinct(self, distinct: bool) -> Result<Self, Error> {
        Self { distinct, ..self }.validated()
    }

    /// What counts as a result.
    pub fn semantics(&self) -> Semantics {
        self.semantics
    }

    /// Whether each occurrence is reported once.
    pub fn is_distinct(&self) -> bool {
        self.distinct
    }

    fn validated(self) -> Result<Self, Error> {
        self.validate().map(|()| self)
    }
}

impl std::str::FromStr for Pattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.query.fmt(f)
    }
}

/// A query graph, with its `WHERE` split at the top-level `AND`s and each part put where it is
/// cheapest to test. `Display` writes Cypher that parses back to an equal query.
#[derive(Clone, Debug, Default, PartialEq)]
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
    /// The property keys that its conditions read, sorted, without the built-in `id` and `ts`.
    pub(crate) fn properties(&self) -> Vec<Text> {
        let mut keys: Vec<_> = self.conditions().flat_map(Condition::keys).collect();
        keys.sort();
        keys.dedup();
        keys
    }

    /// Whether a condition reads an edge's `ts`.
    pub(crate) fn reads_time(&self) -> bool {
        self.conditions().any(Condition::reads_time)
    }

    fn conditions(&self) -> impl Iterator<Item = &Condition> {
        let of_vertices = self.variables.iter().map(|variable| &variable.filter);
        let filters = of_vertices.chain(self.all_edges().map(|edge| &edge.filter));
        filters.flat_map(|filter| &filter.conditions).chain(&self.joint)
    }

    fn all_edges(&self) -> impl Iterator<Item = &PatternEdge> {
        self.edges.iter().chain(&self.absent).chain(&self.probes)
    }

    /// Rewrites every reference to a variable. The caller moves the variables themselves.
    fn renumber_variables(&mut self, to: impl Fn(usize) -> usize) {
        for edge in self.edges.iter_mut().chain(&mut self.absent).chain(&mut self.probes) {
            (edge.src, edge.dst) = (to(edge.src), to(edge.dst));
        }
        for condition in &mut self.joint {
            condition.replace_subjects(|subject| match subject {
                Subject::Vertex(variable) => Subject::Vertex(to(variable)),
                other => other,
            });
        }
    }

    /// Restores the name order of the variables.
    fn sort_variables(&mut self) {
        let mut numbered: Vec<_> = self.variables.drain(..).enumerate().collect();
        numbered.sort_by(|a, b| a.1.name.cmp(&b.1.name));
        let mut place = vec![0; numbered.len()];
        for (old, variable) in numbered {
            place[old] = self.variables.len();
            self.variables.push(variable);
        }
        self.renumber_variables(|old| place[old]);
    }
}

#[cfg(test)]
mod tests;
