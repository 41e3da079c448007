//! Seeded synthetic graphs, streams, patterns and payments.
//!
//! GeneratedEdge `i` is a function of the seed and `i` alone, and so is the label of vertex `i`. Nothing is
//! stored: a stream can remove an edge, and a walk can follow one, by working it out again.

mod pattern;
mod payments;
mod write;

use fastrand::Rng;

pub(crate) use pattern::draw_pattern;
pub(crate) use payments::Payments;
pub(crate) use write::{Clock, Writer};

/// How the two ends of an edge are drawn.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Model {
    Uniform,
    /// Chung and Lu's model. `x^power` is drawn evenly from `low..high`, and `x` less
    /// [`RANK_OFFSET`] is the rank of the vertex.
    PowerLaw {
        power: f64,
        low: f64,
        high: f64,
    },
    /// The recursive matrix of Chakrabarti, Zhan and Faloutsos, with quadrants of 57, 19, 19 and 5%.
    Rmat,
}

/// Keeps the very largest hubs from taking a large share of all edges.
const RANK_OFFSET: f64 = 20.0;

impl Model {
    /// `exponent` must be above 2.
    pub(crate) fn power_law(vertices: u32, exponent: f64) -> Self {
        let power = 1.0 - 1.0 / (exponent - 1.0);
        Self::PowerLaw {
            power,
            low: RANK_OFFSET.powf(power),
            high: (RANK_OFFSET + f64::from(vertices)).powf(power),
        }
    }
}

/// A graph with no loops. It needs at least two vertices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GeneratedGraph {
    pub(crate) model: Model,
    pub(crate) vertices: u32,
    /// Edges from this number on are the ones that a stream adds.
    pub(crate) edges: u64,
    pub(crate) vertex_labels: u32,
    pub(crate) edge_labels: u32,
    pub(crate) seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct GeneratedEdge {
    src: u32,
    dst: u32,
    label: Option<u32>,
}

/// Keeps the random numbers for different things apart.
#[derive(Clone, Copy)]
enum RandomStream {
    GeneratedEdge,
    VertexLabel,
    EdgeLabel,
    Stream,
    Walk,
    Payee,
}

fn rng(seed: u64, purpose: RandomStream, index: u64) -> Rng {
    // Neighbouring seeds give related numbers, so each part is scrambled before the next joins.
    let scramble = |seed: u64, part: u64| Rng::with_seed(seed ^ part).u64(..);
    Rng::with_seed([seed, purpose as u64, index].into_iter().fold(0, scramble))
}

impl GeneratedGraph {
    fn rng(&self, purpose: RandomStream, index: u64) -> Rng {
        rng(self.seed, purpose, index)
    }

    fn label(&self, purpose: RandomStream, index: u64, labels: u32) -> Option<u32> {
        (labels > 0).then(|| self.rng(purpose, index).u32(..labels))
    }

    fn vertex_label(&self, vertex: u32) -> Option<u32> {
        self.label(RandomStream::VertexLabel, vertex.into(), self.vertex_labels)
    }

    fn edge(&self, index: u64) -> GeneratedEdge {
        let mut rng = self.rng(RandomStream::GeneratedEdge, index);
        loop {
            let [a, b] = self.ranks(&mut rng);
            if a != b && a.max(b) < self.vertices {
                let (src, dst) = (self.scatter(a), self.scatter(b));
                // One pair has one label, so that drawing it twice never makes parallel edges.
                let pair = u64::from(src.min(dst)) << 32 | u64::from(src.max(dst));
                return GeneratedEdge {
                    src,
                    dst,
                    label: self.label(RandomStream::EdgeLabel, pair, self.edge_labels),
                };
            }
        }
    }

    /// May be equal or out of range.
    fn ranks(&self, rng: &mut Rng) -> [u32; 2] {
        match self.model {
            Model::Uniform => [(); 2].map(|()| rng.u32(..self.vertices)),
            Model::PowerLaw { power, low, high } => {
                [(); 2].map(|()| ((low + rng.f64() * (high - low)).powf(power.recip()) - RANK_OFFSET) as u32)
            }
            Model::Rmat => (0..=(self.vertices - 1).ilog2()).fold([0, 0], |[a, b], _| {
                let roll = rng.u32(..100);
                [a << 1 | u32::from(roll >= 76), b << 1 | u32::from((57..76).contains(&roll) || roll >= 95)]
            }),
        }
    }

    /// A permutation of the vertices, so that the hubs do not have neighbouring ids.
    fn scatter(&self, rank: u32) -> u32 {
        // Above every vertex count, and so coprime to it. The product fits in 64 bits after the `%`.
        const PRIME: u64 = 0x9e37_79b9_7f4a_7c55;
        let vertices = u64::from(self.vertices);
        (u64::from(rank) * (PRIME % vertices) % vertices) as u32
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn graph(model: Model, vertices: u32) -> GeneratedGraph {
        GeneratedGraph { model, vertices, edges: 20_000, vertex_labels: 3, edge_labels: 2, seed: 5 }
    }

    fn largest_degree(graph: &GeneratedGraph) -> u32 {
        let mut degrees = vec![0; graph.vertices as usize];
        for GeneratedEdge { src, dst, .. } in (0..graph.edges).map(|index| graph.edge(index)) {
            assert_ne!(src, dst);
            degrees[src as usize] += 1;
            degrees[dst as usize] += 1;
        }
        degrees.into_iter().max().unwrap()
    }

    #[test]
    fn only_the_skewed_models_have_hubs() {
        assert!(largest_degree(&graph(Model::Uniform, 5000)) < 30);
        assert!(largest_degree(&graph(Model::power_law(5000, 2.3), 5000)) > 120);
        assert!(largest_degree(&graph(Model::Rmat, 5000)) > 300);
    }

    #[test]
    fn two_vertices_are_enough() {
        for model in [Model::Uniform, Model::power_law(2, 2.01), Model::Rmat] {
            assert_eq!(largest_degree(&graph(model, 2)), 20_000);
        }
    }

    #[test]
    fn scattering_loses_no_vertex() {
        for vertices in [2, 97, 1000, 1024, 30_030] {
            let graph = graph(Model::Uniform, vertices);
            let ids: HashSet<_> = (0..vertices).map(|rank| graph.scatter(rank)).collect();
            assert_eq!(ids.len(), vertices as usize);
        }
    }
}
