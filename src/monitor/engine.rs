//! The monitor itself: starting, and the path of an event.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use smallvec::SmallVec;

use super::bare::STREAK;
use super::books::Books;
use super::edit::Editor;
use super::intake::{Intake, Phase};
use super::pending::Pending;
use super::report::{Reporter, Task};
use super::rounds::{Replacements, Rounds};
use super::scout::Scout;
use super::script::Script;
use super::terse::Terse;
use super::terse_scout::TerseScout;
use super::watch::{Engine, Watch, Watches};
use super::{Budget, Chore, Detail, Event, Settings, Sign, Silence, Sink, Totals};
use crate::Error;
use crate::cache::{Caches, Change, Replicas};
use crate::graph::Text;
use crate::search::Backends;
use crate::workers::Workers;

/// Changes wait for at most this many others before they are searched.
const PENDING: usize = 1 << 15;

/// What [`Monitor::start`] does about the matches that the loaded graph already holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Initial {
    Report,
    Skip,
}

/// Keeps the results of patterns up to date as events change the graph and the patterns.
///
/// See the [crate's documentation](crate) for an example.
pub struct Monitor {
    pub(super) intake: Intake,
    pub(super) caches: Caches,
    pub(super) watches: Watches,
    pub(super) books: Books,
    pub(super) backends: Backends,
    pub(super) seq: u64,
    pub(super) rejected: u64,
    pub(super) initial: Initial,
    pub(super) pending: Pending,
    /// How many of the latest events were bare.
    pub(super) bare_streak: usize,
    /// How many changes there have been, and at how many the plans are next looked over.
    pub(super) changes_seen: usize,
    next_review: usize,
    /// By event: the suspensions to repeat, each as pattern and reason.
    pub(super) suspensions: BTreeMap<u64, Vec<(Text, String)>>,
}

impl Monitor {
    pub(crate) fn new(settings: Settings) -> Self {
        let workers = Arc::new(Workers::new(settings.threads));
        Self {
            backends: Backends::new(Arc::clone(&workers)),
            caches: Caches { workers, ..Caches::default() },
            watches: Watches::default(),
            books: Books::new(settings.detail, settings.match_cache),
            intake: Intake::new(settings),
            seq: 0,
            rejected: 0,
            initial: Initial::Report,
            pending: Pending::default(),
            bare_streak: STREAK,
            changes_seen: 0,
            next_review: 0,
            suspensions: BTreeMap::new(),
        }
    }

    pub(super) fn open_slot(&mut self, name: &Text) -> usize {
        let slot = self.watches.open(name);
        let known = (self.initial == Initial::Report).then_some(0);
        self.books.reset(slot, name, Totals { initial: known, live: known, ..Totals::default() });
        slot
    }

    /// Ends loading and builds the caches. Initial matches have `seq` 0.
    pub(crate) fn start(&mut self, initial: Initial, sink: &mut dyn Sink) -> Result<(), Error> {
        self.initial = initial;
        if initial == Initial::Skip {
            self.books.ledgers.iter_mut().for_each(|ledger| ledger.totals = Totals::default());
        }
        self.repeat_suspensions(sink)?;
        self.suspensions.remove(&0);
        self.activate(initial, sink)
    }

    pub(super) fn activate(&mut self, initial: Initial, sink: &mut dyn Sink) -> Result<(), Error> {
        self.end_loading();
        let slots: Vec<usize> = self.watches.slots.values().copied().collect();
        for slot in slots {
            if let Some(mut watch) = self.watches.replace(slot, None) {
                let result = if self.books.is_suspended(slot) {
                    Ok(())
                } else {
                    self.build(slot, &mut watch, initial, sink)
                };
                self.watches.replace(slot, Some(watch));
                result?;
                self.books.close(sink)?;
            }
        }
        self.release_suspended();

        Ok(())
    }

    fn build(
        &mut self,
        slot: usize,
        watch: &mut Watch,
        initial: Initial,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let engine = watch.engine.insert(Engine::acquire(
            &watch.pattern,
            None,
            &mut self.intake.graph,
            &mut self.caches,
        ));
        let (graph, caches) = (&self.intake.graph, &self.caches);
        let mut reporter = Reporter { graph, books: &mut self.books, sink };
        if let Engine::Simulation(simulation) = engine {
            let computed = reporter.simulate(slot, caches, |context| simulation.compute(context))?;
            let results = computed.filter(|()| initial == Initial::Report).map(|()| simulation.results());
            return reporter.pairs(slot, Sign::Add, &watch.variables, results.into_iter().flatten());
        }
        let Some(task) = Task::new(slot, watch, Sign::Add, Some(None)) else { return Ok(()) };
        task.program(reporter.books.detail).0.prepare();
        // The cache must hold every match or be absent, so skipped matches rule it out.
        if initial == Initial::Report || graph.vertex_count() == 0 {
            reporter.books.set_cache(slot, task.matcher.empty_cache(&caches.contents.adjacency));
            Editor { slot, caches, backends: &mut self.backends, reporter }.survey(&task)?;
        }
        Ok(())
    }

