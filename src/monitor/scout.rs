//! Walks a micro-batch, fetching into the processor's cache what the next events will touch.

use std::borrow::Cow;

use super::script::{Action, Request, Script};
use super::{Event, Op};
use crate::graph::{Edges, Graph, Inquiry, Loan, Pair, Text, UNLABELLED};

/// Events between two loads of which the second needs the first.
const LAG: usize = 5;
const RING: usize = 16;

pub(super) struct Scout<'a> {
    events: &'a [Event],
    /// The current event.
    at: usize,
    /// The first event that has not been looked at.
    front: usize,
    inquiries: [Option<(Inquiry<'a>, Inquiry<'a>)>; RING],
    guesses: [Option<Pair>; RING],
}

impl<'a> Scout<'a> {
    #[inline]
    pub(super) fn new(events: &'a [Event]) -> Self {
        Self { events, at: 0, front: 0, inquiries: [None; RING], guesses: [None; RING] }
    }

    #[inline]
    pub(super) fn current(&self) -> Option<&'a Event> {
        self.events.get(self.at)
    }

    /// Keeps the loads going. `edges` is left out when the events will not touch them.
    #[inline(always)]
    pub(super) fn look(&mut self, graph: &Graph, edges: Option<&Edges>) {
        let names = &graph.names;
        while self.front <= self.at + 3 * LAG {
            let place = |behind: usize| (self.front + RING - behind) % RING;
            self.inquiries[place(0)] = match self.events.get(self.front).map(|event| &event.op) {
                Some(Op::AddEdge(edge) | Op::RemoveEdge(edge)) => {
                    Some((names.inquire(&edge.src), names.inquire(&edge.dst)))
                }
                _ => None,
            };
            let guess =
                self.inquiries[place(LAG)].and_then(|(src, dst)| names.guess(src).zip(names.guess(dst)));
            self.guesses[place(LAG)] = guess;
            if let Some(edges) = edges {
                if let Some((src, dst)) = guess {
                    edges.entries().prefetch_heads((src, dst));
                    edges.prefetch_bundles(src, dst);
                }
                if let Some(ends) = self.guesses[place(2 * LAG)] {
                    edges.entries().prefetch_items(ends);
                }
            }
            self.front += 1;
        }
    }

    /// The numbers of the current event's ends, if it has been looked at and both are known.
    #[inline(always)]
    pub(super) fn ends(&self, graph: &Graph) -> Option<Pair> {
        let (src, dst) = self.inquiries[self.at % RING]?;
        graph.names.conclude(src).zip(graph.names.conclude(dst))
    }
}

impl Script for Scout<'_> {
    #[inline]
    fn position(&self) -> usize {
        self.at
    }

    #[inline]
    fn remaining(&self) -> usize {
        self.events.len() - self.at
    }

    #[inline]
    fn advance(&mut self) {
        self.at += 1;
    }

    #[inline]
    fn looks_bare(&self) -> bool {
        self.current().is_some_and(|event| match &event.op {
            Op::AddEdge(edge) => edge.id.is_none() && edge.props.is_none() && event.ts.is_none(),
            Op::RemoveEdge(edge) => edge.id.is_none(),
            _ => false,
        })
    }

    #[inline(always)]
    fn request(&mut self, graph: &Graph, loan: &mut Loan) -> Option<Request> {
        let event = self.current().filter(|_| self.looks_bare())?;
        self.look(graph, Some(&loan.edges));
        let ends = self.ends(graph)?;
        let keeps = |given: &Option<Text>, end| {
            given.as_ref().is_none_or(|label| graph.vertex_labels.find(label) == graph.label_of_resolved(end))
        };
        let action = match &event.op {
            Op::AddEdge(edge) if keeps(&edge.src_label, ends.0) && keeps(&edge.dst_label, ends.1) => {
                Action::Add(edge.label.as_ref().map_or(UNLABELLED, |label| loan.labels.record(label)))
            }
            Op::RemoveEdge(edge) => Action::Remove(match &edge.label {
                Some(label) => Some(loan.labels.find(label)?),
                None => None,
            }),
            _ => return None,
        };
        Some(Request { ends, action, ts: event.ts })
    }

    #[inline]
    fn event(&mut self, graph: &Graph) -> Cow<'_, Event> {
        self.look(graph, Some(&graph.edges));
        Cow::Borrowed(&self.events[self.at])
    }
}
