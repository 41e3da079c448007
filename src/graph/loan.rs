//! The commonest changes, without the journal: a pair gaining or losing its only edge, a bare one.

use super::edges::Edges;
use super::{LabelId, Labels, Pair, Store};

/// The graph's edges, lent out. Bare changes touch nothing else, so one thread can make them while
/// others read the vertices.
pub(crate) struct Loan {
    pub(crate) edges: Edges,
    pub(crate) labels: Labels,
}

/// What came of an attempt at a bare change.
#[derive(Clone, Copy)]
pub(crate) enum Attempt {
    /// An edge with this label came or went.
    Done(LabelId),
    /// The graph is already as asked.
    Needless,
    /// Nothing has changed, and the general way is needed.
    Refused,
}

impl Loan {
    /// Adds an edge between two different vertices that exist.
    #[inline(always)]
    pub(crate) fn add(&mut self, (src, dst): Pair, label: LabelId) -> Attempt {
        if !Edges::fits_entry(label) {
            return Attempt::Refused;
        }
        match self.edges.insert_bare(self.edges.pair(src, dst), label) {
            Ok(()) => Attempt::Done(label),
            Err(present) if present.bare_label() == Some(label) => Attempt::Needless,
            Err(_) => Attempt::Refused,
        }
    }

    /// The reverse of [`Loan::add`], for when both ends stay. No `label` stands for any.
    #[inline(always)]
    pub(crate) fn remove(&mut self, store: &Store, (src, dst): Pair, label: Option<LabelId>) -> Attempt {
        let stays = |end| self.edges.entries().has_several(end) || store.is_declared(end);
        if !stays(src) || !stays(dst) {
            return Attempt::Refused;
        }
        let pair = self.edges.pair(src, dst);
        match self.edges.remove_bare(pair, move |found| label.is_none_or(|wanted| wanted == found)) {
            Some(label) => Attempt::Done(label),
            None if self.edges.any(pair, |_, _| true) => Attempt::Refused,
            None => Attempt::Needless,
        }
    }
}
