//! Events with the places they came from.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use crate::monitor::{Op, Terse};
use crate::{Error, Event};

/// Enough to share among threads, and small enough to stay in a core's cache.
const MAX_EVENTS: usize = 2048;

/// Terse events fill a batch at this many.
pub(super) const MAX_TERSE: usize = if cfg!(test) { 5 } else { 1 << 15 };

const _: () = assert!(MAX_TERSE <= Terse::MOST);

/// A micro-batch of one input's events.
#[derive(Default)]
pub(crate) struct Batch {
    /// These come before `events`, and only from a reader that has been allowed to give them.
    pub(crate) terse: Terse,
    /// How many of them it may take.
    terse_room: usize,
    /// An unreadable line is here as `Op::Malformed`, whose cause does not name the place.
    pub(crate) events: Vec<Event>,
    /// What was assumed in reading, for the user to check. Each names its place.
    pub(crate) warnings: Vec<String>,
    /// How many bytes of the input, as stored, have been read.
    pub(crate) position: u64,
    /// When parsing began, which is after any wait for the input.
    pub(crate) began: Option<Instant>,
    input: Arc<str>,
    lines: Vec<u64>,
}

impl Batch {
    /// `FILE:LINE` of `events[index]`, for [`Error::at`].
    pub(crate) fn place(&self, index: usize) -> String {
        format!("{}:{}", self.input, self.lines[index])
    }

    pub(super) fn reset(&mut self, input: &Arc<str>, terse_room: usize) {
        self.terse.reset(if terse_room > 0 { MAX_TERSE } else { 0 });
        self.terse_room = terse_room;
        self.events.clear();
        self.lines.clear();
        self.warnings.clear();
        self.began = None;
        self.input = Arc::clone(input);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.events.is_empty() && self.terse.len() == 0
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.events.len() >= MAX_EVENTS || self.terse.len() >= self.terse_room.max(1)
    }

    #[inline(always)]
    pub(super) fn takes_terse(&self) -> bool {
        self.room_for_terse() > 0
    }

    #[inline(always)]
    pub(super) fn room_for_terse(&self) -> usize {
        if self.events.is_empty() { self.terse_room - self.terse.len() } else { 0 }
    }

    /// The batch must [take](Batch::takes_terse) it. A terse event is never rejected, so it needs no line.
    #[inline(always)]
    pub(super) fn push_terse(&mut self, adds: bool, ids: [u32; 2], label: Option<&str>) {
        let label = self.terse.label(label);
        self.terse.push(adds, ids, label);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, line: u64, event: Event) {
        if self.takes_terse()
            && let Some((adds, ids, label)) = event.as_terse()
        {
            return self.push_terse(adds, ids, label);
        }
        self.events.push(event);
        self.lines.push(line);
    }

    pub(super) fn push_parsed(&mut self, line: u64, parsed: Result<Event, Error>) {
        self.push(line, parsed.unwrap_or_else(|cause| Op::Malformed(cause).into()));
    }

    pub(super) fn warn(&mut self, line: u64, message: impl Display) {
        self.warnings.push(format!("{}:{line}: {message}", self.input));
    }
}
