//! Events in, deltas out. Synchronous, with no I/O.

mod event;
mod settings;
mod sink;

use std::time::{Duration, Instant, SystemTime};

pub(crate) use crate::graph::EdgeFields;
pub use event::Event;
pub(crate) use event::Op;
pub(crate) use settings::{Budget, Settings};
pub(crate) use sink::{Detail, Matches, Origin, Sign, Sink};

use crate::graph::{Props, Text, Timestamp};
use crate::{Error, Pattern};

/// What [`Monitor::start`] does about the matches that the loaded graph already holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Initial {
    Report,
    Skip,
}

/// A pattern's running totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    /// `None` if the initial matches were skipped.
    pub(crate) initial: Option<u64>,
    pub(crate) added: u64,
    pub(crate) removed: u64,
    /// `None` if the initial matches were skipped, and while the pattern is suspended.
    pub(crate) live: Option<u64>,
}

pub(crate) struct PatternStatus<'a> {
    pub(crate) name: &'a str,
    pub(crate) pattern: &'a Pattern,
    pub(crate) totals: Totals,
    /// Why it is suspended, if it is.
    pub(crate) suspended: Option<&'a str>,
    /// Candidates and factorised tree matches of its classes, shared ones included.
    pub(crate) candidates: u64,
    pub(crate) tree_pairs: u64,
    /// `None` while it has no final-match cache.
    pub(crate) cached_matches: Option<u64>,
    /// The sum over all events of the pairs and balls that a simulation looked at again.
    pub(crate) region: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Status {
    /// The last event's number.
    pub(crate) seq: u64,
    pub(crate) rejected: u64,
    pub(crate) late: u64,
    pub(crate) vertices: u64,
    pub(crate) edges: u64,
    pub(crate) classes: u64,
    pub(crate) candidate_bytes: u64,
    pub(crate) tree_match_bytes: u64,
    pub(crate) final_match_bytes: u64,
}

/// A label or property that a pattern asks for and the data never had.
pub(crate) struct Unseen {
    pub(crate) pattern: Text,
    /// "label" or "property".
    pub(crate) kind: &'static str,
    pub(crate) name: Text,
    /// The nearest spelling that the data did have.
    pub(crate) nearest: Option<Text>,
}

/// One current result, with its data.
pub(crate) struct Found {
    pub(crate) center: Option<Text>,
    /// Variable, then the id, label and properties of its vertex.
    pub(crate) vertices: Vec<(Text, Text, Option<Text>, Props)>,
    /// The data edges that fit the pattern's edges, with their times.
    pub(crate) edges: Vec<(EdgeFields, Option<Timestamp>)>,
}

/// Which current results to read. The order is stable while `seq` stands still.
pub(crate) struct PageRequest<'a> {
    pub(crate) pattern: &'a str,
    pub(crate) vertex: Option<&'a str>,
    pub(crate) offset: u64,
    pub(crate) limit: usize,
    pub(crate) deadline: Instant,
}

pub(crate) enum Page {
    Results { results: Vec<Found>, more: bool },
    UnknownPattern,
    Suspended,
    TimedOut,
}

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
}

impl Snapshot {
    /// Events that rebuild the graph when given to [`Monitor::load`] in this order.
    pub(crate) fn events(&self) -> impl Iterator<Item = Event> + '_ {
        std::iter::empty()
    }
}

/// Keeps the results of patterns up to date as events change the graph and the patterns.
pub struct Monitor {}

impl Monitor {
    pub(crate) fn new(settings: Settings) -> Self {
        todo!()
    }

    /// Applies events before the stream starts: they take no `seq` and report nothing. Patterns
    /// given by flag come in this way too. Stops at a rejected event, giving its index.
    pub(crate) fn load(&mut self, events: &[Event]) -> Result<(), (usize, Error)> {
        todo!()
    }

    /// Ends loading and builds the caches. Initial matches have `seq` 0.
    pub(crate) fn start(&mut self, initial: Initial, sink: &mut dyn Sink) -> Result<(), Error> {
        todo!()
    }

    /// Ends loading where a snapshot was taken, in place of [`Monitor::start`].
    pub(crate) fn resume(&mut self, progress: Progress) -> Result<(), Error> {
        todo!()
    }

    /// Applies a micro-batch. Event `i` gets `seq() + 1 + i`, and all results are handed over
    /// before this returns. How a stream is cut into micro-batches never changes the results.
    pub(crate) fn process(&mut self, events: &[Event], sink: &mut dyn Sink) -> Result<(), Error> {
        todo!()
    }

    /// The last event's number.
    pub(crate) fn seq(&self) -> u64 {
        todo!()
    }

    pub(crate) fn set_detail(&mut self, detail: Detail) {
        todo!()
    }

    /// There is no budget until one is set. It also bounds [`Monitor::start`].
    pub(crate) fn set_budget(&mut self, budget: Budget) {
        todo!()
    }

    /// Fixes the wall clock that far-future times are judged by, so that a recovery can repeat
    /// the verdicts.
    pub(crate) fn set_wall_clock(&mut self, now: SystemTime) {
        todo!()
    }

    /// Repeats a recorded suspension: the pattern is suspended at event `seq` (0 for
    /// [`Monitor::start`]), which is yet to come, and the work that went past the budget is not redone.
    pub(crate) fn suspend_at(&mut self, seq: u64, pattern: &str, reason: &str) {
        todo!()
    }

    pub(crate) fn status(&self) -> Status {
        todo!()
    }

    /// The current patterns, in name order.
    pub(crate) fn patterns(&self) -> Vec<PatternStatus<'_>> {
        todo!()
    }

    pub(crate) fn unseen(&self) -> Vec<Unseen> {
        todo!()
    }

    pub(crate) fn page(&self, request: &PageRequest<'_>) -> Page {
        todo!()
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        todo!()
    }
}
