//! Latencies, and the work behind them, by kind of event.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::graph::Text;
use crate::monitor::Op;
use crate::{Event, Monitor};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EventCategory {
    AddEdge,
    RemoveEdge,
    AddVertex,
    RemoveVertex,
    Tick,
    Batch,
    PutPattern,
    AddPatternEdge,
    RemovePatternEdge,
    DropPattern,
    Rejected,
}

impl EventCategory {
    pub(super) fn of(event: &Event) -> Self {
        match event.op {
            Op::AddEdge(_) => Self::AddEdge,
            Op::RemoveEdge(_) => Self::RemoveEdge,
            Op::AddVertex { .. } => Self::AddVertex,
            Op::RemoveVertex { .. } => Self::RemoveVertex,
            Op::Tick => Self::Tick,
            Op::Batch(_) => Self::Batch,
            Op::PutPattern { .. } => Self::PutPattern,
            Op::AddPatternEdge { .. } => Self::AddPatternEdge,
            Op::RemovePatternEdge { .. } => Self::RemovePatternEdge,
            Op::DropPattern { .. } => Self::DropPattern,
            Op::Malformed(_) => Self::Rejected,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::AddEdge => "add_edge",
            Self::RemoveEdge => "remove_edge",
            Self::AddVertex => "add_vertex",
            Self::RemoveVertex => "remove_vertex",
            Self::Tick => "tick",
            Self::Batch => "batch",
            Self::PutPattern => "put_pattern",
            Self::AddPatternEdge => "add_pattern_edge",
            Self::RemovePatternEdge => "remove_pattern_edge",
            Self::DropPattern => "drop_pattern",
            Self::Rejected => "rejected",
        }
    }
}

/// A summary of some events or recomputations. With none, every time is 0.
#[derive(Debug, serde::Serialize)]
pub(crate) struct Timing {
    pub(crate) count: u64,
    pub(crate) seconds: f64,
    pub(crate) mean_seconds: f64,
    pub(crate) p50_seconds: f64,
    pub(crate) p99_seconds: f64,
    pub(crate) max_seconds: f64,
    /// The mean of the pairs and balls that simulations looked at again, if there were simulations.
    pub(crate) mean_region: Option<f64>,
}

#[derive(Default)]
pub(super) struct Samples {
    pub(super) seconds: Vec<f64>,
    pub(super) region: Option<u64>,
}

impl Samples {
    fn add_region(&mut self, region: Option<u64>) {
        self.region = region.map(|region| region + self.region.unwrap_or(0)).or(self.region);
    }

    /// Percentiles are by nearest rank, so each is a time that was measured.
    pub(super) fn summarise(mut self) -> Timing {
        self.seconds.sort_unstable_by(f64::total_cmp);
        let count = self.seconds.len();
        let percentile = |percent: usize| {
            (count * percent).div_ceil(100).checked_sub(1).map_or(0.0, |at| self.seconds[at])
        };
        let seconds = self.seconds.iter().fold(0.0, |sum, sample| sum + sample);
        Timing {
            count: count as u64,
            seconds,
            mean_seconds: seconds / count.max(1) as f64,
            p50_seconds: percentile(50),
            p99_seconds: percentile(99),
            max_seconds: percentile(100),
            mean_region: self.region.map(|region| region as f64 / count as f64),
        }
    }
}

#[derive(Default)]
pub(super) struct Timings {
    events: BTreeMap<EventCategory, Samples>,
    recomputations: Samples,
}

impl Timings {
    pub(super) fn event(&mut self, kind: EventCategory, took: Duration, region: Option<u64>) {
        let samples = self.events.entry(kind).or_default();
        samples.seconds.push(took.as_secs_f64());
        samples.add_region(region);
    }

    pub(super) fn recomputation(&mut self, took: Duration) {
        self.recomputations.seconds.push(took.as_secs_f64());
    }

    /// All events, the recomputations, and the events by kind.
    pub(super) fn summarise(self) -> (Timing, Timing, Vec<(&'static str, Timing)>) {
        let mut all = Samples::default();
        for samples in self.events.values() {
            all.seconds.extend(&samples.seconds);
            all.add_region(samples.region);
        }
        let kinds = self.events.into_iter().map(|(kind, samples)| (kind.name(), samples.summarise()));
        (all.summarise(), self.recomputations.summarise(), kinds.collect())
    }
}

/// The running total of each simulation pattern's re-run region.
pub(super) struct Regions(BTreeMap<Text, u64>);

impl Regions {
    pub(super) fn new(monitor: &Monitor) -> Self {
        let simulations =
            monitor.patterns().into_iter().filter(|status| status.pattern.semantics.is_simulation());
        Self(simulations.map(|status| (status.name.into(), status.region)).collect())
    }

    /// The region of the event just applied, if there is a simulation pattern.
    pub(super) fn grown(&mut self, monitor: &Monitor, kind: EventCategory) -> Option<u64> {
        if self.0.is_empty() && !matches!(kind, EventCategory::PutPattern | EventCategory::Batch) {
            return None;
        }
        let before = std::mem::replace(self, Self::new(monitor));
        // A pattern that is put anew may count from zero again.
        let growth = self
            .0
            .iter()
            .map(|(name, &now)| before.0.get(name).and_then(|&was| now.checked_sub(was)).unwrap_or(now));
        growth.reduce(|sum, region| sum + region)
    }
}
