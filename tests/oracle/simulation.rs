//! The six simulation semantics, by striking out pairs until nothing changes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::graph::{Edge, Graph, Label, Set, Vertex, ball, bit, members};
use crate::query::{Arrow, Choice, Element, Query, Semantics, Variable};
use crate::world::Row;

/// Each variable's vertices.
type Relation = BTreeMap<Variable, Set>;

pub fn results(graph: &Graph, ids: &[&'static str], query: &Query) -> Vec<Row> {
    let whole = Instance::new(graph, ids, query);
    let rows = |center, related: Relation, within: Set| {
        let pairs = related
            .into_iter()
            .flat_map(move |(variable, set)| members(set & within).map(move |vertex| (variable, vertex)));
        pairs.map(move |pair| Row { center, pairs: vec![pair] })
    };
    if matches!(query.semantics, Semantics::Simulation | Semantics::Dual | Semantics::Cardinality) {
        return rows(None, whole.simulate(query.semantics, Set::MAX), Set::MAX).collect();
    }
    let dual = whole.simulate(Semantics::Dual, Set::MAX);
    let paths = match query.semantics {
        Semantics::Strong => graph.edges.iter().map(|edge| (edge.src, edge.dst)).collect(),
        _ => whole.match_graph(&dual),
    };
    let (centers, radius) = if query.semantics == Semantics::Tight {
        let center = center_of(query);
        (dual[&center], eccentricity(query, center))
    } else {
        let diameter = query.variables.keys().map(|&variable| eccentricity(query, variable)).max();
        (
            graph.vertices.keys().fold(0, |set, &vertex| set | bit(vertex)),
            diameter.expect("it has a variable"),
        )
    };
    // Edges outside the match graph serve no pair of any smaller relation, so they can stay in.
    let around = |center| {
        let related = whole.simulate(Semantics::Dual, ball(center, radius, &paths));
        let component = ball(center, usize::MAX, &whole.match_graph(&related));
        rows(Some(center), related, component)
    };
    members(centers).flat_map(around).collect()
}

fn eccentricity(query: &Query, variable: Variable) -> usize {
    (0..).find(|&radius| query.near(variable, radius) == query.variable_set()).expect("it is connected")
}

fn center_of(query: &Query) -> Variable {
    /// Divisible by any count of variables that a case has.
    const SCALE: usize = 720_720;
    let rank = |variable: &Variable| {
        let neighbours = query.near(*variable, 1).count_ones() as usize - 1;
        let alike =
            query.variables.values().filter(|other| other.labels == query.variables[variable].labels).count();
        (eccentricity(query, *variable), Reverse(neighbours * SCALE / alike), *variable)
    };
    query.variables.keys().copied().min_by_key(rank).expect("it has a variable")
}

struct Instance<'a> {
    graph: &'a Graph,
    query: &'a Query,
    candidates: Relation,
    /// Per arrow, the (src, dst) pairs that a data edge allows.
    pairs: Vec<Vec<(Vertex, Vertex)>>,
}

/// The neighbours that one variable needs along one arrow.
struct Need {
    other: Variable,
    pairs: Vec<(Vertex, Vertex)>,
}

/// A variable, a direction, the edge's labels and the neighbour's.
type Group<'a> = (Variable, &'static str, &'a BTreeSet<Label>, &'a BTreeSet<Label>);

impl<'a> Instance<'a> {
    fn new(graph: &'a Graph, ids: &[&'static str], query: &'a Query) -> Self {
        let passes = |element: Element, vertices: &[Vertex], edge: Option<&Edge>| {
            let mut choice = Choice { graph, ids, vertices, edges: Vec::new() };
            if let (Element::Edge(name), Some(edge)) = (element, edge) {
                choice.choose(name, edge);
            }
            let mut own = query.tests.iter().filter(|test| test.elements().contains(&element));
            own.all(|test| test.truth(&choice) == Some(true))
        };
        let candidates = query.variables.iter().map(|(&variable, demand)| {
            let suitable = graph.vertices.iter().filter(|&(&vertex, node)| {
                demand.admits_vertex(node)
                    && passes(Element::Vertex(variable), &vec![vertex; variable + 1], None)
            });
            (variable, suitable.fold(0, |set, (&vertex, _)| set | bit(vertex)))
        });
        let pairs = |arrow: &Arrow| {
            let suitable =
                |edge: &&Edge| arrow.name.is_none_or(|name| passes(Element::Edge(name), &[], Some(edge)));
            graph.edges.iter().filter(suitable).flat_map(|edge| arrow.placements(graph, edge)).collect()
        };
        Self {
            graph,
            query,
            candidates: candidates.collect(),
            pairs: query.arrows.iter().map(pairs).collect(),
        }
    }

    fn needs(&self, semantics: Semantics) -> BTreeMap<Group<'a>, Vec<Need>> {
        let mut needs = BTreeMap::<_, Vec<_>>::new();
        for (arrow, pairs) in self.query.arrows.iter().zip(&self.pairs) {
            let either = arrow.either || self.graph.undirected;
            let mut add = |variable, way, other, pairs| {
                let group = (
                    variable,
                    if either { "either" } else { way },
                    &arrow.demand.labels,
                    &self.query.variables[&other].labels,
                );
                needs.entry(group).or_default().push(Need { other, pairs });
            };
            add(arrow.src, "out", arrow.dst, pairs.clone());
            if either || semantics != Semantics::Simulation {
                add(arrow.dst, "in", arrow.src, pairs.iter().map(|&(src, dst)| (dst, src)).collect());
            }
        }
        needs
    }

    /// The largest relation among the vertices of `within`, or an empty one unless it is total.
    fn simulate(&self, semantics: Semantics, within: Set) -> Relation {
        let mut related: Relation =
            self.candidates.iter().map(|(&variable, set)| (variable, set & within)).collect();
        let needs = self.needs(semantics);
        loop {
            let before = related.clone();
            for (&(variable, ..), group) in &needs {
                let wanted = group.iter().fold(0, |set, need| set | bit(need.other)).count_ones();
                let support = |vertex, need: &Need| {
                    need.pairs.iter().filter(|pair| pair.0 == vertex).fold(0, |set, pair| set | bit(pair.1))
                        & related[&need.other]
                };
                let kept = members(related[&variable]).filter(|&vertex| {
                    let different =
                        || group.iter().fold(0, |set, need| set | support(vertex, need)).count_ones();
                    group.iter().all(|need| support(vertex, need) != 0)
                        && (semantics != Semantics::Cardinality || different() >= wanted)
                });
                related.insert(variable, kept.fold(0, |set, vertex| set | bit(vertex)));
            }
            if related.values().any(|&set| set == 0) {
                return related.into_keys().map(|variable| (variable, 0)).collect();
            }
            if related == before {
                return related;
            }
        }
    }

    fn match_graph(&self, related: &Relation) -> Vec<(Vertex, Vertex)> {
        let joined = self.query.arrows.iter().zip(&self.pairs).flat_map(|(arrow, pairs)| {
            pairs.iter().filter(|&&(src, dst)| {
                related[&arrow.src] & bit(src) != 0 && related[&arrow.dst] & bit(dst) != 0
            })
        });
        joined.copied().collect()
    }
}
