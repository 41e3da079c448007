//! Process 0's monitor: it acts like [`crate::Monitor`], and has the workers do the matching.
//!
//! Data events go out in rounds. An event that changes a pattern is a round of its own: the old
//! version reports all its results as removed, the data changes, the new version reports all its
//! results as added, and what is on both lists is left out.

#[cfg(feature = "kafka")]
mod image;
mod occurrences;
mod results;
mod round;

use std::collections::BTreeMap;

#[cfg(feature = "kafka")]
pub(crate) use image::Image;

use super::crew::Crew;
use super::wire::{Brief, Census, Command, Demand, PatternId, Reply, Rules, Wanted};
use crate::graph::{Text, Timestamp};
use crate::monitor::{
    Budget, Detail, Drafts, Initial, Intake, Matches, Origin, PatternStatus, Phase, Settings,
};
use crate::monitor::{Sign, Sink, Status, Totals, Watch, Watches};
use crate::{Error, Event, Pattern, Semantics};
use results::{Finding, Layout, Layouts, Place, Results};
use round::Round;

/// A join has a plan for each of its edges, and each plan has all the others.
const MOST_JOINED_EDGES: usize = 512;

/// Refuses by name what only a single process can do.
pub(super) fn check_fit(pattern: &Pattern) -> Result<(), Error> {
    use Semantics::{Cardinality, Dual, Homomorphism, Isomorphism, Simulation};

    let (query, semantics) = (&pattern.query, pattern.semantics);
    let feature = if !matches!(semantics, Isomorphism | Homomorphism | Simulation | Dual | Cardinality) {
        format!("the {semantics} semantics")
    } else if let Some(edge) = query.absent.first() {
        format!("the absent edge NOT {}", query.show_edge(edge))
    } else if let Some(condition) = query.joint.first() {
        format!("{}, which is not a condition on one vertex or one edge", query.show_condition(condition))
    } else if !semantics.is_simulation() && query.edges.len() > MOST_JOINED_EDGES {
        format!("{semantics} with more than {MOST_JOINED_EDGES} edges in a pattern")
    } else {
        return Ok(());
    };
    Err(Error::new(format!("a cluster cannot run {feature}; a single process can")))
}

#[derive(Default)]
struct Book {
    totals: Totals,
    suspended: Option<String>,
    /// While the workers watch it.
    installed: Option<PatternId>,
}

pub(crate) struct Leader {
    crew: Crew,
    /// For its checks and its clock. Its graph stays empty.
    intake: Intake,
    watches: Watches,
    books: BTreeMap<Text, Book>,
    layouts: Layouts,
    /// The suspended patterns that the workers are still watching.
    silenced: Vec<Text>,
    /// The patterns whose layouts, pairs and rows go once the results are reported.
    retired: Vec<PatternId>,
    next_id: PatternId,
    seq: u64,
    rejected: u64,
    initial: Initial,
    census: Census,
    budget: Budget,
    /// By event: the suspensions to repeat, each as pattern and reason.
    suspensions: BTreeMap<u64, Vec<(Text, String)>>,
}

/// What became of an event of a round: it was admitted with this time, or rejected.
type Verdict = Result<Option<Timestamp>, Error>;

impl Leader {
    pub(super) fn new(crew: Crew, settings: Settings) -> Self {
        let Settings { undirected, window, time_unit, .. } = settings;
        crew.ask_all(Command::Reset(Rules { undirected, edges_expire: window.is_some(), time_unit }));
        Self {
            crew,
            intake: Intake::new(settings),
            watches: Watches::default(),
            books: BTreeMap::new(),
            layouts: Layouts::default(),
            silenced: Vec::new(),
            retired: Vec::new(),
            next_id: 0,
            seq: 0,
            rejected: 0,
            initial: Initial::Report,
            census: Census::default(),
            budget: Budget::default(),
            suspensions: BTreeMap::new(),
        }
    }

