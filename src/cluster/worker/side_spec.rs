//! The filters and the direction that define a side.

use crate::pattern::{Filter, PatternEdge, Query};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum SideDirection {
    Out,
    In,
    Either,
    /// Each vertex with itself, edges or no edges.
    Itself,
}

/// Equal sides are one, whichever patterns ask for it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SideSpec {
    pub(super) near: Filter,
    pub(super) edge: Filter,
    pub(super) far: Filter,
    pub(super) direction: SideDirection,
}

impl SideSpec {
    /// From the edge's source.
    pub(super) fn of_edge(query: &Query, edge: &PatternEdge, undirected: bool) -> Self {
        let [near, far] = [edge.src, edge.dst].map(|end| query.variables[end].filter.clone());
        let direction = if edge.either || undirected { SideDirection::Either } else { SideDirection::Out };
        Self { near, edge: edge.filter.clone(), far, direction }
    }

    pub(super) fn of_vertex(filter: &Filter) -> Self {
        Self {
            near: filter.clone(),
            edge: Filter::default(),
            far: filter.clone(),
            direction: SideDirection::Itself,
        }
    }

    pub(super) fn opposite(&self) -> Self {
        let direction = match self.direction {
            SideDirection::Out => SideDirection::In,
            SideDirection::In => SideDirection::Out,
            same => same,
        };
        Self { near: self.far.clone(), edge: self.edge.clone(), far: self.near.clone(), direction }
    }
}
