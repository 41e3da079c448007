//! Events with the places they came from.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use crate::monitor::Op;
use crate::{Error, Event};

/// Enough to share among threads, and small enough to stay in a core's cache.
const MAX_EVENTS: usize = 2048;

/// A micro-batch of one input's events.
#[derive(Default)]
pub(crate) struct Batch {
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

    pub(super) fn reset(&mut self, input: &Arc<str>) {
        self.events.clear();
        self.events.reserve(MAX_EVENTS);
        self.lines.clear();
        self.lines.reserve(MAX_EVENTS);
        self.warnings.clear();
        self.began = None;
        self.input = Arc::clone(input);
    }

    pub(super) fn is_full(&self) -> bool {
        self.events.len() >= MAX_EVENTS
    }

    #[inline(always)]
    pub(super) fn push(&mut self, line: u64, event: Event) {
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
