//! The commonest changes, without the journal: a pair gaining or losing its only edge, a bare one.

use super::edges::Edges;
use super::{LabelId, Labels, Store, Text, UNLABELLED, VertexId};

/// The graph's edges, lent out. Bare changes touch nothing else, so one thread can make them while
/// others read the vertices.
pub(crate) struct Loan {
    pub(crate) edges: Edges,
    pub(super) labels: Labels,
}

impl Loan {
    /// Adds an edge between two different vertices that exist, and returns its label. Returns
    /// `None`, having changed no edge, if the general way is needed.
    #[inline]
    pub(crate) fn add(&mut self, src: VertexId, dst: VertexId, label: Option<&Text>) -> Option<LabelId> {
        let label = label.map_or(UNLABELLED, |label| self.labels.record(label));
        (Edges::fits_entry(label) && self.edges.insert_bare(self.edges.pair(src, dst), label))
            .then_some(label)
    }

    /// The reverse of [`Loan::add`], for when both ends stay.
    #[inline]
    pub(crate) fn remove(
        &mut self,
        store: &Store,
        src: VertexId,
        dst: VertexId,
        label: Option<&Text>,
    ) -> Option<LabelId> {
        let stays = |end| self.edges.entries().get(end).len() > 1 || store.is_declared(end);
        if !stays(src) || !stays(dst) {
            return None;
        }
        let wanted = match label {
            Some(label) => Some(self.labels.find(label)?),
            None => None,
        };
        self.edges.remove_bare(self.edges.pair(src, dst), |found| wanted.is_none_or(|wanted| wanted == found))
    }
}
