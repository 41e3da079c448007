//! Walks terse events, fetching into the processor's cache what the next ones will touch.

use std::borrow::Cow;

use super::Event;
use super::script::{Action, Request, Script};
use super::terse::{Terse, TerseEdge};
use crate::graph::{Graph, LabelId, Loan, Pair, UNLABELLED};

/// Events between two loads of which the second needs the first.
const LAG: usize = 8;
const RING: usize = 4 * LAG;

pub(super) struct TerseScout<'a> {
    terse: &'a Terse,
    at: usize,
    /// The first event whose ends have not been looked up.
    front: usize,
    ends: [Option<Pair>; RING],
    /// By the run's own label: the graph's, once an edge has been given it.
    labels: Vec<Option<LabelId>>,
}

impl<'a> TerseScout<'a> {
    pub(super) fn new(terse: &'a Terse) -> Self {
        let mut labels = vec![None; terse.labels.len() + 1];
        labels[0] = Some(UNLABELLED);
        Self { terse, at: 0, front: 0, ends: [None; RING], labels }
    }

    #[inline(always)]
    fn look(&mut self, graph: &Graph, loan: &Loan) {
        let (edges, names, entries) = (&self.terse.edges, &graph.names, loan.edges.entries());
        self.front = self.front.max(self.at);
        while self.front <= self.at + 2 * LAG {
            if let Some(edge) = edges.get(self.front + LAG) {
                edge.ids.into_iter().for_each(|id| names.prefetch_number(id));
            }
            let ends = edges.get(self.front).and_then(|edge| names.ends(edge.ids));
            self.ends[self.front % RING] = ends;
            if let Some(ends) = ends {
                entries.prefetch_heads(ends);
            }
            if let Some(ends) = self.ends[(self.front + RING - LAG) % RING] {
                entries.prefetch_items(ends);
            }
            self.front += 1;
        }
    }

    #[cold]
    fn first_use(&mut self, edge: TerseEdge, loan: &mut Loan) -> Option<LabelId> {
        let text = self.terse.labels.text(edge.label.into())?;
        if edge.adds {
            Some(*self.labels[usize::from(edge.label)].insert(loan.labels.record(text)))
        } else {
            loan.labels.find(text)
        }
    }
}

impl Script for TerseScout<'_> {
    #[inline]
    fn position(&self) -> usize {
        self.at
    }

    #[inline]
    fn remaining(&self) -> usize {
        self.terse.len() - self.at
    }

    #[inline]
    fn advance(&mut self) {
        self.at += 1;
    }

    #[inline]
    fn looks_bare(&self) -> bool {
        self.remaining() > 0
    }

    #[inline(always)]
    fn request(&mut self, graph: &Graph, loan: &mut Loan) -> Option<Request> {
        let edge = *self.terse.edges.get(self.at)?;
        self.look(graph, loan);
        let ends = self.ends[self.at % RING].or_else(|| graph.names.ends(edge.ids))?;
        let label = self.labels[usize::from(edge.label)].or_else(|| self.first_use(edge, loan))?;
        let action =
            if edge.adds { Action::Add(label) } else { Action::Remove((edge.label != 0).then_some(label)) };
        Some(Request { ends, action, ts: None })
    }

    fn event(&mut self, _: &Graph) -> Cow<'_, Event> {
        Cow::Owned(self.terse.event(self.at))
    }
}
