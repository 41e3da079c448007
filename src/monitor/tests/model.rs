//! Small random graphs and patterns, and their matches by plain backtracking.
//!
//! The engine's thresholds are tiny in unit tests, so these graphs have hubs, split jobs and full
//! buffers. The features that the engine reduces to links are tested from outside, in `tests/oracle`.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::json;

use crate::Event;

/// Variable names and vertex ids, in name order.
pub(super) type NamedBinding = Vec<(String, String)>;
pub(super) type Results = BTreeSet<(String, NamedBinding)>;

#[derive(Clone, Debug)]
pub(super) struct Sketch {
    /// Variable to label. The empty label matches any.
    labels: BTreeMap<char, &'static str>,
    edges: BTreeSet<(char, char)>,
    semantics: &'static str,
    distinct: bool,
}

#[derive(Clone, Debug)]
pub(super) struct World {
    pub(super) undirected: bool,
    labels: Vec<&'static str>,
    palette: &'static [&'static str],
    edges: BTreeSet<(usize, usize)>,
    pub(super) patterns: BTreeMap<String, Sketch>,
    largest_pattern: usize,
    /// The share of events that are pattern edits, in percent.
    edit_rate: u8,
}

fn event(json: &serde_json::Value) -> Event {
    Event::from_json(json.to_string()).expect("the model writes valid events")
}

impl World {
    /// The world and the events that set it up.
    pub(super) fn new(rng: &mut Rng, largest_pattern: usize, edit_rate: u8) -> (Self, Vec<Event>) {
        let palette: &[_] =
            if largest_pattern > 6 { &["A", "B", "C"] } else { [&["A"][..], &["A", "B"]][rng.usize(..2)] };
        let vertices = if largest_pattern > 6 { rng.usize(12..15) } else { rng.usize(6..14) };
        let labels = (0..vertices).map(|_| palette[rng.usize(..palette.len())]).collect();
        let (edges, patterns) = Default::default();
        let mut world =
            Self { undirected: rng.bool(), labels, palette, edges, patterns, largest_pattern, edit_rate };
        let mut events: Vec<_> =
            (0..vertices).map(|v| Event::add_vertex(&v.to_string(), Some(world.labels[v]))).collect();
        let edges = vertices * 4;
        events.extend((0..edges).map(|_| world.add_edge(rng)));
        events.extend(["p", "q"].map(|name| world.put(name, rng)));
        (world, events)
    }

    fn has_edge(&self, v: usize, w: usize) -> bool {
        self.edges.contains(&(v, w)) || (self.undirected && self.edges.contains(&(w, v)))
    }

    /// Half of all edges start at vertex 0, which makes it a hub.
    fn add_edge(&mut self, rng: &mut Rng) -> Event {
        let (v, w) =
            (if rng.bool() { 0 } else { rng.usize(..self.labels.len()) }, rng.usize(..self.labels.len()));
        self.edges.insert((v, w));
        Event::add_edge(&v.to_string(), &w.to_string(), None)
    }

    fn put(&mut self, name: &str, rng: &mut Rng) -> Event {
        let len = rng.usize(self.largest_pattern.saturating_sub(3).max(2)..=self.largest_pattern);
        let variables: Vec<char> = ('a'..).take(len).collect();
        let label =
            |rng: &mut Rng| if rng.u8(..8) == 0 { "" } else { self.palette[rng.usize(..self.palette.len())] };
        let mut edges = BTreeSet::new();
        for at in (1..len).chain((0..rng.usize(..3)).map(|extra| (len - 1 - extra % len).max(1))) {
            let other = variables[rng.usize(..at).min(rng.usize(..at))];
            edges.insert(if rng.u8(..4) == 0 { (variables[at], other) } else { (other, variables[at]) });
        }
        let semantics = match rng.u8(..6) {
            0 if len < 5 => "homomorphism",
            1 => "induced",
            _ => "isomorphism",
        };
        let distinct = semantics != "homomorphism" && len < 7 && rng.u8(..4) == 0;
        let sketch = Sketch {
            labels: variables.iter().map(|&v| (v, label(rng))).collect(),
            edges,
            semantics,
            distinct,
        };
        self.put_sketch(name, sketch)
    }

    fn put_sketch(&mut self, name: &str, sketch: Sketch) -> Event {
        let Sketch { semantics, distinct, .. } = sketch;
        let node = |(v, label): (&char, &&str)| {
            if label.is_empty() { format!("({v})") } else { format!("({v}:{label})") }
        };
        let parts =
            sketch.labels.iter().map(node).chain(sketch.edges.iter().map(|(a, b)| format!("({a})-->({b})")));
        let query = parts.collect::<Vec<_>>().join(", ");
        self.patterns.insert(name.to_owned(), sketch);
        event(
            &json!({"op": "put_pattern", "pattern": name, "query": query, "semantics": semantics, "distinct": distinct}),
        )
    }

