//! Checking an event, and applying its data steps to the graph.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use super::watch::Watches;
use super::{Event, Op, Settings};

use crate::graph::{EdgeFields, Graph, Pair, Text, Timestamp};
use crate::pattern::EdgeEdit;
use crate::{Error, Pattern};

const DAY: Duration = Duration::from_secs(86_400);

/// What an event makes of a pattern.
pub(crate) struct Draft {
    /// `None` if it is dropped.
    pub(crate) pattern: Option<Pattern>,
    /// It was put anew, which resumes it if it is suspended.
    pub(crate) is_put: bool,
}

pub(crate) type Drafts = BTreeMap<Text, Draft>;

/// Whether events come from the stream or from before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    Loading,
    Streaming,
}

pub(crate) struct Intake {
    pub(super) graph: Graph,
    pub(crate) settings: Settings,
    /// The latest time seen, in nanoseconds since the epoch. It runs only with a window.
    pub(crate) clock: Option<i128>,
    pub(crate) late: u64,
    pub(crate) wall_clock: Option<SystemTime>,
}

impl Event {
    /// The events of a batch, or else this event, each with the time that applies to it.
    pub(crate) fn steps(&self) -> impl Iterator<Item = (&Op, Option<Timestamp>)> {
        let steps = if let Op::Batch(events) = &self.op { events } else { std::slice::from_ref(self) };
        steps.iter().map(|step| (&step.op, step.ts.or(self.ts)))
    }
}

impl Intake {
    pub(crate) fn new(settings: Settings) -> Self {
        let mut graph = Graph::new(settings.undirected, settings.time_unit);
        if settings.window.is_some() {
            graph.index_times();
        }
        Self { graph, settings, clock: None, late: 0, wall_clock: None }
    }

    /// Takes the event in bulk, or else ends the bulk if the event would disturb it.
    #[inline]
    pub(super) fn try_bulk(&mut self, event: &Event, ends: Option<Pair>) -> bool {
        match &event.op {
            Op::AddEdge(edge) if event.ts.is_none() && self.graph.load_bare_edge(edge, ends) => return true,
            Op::AddVertex { id, label, props } if event.ts.is_none() => {
                self.graph.add_vertex(id, label.as_ref(), props.as_ref());
                self.graph.forget();
                return true;
            }
            Op::PutPattern { .. } | Op::Malformed(_) => {}
            _ => self.graph.end_bulk(),
        }
        false
    }

    /// Decides whether the event stands, changing nothing, and works out what it makes of the
    /// patterns. Data steps cannot fail after this, which is what makes a batch all or nothing.
    pub(crate) fn admit(&self, event: &Event, phase: Phase, watches: &Watches) -> Result<Drafts, Error> {
        let mut drafts = Drafts::new();
        let is_batch = matches!(event.op, Op::Batch(_));
        if is_batch {
            self.check_time(&event.op, event.ts, phase)?;
        }
        for (index, (op, ts)) in event.steps().enumerate() {
            let checked = self.check_time(op, ts, phase).and_then(|()| self.draft(op, watches, &mut drafts));
            checked.map_err(|cause| {
                if is_batch { cause.at(format_args!("event {} of the batch", index + 1)) } else { cause }
            })?;
        }
        for (name, draft) in &drafts {
            if let Some(pattern) = &draft.pattern {
                pattern.validate().map_err(|cause| cause.at(format_args!("pattern {name:?}")))?;
            }
        }
        Ok(drafts)
    }