    fn admit(&self, event: &Event, phase: Phase) -> Result<Drafts, Error> {
        let drafts = self.intake.admit(event, phase, &self.watches)?;
        for (name, draft) in &drafts {
            let fit = draft.pattern.iter().try_for_each(check_fit);
            fit.map_err(|cause| cause.at(format_args!("pattern {name:?}")))?;
        }
        Ok(drafts)
    }

    pub(super) fn load(&mut self, events: &[Event]) -> Result<(), (usize, Error)> {
        let mut round = Round::new(self.crew.size());
        let outcome = events.iter().enumerate().try_for_each(|(index, event)| {
            for (name, draft) in self.admit(event, Phase::Loading).map_err(|cause| (index, cause))? {
                self.set_pattern(&name, draft.pattern);
            }
            round.push(0, event, &mut self.intake);
            Ok(())
        });
        self.run(round, &mut Results::default());
        outcome
    }

    pub(super) fn start(&mut self, initial: Initial, sink: &mut dyn Sink) -> Result<(), Error> {
        self.initial = initial;
        let names: Vec<Text> = self.watches.iter().map(|(name, ..)| name.clone()).collect();
        names.iter().for_each(|name| _ = self.book(name));
        self.repeat_suspensions(None, sink)?;
        for name in &names {
            if initial == Initial::Report {
                let mut results = Results::default();
                self.install(name, self.demand(), &mut results);
                self.report(results, vec![Ok(None)], sink)?;
            } else {
                self.install_silently(name);
            }
        }
        tracing::debug!(bytes_shipped = self.census.bytes_sent, "the cluster has loaded");
        Ok(())
    }

    pub(super) fn process(&mut self, events: &[Event], sink: &mut dyn Sink) -> Result<(), Error> {
        let mut events = events.iter();
        while events.len() > 0 {
            let (mut round, mut verdicts, mut special) = (Round::new(self.crew.size()), Vec::new(), None);
            for event in events.by_ref() {
                match self.admit(event, Phase::Streaming) {
                    Ok(drafts) if !drafts.is_empty() || self.suspensions.contains_key(&(self.seq + 1)) => {
                        special = Some((event, drafts));
                        break;
                    }
                    Ok(_) => {
                        round.push(verdicts.len(), event, &mut self.intake);
                        verdicts.push(Ok(event.ts));
                    }
                    Err(cause) => verdicts.push(Err(cause)),
                }
                self.seq += 1;
            }
            let mut results = Results::default();
            self.run(round, &mut results);
            self.report(results, verdicts, sink)?;
            if let Some((event, drafts)) = special {
                self.seq += 1;
                self.replace_patterns(event, drafts, sink)?;
            }
        }
        Ok(())
    }

    fn replace_patterns(
        &mut self,
        event: &Event,
        mut drafts: Drafts,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        for (name, draft) in &drafts {
            let book = self.book(name);
            if draft.is_put && book.suspended.take().is_some() {
                book.totals.live = book.totals.initial.map(|_| 0);
            }
        }
        self.repeat_suspensions(event.ts, sink)?;
        drafts.retain(|name, draft| {
            self.books[name].installed.is_none() || self.pattern(name) != draft.pattern.as_ref()
        });
        let (mut results, mut coming) = (Results::default(), Vec::new());
        for (name, draft) in drafts {
            // Only rows can be compared.
            let is_compared = self.books[&name].installed.is_some() && draft.pattern.is_some();
            let demand = self.demand().at_least(if is_compared { Wanted::Rows } else { Wanted::Nothing });
            self.retire(&name, demand, &mut results);
            self.set_pattern(&name, draft.pattern);
            coming.push((name, demand));
        }
        let mut round = Round::new(self.crew.size());
        round.push(0, event, &mut self.intake);
        self.run(round, &mut results);
        coming.iter().for_each(|(name, demand)| self.install(name, *demand, &mut results));
        self.report(results, vec![Ok(event.ts)], sink)?;
        self.books.retain(|name, _| self.watches.named(name).is_some());
        Ok(())
    }

