//! Random streams, held against the oracle at every event.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::fixture::{SimulationFixture, cypher, ends};
use super::oracle::{self, OracleEdge, OracleFilter, OraclePattern, OracleResults};
use crate::cache::{LinkKey, Overlap, Role};
use crate::graph::Value;
use crate::graph::{EdgeFields, Props, Text};
use crate::pattern::Query;
use crate::simulation::{Related, Simulation, prune};

struct SimulationCase {
    rng: Rng,
    fixture: SimulationFixture,
    vertices: usize,
    /// The stream keeps the number of edges near this.
    edges: usize,
    vertex_labels: &'static [&'static str],
    edge_labels: &'static [&'static str],
    /// How often a pattern asks for something unusual.
    oddity: f64,
}

impl SimulationCase {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let vertices = rng.usize(3..18);
        let mut case = Self {
            fixture: SimulationFixture::new(rng.f64() < 0.3, if seed.is_multiple_of(4) { 3 } else { 1 }),
            vertices,
            edges: vertices * rng.usize(4..10) / 4,
            vertex_labels: [&["A"][..], &["A", "B"], &["A", "B"], &["A", "B", "C"]][rng.usize(..4)],
            edge_labels: [&["x"][..], &["x"], &["x", "x", "y"]][rng.usize(..3)],
            oddity: [0.0, 0.05, 0.2][rng.usize(..3)],
            rng,
        };
        (0..case.rng.usize(..2 * case.edges)).for_each(|_| case.change());
        case.fixture.commit();
        case
    }

    fn odd(&mut self) -> bool {
        self.rng.f64() < self.oddity
    }

    fn ask(&mut self, labels: &'static [&'static str]) -> OracleFilter {
        let first = self.rng.usize(..labels.len());
        let labels = match (self.odd(), self.rng.bool()) {
            (false, _) => &labels[first..=first],
            (true, true) => &[],
            (true, false) => &labels[labels.len().saturating_sub(2)..],
        };
        OracleFilter { labels, heavy: self.odd() }
    }

    fn add_line(&mut self, sketch: &mut OraclePattern, a: usize, b: usize) {
        let (src, dst) = if self.rng.bool() { (a, b) } else { (b, a) };
        sketch.lines.push(OracleEdge { src, dst, either: self.odd(), ask: self.ask(self.edge_labels) });
    }

    fn add_variable(&mut self, sketch: &mut OraclePattern) {
        let new = sketch.variables.len();
        sketch.variables.push(self.ask(self.vertex_labels));
        if new > 0 {
            let old = self.rng.usize(..new);
            self.add_line(sketch, old, new);
        }
    }

    fn add_any_line(&mut self, sketch: &mut OraclePattern) {
        let [a, b] = [(); 2].map(|()| self.rng.usize(..sketch.variables.len()));
        self.add_line(sketch, a, b);
    }

    fn sketch(&mut self, semantics: &'static str) -> OraclePattern {
        let mut sketch = OraclePattern { variables: Vec::new(), lines: Vec::new(), semantics };
        (0..[1, 2, 2, 3, 3, 3, 4, 4, 5][self.rng.usize(..9)]).for_each(|_| self.add_variable(&mut sketch));
        (0..self.rng.usize(..3)).for_each(|_| self.add_any_line(&mut sketch));
        sketch
    }

    fn edit(&mut self, sketch: &mut OraclePattern) {
        match self.rng.usize(..6) {
            0 => *sketch = self.sketch(sketch.semantics),
            1 => {
                sketch.semantics =
                    ["simulation", "dual", "cardinality", sketch.semantics][self.rng.usize(..4)]
            }
            2 => self.add_variable(sketch),
            3 => sketch.variables[0] = self.ask(self.vertex_labels),
            _ => self.add_any_line(sketch),
        }
    }

    fn label(&mut self, labels: &[&str]) -> Option<Text> {
        self.rng.choice(labels).map(|&label| label.into())
    }

    fn props(&mut self) -> Props {
        [("w".into(), Value::Int((self.rng.f64() < 0.7).into()))].into_iter().collect()
    }

    /// Vertex 0 is a hub in the larger graphs.
    fn id(&mut self) -> usize {
        if self.rng.f64() < 0.1 { 0 } else { self.rng.usize(..self.vertices) }
    }

    fn change(&mut self) {
        let (src, dst, roll) = (self.id(), self.id(), self.rng.f64());
        let pairs: Vec<_> = self.fixture.graph.store.edges().map(|edge| edge.ends).collect();
        if roll < 0.03 {
            self.fixture.pending.push_vertex(false, &src.to_string(), None);
        } else if roll < 0.1 {
            let (label, props) = (self.label(self.vertex_labels), self.props());
            self.fixture.pending.push_vertex(true, &src.to_string(), label.as_deref());
            self.fixture.pending.set_props(Some(&props));
        } else if self.rng.f64() < (pairs.len() as f64 / self.edges as f64).powi(3) / 2.0 {
            let (v, w) = pairs[self.rng.usize(..pairs.len())];
            self.fixture.remove(&self.fixture.id(v), &self.fixture.id(w));
        } else {
            let usual = |id: usize| Some(self.vertex_labels[id % self.vertex_labels.len()].into());
            let (src_label, dst_label) = (usual(src), usual(dst));
            let (label, props) = (self.label(self.edge_labels), Some(self.props()));
            let edge = ends(&src.to_string(), &dst.to_string());
            self.fixture
                .pending
                .push_fields(true, &EdgeFields { label, props, src_label, dst_label, ..edge });
        }
    }
}

