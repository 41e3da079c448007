//! Bare edge events between numeric ids, in twelve bytes each where an [`Event`] takes two hundred.
//!
//! Tens of thousands then fit in a micro-batch. The graph takes them all in before the links and
//! the searches have their turn, so each has the processor's cache to itself for long.

use std::borrow::Cow;

use super::script::{Action, Request, Script};
use super::{EdgeFields, Event, Op};
use crate::graph::{Graph, LabelId, Labels, Loan, Name, Pair, UNLABELLED};

#[derive(Clone, Copy)]
pub(super) struct TerseEdge {
    pub(super) ids: [u32; 2],
    /// Among the run's own labels.
    pub(super) label: u16,
    pub(super) adds: bool,
}

/// A run of events that each add or remove an edge, and say no more of it than a label.
#[derive(Default)]
pub(crate) struct Terse {
    pub(super) edges: Vec<TerseEdge>,
    pub(super) labels: Labels,
}

impl Terse {
    /// So that labels cannot run out of numbers.
    pub(crate) const MOST: usize = u16::MAX as usize;

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.edges.len()
    }

    pub(crate) fn reset(&mut self, room: usize) {
        self.edges.clear();
        self.edges.reserve(room);
        self.labels = Labels::default();
    }

    /// What [`Terse::push`] takes for a label. At most one may be asked for per event.
    #[inline]
    pub(crate) fn label(&mut self, label: Option<&str>) -> u16 {
        label.map_or(UNLABELLED, |label| self.labels.record(label)) as u16
    }

    /// The ids are those that [`Name::of`] makes numbers of.
    #[inline(always)]
    pub(crate) fn push(&mut self, adds: bool, ids: [u32; 2], label: u16) {
        debug_assert!(self.len() < Self::MOST);
        self.edges.push(TerseEdge { ids, label, adds });
    }

    pub(crate) fn event(&self, index: usize) -> Event {
        let TerseEdge { ids, label, adds } = self.edges[index];
        let [src, dst] = ids.map(|id| Name::Number(id).to_text());
        let edge =
            EdgeFields { src, dst, label: self.labels.text(label.into()).cloned(), ..EdgeFields::default() };
        if adds { Op::AddEdge(edge) } else { Op::RemoveEdge(edge) }.into()
    }
}

impl Event {
    /// Whether it adds, its ids and its label, if the event says no more than that.
    #[inline]
    pub(crate) fn as_terse(&self) -> Option<(bool, [u32; 2], Option<&str>)> {
        let (Op::AddEdge(edge) | Op::RemoveEdge(edge)) = &self.op else { return None };
        let EdgeFields { src, dst, label, id: None, src_label: None, dst_label: None, props: None } = edge
        else {
            return None;
        };
        let ids = [Name::of(src).number()?, Name::of(dst).number()?];
        self.ts.is_none().then_some((matches!(self.op, Op::AddEdge(_)), ids, label.as_deref()))
    }
}

/// Events between two loads of which the second needs the first.
const LAG: usize = 8;
const RING: usize = 4 * LAG;

/// Walks the events, fetching into the processor's cache what the next ones will touch.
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
