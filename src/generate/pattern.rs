//! Patterns drawn from a graph by a random walk, so that each occurs at least once.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::write::text;
use super::{GeneratedEdge, GeneratedGraph, RandomStream};
use crate::Error;
use crate::graph::Text;
use crate::pattern::Query;

/// How many starts may end in too small a component before we give up.
const ATTEMPTS: usize = 16;

/// Vertices are numbered in the order in which the walk reached them.
pub(crate) struct Drawn {
    labels: Vec<Option<u32>>,
    edges: Vec<GeneratedEdge>,
}

/// Goes over the graph's edges once for each vertex of the pattern, and keeps only the edges of the
/// vertices that it visits.
pub(crate) fn draw_pattern(
    graph: &GeneratedGraph,
    size: usize,
    extra_edges: usize,
    draw: u64,
) -> Result<Drawn, Error> {
    let mut rng = graph.rng(RandomStream::Walk, draw);
    let attempts = if graph.edges == 0 { 0 } else { ATTEMPTS };
    (0..attempts).find_map(|_| walk(graph, size, extra_edges, &mut rng)).ok_or_else(|| {
        Error::new(format!(
            "found no {size} connected vertices; lower --size, or raise --edges or --vertices"
        ))
    })
}

fn walk(graph: &GeneratedGraph, size: usize, extra_edges: usize, rng: &mut Rng) -> Option<Drawn> {
    let mut visited = vec![graph.edge(rng.u64(..graph.edges)).src];
    // For each vertex next to the visited ones, an edge to each of them that it touches.
    let mut frontier = BTreeMap::<u32, Vec<GeneratedEdge>>::new();
    let mut edges = Vec::new();
    while visited.len() < size {
        let here = *visited.last()?;
        let touches = |edge: &GeneratedEdge| edge.src == here || edge.dst == here;
        for edge in (0..graph.edges).map(|index| graph.edge(index)).filter(touches) {
            let other = edge.src ^ edge.dst ^ here;
            if !visited.contains(&other) {
                let known = frontier.entry(other).or_default();
                if !known.iter().any(touches) {
                    known.push(edge);
                }
            }
        }
        // A sparse graph has few short cycles, so the walk takes any that it still needs. Otherwise
        // it steps on from here, or from an earlier vertex if this is a dead end.
        let spare = extra_edges - (edges.len() + 1 - visited.len());
        let merit = |links: &Vec<GeneratedEdge>| ((links.len() - 1).min(spare), links.iter().any(touches));
        let best = frontier.values().map(merit).max()?;
        let choices: Vec<_> =
            frontier.iter().filter(|(_, links)| merit(links) == best).map(|(&id, _)| id).collect();
        let next = rng.choice(choices)?;
        edges.extend(frontier.remove(&next)?.into_iter().rev().take(1 + best.0));
        visited.push(next);
    }
    let number = |vertex| visited.iter().position(|&other| other == vertex).map(|at| at as u32);
    let renumber =
        |edge: GeneratedEdge| Some(GeneratedEdge { src: number(edge.src)?, dst: number(edge.dst)?, ..edge });
    let labels = visited.iter().map(|&vertex| graph.vertex_label(vertex)).collect();
    Some(Drawn { labels, edges: edges.into_iter().map(renumber).collect::<Option<_>>()? })
}

impl Drawn {
    pub(crate) fn to_graph_format(&self) -> String {
        let label = |label: Option<u32>| label.map_or(String::new(), |label| format!(" {label}"));
        let vertices = self.labels.iter().enumerate().map(|(id, &of)| format!("v {id}{}", label(of)));
        let edges = self.edges.iter().map(|edge| format!("e {} {}{}", edge.src, edge.dst, label(edge.label)));
        vertices.chain(edges).collect::<Vec<_>>().join("\n")
    }

    pub(crate) fn to_query(&self) -> Result<Query, Error> {
        let name = |vertex: u32| Text::from(format!("v{vertex}"));
        let vertices: Vec<_> =
            (0..).zip(&self.labels).map(|(id, label)| (name(id), label.map(text))).collect();
        let edges: Vec<_> =
            self.edges.iter().map(|e| (name(e.src), name(e.dst), e.label.map(text))).collect();
        Query::from_parts(&vertices, &edges)
    }
}
