//! The NEC, CVS, tree-match and final-match caches.
//!
//! Everything rests on *links*. A link is the set of vertex pairs that can stand for one kind of
//! pattern edge: labels, direction and one-element conditions are settled once, when a pair
//! enters it. Parallel edges, relabelling, property updates and expiry all come down to pairs
//! entering and leaving links, and that is all that the layers above ever see of an event.

mod adjacency;
mod catalog;
mod class;
mod classes;
mod element;
mod finals;
mod index;
mod link;
mod replicas;
mod round;
mod schedule;
mod tree;

pub(crate) use adjacency::{Adjacency, Moment, Neighbours, Side};
pub(crate) use catalog::{BareEdge, Catalog, Change, Effect, LinkId};
#[cfg(test)]
pub(crate) use class::Class;
pub(crate) use class::{Branch, ClassId};
pub(crate) use classes::Classes;
pub(crate) use element::{Test, edge_property, vertex_property};
pub(crate) use finals::{FinalMatches, IndexedEdge};
pub(crate) use link::{LinkKey, Overlap, Role, Span};
pub(crate) use replicas::Replicas;
pub(crate) use round::Contents;
pub(crate) use tree::{Tree, TreeEdge};

use std::sync::Arc;

use crate::graph::{Graph, Lists};
use crate::pattern::{PatternEdge, Query};
use crate::workers::Workers;

/// The caches that patterns share.
#[derive(Default)]
pub(crate) struct Caches {
    pub(crate) catalog: Catalog,
    pub(crate) contents: Contents,
    pub(crate) replicas: Replicas,
    pub(crate) workers: Arc<Workers>,
}

impl Caches {
    /// The side that leads from `key.from` to `key.to`. The link is built from the graph only if
    /// it is new. Every change so far must have been applied.
    pub(crate) fn acquire(&mut self, key: LinkKey, graph: &mut Graph) -> Side {
        let mirrored = (key.span == Span::Either)
            .then(|| LinkKey { from: key.to.clone(), to: key.from.clone(), ..key.clone() })
            .and_then(|mirror| self.catalog.find(&mirror));
        let side = match (self.catalog.find(&key), mirrored) {
            (Some(id), _) => Side::forward(id),
            (None, Some(id)) => Side::backward(id),
            (None, None) => {
                let id = self.catalog.insert(key, graph);
                let link = self.catalog.link(id);
                let backward = (!link.symmetric).then(|| link.collect(graph, true, &self.workers));
                self.contents.install(
                    id,
                    link.key.overlap,
                    link.collect(graph, false, &self.workers),
                    backward,
                );
                Side::forward(id)
            }
        };
        self.catalog.retain(side.link());
        side
    }

    /// The side that leads from a pattern edge's source to its target.
    pub(crate) fn acquire_edge(
        &mut self,
        query: &Query,
        edge: &PatternEdge,
        role: Role,
        overlap: Overlap,
        graph: &mut Graph,
    ) -> Side {
        let span = match edge {
            PatternEdge { src, dst, .. } if src == dst => Span::Loops,
            PatternEdge { either, .. } if *either || graph.edges.is_undirected() => Span::Either,
            _ => Span::Directed,
        };
        let [from, to] = [edge.src, edge.dst].map(|end| query.variables[end].filter.clone());
        self.acquire(LinkKey { from, edge: edge.filter.clone(), to, span, role, overlap }, graph)
    }

    /// Undoes one `acquire`. The link's memory is freed with its last user.
    pub(crate) fn release(&mut self, link: LinkId) {
        if self.catalog.release(link) {
            self.contents.install(link, Overlap::Never, Lists::default(), None);
        }
    }
}