    fn demand(&self) -> Demand {
        let wanted = match self.intake.settings.detail {
            Detail::Matches => Wanted::Rows,
            Detail::Counts => Wanted::Counts,
        };
        Demand { wanted, is_compared: false, matches: self.budget.matches, time: self.budget.time }
    }

    fn pattern(&self, name: &str) -> Option<&Pattern> {
        self.watches.named(name).map(|watch| &watch.pattern)
    }

    fn set_pattern(&mut self, name: &Text, pattern: Option<Pattern>) {
        let slot = self.watches.slots.get(name).copied().unwrap_or_else(|| self.watches.open(name));
        self.watches.replace(slot, pattern.map(|pattern| Watch::new(pattern, None)));
        if self.pattern(name).is_none() {
            self.watches.close(name);
        }
    }

    fn book(&mut self, name: &Text) -> &mut Book {
        let known = (self.initial == Initial::Report).then_some(0);
        let totals = Totals { initial: known, live: known, ..Totals::default() };
        self.books.entry(name.clone()).or_insert_with(|| Book { totals, ..Book::default() })
    }

    fn run(&mut self, round: Round, results: &mut Results) {
        if let Some(replies) = round.run(&self.crew, self.demand()) {
            self.gather(replies, self.demand(), results);
        }
    }

    fn gather(&mut self, replies: Vec<Reply>, demand: Demand, results: &mut Results) {
        self.census = Reply::census(&replies);
        results.note(replies, demand, &self.layouts);
    }

    /// Does nothing for a pattern that is dropped or suspended.
    fn install(&mut self, name: &Text, demand: Demand, results: &mut Results) {
        let Some(pattern) = self.pattern(name).filter(|_| self.books[name].suspended.is_none()) else {
            return;
        };
        if demand.time.is_some() && pattern.semantics.is_simulation() {
            tracing::warn!(pattern = name.as_str(), "on a cluster, --max-time does not limit a simulation");
        }
        let layout = Layout::new(name, pattern, self.intake.settings.undirected);
        let brief = Brief {
            query: pattern.to_string(),
            semantics: pattern.semantics.to_string(),
            distinct: pattern.distinct,
            least: layout.least(),
        };
        let id = self.next_id;
        self.next_id += 1;
        self.layouts.insert(id, layout);
        self.book(name).installed = Some(id);
        self.gather(self.crew.ask_all(Command::Install { id, brief, demand }), demand, results);
    }

    fn install_silently(&mut self, name: &Text) {
        let mut results = Results::default();
        self.install(name, Demand::NOTHING, &mut results);
        results.absorb(&mut self.layouts, &self.crew);
    }

    fn retire(&mut self, name: &Text, demand: Demand, results: &mut Results) {
        if let Some(id) = self.book(name).installed.take() {
            self.gather(self.crew.ask_all(Command::Retire { id, demand }), demand, results);
            self.retired.push(id);
        }
    }

    /// Ends the workers' watch on the patterns that have been suspended. That moves their clock.
    fn retire_suspended(&mut self) {
        while let Some(name) = self.silenced.pop() {
            self.retire(&name, Demand::NOTHING, &mut Results::default());
        }
    }

    /// Only when no rows are left to be fetched, and no event is postponed.
    fn sweep(&mut self) {
        self.retire_suspended();
        if !self.retired.is_empty() {
            self.crew.ask_all(Command::Sweep);
            self.retired.drain(..).for_each(|id| _ = self.layouts.remove(&id));
        }
    }

