//! Whether some choice among parallel edges makes a binding's conditions true.

use std::collections::{BTreeMap, BTreeSet};

use crate::graph::{Edge, Graph, Vertex};
use crate::query::{Arrow, Choice, Element, Query, Test};

/// Tries every choice. Its one economy is to judge a test as soon as that test's edges are chosen.
pub struct Choices<'a> {
    graph: &'a Graph,
    ids: &'a [&'static str],
    without_edges: Vec<&'a Test>,
    stages: Vec<Stage<'a>>,
}

/// An arrow that some test reads.
struct Stage<'a> {
    name: usize,
    arrow: &'a Arrow,
    edges: BTreeMap<(Vertex, Vertex), Vec<&'a Edge>>,
    /// Those that read this arrow and no later one.
    tests: Vec<&'a Test>,
}

impl<'a> Choices<'a> {
    pub fn new(graph: &'a Graph, ids: &'a [&'static str], query: &'a Query) -> Self {
        let tests: Vec<_> = query.tests.iter().map(|test| (test, edge_names(test))).collect();
        let ending_at = |last: Option<&usize>| {
            tests.iter().filter(|(_, names)| names.last() == last).map(|(test, _)| *test).collect()
        };
        let stage = |&name: &usize| {
            let arrow = query.arrows.iter().find(|arrow| arrow.name == Some(name)).expect("a test reads it");
            let mut edges = BTreeMap::<_, Vec<_>>::new();
            for edge in &graph.edges {
                arrow.placements(graph, edge).for_each(|ends| edges.entry(ends).or_default().push(edge));
            }
            Stage { name, arrow, edges, tests: ending_at(Some(&name)) }
        };
        let read: BTreeSet<_> = tests.iter().flat_map(|(_, names)| names).collect();
        Self { graph, ids, without_edges: ending_at(None), stages: read.into_iter().map(stage).collect() }
    }

    /// `at` must have a data edge for each arrow.
    pub fn some_holds(&self, at: &[Vertex]) -> bool {
        let mut choice = Choice { graph: self.graph, ids: self.ids, vertices: at, edges: Vec::new() };
        all_hold(&self.without_edges, &choice) && can_finish(&self.stages, &mut choice)
    }
}

fn edge_names(test: &Test) -> BTreeSet<usize> {
    let name = |element| if let Element::Edge(name) = element { Some(name) } else { None };
    test.elements().into_iter().filter_map(name).collect()
}

fn all_hold(tests: &[&Test], choice: &Choice<'_>) -> bool {
    tests.iter().all(|test| test.truth(choice) == Some(true))
}

fn can_finish<'a>(stages: &[Stage<'a>], choice: &mut Choice<'a>) -> bool {
    let Some((stage, rest)) = stages.split_first() else { return true };
    stage.edges[&(choice.vertices[stage.arrow.src], choice.vertices[stage.arrow.dst])].iter().any(|edge| {
        choice.choose(stage.name, edge);
        all_hold(&stage.tests, choice) && can_finish(rest, choice)
    })
}
