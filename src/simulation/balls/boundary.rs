//! Noticing when a new edge brings a vertex into a ball of the whole graph.
//!
//! A *boundary pair* is a centre and a vertex that its ball had to leave out. Each end has a
//! *landmark*, which marks the vertices less than its reach away, and the two reaches add up to at
//! least the radius. A path between the ends whose new edges start at no marked vertex is therefore
//! too long. So most new edges cost two lookups, and the others a search for the boundary pairs that
//! they break.

use foldhash::HashMap;

use super::diff::compare;
use super::distance::{BreadthFirst, Distances};
use crate::cache::Neighbours;
use crate::graph::{Lists, VertexId};
use crate::simulation::OutOfTime;
use crate::simulation::parallel::Timer;
use crate::tuning::tuning;

/// One ball's boundary pairs.
#[derive(Default)]
pub(super) struct BallBoundary {
    /// Sorted.
    pub(super) outside: Vec<VertexId>,
    /// The centre's share of the radius.
    pub(super) reach: u32,
}

#[derive(Default)]
struct Landmark {
    reach: u32,
    /// Sorted vertices and their distances. Removed edges may have left those too low, which is safe.
    marks: Vec<(VertexId, u32)>,
    /// With more marks than this, its boundary pairs had better divide the radius afresh.
    limit: usize,
}

pub(super) struct BoundaryIndex {
    radius: u32,
    by_centre: Lists<VertexId>,
    by_outsider: Lists<VertexId>,
    landmarks: HashMap<VertexId, Landmark>,
    /// For each vertex, the landmarks that mark it and its distance from them.
    marks: Lists<(VertexId, u32)>,
    search: BreadthFirst,
    distances: Distances,
}

impl BoundaryIndex {
    pub(super) fn new(radius: u32) -> Self {
        let (by_centre, by_outsider, landmarks, marks, search, distances) = Default::default();
        Self { radius, by_centre, by_outsider, landmarks, marks, search, distances }
    }

    /// Replaces the boundary pairs of a centre.
    pub(super) fn set(
        &mut self,
        centre: VertexId,
        boundary: &BallBoundary,
        graph: &Neighbours,
        timer: &mut Timer,
    ) -> Result<(), OutOfTime> {
        let old: Vec<_> = self.by_centre.get(centre).iter().collect();
        compare(&old, &boundary.outside, |outsider, present| {
            if present {
                self.by_centre.insert(centre, outsider);
                self.by_outsider.insert(outsider, centre);
            } else {
                self.by_centre.remove(centre, outsider);
                self.by_outsider.remove(outsider, centre);
                self.drop_if_unused(outsider);
            }
        });
        self.drop_if_unused(centre);
        let outer_reach = self.radius - boundary.reach;
        let outsiders = boundary.outside.iter().map(|&outsider| (outsider, outer_reach));
        for (end, reach) in outsiders.chain([(centre, boundary.reach)]) {
            if reach > self.landmarks.get(&end).map_or(0, |landmark| landmark.reach) {
                let marks = self.search.around(end, reach - 1, graph, timer)?;
                self.replace(
                    end,
                    Landmark { reach, limit: 2 * marks.len() + tuning().boundary_slack, marks },
                );
            }
        }
        Ok(())
    }

    /// Takes in a new edge, seen from its end `near`. Appends the centres whose balls must be redone.
    pub(super) fn insert_edge(
        &mut self,
        (near, far): (VertexId, VertexId),
        graph: &Neighbours,
        timer: &mut Timer,
        centres: &mut Vec<VertexId>,
    ) -> Result<(), OutOfTime> {
        let marks: Vec<_> = self.marks.get(near).iter().collect();
        if !marks.is_empty() {
            self.distances.restart(far);
        }
        for (end, distance) in marks {
            let rest = self.radius - 1 - distance;
            for outsider in self.by_centre.get(end).iter() {
                if self.distances.within(rest, outsider, graph, timer)?.is_some() {
                    centres.push(end);
                    break;
                }
            }
            for centre in self.by_outsider.get(end).iter() {
                centres.extend(self.distances.within(rest, centre, graph, timer)?.map(|_| centre));
            }
            let Landmark { reach, limit, .. } = self.landmarks[&end];
            if distance + 1 < reach {
                let marks = self.search.around(end, reach - 1, graph, timer)?;
                if marks.len() <= limit {
                    self.replace(end, Landmark { reach, marks, limit });
                } else {
                    self.replace(end, Landmark::default());
                    centres.extend(self.by_outsider.get(end).iter().chain([end]));
                }
            }
        }
        Ok(())
    }

    fn drop_if_unused(&mut self, end: VertexId) {
        if self.by_centre.get(end).is_empty() && self.by_outsider.get(end).is_empty() {
            self.replace(end, Landmark::default());
        }
    }

    fn replace(&mut self, end: VertexId, new: Landmark) {
        let old = self.landmarks.remove(&end).unwrap_or_default();
        compare(&old.marks, &new.marks, |(vertex, distance), present| {
            if present {
                self.marks.insert(vertex, (end, distance));
            } else {
                self.marks.remove(vertex, (end, distance));
            }
        });
        if new.reach > 0 {
            self.landmarks.insert(end, new);
        }
    }
}