fn plain(results: impl IntoIterator<Item = Related>) -> Vec<(Option<u32>, usize, u32)> {
    let mut plain: Vec<_> = results.into_iter().map(|r| (r.center, r.variable, r.vertex)).collect();
    plain.sort_unstable();
    plain
}

fn check(
    case: &SimulationCase,
    simulation: &Simulation,
    sketch: &OraclePattern,
    place: &str,
) -> OracleResults {
    let data = case.fixture.data();
    let expected = oracle::results(&data, sketch);
    let story = || format!("{place}, {} {}\n{data:?}", sketch.semantics, cypher(sketch));
    assert_eq!(plain(simulation.results()), Vec::from_iter(expected.iter().copied()), "{}", story());
    assert_eq!(simulation.len(), expected.len() as u64, "{}", story());
    if ["simulation", "cardinality"].contains(&sketch.semantics) {
        let pairs: usize = oracle::largest(&data, sketch, sketch.semantics).iter().map(BTreeSet::len).sum();
        assert_eq!(simulation.candidates(), pairs as u64, "{}", story());
    }
    expected
}

fn agrees_with_the_oracle(semantics: &'static str, cases: u64) {
    let mut changing_events = 0;
    for seed in 0..cases {
        let mut case = SimulationCase::new(seed);
        let mut sketch = case.sketch(semantics);
        let mut simulation = case.fixture.watch(&cypher(&sketch), semantics);
        let mut before = check(&case, &simulation, &sketch, &format!("seed {seed}"));
        for event in 0..40 {
            let place = format!("seed {seed}, event {event}");
            if case.rng.f64() < 0.05 {
                case.edit(&mut sketch);
                let mut edited = case.fixture.acquire(&cypher(&sketch), sketch.semantics);
                edited.compute_from(&simulation, case.fixture.context()).unwrap();
                simulation.links().iter().for_each(|&link| case.fixture.caches.release(link));
                simulation = edited;
                before = check(&case, &simulation, &sketch, &place);
                continue;
            }
            (0..[1, 1, 1, 1, 2, 6][case.rng.usize(..6)]).for_each(|_| case.change());
            let difference = case.fixture.update(&mut simulation);
            let after = check(&case, &simulation, &sketch, &place);
            assert_eq!(plain(difference.added), Vec::from_iter(&after - &before), "{place}");
            assert_eq!(plain(difference.removed), Vec::from_iter(&before - &after), "{place}");
            changing_events += u64::from(before != after);
            before = after;
        }
    }
    assert!(changing_events > 4 * cases, "the streams must do something, not {changing_events}");
}

#[test]
fn simulation() {
    agrees_with_the_oracle("simulation", 100);
}

#[test]
fn dual() {
    agrees_with_the_oracle("dual", 100);
}

#[test]
fn cardinality() {
    agrees_with_the_oracle("cardinality", 100);
}

#[test]
fn strong() {
    agrees_with_the_oracle("strong", 40);
}

#[test]
fn strict() {
    agrees_with_the_oracle("strict", 40);
}

#[test]
fn tight() {
    agrees_with_the_oracle("tight", 60);
}

