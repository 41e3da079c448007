//! Walks a micro-batch, fetching into the processor's cache what the next events will touch.

use super::{Event, Op};
use crate::graph::{Edges, Graph, Name, Pair};

/// Events between two loads of which the second needs the first.
const LAG: usize = 5;
const RING: usize = 16;

pub(super) struct Scout<'a> {
    events: &'a [Event],
    /// The current event.
    at: usize,
    /// The first event that has not been looked at.
    front: usize,
    names: [Option<(Name<'a>, Name<'a>)>; RING],
    ends: [Option<Pair>; RING],
}

impl<'a> Scout<'a> {
    #[inline]
    pub(super) fn new(events: &'a [Event]) -> Self {
        Self { events, at: 0, front: 0, names: [None; RING], ends: [None; RING] }
    }

    #[inline]
    pub(super) fn current(&self) -> Option<&'a Event> {
        self.events.get(self.at)
    }

    #[inline]
    pub(super) fn position(&self) -> usize {
        self.at
    }

    #[inline]
    pub(super) fn remaining(&self) -> usize {
        self.events.len() - self.at
    }

    #[inline]
    pub(super) fn advance(&mut self) {
        self.at += 1;
    }

    /// Keeps the loads going, and gives the numbers of the current event's ends if both were known
    /// when it was looked at. `edges` is left out when the events will not touch them.
    #[inline(always)]
    pub(super) fn look(&mut self, graph: &Graph, edges: Option<&Edges>) -> Option<Pair> {
        while self.front <= self.at + 3 * LAG {
            let place = |behind: usize| (self.front + RING - behind) % RING;
            self.names[place(0)] = match self.events.get(self.front).map(|event| &event.op) {
                Some(Op::AddEdge(edge) | Op::RemoveEdge(edge)) => {
                    let (src, dst) = (Name::of(&edge.src), Name::of(&edge.dst));
                    graph.prefetch_name(src);
                    graph.prefetch_name(dst);
                    Some((src, dst))
                }
                _ => None,
            };
            let ends =
                self.names[place(LAG)].and_then(|(src, dst)| graph.resolve(src).zip(graph.resolve(dst)));
            self.ends[place(LAG)] = ends;
            if let Some(entries) = edges.map(Edges::entries) {
                if let Some((src, dst)) = ends {
                    entries.prefetch_head(src);
                    entries.prefetch_head(dst);
                }
                if let Some((src, dst)) = self.ends[place(2 * LAG)] {
                    entries.prefetch_items(src);
                    entries.prefetch_items(dst);
                }
            }
            self.front += 1;
        }
        self.ends[self.at % RING]
    }
}