    /// Applies a micro-batch. Event `i` gets `seq() + 1 + i`, and all results are handed over
    /// before this returns. How a stream is cut into micro-batches never changes the results.
    pub(crate) fn process(&mut self, events: &[Event], sink: &mut dyn Sink) -> Result<(), Error> {
        self.play(Scout::new(events), &mut None, sink)
    }

    /// As [`Monitor::process`] for the terse events and then the others, with something to do while
    /// other threads are at work. There must be no window if there are terse events.
    pub(crate) fn process_beside(
        &mut self,
        terse: &Terse,
        events: &[Event],
        mut chore: Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        if terse.len() > 0 && self.pending.changes.capacity() < PENDING {
            // Growing step by step would leave a trail of buffers, each of which is paged in.
            self.pending = Pending::with_capacity(PENDING + 1024);
        }
        self.play(TerseScout::new(terse), &mut chore, sink)?;
        self.play(Scout::new(events), &mut chore, sink)
    }

    fn play(
        &mut self,
        mut script: impl Script,
        chore: &mut Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        debug_assert!(!self.intake.graph.is_in_bulk(), "loading has not ended");
        while script.remaining() > 0 {
            if self.apply_bare(&mut script, chore, sink)? == 0 {
                self.step(&script.event(&self.intake.graph), sink)?;
                script.advance();
            }
            if self.pending.changes.len() >= PENDING {
                self.flush(sink)?;
            }
        }
        self.flush(sink)?;
        self.intake.graph.recycle();
        self.review_plans();
        Ok(())
    }

    fn step(&mut self, event: &Event, sink: &mut dyn Sink) -> Result<(), Error> {
        self.seq += 1;
        let drafts = match self.intake.admit(event, Phase::Streaming, &self.watches) {
            Ok(drafts) => drafts,
            Err(cause) => {
                self.flush(sink)?;
                self.rejected += 1;
                return sink.rejected(self.seq, cause);
            }
        };
        if !drafts.is_empty() || self.suspensions.contains_key(&self.seq) {
            self.flush(sink)?;
            self.books.turn_to(self.seq, event.ts, sink)?;
            self.repeat_suspensions(sink)?;
            self.replace_patterns(event, drafts, sink)?;
            self.suspensions.remove(&self.seq);
            return Ok(());
        }
        let first = self.pending.changes.len();
        self.intake.apply(event);
        self.caches.catalog.changes_of_event(&self.intake.graph, &mut self.pending.changes);
        self.pending.claim(first, self.seq, event.ts);
        if self.watches.any_urgent(&self.pending.changes[first..]) {
            self.flush_urgent(sink)?;
        }
        self.intake.graph.forget();
        Ok(())
    }

    /// Flushes right after an event whose changes reach a pattern that cannot wait.
    pub(super) fn flush_urgent(&mut self, sink: &mut dyn Sink) -> Result<(), Error> {
        let changes = SmallVec::<[Change; 4]>::from(self.pending.of_last_event());
        let ts = self.pending.time_of(self.seq);
        self.run_pending(sink)?;
        self.books.turn_to(self.seq, ts, sink)?;
        self.update_simulations(&changes, sink)?;
        self.flush(sink)
    }

    fn flush(&mut self, sink: &mut dyn Sink) -> Result<(), Error> {
        self.run_pending(sink)?;
        self.books.close(sink)?;
        self.release_suspended();
        Ok(())
    }

    #[inline]
    pub(super) fn run_pending(&mut self, sink: &mut dyn Sink) -> Result<(), Error> {
        if !self.pending.changes.is_empty() {
            let mut pending = std::mem::take(&mut self.pending);
            self.run_rounds(&pending, &[], sink)?;
            pending.clear();
            self.pending = pending;
        }
        Ok(())
    }

    pub(super) fn run_rounds(
        &mut self,
        pending: &Pending,
        replacements: Replacements<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let reporter = Reporter { graph: &self.intake.graph, books: &mut self.books, sink };
        let Caches { contents, replicas, workers, .. } = &mut self.caches;
        replicas.fall_behind(&pending.changes[pending.done..], contents);
        Rounds { watches: &self.watches, replacements, workers, backends: &mut self.backends, reporter }
            .run(pending, contents)?;
        contents.settle();
        self.changes_seen += pending.changes.len() - pending.done;
        Ok(())
    }

