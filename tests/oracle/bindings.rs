//! Isomorphism, induced isomorphism and homomorphism by plain backtracking.

use std::collections::BTreeSet;

use crate::choices::Choices;
use crate::graph::{Graph, Set, Vertex, bit, members};
use crate::query::{Query, Semantics, Variable};
use crate::world::{Row, TooLarge};

/// These keep the oracle quick. An event that would pass one is left out of its case.
const MAX_STEPS: usize = 20_000;
const MAX_BINDINGS: usize = 600;

pub fn results(graph: &Graph, ids: &[&'static str], query: &Query) -> Result<Vec<Row>, TooLarge> {
    let mut search = Search::new(graph, ids.len(), query);
    search.extend(0)?;
    let mut found = search.found;
    found.retain(|at| query.semantics != Semantics::Induced || !has_extra_edge(graph, query, at));
    let choices = Choices::new(graph, ids, query);
    found.retain(|at| choices.some_holds(at));
    if query.distinct {
        found.sort();
        let mut seen = BTreeSet::new();
        found.retain(|at| seen.insert(occurrence(graph, query, at)));
    }
    let pairs = |at: &Vec<Vertex>| query.variables.keys().map(|&variable| (variable, at[variable])).collect();
    Ok(found.iter().map(|at| Row { center: None, pairs: pairs(at) }).collect())
}

struct Search<'a> {
    query: &'a Query,
    /// Each variable with the vertices that suit it, nearest to the first variable first.
    order: Vec<(Variable, Set)>,
    /// Per arrow and vertex of its `src`, the vertices for its `dst`.
    targets: Vec<Vec<Set>>,
    at: Vec<Vertex>,
    bound: Set,
    used: Set,
    steps: usize,
    found: Vec<Vec<Vertex>>,
}

impl<'a> Search<'a> {
    fn new(graph: &Graph, vertices: usize, query: &'a Query) -> Self {
        let mut order = Vec::new();
        for (&variable, demand) in &query.variables {
            let suitable = graph.vertices.iter().filter(|(_, node)| demand.admits_vertex(node));
            order.push((variable, suitable.fold(0, |set, (&vertex, _)| set | bit(vertex))));
        }
        let (first, last) = (order[0].0, order[order.len() - 1].0);
        order.sort_by_cached_key(|&(variable, _)| {
            (0..).find(|&radius| query.near(first, radius) & bit(variable) != 0)
        });
        let targets = query.arrows.iter().map(|arrow| {
            let mut targets = vec![0; vertices];
            for (src, dst) in graph.edges.iter().flat_map(|edge| arrow.placements(graph, edge)) {
                targets[src] |= bit(dst);
            }
            targets
        });
        Self {
            query,
            order,
            targets: targets.collect(),
            at: vec![0; last + 1],
            bound: 0,
            used: 0,
            steps: 0,
            found: Vec::new(),
        }
    }

    fn extend(&mut self, depth: usize) -> Result<(), TooLarge> {
        self.steps += 1;
        if self.steps > MAX_STEPS || self.found.len() > MAX_BINDINGS {
            return Err(TooLarge);
        }
        let Some(&(variable, suitable)) = self.order.get(depth) else {
            self.found.push(self.at.clone());
            return Ok(());
        };
        let (bound, used) = (self.bound | bit(variable), self.used);
        let mut closed: Vec<_> = self.query.arrows.iter().enumerate().collect();
        closed.retain(|(_, arrow)| {
            let ends = bit(arrow.src) | bit(arrow.dst);
            ends & bit(variable) != 0 && ends & !bound == 0
        });
        for vertex in members(if self.query.semantics.is_injective() { suitable & !used } else { suitable }) {
            self.at[variable] = vertex;
            if closed
                .iter()
                .all(|(index, arrow)| self.targets[*index][self.at[arrow.src]] & bit(self.at[arrow.dst]) != 0)
            {
                (self.bound, self.used) = (bound, used | bit(vertex));
                self.extend(depth + 1)?;
            }
        }
        Ok(())
    }
}

fn has_extra_edge(graph: &Graph, query: &Query, at: &[Vertex]) -> bool {
    let inside = query.variables.keys().fold(0, |set, &variable| set | bit(at[variable]));
    graph.edges.iter().filter(|edge| (bit(edge.src) | bit(edge.dst)) & !inside == 0).any(|edge| {
        !query.arrows.iter().any(|arrow| {
            let ends = (at[arrow.src], at[arrow.dst]);
            ends == (edge.src, edge.dst) || (arrow.either || graph.undirected) && ends == (edge.dst, edge.src)
        })
    })
}

/// The pattern's labels and edges laid on the vertices. Two matches lay down the same exactly if
/// they differ by a symmetry, so no symmetry has to be computed.
pub fn occurrence<'a>(graph: &Graph, query: &'a Query, at: &[Vertex]) -> impl Ord + use<'a> {
    let vertices = query.variables.iter().map(|(&variable, demand)| (at[variable], &demand.labels));
    let edges = query.arrows.iter().map(|arrow| {
        let (src, dst) = (at[arrow.src], at[arrow.dst]);
        let start = (!arrow.either && !graph.undirected && src != dst).then_some(src);
        (bit(src) | bit(dst), start, &arrow.demand.labels)
    });
    (vertices.collect::<BTreeSet<_>>(), edges.collect::<BTreeSet<_>>())
}
