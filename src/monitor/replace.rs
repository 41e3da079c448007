//! An event that puts, edits or drops patterns, and may change the data too.
//!
//! The old versions see the changes that destroy matches, and the new versions those that create
//! them. In between, the links hold just what both sides of the event share, and there the
//! versions are compared. So no match can be reported twice, or go and come back.

use super::edit::{Editor, counterpart};
use super::intake::{Draft, Drafts};
use super::pending::Pending;
use super::report::Reporter;
use super::watch::{Engine, Watch};
use super::{Event, Monitor, Sign, Sink};
use crate::Error;
use crate::cache::Effect;
use crate::graph::Text;
use crate::search::{Job, Share};
use crate::simulation::Related;

/// One pattern's passage from one version to the next.
struct Passage {
    name: Text,
    slot: usize,
    /// Each version is here while it is not in the slot.
    old: Option<Watch>,
    new: Option<Watch>,
    /// The old results, if they are pairs that can only be compared with the new ones at the end.
    old_pairs: Option<Vec<Related>>,
    /// The new results are pairs too, and are worked out only at the end.
    new_pairs: bool,
}

/// A lone variable's matches look like a simulation's pairs, so they may be the same results.
fn has_pairs(own: Option<&Watch>, other: Option<&Watch>) -> bool {
    let is_simulation = |watch: Option<&Watch>| watch.is_some_and(|watch| watch.simulation().is_some());
    is_simulation(own)
        || (is_simulation(other) && own.is_some_and(|own| own.engine.is_some() && own.variables.len() == 1))
}

impl Monitor {
    /// The books must be turned to the event, and no change may be pending.
    pub(super) fn replace_patterns(
        &mut self,
        event: &Event,
        drafts: Drafts,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let mut passages = Vec::new();
        for (name, draft) in drafts {
            passages.extend(self.begin_passage(name, draft, sink)?);
        }
        passages.sort_unstable_by_key(|passage| passage.slot);

        self.intake.apply(event);
        let mut changes = Vec::new();
        self.caches.catalog.changes_of_event(&self.intake.graph, &mut changes);
        let [destroying, creating] = [Effect::Destroys, Effect::Creates].map(|effect| {
            let changes = changes.iter().copied().filter(|change| change.effect == effect).collect();
            Pending::of_event(changes, self.seq, event.ts)
        });

        let others: Vec<_> = passages
            .iter()
            .map(|p| (p.slot, counterpart(self.watches.get(p.slot), p.new.as_ref())))
            .collect();
        self.run_rounds(&destroying, &others, sink)?;
        for passage in &mut passages {
            self.switch(passage, !changes.is_empty(), sink)?;
        }
        let others: Vec<_> = passages
            .iter()
            .map(|p| (p.slot, counterpart(self.watches.get(p.slot), p.old.as_ref())))
            .collect();
        self.run_rounds(&creating, &others, sink)?;
        self.update_simulations(&changes, sink)?;

        for passage in passages {
            self.end_passage(passage, !changes.is_empty(), sink)?;
        }
        self.intake.graph.forget();
        self.books.close(sink)?;
        self.release_suspended();
        Ok(())
    }

    /// Builds the new version's caches on the graph as it is before the event.
    fn begin_passage(
        &mut self,
        name: Text,
        draft: Draft,
        sink: &mut dyn Sink,
    ) -> Result<Option<Passage>, Error> {
        let slot = match self.watches.slots.get(&name) {
            Some(&slot) => slot,
            None if draft.pattern.is_none() => return Ok(None),
            None => self.open_slot(&name),
        };
        let ledger = &mut self.books.ledgers[slot];
        if draft.is_put && ledger.suspended.take().is_some() {
            ledger.totals.live = ledger.totals.initial.map(|_| 0);
        }
        self.repeat_suspensions(sink)?;
        let old = self.watches.get(slot);
        if old.is_some_and(|old| old.engine.is_some() && draft.pattern.as_ref() == Some(&old.pattern)) {
            return Ok(None);
        }
        let new = draft.pattern.map(|pattern| {
            let acquire = || Engine::acquire(&pattern, old, &mut self.intake.graph, &mut self.caches);
            let engine = (!self.books.is_suspended(slot)).then(acquire);
            Watch::new(pattern, engine)
        });
        let (old_pairs, new_pairs) = (has_pairs(old, new.as_ref()), has_pairs(new.as_ref(), old));
        let mut passage = Passage { name, slot, old: None, new, old_pairs: None, new_pairs };
        if old_pairs {
            self.books.set_cache(slot, None);
            passage.old = self.watches.replace(slot, None);
            passage.old_pairs = passage.old.as_ref().map(|old| self.pairs_of(old));
        }
        Ok(Some(passage))
    }

