//! Runs of events that only add or remove bare edges between known vertices.
//!
//! They skip the checks and the journal. And since they touch nothing that counting reads, a second
//! thread can apply them to the graph while the first searches those it has already done.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crossbeam::queue::SegQueue;
use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

use super::report::Reporter;
use super::rounds::{Pending, Rounds};
use super::scout::Scout;
use super::{Detail, Event, Monitor, Op, Sink};
use crate::Error;
use crate::cache::{BareEdge, Caches, Catalog, Change};
use crate::graph::{Graph, Loan, Text};

/// Events that the second thread applies between two handovers.
const HANDOVER: usize = if cfg!(test) { 2 } else { 128 };
/// The second thread is woken only after this many bare events in a row, with as many to come.
const STREAK: usize = if cfg!(test) { 2 } else { 256 };
/// Events in one run on the calling thread.
const RUN: usize = 1024;

/// Work of the caller's that the second thread does once it has applied the last event, if it gets
/// to. It must not wait for anything, since the micro-batch's results wait for it.
pub(crate) type Chore<'a> = Option<&'a mut (dyn FnMut() + Send)>;

impl Event {
    /// Whether it is bare as far as can be told without the graph.
    #[inline]
    pub(super) fn looks_bare(&self) -> bool {
        match &self.op {
            Op::AddEdge(edge) => edge.id.is_none() && edge.props.is_none() && self.ts.is_none(),
            Op::RemoveEdge(edge) => edge.id.is_none(),
            _ => false,
        }
    }
}

struct Run<'a, 'e> {
    scout: &'a mut Scout<'e>,
    loan: &'a mut Loan,
    graph: &'a Graph,
    catalog: &'a Catalog,
    seq: u64,
}

impl<'e> Run<'_, 'e> {
    /// Applies events until one is not bare or its changes are `urgent`. Returns whether it did
    /// `most` with neither happening.
    #[inline]
    fn apply(&mut self, most: usize, pending: &mut Pending, urgent: impl Fn(&[Change]) -> bool) -> bool {
        (0..most).all(|_| {
            let first = pending.changes.len();
            let Some(event) = self.apply_one(&mut pending.changes) else { return false };
            self.scout.advance();
            self.seq += 1;
            pending.claim(first, self.seq, event.ts);
            !urgent(&pending.changes[first..])
        })
    }

    #[inline(always)]
    fn apply_one(&mut self, changes: &mut Vec<Change>) -> Option<&'e Event> {
        let Self { scout, loan, graph, catalog, .. } = self;
        let event = scout.current().filter(|event| event.looks_bare())?;
        let (Op::AddEdge(edge) | Op::RemoveEdge(edge)) = &event.op else { return None };
        scout.look(graph, Some(&loan.edges));
        let (src, dst) = scout.ends(graph).filter(|(src, dst)| src != dst)?;
        let (src_label, dst_label) = (graph.label_of_resolved(src)?, graph.label_of_resolved(dst)?);
        let keeps = |given: &Option<Text>, has| {
            given.as_ref().is_none_or(|l| graph.vertex_labels.find(l) == Some(has))
        };
        let inserted = matches!(event.op, Op::AddEdge(_));
        let label = match inserted {
            true if !keeps(&edge.src_label, src_label) || !keeps(&edge.dst_label, dst_label) => return None,
            true => loan.add(src, dst, edge.label.as_ref())?,
            false => loan.remove(graph, src, dst, edge.label.as_ref())?,
        };
        let edge = BareEdge { ends: (src, dst), labels: [src_label, label, dst_label], inserted };
        catalog.changes_of_bare_edge(edge, graph.now(), &loan.edges, changes);
        Some(event)
    }
}

impl Monitor {
    /// Applies the bare events that come next, if any, and returns how many.
    #[inline]
    pub(super) fn apply_bare(
        &mut self,
        scout: &mut Scout<'_>,
        chore: &mut Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<usize, Error> {
        let is_allowed = self.intake.settings.window.is_none()
            && !self.watches.need_journal()
            && self.suspensions.is_empty();
        let start = scout.position();
        if is_allowed && scout.current().is_some_and(Event::looks_bare) {
            let mut loan = self.intake.graph.lend();
            let result = if self.can_overlap(scout) {
                self.overlap(scout, &mut loan, chore, sink)
            } else {
                Ok(self.run_bare(scout, &mut loan))
            };
            self.intake.graph.take_back(loan);
            self.seq += (scout.position() - start) as u64;
            if result? {
                self.flush_urgent(sink)?;
            }
        }
        let applied = scout.position() - start;
        self.bare_streak = if applied == 0 { 0 } else { self.bare_streak + applied };
        Ok(applied)
    }

    /// Returns whether the last event's changes are urgent.
    fn run_bare(&mut self, scout: &mut Scout<'_>, loan: &mut Loan) -> bool {
        let urgent = |changes: &[Change]| self.watches.any_urgent(changes);
        let mut run =
            Run { scout, loan, graph: &self.intake.graph, catalog: &self.caches.catalog, seq: self.seq };
        run.apply(if self.bare_streak < STREAK { STREAK } else { RUN }, &mut self.pending, urgent);
        urgent(self.pending.of_last_event())
    }

    fn can_overlap(&self, scout: &Scout<'_>) -> bool {
        self.caches.workers.len() > 1
            && self.bare_streak.min(scout.remaining()) >= STREAK
            && self.books.detail == Detail::Counts
            && !self.watches.has_urgent()
            && !self.backends.has_device()
    }

    /// A worker applies the events while this thread counts. It stops counting alone when the worker
    /// is free to help, or when it meets a search that is worth waiting for that.
    fn overlap(
        &mut self,
        scout: &mut Scout<'_>,
        loan: &mut Loan,
        chore: &mut Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<bool, Error> {
        let (graph, Caches { catalog, contents, workers }) = (&self.intake.graph, &mut self.caches);
        let work = Mutex::new((Run { scout, loan, graph, catalog, seq: self.seq }, chore));
        let (handovers, finished) = (SegQueue::new(), CachePadded::new(AtomicBool::new(false)));
        let apply = |worker| {
            if worker != 1 {
                return;
            }
            // Set even by a panic, or the other thread would wait for good.
            let (_finish, (run, chore)) = (SetOnDrop(&finished), &mut *work.lock());
            let mut goes_on = true;
            while goes_on {
                let mut part = Pending::with_capacity(HANDOVER);
                goes_on = run.apply(HANDOVER, &mut part, |_| false);
                handovers.push(part);
            }
            if let Some(chore) = chore.take_if(|_| run.scout.remaining() == 0) {
                chore();
            }
        };
        let pending = &mut self.pending;
        let result = workers.run_beside(&apply, || {
            while !finished.load(Ordering::Relaxed) {
                std::iter::from_fn(|| handovers.pop()).for_each(|part| pending.append(part));
                if pending.done == pending.changes.len() {
                    (0..64).for_each(|_| std::hint::spin_loop());
                    thread::yield_now();
                    continue;
                }
                let reporter = Reporter { graph, books: &mut self.books, sink };
                let (watches, backends) = (&self.watches, &mut self.backends);
                let mut rounds = Rounds { watches, replacements: &[], workers, backends, reporter };
                pending.done = rounds.count_while_light(pending, contents, &finished)?;
                if pending.done < pending.changes.len() {
                    break;
                }
            }
            Ok(false)
        });
        handovers.into_iter().for_each(|part| pending.append(part));
        result
    }
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