    /// Hands over the results of the last events, which have these verdicts.
    fn report(
        &mut self,
        mut results: Results,
        verdicts: Vec<Verdict>,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let first = self.seq + 1 - verdicts.len() as u64;
        for (verdict, event) in verdicts.into_iter().zip(0..) {
            let seq = first + u64::from(event);
            if results.postponed == Some(event) {
                let suspended = self.books.values().filter(|book| book.suspended.is_some());
                let (skipped, demand) =
                    (suspended.filter_map(|book| book.installed).collect(), self.demand());
                self.gather(self.crew.ask_all(Command::Resume { skipped, demand }), demand, &mut results);
            }
            match verdict {
                Ok(ts) => {
                    while let Some(found) = results.next(event) {
                        self.report_one(Origin { seq, ts, pattern: &found.0.1 }, &found, &mut results, sink)?;
                    }
                }
                Err(cause) => {
                    self.rejected += 1;
                    sink.rejected(seq, cause)?;
                }
            }
        }
        self.sweep();
        Ok(())
    }

    fn report_one(
        &mut self,
        origin: Origin<'_>,
        found @ (_, finding): &(Place, Finding),
        results: &mut Results,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        if self.books[origin.pattern].suspended.is_some() {
            return Ok(());
        }
        if let Some(reason) = finding.excess() {
            return self.silence(origin, reason, sink);
        }
        let [mut removed, mut added] = finding.tally.unlisted;
        for share in finding.shares() {
            let (tables, names) = results.rows(found, share, &mut self.layouts, &self.crew);
            for (variables, [old, new]) in &tables {
                removed += (old.len() / variables.len()) as u64;
                added += (new.len() / variables.len()) as u64;
                if let Some(limit) = self.budget.matches.filter(|&limit| removed + added > limit) {
                    return self.silence(origin, results::too_many(limit), sink);
                }
                for (sign, rows) in [(Sign::Remove, old), (Sign::Add, new)] {
                    if !rows.is_empty() && self.intake.settings.detail == Detail::Matches {
                        sink.matches(Matches { origin, sign, center: None, variables, rows, names })?;
                    }
                }
            }
        }
        if removed + added == 0 {
            return Ok(());
        }
        let recorded =
            self.book(&origin.pattern.into()).totals.record(origin.seq, added.into(), removed.into());
        recorded
            .ok_or_else(|| Error::new(format!("the count of pattern {:?} is past 2^64", origin.pattern)))?;
        sink.counts(origin, added, removed)
    }

    fn repeat_suspensions(&mut self, ts: Option<Timestamp>, sink: &mut dyn Sink) -> Result<(), Error> {
        for (name, reason) in self.suspensions.remove(&self.seq).into_iter().flatten() {
            self.silence(Origin { seq: self.seq, ts, pattern: &name }, reason, sink)?;
        }
        self.retire_suspended();
        Ok(())
    }

    /// Suspends a pattern, if it exists and is not suspended yet.
    fn silence(&mut self, origin: Origin<'_>, reason: String, sink: &mut dyn Sink) -> Result<(), Error> {
        if self.books.get(origin.pattern).is_none_or(|book| book.suspended.is_some()) {
            return Ok(());
        }
        let name = origin.pattern.into();
        self.silenced.push(Text::clone(&name));
        let book = self.book(&name);
        book.totals.live = None;
        sink.suspended(origin, book.suspended.insert(reason))
    }

    pub(super) fn seq(&self) -> u64 {
        self.seq
    }

    /// The figures of the caches stay 0: a cluster has none of them.
    pub(super) fn status(&self) -> Status {
        let Census { vertices, edges, .. } = self.census;
        let (late, undirected) = (self.intake.late, self.intake.settings.undirected);
        Status {
            seq: self.seq,
            rejected: self.rejected,
            late,
            undirected,
            vertices,
            edges,
            ..Status::default()
        }
    }

    pub(super) fn patterns(&self) -> Vec<PatternStatus<'_>> {
        let statuses = self.books.iter().filter_map(|(name, book)| {
            Some(PatternStatus {
                name,
                pattern: self.pattern(name)?,
                totals: book.totals,
                suspended: book.suspended.as_deref(),
                candidates: 0,
                tree_pairs: 0,
                cached_matches: None,
                region: 0,
            })
        });
        statuses.collect()
    }
}
