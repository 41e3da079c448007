//! What balls depend on, and the way back from an event to the balls.

use crate::graph::{Lists, VertexId};

/// Something about a vertex that a ball's outcome depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Watch {
    vertex: VertexId,
    /// Another vertex, or one of two values that no vertex number reaches.
    concern: u32,
}

impl Watch {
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

/// For each watch, the centres of the balls that have it.
#[derive(Default)]
pub(super) struct Watchers(Lists<(u32, VertexId)>);

impl Watchers {
    #[inline]
    pub(super) fn set(&mut self, watch: Watch, centre: VertexId, present: bool) {
        let changed = match present {
            true => self.0.insert(watch.vertex, (watch.concern, centre)),
            false => self.0.remove(watch.vertex, (watch.concern, centre)),
        };
        debug_assert!(changed.is_some(), "a ball has each watch once");
    }

    /// The first watcher that is not less than `from`.
    #[inline]
    fn seek(&self, watch: Watch, from: VertexId) -> Option<VertexId> {
        let (concern, centre) = self.0.get(watch.vertex).seek((watch.concern, from))?;
        (concern == watch.concern).then_some(centre)
    }

    #[inline]
    pub(super) fn of(&self, watch: Watch) -> impl Iterator<Item = VertexId> + '_ {
        std::iter::successors(self.seek(watch, 0), move |centre| self.seek(watch, centre + 1))
    }

    /// Takes time in proportion to the fewer watchers.
    pub(super) fn of_both(&self, a: Watch, b: Watch) -> impl Iterator<Item = VertexId> + '_ {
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
