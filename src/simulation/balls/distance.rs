//! Whether a vertex is within a ball of the whole graph, without drawing that ball.
//!
//! In a small world such a ball is most of the graph. So each question is a search from both ends,
//! and the one from the centre is kept for the next question.

use smallvec::SmallVec;

use super::dependency::BallDependency;
use super::visited::Visited;
use crate::cache::Neighbours;
use crate::graph::VertexId;
use crate::simulation::OutOfTime;
use crate::simulation::parallel::Timer;

type Path = SmallVec<[BallDependency; 8]>;

/// A breadth-first search that goes one layer at a time.
#[derive(Default)]
pub(super) struct BreadthFirst {
    seen: Visited,
    /// Per vertex seen, the place of the one it was reached from.
    parents: Vec<u32>,
    /// How many of the vertices seen have had their lists read. The rest are the last layer.
    read: usize,
    depth: u32,
    /// The length of the last layer's lists, once known.
    cost: Option<usize>,
}

impl BreadthFirst {
    fn restart(&mut self, start: VertexId) {
        self.seen.clear();
        self.seen.insert(start);
        self.parents.clear();
        self.parents.push(0);
        (self.read, self.depth, self.cost) = (0, 0, None);
    }

    fn cost(&mut self, graph: &Neighbours) -> usize {
        *self.cost.get_or_insert_with(|| self.seen[self.read..].iter().map(|&v| graph.of(v).len()).sum())
    }

    /// Adds a layer, unless it meets a `goal` on the way, which leaves the search unfinished.
    fn widen(
        &mut self,
        graph: &Neighbours,
        timer: &mut Timer,
        goal: impl Fn(VertexId) -> bool,
    ) -> Result<Option<VertexId>, OutOfTime> {
        let layer = self.read..self.seen.len();
        (self.read, self.depth, self.cost) = (layer.end, self.depth + 1, None);
        for place in layer {
            let neighbours = graph.of(self.seen[place]);
            timer.spend(neighbours.len())?;
            for vertex in neighbours.iter() {
                if self.seen.insert(vertex) {
                    self.parents.push(place as u32);
                    if goal(vertex) {
                        return Ok(Some(vertex));
                    }
                }
            }
        }
        Ok(None)
    }

    /// The vertices within `radius` of `start`, in order, with their distances.
    pub(super) fn around(
        &mut self,
        start: VertexId,
        radius: u32,
        graph: &Neighbours,
        timer: &mut Timer,
    ) -> Result<Vec<(VertexId, u32)>, OutOfTime> {
        self.restart(start);
        let mut found = vec![(start, 0)];
        while self.depth < radius {
            self.widen(graph, timer, |_| false)?;
            found.extend(self.seen[self.read..].iter().map(|&vertex| (vertex, self.depth)));
        }
        found.sort_unstable();
        Ok(found)
    }

    /// The edges of the way back from a vertex that it has seen.
    fn path(&self, vertex: VertexId) -> impl Iterator<Item = BallDependency> + '_ {
        let places =
            std::iter::successors(self.seen.place(vertex), |&place| Some(self.parents[place] as usize));
        let edge =
            |place: usize| BallDependency::edge(self.seen[place], self.seen[self.parents[place] as usize]);
        places.take_while(|&place| place != 0).map(edge)
    }
}

#[derive(Default)]
pub(super) struct Distances {
    near: BreadthFirst,
    far: BreadthFirst,
    /// What the far searches have cost since the near one last grew. Once that exceeds the cost of
    /// its next layer, the layer would have paid for itself.
    far_cost: usize,
}

impl Distances {
    pub(super) fn restart(&mut self, centre: VertexId) {
        self.near.restart(centre);
        self.far_cost = 0;
    }

    /// How far it has been worth searching from the centre.
    pub(super) fn reach(&self) -> u32 {
        self.near.depth
    }

    /// The edges of a path from the centre to `vertex`, if there is one no longer than `radius`.
    pub(super) fn within(
        &mut self,
        radius: u32,
        vertex: VertexId,
        graph: &Neighbours,
        timer: &mut Timer,
    ) -> Result<Option<Path>, OutOfTime> {
        let Self { near, far, .. } = self;
        timer.spend(0)?;
        if near.depth >= radius || near.seen.place(vertex).is_some() {
            let path = near.seen.place(vertex).map(|_| Path::from_iter(near.path(vertex)));
            return Ok(path.filter(|path| path.len() <= radius as usize));
        }
        far.restart(vertex);
        let mut meeting = None;
        while meeting.is_none() && near.depth + far.depth < radius {
            if near.cost(graph) <= self.far_cost + far.cost(graph) {
                self.far_cost = 0;
                near.widen(graph, timer, |_| false)?;
                meeting = far.seen[far.read..].iter().copied().find(|&v| near.seen.place(v).is_some());
            } else {
                let before = far.seen.len();
                meeting = far.widen(graph, timer, |v| near.seen.place(v).is_some())?;
                self.far_cost += far.seen.len() - before;
            }
        }
        Ok(meeting.map(|meeting| near.path(meeting).chain(far.path(meeting)).collect()))
    }
}
