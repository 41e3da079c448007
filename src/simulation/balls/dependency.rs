//! What balls depend on, and the way back from an event to the balls.

use crate::graph::{Lists, VertexId};

/// Something about a vertex that a ball's outcome depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BallDependency {
    vertex: VertexId,
    /// Another vertex, or one of two values that no vertex number reaches.
    concern: u32,
}

impl BallDependency {
    /// The nodes that the vertex is related to, and all its edges in the match graph.
    pub(super) fn inner(vertex: VertexId) -> Self {
        Self { vertex, concern: u32::MAX }
    }

    /// The nodes that the vertex is related to, and its match edges to the rest of the ball.
    pub(super) fn rim(vertex: VertexId) -> Self {
        Self { vertex, concern: u32::MAX - 1 }
    }

    /// That two vertices stay neighbours in the whole graph.
    pub(super) fn edge(v: VertexId, w: VertexId) -> Self {
        Self { vertex: v.max(w), concern: v.min(w) }
    }
}

/// For each dependency, the centres of the balls that have it.
#[derive(Default)]
pub(super) struct DependencyIndex(Lists<(u32, VertexId)>);

impl DependencyIndex {
    #[inline]
    pub(super) fn set(&mut self, dependency: BallDependency, centre: VertexId, present: bool) {
        let changed = match present {
            true => self.0.insert(dependency.vertex, (dependency.concern, centre)),
            false => self.0.remove(dependency.vertex, (dependency.concern, centre)),
        };
        debug_assert!(changed.is_some(), "a ball has each watch once");
    }

    /// The first dependant that is not less than `from`.
    #[inline]
    fn seek(&self, dependency: BallDependency, from: VertexId) -> Option<VertexId> {
        let (concern, centre) = self.0.get(dependency.vertex).seek((dependency.concern, from))?;
        (concern == dependency.concern).then_some(centre)
    }

    #[inline]
    pub(super) fn of(&self, dependency: BallDependency) -> impl Iterator<Item = VertexId> + '_ {
        std::iter::successors(self.seek(dependency, 0), move |centre| self.seek(dependency, centre + 1))
    }

    /// Takes time in proportion to the fewer dependants.
    pub(super) fn of_both(
        &self,
        a: BallDependency,
        b: BallDependency,
    ) -> impl Iterator<Item = VertexId> + '_ {
        let next = move |mut from| {
            loop {
                let candidate = self.seek(a, from)?;
                from = self.seek(b, candidate)?;
                if from == candidate {
                    return Some(candidate);
                }
            }
        };
        std::iter::successors(next(0), move |centre| next(centre + 1))
    }
}
