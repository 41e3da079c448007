//! Copying the monitor's state, and carrying on from a copy.

use super::watch::Watch;
use super::{Event, Initial, Matches, Monitor, Op, Sink, Totals};
use crate::graph::{EdgeFields, Store, Text};
use crate::{Error, Pattern};

/// Everything in a [`Snapshot`] but the graph.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Progress {
    pub(crate) seq: u64,
    pub(crate) rejected: u64,
    pub(crate) late: u64,
    /// The window's clock, in nanoseconds since the epoch.
    pub(crate) clock: Option<i128>,
    /// Name, pattern, totals, and why it is suspended if it is.
    pub(crate) patterns: Vec<(Text, Pattern, Totals, Option<String>)>,
}

/// A copy of the monitor's state that another thread can write out at leisure.
pub(crate) struct Snapshot {
    pub(crate) progress: Progress,
    store: Store,
}

impl Snapshot {
    /// Events that rebuild the graph when given to [`Monitor::load`] in this order.
    pub(crate) fn events(&self) -> impl Iterator<Item = Event> + '_ {
        let store = &self.store;
        let vertices =
            store.vertices().filter(|&(vertex, _)| store.is_declared(vertex)).map(|(vertex, _)| {
                let (id, props) = (store.names.get(vertex).to_text(), store.props(vertex).cloned());
                Event::from(Op::AddVertex { id, label: store.label_text(vertex), props })
            });
        // Only its edges can bring back a vertex that was never declared, so they carry its label.
        let label = |vertex| if store.is_declared(vertex) { None } else { store.label_text(vertex) };
        let edges = store.edges.pairs().flat_map(move |pair| {
            let mut events = smallvec::SmallVec::<[Event; 1]>::new();
            store.edges.each(pair, |key, data| {
                let (src_label, dst_label) = (label(pair.0), label(pair.1));
                let edge = EdgeFields { src_label, dst_label, ..store.edge_fields(pair, key, data) };
                events.push(Event { op: Op::AddEdge(edge), ts: data.ts });
            });
            events
        });
        vertices.chain(edges)
    }
}

impl Monitor {
    /// Copies the adjacency. Edges' ids, times and properties are shared until they change.
    pub(crate) fn snapshot(&self) -> Snapshot {
        debug_assert!(!self.intake.graph.is_in_bulk(), "loading has not ended");
        let patterns = self.watches.iter().map(|(name, slot, watch)| {
            let ledger = &self.books.ledgers[slot];
            (name.clone(), watch.pattern.clone(), ledger.totals, ledger.suspended.clone())
        });
        let (late, clock) = (self.intake.late, self.intake.clock);
        let progress =
            Progress { seq: self.seq, rejected: self.rejected, late, clock, patterns: patterns.collect() };
        Snapshot { progress, store: Store::clone(&self.intake.graph) }
    }

    /// Ends loading where a snapshot was taken, in place of [`Monitor::start`].
    pub(crate) fn resume(&mut self, progress: Progress) -> Result<(), Error> {
        let skipped = progress.patterns.iter().any(|(_, _, totals, _)| totals.initial.is_none());
        for (name, pattern, totals, suspended) in progress.patterns {
            pattern.validate().map_err(|cause| cause.at(format_args!("pattern {name:?}")))?;
            let slot = self.watches.slots.get(&name).copied().unwrap_or_else(|| self.open_slot(&name));
            self.watches.replace(slot, Some(Watch::new(pattern, None)));
            self.books.reset(slot, &name, totals);
            self.books.ledgers[slot].suspended = suspended;
        }
        // Rebuilding what was once built is not an event, so no budget applies to it.
        let budget = std::mem::take(&mut self.books.budget);
        self.activate(Initial::Skip, &mut Silence)?;
        self.books.budget = budget;
        self.initial = if skipped { Initial::Skip } else { Initial::Report };
        (self.seq, self.rejected) = (progress.seq, progress.rejected);
        (self.intake.late, self.intake.clock) = (progress.late, progress.clock);
        Ok(())
    }
}

/// Takes nothing: it is for work that has no results to report.
pub(crate) struct Silence;

impl Sink for Silence {
    fn matches(&mut self, _: Matches<'_>) -> Result<(), Error> {
        Ok(())
    }

    fn rejected(&mut self, _: u64, cause: Error) -> Result<(), Error> {
        Err(cause)
    }
}
