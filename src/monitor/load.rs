//! Events from before the stream.

use super::intake::Phase;
use super::scout::Scout;
use super::script::Script;
use super::watch::Watch;
use super::{Event, Monitor, Terse};
use crate::Error;
use crate::graph::UNLABELLED;

impl Monitor {
    /// Applies events before the stream starts: they take no `seq` and report nothing. Patterns
    /// given by flag come in this way too. Stops at a rejected event, giving its index.
    pub(crate) fn load(&mut self, events: &[Event]) -> Result<(), (usize, Error)> {
        self.begin_bulk_if_empty();
        let mut scout = Scout::new(events);
        while let Some(event) = scout.current() {
            let graph = &self.intake.graph;
            scout.look(graph, (!graph.is_in_bulk()).then_some(&graph.edges));
            let ends = scout.ends(graph);
            if !(graph.is_in_bulk() && self.intake.try_bulk(event, ends)) {
                self.load_one(event).map_err(|cause| (scout.position(), cause))?;
            }
            scout.advance();
        }
        self.intake.graph.recycle();
        Ok(())
    }

    /// As [`Monitor::load`]. Such events are never rejected.
    pub(crate) fn load_terse(&mut self, terse: &Terse) {
        const LAG: usize = 12;
        self.begin_bulk_if_empty();
        let mut labels = vec![None; terse.labels.len() + 1];
        for (index, edge) in terse.edges.iter().enumerate() {
            let graph = &mut self.intake.graph;
            if let Some(later) = terse.edges.get(index + LAG) {
                later.ids.into_iter().for_each(|id| graph.names.prefetch_number(id));
            }
            if let Some(ends) = graph.names.ends(edge.ids).filter(|_| edge.adds && graph.is_in_bulk()) {
                let label = *labels[usize::from(edge.label)].get_or_insert_with(|| {
                    terse
                        .labels
                        .text(edge.label.into())
                        .map_or(UNLABELLED, |text| graph.record_edge_label(text))
                });
                if graph.load_known_edge(ends, label) {
                    continue;
                }
            }
            let event = terse.event(index);
            if !(graph.is_in_bulk() && self.intake.try_bulk(&event, None)) {
                self.intake.apply(&event);
                self.intake.graph.forget();
            }
        }
        self.intake.graph.recycle();
    }

    fn begin_bulk_if_empty(&mut self) {
        if self.intake.graph.edges.len() == 0 && !self.intake.graph.is_in_bulk() {
            // A bulk takes every id that it knows for a live vertex, and a rejected event skips recycling.
            self.intake.graph.recycle();
            self.intake.graph.begin_bulk();
        }
    }

    /// Completes the graph. [`Monitor::start`] does this by itself; call it to time the two apart.
    pub(crate) fn end_loading(&mut self) {
        self.intake.graph.end_bulk();
    }

    fn load_one(&mut self, event: &Event) -> Result<(), Error> {
        for (name, draft) in self.intake.admit(event, Phase::Loading, &self.watches)? {
            let slot = self.watches.slots.get(&name).copied().unwrap_or_else(|| self.open_slot(&name));
            self.watches.replace(slot, draft.pattern.map(|pattern| Watch::new(pattern, None)));
            if self.watches.get(slot).is_none() {
                self.watches.close(&name);
            }
        }
        self.intake.apply(event);
        self.intake.graph.forget();
        Ok(())
    }
}