    /// An edit that leaves the pattern in one piece.
    fn edit(&mut self, rng: &mut Rng) -> Event {
        let name = ["p", "q"][rng.usize(..2)];
        let mut sketch = self.patterns[name].clone();
        if sketch.semantics != "homomorphism" && rng.u8(..4) == 0 {
            sketch.semantics = if sketch.semantics == "induced" { "isomorphism" } else { "induced" };
            return self.put_sketch(name, sketch);
        }
        let most = if sketch.semantics == "homomorphism" { 4 } else { self.largest_pattern as u8 };
        let src = *rng.choice(sketch.labels.keys()).expect("a pattern has a variable");
        let dst = char::from(b'a' + rng.u8(..most));
        let change = if rng.bool() {
            sketch.edges.insert((src, dst));
            sketch.labels.entry(dst).or_insert("");
            json!({"op": "add_edge", "pattern": name, "src": src, "dst": dst})
        } else {
            let (src, dst) = *rng.choice(&sketch.edges).expect("a pattern has an edge");
            sketch.edges.retain(|&edge| edge != (src, dst) && !(self.undirected && edge == (dst, src)));
            sketch.labels.retain(|&v, _| sketch.edges.iter().any(|&(a, b)| a == v || b == v));
            json!({"op": "remove_edge", "pattern": name, "src": src, "dst": dst})
        };
        let mut reached: BTreeSet<char> = sketch.labels.keys().take(1).copied().collect();
        for _ in 0..sketch.labels.len() {
            let near = sketch.edges.iter().filter(|(a, b)| reached.contains(a) || reached.contains(b));
            reached.extend(near.flat_map(|&(a, b)| [a, b]).collect::<Vec<_>>());
        }
        if reached.is_empty() || reached.len() < sketch.labels.len() {
            return self.put(name, rng);
        }
        self.patterns.insert(name.to_owned(), sketch);
        event(&change)
    }

    pub(super) fn step(&mut self, rng: &mut Rng) -> Event {
        if rng.u8(..12) == 0 {
            return Event::batch((0..rng.usize(2..6)).map(|_| self.single(rng)).collect::<Vec<_>>());
        }
        self.single(rng)
    }

    fn single(&mut self, rng: &mut Rng) -> Event {
        if rng.u8(..100) < self.edit_rate {
            return self.edit(rng);
        }
        match (rng.u8(..20), rng.choice(&self.edges).copied()) {
            (0, _) => {
                let vertex = rng.usize(..self.labels.len());
                self.labels[vertex] = self.palette[rng.usize(..self.palette.len())];
                Event::add_vertex(&vertex.to_string(), Some(self.labels[vertex]))
            }
            (1..8, Some((v, w))) => {
                self.edges.retain(|&edge| edge != (v, w) && !(self.undirected && edge == (w, v)));
                Event::remove_edge(&v.to_string(), &w.to_string(), None)
            }
            _ => self.add_edge(rng),
        }
    }

    pub(super) fn results(&self) -> Results {
        let mut results = Results::new();
        for (name, sketch) in &self.patterns {
            let mut rows = Vec::new();
            self.extend(sketch, &mut Vec::new(), &mut rows);
            let spell = |row: &Vec<(char, usize)>| {
                row.iter().map(|(v, id)| (v.to_string(), id.to_string())).collect()
            };
            let mut bindings: Vec<(NamedBinding, _)> = rows.iter().map(|row| (spell(row), row)).collect();
            bindings.sort();
            let mut occurrences = BTreeSet::new();
            bindings.retain(|(_, row)| !sketch.distinct || occurrences.insert(self.occurrence(sketch, row)));
            results.extend(bindings.into_iter().map(|(binding, _)| (name.clone(), binding)));
        }
        results
    }

    /// Two matches differ by a symmetry exactly if they lay the same labels and edges on the graph.
    fn occurrence(&self, sketch: &Sketch, row: &[(char, usize)]) -> impl Ord + use<> {
        let at: BTreeMap<char, usize> = row.iter().copied().collect();
        let pair = |v: usize, w: usize| if self.undirected { (v.min(w), v.max(w)) } else { (v, w) };
        let edges: BTreeSet<_> = sketch.edges.iter().map(|(a, b)| pair(at[a], at[b])).collect();
        (edges, row.iter().map(|(v, id)| (*id, sketch.labels[v])).collect::<BTreeSet<_>>())
    }

    fn extend(&self, sketch: &Sketch, row: &mut Vec<(char, usize)>, rows: &mut Vec<Vec<(char, usize)>>) {
        let Some((&variable, &label)) = sketch.labels.iter().nth(row.len()) else {
            return rows.push(row.clone());
        };
        let fits = |(a, v), (b, w)| {
            let wanted =
                sketch.edges.contains(&(a, b)) || (self.undirected && sketch.edges.contains(&(b, a)));
            if wanted { self.has_edge(v, w) } else { sketch.semantics != "induced" || !self.has_edge(v, w) }
        };
        for vertex in (0..self.labels.len()).filter(|&v| label.is_empty() || self.labels[v] == label) {
            let is_free = sketch.semantics == "homomorphism" || row.iter().all(|&(_, other)| other != vertex);
            let own = (variable, vertex);
            row.push(own);
            if is_free && row.iter().all(|&other| fits(own, other) && fits(other, own)) {
                self.extend(sketch, row, rows);
            }
            row.pop();
        }
    }
}
