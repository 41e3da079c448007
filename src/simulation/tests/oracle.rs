//! The six definitions by brute force, over a graph and a pattern of its own.

use std::collections::{BTreeMap, BTreeSet};

/// What a pattern asks of a vertex or an edge: one of some labels, and a weight of at least 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct OracleFilter {
    pub(super) labels: &'static [&'static str],
    pub(super) heavy: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct OracleEdge {
    pub(super) src: usize,
    pub(super) dst: usize,
    pub(super) either: bool,
    pub(super) ask: OracleFilter,
}

#[derive(Clone, Debug)]
pub(super) struct OraclePattern {
    pub(super) variables: Vec<OracleFilter>,
    pub(super) lines: Vec<OracleEdge>,
    pub(super) semantics: &'static str,
}

#[derive(Clone, Debug)]
pub(super) struct OracleElement {
    pub(super) label: String,
    pub(super) heavy: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct OracleGraph {
    pub(super) undirected: bool,
    pub(super) vertices: BTreeMap<u32, OracleElement>,
    pub(super) edges: Vec<(u32, u32, OracleElement)>,
}

/// Centre, variable, vertex.
pub(super) type OracleResults = BTreeSet<(Option<u32>, usize, u32)>;

type OracleSets = Vec<BTreeSet<u32>>;

impl OracleFilter {
    fn accepts(self, item: &OracleElement) -> bool {
        (self.labels.is_empty() || self.labels.contains(&item.label.as_str())) && (item.heavy || !self.heavy)
    }
}

impl OracleGraph {
    /// The ways in which data edges can stand for `line`: the edge's index and the line's two ends.
    pub(super) fn placings(&self, line: &OracleEdge) -> Vec<(usize, u32, u32)> {
        let mut found = Vec::new();
        for (index, (src, dst, _)) in self.edges.iter().enumerate().filter(|(_, e)| line.ask.accepts(&e.2)) {
            found.push((index, *src, *dst));
            found.extend((line.either || self.undirected).then_some((index, *dst, *src)));
        }
        found
    }

    pub(super) fn fitting(&self, ask: OracleFilter) -> BTreeSet<u32> {
        self.vertices.iter().filter(|(_, item)| ask.accepts(item)).map(|(&vertex, _)| vertex).collect()
    }

    fn part(&self, vertices: &BTreeSet<u32>, keep_edge: impl Fn(usize) -> bool) -> Self {
        let edges = self.edges.iter().enumerate();
        let edges =
            edges.filter(|(i, e)| keep_edge(*i) && vertices.contains(&e.0) && vertices.contains(&e.1));
        Self {
            undirected: self.undirected,
            vertices: vertices.iter().map(|vertex| (*vertex, self.vertices[vertex].clone())).collect(),
            edges: edges.map(|(_, edge)| edge.clone()).collect(),
        }
    }

