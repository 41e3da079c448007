//! What a link is: the set of vertex pairs that can stand for one kind of pattern edge.

use super::Test;
use crate::graph::{Entry, Graph, Lists, Store, VertexId, View};
use crate::pattern::Filter;
use crate::workers::Workers;

/// Which pairs of vertices a link ranges over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Span {
    /// `(v, w)` with an edge from `v` to `w`.
    Directed,
    /// `(v, w)` with an edge either way.
    Either,
    /// `(v, v)` with a loop.
    Loops,
    /// `(v, v)`, edges or no edges.
    Vertices,
}

/// What a pair's presence in a link does to matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// Matches need the pair.
    Required,
    /// The pair rules matches out.
    Forbidden,
    /// Holds a pair only in the middle of an event that changed its properties or its parallel
    /// edges. It rules matches out meanwhile, so they are all taken down and put up again, and
    /// each is looked at once on the way.
    Rewritten,
    /// As `Rewritten`, for an event that connected or disconnected the pair.
    Flipped,
}

/// Whether two variables may have one vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Overlap {
    /// A link between two variables leaves loops out, so neighbours differ without a check.
    Never,
    Allowed,
}

/// Equal keys are one link, whichever patterns ask for it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LinkKey {
    pub(crate) from: Filter,
    pub(crate) edge: Filter,
    pub(crate) to: Filter,
    pub(crate) span: Span,
    pub(crate) role: Role,
    pub(crate) overlap: Overlap,
}

impl LinkKey {
    /// The vertices that pass `filter`.
    pub(crate) fn vertices(filter: &Filter, role: Role, overlap: Overlap) -> Self {
        let (from, to) = (filter.clone(), filter.clone());
        Self { from, edge: Filter::default(), to, span: Span::Vertices, role, overlap }
    }

    /// Whether it holds `(w, v)` whenever it holds `(v, w)`.
    pub(super) fn is_symmetric(&self) -> bool {
        self.span != Span::Directed && self.from == self.to
    }
}

/// A [`LinkKey`] ready to be tested against the graph.
pub(super) struct Link {
    pub(super) key: LinkKey,
    pub(super) from: Test,
    pub(super) edge: Test,
    pub(super) to: Test,
    pub(super) symmetric: bool,
    pub(super) users: usize,
}

impl Link {
    pub(super) fn new(key: LinkKey, graph: &mut Graph) -> Self {
        Self {
            from: Test::of_vertex(&key.from, graph),
            edge: Test::of_edge(&key.edge, graph),
            to: Test::of_vertex(&key.to, graph),
            symmetric: key.is_symmetric(),
            users: 0,
            key,
        }
    }

    /// Whether a pair is of the right kind for the span: two vertices, or one twice.
    #[inline]
    pub(super) fn spans(&self, v: VertexId, w: VertexId) -> bool {
        match self.key.span {
            Span::Directed | Span::Either => v != w || self.key.overlap == Overlap::Allowed,
            Span::Loops | Span::Vertices => v == w,
        }
    }

    /// Whether the graph connects the pair as the key asks.
    pub(super) fn fits(&self, view: View<'_>, v: VertexId, w: VertexId) -> bool {
        self.spans(v, w) && self.from.accepts_vertex(view, v) && self.to.accepts_vertex(view, w) && {
            let also_back = self.key.span == Span::Either && !view.store.edges.is_undirected();
            self.key.span == Span::Vertices
                || self.edge.connects(view, v, w)
                || (also_back && self.edge.connects(view, w, v))
        }
    }

    /// Collects the pairs from the graph, by their first vertex or, if `backward`, their second.
    pub(super) fn collect(&self, store: &Store, backward: bool, workers: &Workers) -> Lists<VertexId> {
        if matches!(self.key.role, Role::Rewritten | Role::Flipped) {
            return Lists::default();
        }
        let view = store.now();
        let (near, far) = if backward { (&self.to, &self.from) } else { (&self.from, &self.to) };
        let edge_fits = |v, entry: Entry| match entry.bare_label() {
            Some(label) if !self.edge.has_conditions() => self.edge.accepts_label(label),
            _ => {
                let (src, dst) = store.edges.pair_of(v, entry);
                self.edge.connects(view, src, dst)
            }
        };
        let fill = |v, list: &mut Vec<VertexId>| {
            if !near.accepts_vertex(view, v) {
                return;
            }
            if matches!(self.key.span, Span::Loops | Span::Vertices) {
                return list.extend(self.fits(view, v, v).then_some(v));
            }
            let mut last = None;
            store.edges.entries().each_to(
                v,
                |w| far.accepts_label(store.label_of_live(w)),
                |entry| {
                    let w = entry.neighbour();
                    if (self.key.span == Span::Either || entry.is_incoming() == backward)
                        && self.spans(v, w)
                        && last != Some(w)
                        && (!far.has_conditions() || far.accepts_vertex(view, w))
                        && edge_fits(v, entry)
                    {
                        list.push(*last.insert(w));
                    }
                },
            );
        };
        Lists::build(&store.pages_with(|label| near.accepts_label(label)), workers, fill)
    }
}