    fn check_time(&self, op: &Op, ts: Option<Timestamp>, phase: Phase) -> Result<(), Error> {
        if self.settings.window.is_none() || !moves_clock(op) {
            return Ok(());
        }
        let Some(ts) = ts else {
            return match op {
                Op::AddEdge(_) if phase == Phase::Streaming => {
                    Err(Error::new("with a window, add_edge needs a ts (in a table, see --columns)"))
                }
                _ => Ok(()),
            };
        };
        let nanos = ts.nanos(self.settings.time_unit);
        if self.clock.is_some_and(|clock| nanos <= clock) {
            return Ok(());
        }
        let horizon = self.wall_clock.unwrap_or_else(SystemTime::now) + DAY;
        let horizon =
            horizon.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_nanos() as i128);
        if nanos > horizon {
            let cause = "ts is more than a day ahead of the wall clock and would expire the whole graph";
            return Err(Error::new(format!("{cause}; is --time-unit right?")));
        }
        Ok(())
    }

    fn draft(&self, op: &Op, watches: &Watches, drafts: &mut Drafts) -> Result<(), Error> {
        let (name, edge) = match op {
            Op::Malformed(cause) => return Err(cause.clone()),
            Op::Batch(_) => return Err(Error::new("batches do not nest")),
            Op::PutPattern { name, query, semantics, distinct } => {
                let semantics = semantics.unwrap_or(self.settings.semantics);
                // The default applies only where it means something.
                let can_be_distinct =
                    !semantics.is_simulation() && semantics != crate::Semantics::Homomorphism;
                let own_semantics = semantics != self.settings.semantics;
                let distinct =
                    distinct.unwrap_or(self.settings.distinct && (can_be_distinct || !own_semantics));
                let pattern = Pattern { query: (**query).clone(), semantics, distinct };
                drafts.insert(name.clone(), Draft { pattern: Some(pattern), is_put: true });
                return Ok(());
            }
            Op::DropPattern { name } => {
                drafts.insert(name.clone(), Draft { pattern: None, is_put: false });
                return Ok(());
            }
            Op::AddPatternEdge { pattern, edge } | Op::RemovePatternEdge { pattern, edge } => (pattern, edge),
            _ => return Ok(()),
        };
        let current =
            || Draft { pattern: watches.named(name).map(|watch| watch.pattern.clone()), is_put: false };
        let Some(pattern) = &mut drafts.entry(name.clone()).or_insert_with(current).pattern else {
            return Err(Error::new(format!("there is no pattern {name:?} to edit")));
        };
        let edited = match op {
            Op::AddPatternEdge { .. } if edge.props.as_ref().is_some_and(|props| !props.is_empty()) => {
                Err(Error::new("an edit cannot have props; to add a condition, use put_pattern"))
            }
            Op::AddPatternEdge { .. } if edge.src.is_empty() || edge.dst.is_empty() => {
                Err(Error::new("a variable's name cannot be empty"))
            }
            Op::AddPatternEdge { .. } => pattern.query.add_edge(edit_of(edge)),
            _ => pattern.query.remove_edge(edit_of(edge), self.settings.undirected),
        };
        edited.map_err(|cause| cause.at(format_args!("pattern {name:?}")))
    }

    /// Applies the data steps of an admitted event, and seals the graph's journal.
    pub(super) fn apply(&mut self, event: &Event) {
        if matches!(event.op, Op::Batch(_)) {
            self.advance(event.ts);
        }
        for (op, ts) in event.steps().filter(|(op, _)| moves_clock(op)) {
            let is_late = self.advance(ts);
            match op {
                Op::AddEdge(_) if is_late => self.late += 1,
                Op::AddEdge(edge) => self.graph.add_edge(edge, ts),
                Op::RemoveEdge(edge) => self.graph.remove_edge(edge),
                Op::AddVertex { id, label, props } => {
                    self.graph.add_vertex(id, label.as_ref(), props.as_ref())
                }
                Op::RemoveVertex { id } => self.graph.remove_vertex(id),
                _ => {}
            }
        }
        self.graph.seal();
    }

    /// Moves the clock and expires edges. Returns whether `ts` is already outside the window.
    pub(crate) fn advance(&mut self, ts: Option<Timestamp>) -> bool {
        let Some((window, ts)) = self.settings.window.zip(ts) else { return false };
        let nanos = ts.nanos(self.settings.time_unit);
        let clock = *self.clock.insert(self.clock.map_or(nanos, |clock| clock.max(nanos)));
        let cutoff = clock.saturating_sub(window.as_nanos() as i128);
        self.graph.expire(cutoff);
        nanos <= cutoff
    }
}

/// Patterns often come from another source than the data, so their times are not the data's.
pub(crate) fn moves_clock(op: &Op) -> bool {
    !matches!(
        op,
        Op::PutPattern { .. }
            | Op::DropPattern { .. }
            | Op::AddPatternEdge { .. }
            | Op::RemovePatternEdge { .. }
    )
}

fn edit_of(edge: &EdgeFields) -> EdgeEdit<'_> {
    EdgeEdit {
        src: &edge.src,
        dst: &edge.dst,
        label: edge.label.as_deref(),
        src_label: edge.src_label.as_deref(),
        dst_label: edge.dst_label.as_deref(),
    }
}