    fn around(&self, centre: u32, radius: usize) -> BTreeSet<u32> {
        let steps = distances(centre, &self.edges.iter().map(|edge| (edge.0, edge.1)).collect::<Vec<_>>());
        steps.into_iter().filter(|&(_, steps)| steps <= radius).map(|(vertex, _)| vertex).collect()
    }
}

fn distances<T: Copy + Ord>(start: T, edges: &[(T, T)]) -> BTreeMap<T, usize> {
    let mut found = BTreeMap::from([(start, 0)]);
    for steps in 1.. {
        let both_ways = edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        let next: Vec<_> =
            both_ways.filter(|(a, b)| found.contains_key(a) && !found.contains_key(b)).collect();
        if next.is_empty() {
            break;
        }
        found.extend(next.into_iter().map(|(_, b)| (b, steps)));
    }
    found
}

/// The largest relation, total or not.
pub(super) fn largest(data: &OracleGraph, sketch: &OraclePattern, semantics: &str) -> OracleSets {
    let mut groups = BTreeMap::<_, Vec<(usize, Vec<(u32, u32)>)>>::new();
    for line in &sketch.lines {
        let either = line.either || data.undirected;
        let key = |from: usize, way, to: usize| {
            (from, if either { "either" } else { way }, line.ask.labels, sketch.variables[to].labels)
        };
        let placings = data.placings(line);
        let forward = placings.iter().map(|&(_, v, w)| (v, w)).collect();
        groups.entry(key(line.src, "out", line.dst)).or_default().push((line.dst, forward));
        if either || semantics != "simulation" {
            let backward = placings.iter().map(|&(_, v, w)| (w, v)).collect();
            groups.entry(key(line.dst, "in", line.src)).or_default().push((line.src, backward));
        }
    }
    let mut sets: OracleSets = sketch.variables.iter().map(|&ask| data.fitting(ask)).collect();
    loop {
        let before = sets.clone();
        for (&(variable, ..), group) in &groups {
            let targets: BTreeSet<_> = group.iter().map(|(target, _)| target).collect();
            sets[variable].retain(|&vertex| {
                let mut all = BTreeSet::new();
                group.iter().all(|(target, pairs)| {
                    let met = pairs.iter().filter(|(v, w)| *v == vertex && before[*target].contains(w));
                    met.map(|(_, w)| all.insert(*w)).fold(false, |_, _| true)
                }) && (semantics != "cardinality" || all.len() >= targets.len())
            });
        }
        if sets == before {
            return sets;
        }
    }
}

fn total(mut sets: OracleSets) -> OracleSets {
    if sets.iter().any(BTreeSet::is_empty) {
        sets.iter_mut().for_each(BTreeSet::clear);
    }
    sets
}

fn match_graph(data: &OracleGraph, sketch: &OraclePattern, sets: &OracleSets) -> OracleGraph {
    let mut used = BTreeSet::new();
    for line in &sketch.lines {
        let placings = data.placings(line).into_iter();
        used.extend(
            placings
                .filter(|(_, v, w)| sets[line.src].contains(v) && sets[line.dst].contains(w))
                .map(|p| p.0),
        );
    }
    data.part(&sets.iter().flatten().copied().collect(), |edge| used.contains(&edge))
}

fn flatten(centre: Option<u32>, sets: OracleSets) -> impl Iterator<Item = (Option<u32>, usize, u32)> {
    sets.into_iter()
        .enumerate()
        .flat_map(move |(variable, set)| set.into_iter().map(move |v| (centre, variable, v)))
}

pub(super) fn results(data: &OracleGraph, sketch: &OraclePattern) -> OracleResults {
    if ["simulation", "dual", "cardinality"].contains(&sketch.semantics) {
        return flatten(None, total(largest(data, sketch, sketch.semantics))).collect();
    }
    let lines: Vec<_> = sketch.lines.iter().map(|line| (line.src, line.dst)).collect();
    let rank = |variable: usize| {
        let steps = distances(variable, &lines);
        let peers = sketch.variables.iter().filter(|ask| ask.labels == sketch.variables[variable].labels);
        let selectivity = steps.values().filter(|&&steps| steps == 1).count() as f64 / peers.count() as f64;
        (steps.into_values().max().unwrap(), -selectivity, variable)
    };
    let mut ranks: Vec<_> = (0..sketch.variables.len()).map(rank).collect();
    ranks.sort_by(|a, b| a.partial_cmp(b).unwrap());
    let dual = total(largest(data, sketch, "dual"));
    let ground = if sketch.semantics == "strong" { data.clone() } else { match_graph(data, sketch, &dual) };
    let (radius, centres) = match sketch.semantics {
        "tight" => (ranks[0].0, dual[ranks[0].2].clone()),
        _ => (ranks[ranks.len() - 1].0, ground.vertices.keys().copied().collect()),
    };
    let mut found = OracleResults::new();
    for centre in centres {
        let ball = ground.part(&ground.around(centre, radius), |_| true);
        let sets = total(largest(&ball, sketch, "dual"));
        let component = match_graph(&ball, sketch, &sets).around(centre, usize::MAX);
        found.extend(flatten(Some(centre), sets).filter(|result| component.contains(&result.2)));
    }
    found
}
