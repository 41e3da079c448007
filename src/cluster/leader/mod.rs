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

use foldhash::HashMap;

#[cfg(feature = "kafka")]
pub(crate) use image::Image;

use super::crew::Crew;
use super::wire::{Brief, Census, Command, PatternId, Reply, Rules, Wanted};
use crate::graph::{Text, Timestamp};
use crate::monitor::{Detail, Drafts, Initial, Intake, Matches, Origin, PatternStatus, Phase, Settings};
use crate::monitor::{Sign, Sink, Status, Totals, Watch, Watches};
use crate::{Error, Event, Pattern, Semantics};
use results::{Layout, Results, Tables};
use round::Round;

/// Refuses by name what only a single process can do.
fn check_fit(pattern: &Pattern) -> Result<(), Error> {
    use Semantics::{Cardinality, Dual, Homomorphism, Isomorphism, Simulation};

    let (query, semantics) = (&pattern.query, pattern.semantics);
    let feature = if !matches!(semantics, Isomorphism | Homomorphism | Simulation | Dual | Cardinality) {
        format!("the {semantics} semantics")
    } else if let Some(edge) = query.absent.first() {
        format!("the absent edge NOT {}", query.show_edge(edge))
    } else if let Some(condition) = query.joint.first() {
        format!("{}, which is not a condition on one vertex or one edge", query.show_condition(condition))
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
    layouts: HashMap<PatternId, Layout>,
    next_id: PatternId,
    seq: u64,
    rejected: u64,
    initial: Initial,
    census: Census,
    max_matches: Option<u64>,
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
            layouts: HashMap::default(),
            next_id: 0,
            seq: 0,
            rejected: 0,
            initial: Initial::Report,
            census: Census::default(),
            max_matches: None,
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
            let mut results = Results::default();
            if initial == Initial::Report {
                self.install(name, self.wanted(), &mut results);
                self.report(results, vec![Ok(None)], sink)?;
            } else {
                self.install(name, Wanted::Nothing, &mut results);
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
            let wanted = if is_compared { Wanted::Rows } else { self.wanted() };
            self.retire(&name, wanted, &mut results);
            self.set_pattern(&name, draft.pattern);
            coming.push((name, wanted));
        }
        let mut round = Round::new(self.crew.size());
        round.push(0, event, &mut self.intake);
        self.run(round, &mut results);
        coming.iter().for_each(|(name, wanted)| self.install(name, *wanted, &mut results));
        self.crew.ask_all(Command::Sweep);
        results.net();
        self.report(results, vec![Ok(event.ts)], sink)?;
        self.books.retain(|name, _| self.watches.named(name).is_some());
        Ok(())
    }

    fn wanted(&self) -> Wanted {
        match self.intake.settings.detail {
            Detail::Matches => Wanted::Rows,
            Detail::Counts => Wanted::Counts,
        }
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
        if let Some(replies) = round.run(&self.crew, self.wanted()) {
            self.gather(replies, results);
        }
    }

    fn gather(&mut self, replies: Vec<Reply>, results: &mut Results) {
        self.census = Reply::census(&replies);
        results.gather(replies, &mut self.layouts, &self.crew);
    }

    /// Does nothing for a pattern that is dropped or suspended.
    fn install(&mut self, name: &Text, wanted: Wanted, results: &mut Results) {
        let Some(pattern) = self.pattern(name).filter(|_| self.books[name].suspended.is_none()) else {
            return;
        };
        let layout = Layout::new(name, pattern, self.intake.settings.undirected);
        let keeps_matches = layout.occurrences.as_ref().is_some_and(|own| own.keeps_matches());
        let brief = Brief {
            query: pattern.to_string(),
            semantics: pattern.semantics.to_string(),
            distinct: pattern.distinct,
            least: if keeps_matches { Wanted::Rows } else { Wanted::Nothing },
        };
        let id = self.next_id;
        self.next_id += 1;
        self.layouts.insert(id, layout);
        self.book(name).installed = Some(id);
        self.gather(self.crew.ask_all(Command::Install { id, brief, wanted }), results);
    }

    fn retire(&mut self, name: &Text, wanted: Wanted, results: &mut Results) {
        if let Some(id) = self.book(name).installed.take() {
            self.gather(self.crew.ask_all(Command::Retire { id, wanted }), results);
            self.layouts.remove(&id);
        }
    }

    /// Hands over the results of the last events, which have these verdicts.
    fn report(&mut self, results: Results, verdicts: Vec<Verdict>, sink: &mut dyn Sink) -> Result<(), Error> {
        let (mut tables, first) =
            (results.tables.into_iter().peekable(), self.seq + 1 - verdicts.len() as u64);
        for (verdict, seq) in verdicts.into_iter().zip(first..) {
            match verdict {
                Ok(ts) => {
                    while let Some(((_, name), own)) =
                        tables.next_if(|((event, _), _)| first + u64::from(*event) == seq)
                    {
                        self.report_one(Origin { seq, ts, pattern: &name }, &own, &results.names, sink)?;
                    }
                }
                Err(cause) => {
                    self.rejected += 1;
                    sink.rejected(seq, cause)?;
                }
            }
        }
        Ok(())
    }

    fn report_one(
        &mut self,
        origin: Origin<'_>,
        tables: &Tables,
        names: &crate::graph::Names,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let [removed, added] = [0, 1].map(|sign| {
            let counts = tables.iter().map(|(variables, block)| {
                block.unlisted[sign] + (block.rows[sign].len() / variables.len()) as u64
            });
            counts.sum::<u64>()
        });
        if removed + added == 0 || self.books[origin.pattern].suspended.is_some() {
            return Ok(());
        }
        if let Some(limit) = self.max_matches.filter(|&limit| removed + added > limit) {
            return self.silence(origin, format!("one event changed more than {limit} matches"), sink);
        }
        for sign in [Sign::Remove, Sign::Add].into_iter().filter(|_| self.wanted() == Wanted::Rows) {
            for (variables, block) in tables {
                let rows = &block.rows[usize::from(sign == Sign::Add)];
                if !rows.is_empty() {
                    sink.matches(Matches { origin, sign, center: None, variables, rows, names })?;
                }
            }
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
        Ok(())
    }

    /// Suspends a pattern, if it exists and is not suspended yet.
    fn silence(&mut self, origin: Origin<'_>, reason: String, sink: &mut dyn Sink) -> Result<(), Error> {
        if self.books.get(origin.pattern).is_none_or(|book| book.suspended.is_some()) {
            return Ok(());
        }
        let name = origin.pattern.into();
        self.retire(&name, Wanted::Nothing, &mut Results::default());
        self.crew.ask_all(Command::Sweep);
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
