//! The edges of one vertex.

use std::collections::{BTreeMap, BTreeSet, btree_map, btree_set};
use std::ops::{Bound, RangeInclusive};

use crate::cluster::wire::Number;
use crate::graph::{LabelId, Props, Text, Timestamp};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct EdgeData {
    pub(super) ts: Option<Timestamp>,
    pub(super) props: Props,
}

/// An edge's other end, direction and label, in eight bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HalfEdge {
    pub(super) far: Number,
    kind: u32,
}

impl HalfEdge {
    pub(super) fn new(far: Number, label: LabelId, incoming: bool) -> Self {
        Self { far, kind: label << 1 | u32::from(incoming) }
    }

    pub(super) fn label(self) -> LabelId {
        self.kind >> 1
    }

    pub(super) fn is_incoming(self) -> bool {
        self.kind & 1 == 1
    }
}

/// A half edge and the edge's id.
pub(super) type AdjacencyKey = (HalfEdge, Option<Text>);

/// No number is [`Number::MAX`].
const ANYWHERE: RangeInclusive<Number> = 0..=Number::MAX - 1;

/// Trees, so that a hub's edges change in logarithmic time. An edge is in one of the two.
#[derive(Clone, Default)]
pub(super) struct VertexEdges {
    /// Edges with no id, time or property.
    bare: BTreeSet<HalfEdge>,
    rich: BTreeMap<AdjacencyKey, EdgeData>,
}

impl VertexEdges {
    pub(super) fn is_empty(&self) -> bool {
        self.bare.is_empty() && self.rich.is_empty()
    }

    /// The least and the greatest neighbour by a bare edge.
    pub(super) fn bounds(&self) -> Option<(Number, Number)> {
        Some((self.bare.first()?.far, self.bare.last()?.far))
    }

    /// The edges whose other end is in `far`, each with its id and data.
    pub(super) fn to(
        &self,
        far: RangeInclusive<Number>,
    ) -> impl Iterator<Item = (HalfEdge, Option<&Text>, Option<&EdgeData>)> {
        let (from, until) =
            (HalfEdge { far: *far.start(), kind: 0 }, HalfEdge { far: far.end() + 1, kind: 0 });
        both(self.bare.range(from..until), self.rich.range((from, None)..(until, None)))
    }

    /// The edges that come after this one of them, or all. Each has its id and data.
    pub(super) fn after(
        &self,
        last: Option<&AdjacencyKey>,
    ) -> impl Iterator<Item = (HalfEdge, Option<&Text>, Option<&EdgeData>)> + use<'_> {
        let (bare, rich) = match last {
            None => (self.bare.range(..), self.rich.range::<AdjacencyKey, _>(..)),
            Some(key) if self.rich.contains_key(key) => {
                (Default::default(), self.rich.range((Bound::Excluded(key), Bound::Unbounded)))
            }
            Some((half_edge, _)) => (
                self.bare.range((Bound::Excluded(half_edge), Bound::Unbounded)),
                self.rich.range::<AdjacencyKey, _>(..),
            ),
        };
        both(bare, rich)
    }

    pub(super) fn neighbours(&self) -> Vec<Number> {
        let mut neighbours: Vec<_> = self.to(ANYWHERE).map(|(half_edge, ..)| half_edge.far).collect();
        neighbours.sort();
        neighbours.dedup();
        neighbours
    }

    pub(super) fn take(&mut self, key: &AdjacencyKey) -> Option<EdgeData> {
        if key.1.is_none() && self.bare.remove(&key.0) {
            Some(EdgeData::default())
        } else {
            self.rich.remove(key)
        }
    }

    /// The edge must be absent.
    pub(super) fn put(&mut self, key: AdjacencyKey, data: EdgeData) {
        if key.1.is_none() && data == EdgeData::default() {
            self.bare.insert(key.0);
        } else {
            self.rich.insert(key, data);
        }
    }
}

fn both<'a>(
    bare: btree_set::Range<'a, HalfEdge>,
    rich: btree_map::Range<'a, AdjacencyKey, EdgeData>,
) -> impl Iterator<Item = (HalfEdge, Option<&'a Text>, Option<&'a EdgeData>)> {
    bare.map(|&half_edge| (half_edge, None, None))
        .chain(rich.map(|((half_edge, id), data)| (*half_edge, id.as_ref(), Some(data))))
}