    fn switch(
        &mut self,
        passage: &mut Passage,
        data_changes: bool,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let slot = passage.slot;
        let old = self.watches.replace(slot, passage.new.take_if(|_| !passage.new_pairs));
        let mut editor = Editor {
            slot,
            caches: &self.caches,
            backends: &mut self.backends,
            reporter: Reporter { graph: &self.intake.graph, books: &mut self.books, sink },
        };
        let result = editor.switch(old.as_ref(), self.watches.get(slot), data_changes);
        passage.old = passage.old.take().or(old);
        result
    }

    fn end_passage(
        &mut self,
        passage: Passage,
        data_changes: bool,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let Passage { name, slot, old, mut new, old_pairs, .. } = passage;
        if let Some(Engine::Simulation(simulation)) = new.as_mut().and_then(|new| new.engine.as_mut()) {
            let earlier = old.as_ref().and_then(Watch::simulation).filter(|_| !data_changes);
            let mut reporter = Reporter { graph: &self.intake.graph, books: &mut self.books, sink };
            reporter.simulate(slot, &self.caches, |context| match earlier {
                Some(earlier) => simulation.compute_from(earlier, context),
                None => simulation.compute(context),
            })?;
        }
        if !self.books.is_suspended(slot) {
            let (old_pairs, new_pairs) =
                (old_pairs.unwrap_or_default(), new.as_ref().map(|new| self.pairs_of(new)));
            let sides = [(old.as_ref(), old_pairs), (new.as_ref(), new_pairs.unwrap_or_default())];
            let mut reporter = Reporter { graph: &self.intake.graph, books: &mut self.books, sink };
            for (sign, (own, pairs), (other, theirs)) in
                [(Sign::Remove, &sides[0], &sides[1]), (Sign::Add, &sides[1], &sides[0])]
            {
                let Some(own) = own else { continue };
                let is_shared = |pair: &Related| {
                    let variable = other
                        .and_then(|other| other.variables.binary_search(&own.variables[pair.variable]).ok());
                    variable
                        .is_some_and(|variable| theirs.binary_search(&Related { variable, ..*pair }).is_ok())
                };
                reporter.pairs(
                    slot,
                    sign,
                    &own.variables,
                    pairs.iter().copied().filter(|pair| !is_shared(pair)),
                )?;
            }
        }
        if new.is_some() {
            self.watches.replace(slot, new);
        }
        if let Some(engine) = old.and_then(|old| old.engine) {
            engine.release(&mut self.caches);
        }
        if self.watches.get(slot).is_none() {
            self.watches.close(&name);
        }
        Ok(())
    }

    /// The sorted results of a simulation or of a pattern with one variable.
    fn pairs_of(&mut self, watch: &Watch) -> Vec<Related> {
        let mut pairs: Vec<Related> =
            watch.simulation().into_iter().flat_map(|simulation| simulation.results()).collect();
        if let Some(matcher) = watch.matcher() {
            let (view, contents) = (self.intake.graph.now(), &self.caches.contents);
            let scene = matcher.scene(&matcher.listing, view);
            let (entry, vertices) = matcher.listing.root(contents, None);
            Job::from_rows(scene, &entry, &vertices).list(
                Share::WHOLE,
                contents,
                &mut self.backends.cpu.scratch,
                &mut |rows| {
                    let confirmed = rows.iter().filter(|&&vertex| matcher.confirms(view, &[vertex]));
                    pairs.extend(confirmed.map(|&vertex| Related { center: None, variable: 0, vertex }));
                    true
                },
            );
        }
        pairs.sort_unstable();
        pairs
    }
}
