//! Checks one binding against a pattern on the graph itself, with no cache.

use smallvec::SmallVec;

use super::shape::{Variables, first, members, only};
use crate::cache::{Test, edge_property, vertex_property};
use crate::graph::{EdgeData, EdgeKey, Graph, Value, VertexId, View};
use crate::pattern::{Condition, Pattern, PatternEdge, Query, Scope, Semantics, Subject};

struct EdgeTest {
    src: usize,
    dst: usize,
    /// In a directed graph only: an undirected one finds an edge from either end anyway.
    two_ways: bool,
    test: Test,
}

impl EdgeTest {
    fn new(edge: &PatternEdge, graph: &mut Graph) -> Self {
        let two_ways = edge.either && !graph.edges.is_undirected();
        Self { src: edge.src, dst: edge.dst, two_ways, test: Test::of_edge(&edge.filter, graph) }
    }

    fn variables(&self) -> Variables {
        only(self.src) | only(self.dst)
    }

    /// Whether some data edge that can stand for this one passes `then` too.
    fn any(&self, view: View<'_>, row: &[VertexId], then: &dyn Fn(&EdgeKey, &EdgeData) -> bool) -> bool {
        let (src, dst) = (row[self.src], row[self.dst]);
        let passes =
            |key: &EdgeKey, data: &EdgeData| self.test.accepts_edge(view, key, data) && then(key, data);
        view.any_edge(src, dst, passes) || (self.two_ways && view.any_edge(dst, src, passes))
    }

    fn exists(&self, view: View<'_>, row: &[VertexId]) -> bool {
        self.any(view, row, &|_, _| true)
    }
}

/// Conditions that must hold for one choice of data edges.
struct Clause {
    /// The pattern edges to choose for.
    edges: Vec<usize>,
    /// Entry `i` has the conditions that can be judged once `i` edges are chosen.
    ready: Vec<Vec<usize>>,
}

impl Clause {
    fn new(conditions: &[usize], joint: &[Condition]) -> Self {
        let mut clause = Self { edges: Vec::new(), ready: vec![Vec::new()] };
        for &condition in conditions {
            for edge in edges_read(&joint[condition]) {
                if !clause.edges.contains(&edge) {
                    clause.edges.push(edge);
                    clause.ready.push(Vec::new());
                }
            }
            clause.ready[clause.edges.len()].push(condition);
        }
        clause
    }
}

pub(super) fn edges_read(condition: &Condition) -> impl Iterator<Item = usize> {
    condition.subjects().into_iter().filter_map(|subject| match subject {
        Subject::Edge(edge) => Some(edge),
        _ => None,
    })
}

/// The pairs of variables, loops included, between which `induced` allows no data edge.
pub(super) fn unjoined_pairs(query: &Query, undirected: bool) -> Vec<(usize, usize)> {
    let len = query.variables.len();
    let mut joined = vec![0; len];
    for edge in &query.edges {
        joined[edge.src] |= only(edge.dst);
        if edge.either || undirected {
            joined[edge.dst] |= only(edge.src);
        }
    }
    let pairs = (0..len).flat_map(|src| members(first(len) & !joined[src]).map(move |dst| (src, dst)));
    pairs.filter(|(src, dst)| !undirected || src <= dst).collect()
}

pub(crate) struct Verifier {
    injective: bool,
    vertices: Vec<Test>,
    edges: Vec<EdgeTest>,
    /// With those that `induced` implies.
    absent: Vec<EdgeTest>,
    probes: Vec<EdgeTest>,
    joint: Vec<Condition>,
    /// Per joint condition: its variables, and itself as a clause.
    alone: Vec<(Variables, Clause)>,
    /// The joint conditions that share pattern edges with others, grouped by those.
    together: Vec<Clause>,
}

impl Verifier {
    pub(super) fn new(pattern: &Pattern, graph: &mut Graph) -> Self {
        let query = &pattern.query;
        let [edges, mut absent, probes] = [&query.edges, &query.absent, &query.probes]
            .map(|edges| edges.iter().map(|edge| EdgeTest::new(edge, graph)).collect::<Vec<_>>());
        if pattern.semantics == Semantics::Induced {
            let pairs = unjoined_pairs(query, graph.edges.is_undirected()).into_iter();
            absent.extend(pairs.map(|(src, dst)| EdgeTest {
                src,
                dst,
                two_ways: false,
                test: Test::default(),
            }));
        }
        let variables_of = |condition: &Condition| {
            let read = condition.subjects().into_iter().map(|subject| match subject {
                Subject::Vertex(variable) => only(variable),
                Subject::Edge(edge) => edges[edge].variables(),
                Subject::This => 0,
            });
            read.chain(condition.probes().into_iter().map(|probe| probes[probe].variables()))
                .fold(0, |a, b| a | b)
        };
        let alone =
            query.joint.iter().enumerate().map(|(i, c)| (variables_of(c), Clause::new(&[i], &query.joint)));
        Self {
            injective: pattern.semantics != Semantics::Homomorphism,
            vertices: query
                .variables
                .iter()
                .map(|variable| Test::of_vertex(&variable.filter, graph))
                .collect(),
            alone: alone.collect(),
            together: groups(&query.joint).iter().map(|group| Clause::new(group, &query.joint)).collect(),
            joint: query.joint.clone(),
            edges,
            absent,
            probes,
        }
    }

