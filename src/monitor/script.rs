//! A micro-batch as the monitor walks it, whichever form its events have.

use std::borrow::Cow;

use super::Event;
use crate::graph::{Graph, LabelId, Loan, Pair, Timestamp};

/// A bare event between two vertices that are known by number, though they may have gone.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) ends: Pair,
    pub(super) action: Action,
    pub(super) ts: Option<Timestamp>,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Add(LabelId),
    /// No label stands for any.
    Remove(Option<LabelId>),
}

pub(super) trait Script: Send {
    /// The index of the current event.
    fn position(&self) -> usize;

    fn remaining(&self) -> usize;

    fn advance(&mut self);

    /// Whether there is a current event, and it is bare as far as can be told without the graph.
    fn looks_bare(&self) -> bool;

    /// What the current event asks of the edges, unless it needs the general way.
    fn request(&mut self, graph: &Graph, loan: &mut Loan) -> Option<Request>;

    /// The current event, for the general way.
    fn event(&mut self, graph: &Graph) -> Cow<'_, Event>;
}
