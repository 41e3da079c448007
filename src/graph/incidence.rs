//! The rows at each vertex.
//!
//! Only a few events need this: a removal that gives no id, and a vertex that goes or changes while
//! it has rows. So it is built when the first of them comes, and a plain stream never pays for it.

use super::ids::{Pair, Row, VertexId};
use super::lists::Lists;
use super::table::EdgeTable;

/// Per vertex: the other end and the row of each edge, whichever way it runs.
pub(super) struct Incidence(Lists<(VertexId, Row)>);

impl Incidence {
    pub(super) fn new(table: &EdgeTable) -> Self {
        let halves = table.rows().flat_map(|(row, head)| halves(head.ends, row));
        let mut halves: Vec<_> = halves.collect();
        halves.sort_unstable();
        halves.dedup();
        Self(Lists::from_sorted(&halves))
    }

    pub(super) fn set(&mut self, ends: Pair, row: Row, present: bool) {
        for (vertex, item) in halves(ends, row) {
            _ = if present { self.0.insert(vertex, item) } else { self.0.remove(vertex, item) };
        }
    }

    pub(super) fn at(&self, vertex: VertexId) -> impl Iterator<Item = Row> + '_ {
        self.0.get(vertex).iter().map(|(_, row)| row)
    }

    /// In either direction.
    pub(super) fn between(&self, (v, w): Pair) -> impl Iterator<Item = Row> + '_ {
        let list = self.0.get(v);
        let next = move |from: Row| list.seek((w, from)).filter(|item| item.0 == w).map(|(_, row)| row);
        std::iter::successors(next(0), move |row| next(row + 1))
    }
}

fn halves((src, dst): Pair, row: Row) -> [(VertexId, (VertexId, Row)); 2] {
    [(src, (dst, row)), (dst, (src, row))]
}
