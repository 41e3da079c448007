//! Runs of events that only add or remove bare edges between known vertices.
//!
//! They skip the checks and the journal. And since they touch nothing that counting reads, one
//! thread can apply them to the graph while others search those it has already done.

use super::pending::Pending;
use super::relay::{Chore, Relay};
use super::script::{Action, Request, Script};
use super::{Detail, Monitor, Sink};
use crate::Error;
use crate::cache::{BareEdge, Caches, Catalog, Change};
use crate::graph::{Attempt, Graph, Loan};

/// Other threads are woken only after this many bare events in a row, with as many to come.
pub(super) const STREAK: usize = if cfg!(test) { 2 } else { 256 };
/// Events in one run on the calling thread.
const RUN: usize = 1024;

pub(super) struct Run<'a, S> {
    pub(super) script: &'a mut S,
    loan: &'a mut Loan,
    graph: &'a Graph,
    catalog: &'a Catalog,
    seq: u64,
}

impl<S: Script> Run<'_, S> {
    /// Applies up to `most` events, stopping after one that leaves `enough` pending. Returns false
    /// if it stopped before an event that is not bare, or at the end.
    #[inline]
    pub(super) fn apply(
        &mut self,
        most: usize,
        pending: &mut Pending,
        enough: impl Fn(&Pending) -> bool,
    ) -> bool {
        for _ in 0..most {
            let first = pending.changes.len();
            let Some(request) = self.script.request(self.graph, self.loan) else { return false };
            if self.apply_one(request, &mut pending.changes).is_none() {
                return false;
            }
            self.script.advance();
            self.seq += 1;
            if pending.claim(first, self.seq, request.ts) && enough(pending) {
                break;
            }
        }
        true
    }

    #[inline(always)]
    fn apply_one(&mut self, Request { ends, action, .. }: Request, changes: &mut Vec<Change>) -> Option<()> {
        let Self { loan, graph, catalog, .. } = self;
        let (src, dst) = (graph.label_of_resolved(ends.0)?, graph.label_of_resolved(ends.1)?);
        let (attempt, inserted) = match action {
            _ if ends.0 == ends.1 => return None,
            Action::Add(label) => (loan.add(ends, label), true),
            Action::Remove(label) => (loan.remove(graph, ends, label), false),
        };
        match attempt {
            Attempt::Done(label) => {
                let edge = BareEdge { ends, labels: [src, label, dst], inserted };
                catalog.changes_of_bare_edge(edge, graph.now(), &loan.edges, changes);
                Some(())
            }
            Attempt::Needless => Some(()),
            Attempt::Refused => None,
        }
    }
}

impl Monitor {
    /// Applies the bare events that come next, if any, and returns how many.
    #[inline]
    pub(super) fn apply_bare(
        &mut self,
        script: &mut impl Script,
        chore: &mut Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<usize, Error> {
        let start = script.position();
        if self.allows_bare() && script.looks_bare() {
            let shares = self.bare_streak.min(script.remaining()) >= STREAK && self.can_relay();
            if shares {
                self.run_pending(sink)?;
            }
            let mut loan = self.intake.graph.lend();
            let result = if shares {
                self.relay(script, &mut loan, chore, sink)
            } else {
                Ok(self.run_bare(script, &mut loan))
            };
            self.intake.graph.take_back(loan);
            self.seq += (script.position() - start) as u64;
            if result? {
                self.flush_urgent(sink)?;
            }
        }
        let applied = script.position() - start;
        self.bare_streak = if applied == 0 { 0 } else { self.bare_streak + applied };
        Ok(applied)
    }

    #[inline]
    fn allows_bare(&self) -> bool {
        self.intake.settings.window.is_none() && !self.watches.need_journal() && self.suspensions.is_empty()
    }

    /// Returns whether the last event's changes are urgent.
    fn run_bare(&mut self, script: &mut impl Script, loan: &mut Loan) -> bool {
        let urgent =
            |pending: &Pending| self.watches.has_urgent() && self.watches.any_urgent(pending.of_last_event());
        let mut run =
            Run { script, loan, graph: &self.intake.graph, catalog: &self.caches.catalog, seq: self.seq };
        run.apply(if self.bare_streak < STREAK { STREAK } else { RUN }, &mut self.pending, urgent);
        urgent(&self.pending)
    }

    /// Does now what the first long run of bare events would otherwise wait for.
    pub(crate) fn expect_stream(&mut self) {
        if self.allows_bare() && self.can_relay() {
            self.caches.replicas.renew(&self.caches.contents, &self.caches.workers);
        }
    }

    fn can_relay(&self) -> bool {
        self.caches.workers.len() > 1
            && self.books.detail == Detail::Counts
            && !self.books.budget.is_set()
            && !self.watches.has_urgent()
            && !self.backends.has_device()
    }

    fn relay(
        &mut self,
        script: &mut impl Script,
        loan: &mut Loan,
        chore: &mut Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<bool, Error> {
        let (graph, Caches { catalog, contents, replicas, workers }) = (&self.intake.graph, &mut self.caches);
        replicas.renew(contents, workers);
        let relay = Relay {
            watches: &self.watches,
            graph,
            workers,
            backends: &mut self.backends,
            books: &mut self.books,
            pending: &mut self.pending,
        };
        let result = relay.run(
            Run { script, loan, graph, catalog, seq: self.seq },
            contents,
            replicas,
            chore.take(),
            sink,
        );
        contents.settle();
        replicas.review(self.pending.done, contents);
        self.changes_seen += self.pending.done;
        if self.pending.done == self.pending.changes.len() {
            self.pending.clear();
        }
        result.map(|()| false)
    }
}
