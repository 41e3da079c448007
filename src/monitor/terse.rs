//! Bare edge events between numeric ids, in twelve bytes each where an [`Event`] takes two hundred.
//!
//! Tens of thousands then fit in a micro-batch. The graph takes them all in before the links and
//! the searches have their turn, so each has the processor's cache to itself for long.

use super::{EdgeFields, Event, Op};
use crate::graph::{Labels, Name, UNLABELLED};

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
