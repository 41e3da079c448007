//! The final-match cache of one pattern: all its matches, indexed by the data edges they use.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Change, LinkId};
use crate::graph::VertexId;
use crate::tuning::tuning;

/// In the first column of a match that is gone.
const DEAD: VertexId = VertexId::MAX;
/// Ends a chain.
const NONE: u32 = u32::MAX;
/// An entry of `heads`, with its share of the table's slack.
const HEAD_BYTES: usize = 32;

/// A pattern edge: its link, and the variables of the pair's first and second vertex.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IndexedEdge {
    pub(crate) link: LinkId,
    pub(crate) ends: (usize, usize),
    pub(crate) symmetric: bool,
}

/// Matches are appended as they are found and indexed only when a removal asks, so a stream that
/// only adds, or a pattern that is edited again, never pays for the index.
pub(crate) struct FinalMatches {
    width: usize,
    edges: Vec<IndexedEdge>,
    rows: Vec<VertexId>,
    dead: usize,
    /// Matches that are gone but have not been looked for in `rows`, each with how often that is so.
    forgotten: HashMap<SmallVec<[VertexId; 6]>, u32>,
    /// The latest cell that uses a pair. Cell `row * edges.len() + edge` chains on through `next`.
    heads: HashMap<(LinkId, VertexId, VertexId), u32>,
    next: Vec<u32>,
}

impl FinalMatches {
    /// `edges` must not be empty.
    pub(crate) fn new(width: usize, edges: Vec<IndexedEdge>) -> Self {
        let (rows, forgotten, heads, next) = Default::default();
        Self { width, edges, rows, dead: 0, forgotten, heads, next }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len() / self.width - self.dead
    }

    /// What it holds, and what its chains will take. A cache too large to index counts as endless.
    pub(crate) fn bytes(&self) -> usize {
        let cells = self.rows.len() / self.width * self.edges.len();
        if cells >= NONE as usize {
            return usize::MAX;
        }
        self.rows.len() / self.width * self.bytes_per_match()
            + self.heads.len() * HEAD_BYTES
            + self.forgotten.len() * (2 * HEAD_BYTES + self.width * size_of::<VertexId>())
    }

    /// Without the table of pairs, whose size depends on how many matches share each.
    pub(crate) fn bytes_per_match(&self) -> usize {
        (self.width + self.edges.len()) * size_of::<u32>()
    }

    pub(crate) fn extend(&mut self, rows: &[VertexId]) {
        self.rows.extend_from_slice(rows);
    }

    /// Takes out matches that a search has found to be gone.
    pub(crate) fn forget(&mut self, rows: &[VertexId]) {
        for row in rows.chunks_exact(self.width) {
            *self.forgotten.entry(row.into()).or_default() += 1;
            self.dead += 1;
        }
        self.compact_if_mostly_dead();
    }

    fn compact_if_mostly_dead(&mut self) {
        if self.dead > self.len() + tuning().filter_run {
            self.rows = self.take_rows();
        }
    }

    /// Fills an empty cache without a copy.
    pub(crate) fn adopt(&mut self, rows: Vec<VertexId>) {
        debug_assert!(self.rows.is_empty());
        self.rows = rows;
    }

    /// Indexes what is new, giving up as soon as the cache takes more than `budget` bytes.
    pub(crate) fn index_within(&mut self, budget: usize) -> bool {
        self.compact_if_mostly_dead();
        for row in self.next.len() / self.edges.len()..self.rows.len() / self.width {
            if row % 256 == 0 && self.bytes() > budget {
                return false;
            }
            let vertices = &self.rows[row * self.width..][..self.width];
            for edge in &self.edges {
                let (v, w) = (vertices[edge.ends.0], vertices[edge.ends.1]);
                let key = if edge.symmetric { (edge.link, v.min(w), v.max(w)) } else { (edge.link, v, w) };
                let cell = self.next.len() as u32;
                self.next.push(self.heads.insert(key, cell).unwrap_or(NONE));
            }
        }
        self.bytes() <= budget
    }

    /// Moves the matches that use the change's pair to `removed`. All must be indexed.
    pub(crate) fn remove(&mut self, change: &Change, removed: &mut Vec<VertexId>) {
        let mut cell = self.heads.remove(&(change.link, change.v, change.w)).unwrap_or(NONE);
        while cell != NONE {
            let row = &mut self.rows[cell as usize / self.edges.len() * self.width..][..self.width];
            if is_live(row, &mut self.forgotten) {
                removed.extend_from_slice(row);
                self.dead += 1;
            }
            row[0] = DEAD;
            cell = self.next[cell as usize];
        }
    }

    /// Empties the cache, returning its matches row after row.
    pub(crate) fn take_rows(&mut self) -> Vec<VertexId> {
        let mut rows = std::mem::take(&mut self.rows);
        if std::mem::take(&mut self.dead) > 0 {
            let mut kept = 0;
            for start in (0..rows.len()).step_by(self.width) {
                if is_live(&rows[start..start + self.width], &mut self.forgotten) {
                    rows.copy_within(start..start + self.width, kept);
                    kept += self.width;
                }
            }
            rows.truncate(kept);
        }
        (self.heads, self.next) = Default::default();
        rows
    }
}

/// A row that was forgotten is so no longer, and the caller must drop it.
#[inline]
fn is_live(row: &[VertexId], forgotten: &mut HashMap<SmallVec<[VertexId; 6]>, u32>) -> bool {
    if row[0] == DEAD || forgotten.is_empty() {
        return row[0] != DEAD;
    }
    match forgotten.get_mut(row) {
        None => return true,
        Some(1) => _ = forgotten.remove(row),
        Some(times) => *times -= 1,
    }
    false
}