/// The oracle is too slow for graphs in which short cuts are long and rare. It vouches for the first
/// computation, and that for the updates.
#[test]
fn strong_balls_follow_short_cuts_through_a_larger_graph() {
    let mut changed_by_short_cuts = 0;
    for seed in 0..15 {
        let (mut rng, mut fixture) = (Rng::with_seed(seed), SimulationFixture::new(false, 1));
        let id = |place: usize| format!("{}{place}", ["A", "B"][place % 2]);
        (1..16).for_each(|place| fixture.add(&id(place - 1), &id(place)));
        let query = ["(:A)-->(:B)-->(:A)", "(:A)-->(:B)-->(:A)-->(:B)", "(:A)-->(:B)-->(:A)-->(:B)-->(:A)"];
        let query = query[seed as usize % 3];
        let (mut simulation, mut edges) = (fixture.watch(query, "strong"), Vec::new());
        for event in 0..60 {
            for _ in 0..rng.usize(1..4) {
                if rng.usize(..80) < edges.len() {
                    let (src, dst): (String, String) = edges.swap_remove(rng.usize(..edges.len()));
                    fixture.remove(&src, &dst);
                } else {
                    let src = if rng.f64() < 0.4 { id(rng.usize(..16)) } else { rng.usize(..30).to_string() };
                    let dst = rng.usize(..30).to_string();
                    fixture.add(&src, &dst);
                    edges.push((src, dst));
                }
            }
            changed_by_short_cuts += usize::from(!fixture.update(&mut simulation).added.is_empty());
            let fresh = fixture.watch(query, "strong");
            assert!(simulation.results().eq(fresh.results()), "seed {seed}, event {event}");
        }
    }
    assert!(changed_by_short_cuts > 60, "only {changed_by_short_cuts}");
}

/// Extends `bound` to every match, by brute force.
fn each_match(
    bound: &mut Vec<u32>,
    fits: &dyn Fn(&[u32]) -> Option<Vec<u32>>,
    visit: &mut dyn FnMut(&[u32]),
) {
    let Some(next) = fits(bound) else { return visit(bound) };
    for vertex in next {
        bound.push(vertex);
        each_match(bound, fits, visit);
        bound.pop();
    }
}

#[test]
fn pruning_keeps_every_match_and_is_no_weaker_than_dual_simulation() {
    let (mut matches, mut cut_by_counting) = (0, 0);
    for seed in 0..300 {
        let (mut case, injective) = (SimulationCase::new(seed), seed % 2 == 0);
        let (sketch, overlap) =
            (case.sketch("dual"), if injective { Overlap::Never } else { Overlap::Allowed });
        let (query, data) = (Query::parse(&cypher(&sketch)).unwrap(), case.fixture.data());
        let SimulationFixture { graph, caches, .. } = &mut case.fixture;
        let mut arcs = Vec::new();
        for edge in &query.edges {
            let side = caches.acquire_edge(&query, edge, Role::Required, overlap, graph);
            arcs.extend([
                (edge.src, edge.dst, side),
                (edge.dst, edge.src, caches.contents.adjacency[side].opposite()),
            ]);
        }
        if arcs.is_empty() {
            let key = LinkKey::vertices(&query.variables[0].filter, Role::Required, overlap);
            arcs.push((0, 0, caches.acquire(key, graph)));
        }
        let [kept, uncounted] = [injective, false]
            .map(|count| prune(query.variables.len(), &arcs, count, case.fixture.context()).unwrap());
        for (variable, dual) in oracle::largest(&data, &sketch, "dual").iter().enumerate() {
            assert!(kept[variable].iter().all(|(vertex, _)| dual.contains(&vertex)), "seed {seed}");
            cut_by_counting += uncounted[variable].iter().count() - kept[variable].iter().count();
        }
        let placings: Vec<_> = sketch.lines.iter().map(|line| data.placings(line)).collect();
        let fits = |bound: &[u32]| {
            let mut next = data.fitting(*sketch.variables.get(bound.len())?);
            next.retain(|vertex| {
                let at = |variable: usize| *bound.get(variable).unwrap_or(vertex);
                let mut due =
                    sketch.lines.iter().zip(&placings).filter(|(l, _)| l.src.max(l.dst) == bound.len());
                !(injective && bound.contains(vertex))
                    && due.all(|(l, found)| found.iter().any(|&(_, v, w)| (v, w) == (at(l.src), at(l.dst))))
            });
            Some(Vec::from_iter(next))
        };
        each_match(&mut Vec::new(), &fits, &mut |found| {
            assert!(kept.iter().zip(found).all(|(set, &vertex)| set.get(vertex)), "seed {seed}");
            matches += 1;
        });
    }
    assert!(matches > 1000 && cut_by_counting > 50, "{matches} matches, {cut_by_counting} cut");
}