    /// Gives each simulation its part of one event's changes, which the links have already.
    pub(super) fn update_simulations(
        &mut self,
        changes: &[Change],
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let is_simulation = |slot| self.watches.get(slot).is_some_and(|watch| watch.simulation().is_some());
        let readers = changes
            .iter()
            .flat_map(|change| self.watches.readers(change.link).iter().map(|r| (r.slot, *change)));
        let mut due: Vec<(usize, Change)> = readers.filter(|&(slot, _)| is_simulation(slot)).collect();
        due.sort_by_key(|&(slot, _)| slot);
        for own in due.chunk_by(|a, b| a.0 == b.0) {
            let (slot, changes) = (own[0].0, own.iter().map(|&(_, change)| change).collect::<Vec<_>>());
            let Some(Engine::Simulation(simulation)) = self.watches.engine_mut(slot) else { continue };
            let mut reporter = Reporter { graph: &self.intake.graph, books: &mut self.books, sink };
            let difference =
                reporter.simulate(slot, &self.caches, |context| simulation.update(&changes, context))?;
            let Some((difference, watch)) = difference.zip(self.watches.get(slot)) else { continue };
            reporter.books.ledgers[slot].region += difference.region;
            reporter.pairs(slot, Sign::Remove, &watch.variables, difference.removed)?;
            reporter.pairs(slot, Sign::Add, &watch.variables, difference.added)?;
        }
        Ok(())
    }

    /// Suspends the patterns that exist and are down to be suspended at the current event.
    pub(super) fn repeat_suspensions(&mut self, sink: &mut dyn Sink) -> Result<(), Error> {
        if let Some(due) = self.suspensions.get(&self.seq) {
            for (name, reason) in due {
                if let Some(&slot) = self.watches.slots.get(name) {
                    self.books.suspend(slot, reason.clone(), sink)?;
                }
            }
        }
        self.release_suspended();
        Ok(())
    }

    pub(super) fn release_suspended(&mut self) {
        while let Some(slot) = self.books.newly_suspended.pop() {
            if let Some(mut watch) = self.watches.replace(slot, None) {
                watch.engine.take().into_iter().for_each(|engine| engine.release(&mut self.caches));
                self.watches.replace(slot, Some(watch));
            }
        }
    }

    /// Looks for stale plans ever more rarely, as it takes ever more changes to shift the statistics.
    fn review_plans(&mut self) {
        if self.changes_seen < self.next_review {
            return;
        }
        self.next_review = self.changes_seen + (self.changes_seen / 4).clamp(256, 1 << 18);
        let slots: Vec<usize> = self.watches.slots.values().copied().collect();
        for slot in slots {
            if let Some(Engine::Matcher(matcher)) = self.watches.engine_mut(slot) {
                matcher.replan_if_stale(&self.caches.contents.adjacency);
            }
        }
    }

    /// The last event's number: 0 before the first, and rejected events count too.
    pub fn seq(&self) -> u64 {
        self.seq
    }

    pub(crate) fn set_detail(&mut self, detail: Detail) {
        self.books.detail = detail;
        match detail {
            Detail::Counts => {
                (0..self.books.ledgers.len()).for_each(|slot| _ = self.books.set_cache(slot, None))
            }
            Detail::Matches => self.caches.replicas = Replicas::default(),
        }
    }

    /// There is no budget until one is set. It also bounds [`Monitor::start`].
    pub(crate) fn set_budget(&mut self, budget: Budget) {
        self.books.budget = budget;
    }

    /// Fixes the wall clock that far-future times are judged by, so that a recovery can repeat
    /// the verdicts.
    pub(crate) fn set_wall_clock(&mut self, now: SystemTime) {
        self.intake.wall_clock = Some(now);
    }

    /// Suspends a pattern between two events, and tells no sink.
    pub(crate) fn suspend(&mut self, pattern: &str, reason: &str) -> Result<(), Error> {
        if let Some(&slot) = self.watches.slots.get(pattern) {
            self.books.suspend(slot, reason.into(), &mut Silence)?;
        }
        self.release_suspended();
        Ok(())
    }

    /// Repeats a recorded suspension: the pattern is suspended at event `seq` (0 for
    /// [`Monitor::start`]), which is yet to come, and the work that went past the budget is not redone.
    pub(crate) fn suspend_at(&mut self, seq: u64, pattern: &str, reason: &str) {
        self.suspensions.entry(seq).or_default().push((pattern.into(), reason.into()));
    }
}