    #[inline]
    pub(crate) fn is_injective(&self) -> bool {
        self.injective
    }

    /// Per joint condition, the variables it reads.
    pub(super) fn joint_variables(&self) -> Vec<Variables> {
        self.alone.iter().map(|(variables, _)| *variables).collect()
    }

    /// Whether one joint condition holds for some choice of edges, whatever the others need.
    pub(super) fn may_hold(&self, condition: usize, view: View<'_>, row: &[VertexId; 128]) -> bool {
        self.satisfies(&self.alone[condition].1, 0, &Bindings { verifier: self, view, row, edge: None })
    }

    /// Whether the joint conditions that each may hold also hold for one choice of edges.
    pub(super) fn hold_together(&self, view: View<'_>, row: &[VertexId]) -> bool {
        let bindings = Bindings { verifier: self, view, row, edge: None };
        self.together.iter().all(|clause| self.satisfies(clause, 0, &bindings))
    }

    /// Checks what concerns a `fresh` variable and can be judged from the `known` ones.
    pub(super) fn fits(&self, view: View<'_>, row: &[VertexId], fresh: Variables, known: Variables) -> bool {
        let due =
            |variables: Variables| variables & !known == 0 && (variables & fresh != 0 || variables == 0);
        let bindings = Bindings { verifier: self, view, row, edge: None };
        members(fresh).all(|variable| self.vertices[variable].accepts_vertex(view, row[variable]))
            && self.edges.iter().all(|edge| !due(edge.variables()) || edge.exists(view, row))
            && self.absent.iter().all(|edge| !due(edge.variables()) || !edge.exists(view, row))
            && self
                .alone
                .iter()
                .all(|(variables, clause)| !due(*variables) || self.satisfies(clause, 0, &bindings))
    }

    pub(super) fn is_match(&self, view: View<'_>, row: &[VertexId]) -> bool {
        let all = first(row.len());
        self.fits(view, row, all, all)
            && (!self.injective || (1..row.len()).all(|at| !row[..at].contains(&row[at])))
            && self.hold_together(view, row)
    }

    /// Calls `visit` with the ends, key and data of each data edge that fits a pattern edge.
    pub(crate) fn each_edge(
        edges: &[PatternEdge],
        graph: &Graph,
        row: &[VertexId],
        mut visit: impl FnMut((VertexId, VertexId), &EdgeKey, &EdgeData),
    ) {
        let mut seen = SmallVec::<[((VertexId, VertexId), EdgeKey); 8]>::new();
        for edge in edges {
            let (src, dst) = (row[edge.src], row[edge.dst]);
            for (src, dst) in [(src, dst), (dst, src)].into_iter().take(if edge.either { 2 } else { 1 }) {
                let pair = graph.edges.pair(src, dst);
                graph.edges.each(pair, |key, data| {
                    if Test::filter_accepts_edge(&edge.filter, graph.now(), key, data)
                        && !seen.contains(&(pair, key.clone()))
                    {
                        seen.push((pair, key.clone()));
                        visit((src, dst), key, data);
                    }
                });
            }
        }
    }

    fn satisfies(&self, clause: &Clause, chosen: usize, bindings: &Bindings<'_>) -> bool {
        clause.ready[chosen].iter().all(|&condition| self.joint[condition].holds(bindings))
            && clause.edges.get(chosen).is_none_or(|&edge| {
                self.edges[edge].any(bindings.view, bindings.row, &|key, data| {
                    let more = Bindings { edge: Some((edge, key, data, bindings)), ..*bindings };
                    self.satisfies(clause, chosen + 1, &more)
                })
            })
    }
}

/// The groups of two or more conditions that are tied by the pattern edges they read.
fn groups(joint: &[Condition]) -> Vec<Vec<usize>> {
    let mut groups: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
    for (index, condition) in joint.iter().enumerate() {
        let own: Vec<usize> = edges_read(condition).collect();
        let (mut conditions, mut edges) = (Vec::new(), own.clone());
        for (more, theirs) in
            groups.extract_if(.., |(_, theirs)| own.iter().any(|edge| theirs.contains(edge)))
        {
            conditions.extend(more);
            edges.extend(theirs);
        }
        conditions.push(index);
        groups.push((conditions, edges));
    }
    groups.into_iter().map(|(conditions, _)| conditions).filter(|conditions| conditions.len() > 1).collect()
}

/// The vertices of a binding, and the data edges chosen so far as a list through the stack.
#[derive(Clone, Copy)]
struct Bindings<'a> {
    verifier: &'a Verifier,
    view: View<'a>,
    row: &'a [VertexId],
    edge: Option<(usize, &'a EdgeKey, &'a EdgeData, &'a Bindings<'a>)>,
}

impl Scope for Bindings<'_> {
    fn property(&self, subject: Subject, name: &str) -> Value {
        match (subject, self.edge) {
            (Subject::Vertex(variable), _) => vertex_property(self.view, self.row[variable], name),
            (Subject::Edge(wanted), Some((edge, key, data, _))) if edge == wanted => {
                edge_property(self.view, key, data, name)
            }
            (Subject::Edge(_), Some((.., earlier))) => earlier.property(subject, name),
            _ => unreachable!("a joint condition is judged only once all it reads is chosen"),
        }
    }

    fn probe(&self, index: usize) -> bool {
        self.verifier.probes[index].exists(self.view, self.row)
    }
}
