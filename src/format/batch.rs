//! Events with the places they came from.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use crate::monitor::{EventBatch, Op};
use crate::{Error, Event};

/// A micro-batch of one input's events.
#[derive(Default)]
pub(crate) struct InputBatch {
    /// An unreadable line is here as `Op::Malformed`, whose cause does not name the place.
    pub(crate) events: EventBatch,
    /// How many events it may take.
    limit: usize,
    /// What was assumed in reading, for the user to check. Each names its place.
    pub(crate) warnings: Vec<String>,
    /// How many bytes of the input, as stored, have been read.
    pub(crate) position: u64,
    /// When parsing began, which is after any wait for the input.
    pub(crate) began: Option<Instant>,
    input: Arc<str>,
    /// For each run of events on consecutive lines: the first one's index, and its line less that index.
    lines: Vec<(usize, u64)>,
}

impl InputBatch {
    /// `FILE:LINE` of the event with this index, for [`Error::at`].
    pub(crate) fn place(&self, index: usize) -> String {
        let (_, offset) = self.lines[self.lines.partition_point(|&(first, _)| first <= index) - 1];
        format!("{}:{}", self.input, offset.wrapping_add(index as u64))
    }

    pub(super) fn reset(&mut self, input: &Arc<str>, limit: usize) {
        self.events.clear();
        self.limit = limit;
        self.lines.clear();
        self.warnings.clear();
        self.began = None;
        self.input = Arc::clone(input);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.events.len() == 0
    }

    /// How many more events it takes.
    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.limit.saturating_sub(self.events.len())
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.room() == 0
    }

    /// Says that the next event is on this line, and those after it on the following ones.
    #[inline(always)]
    pub(super) fn at_line(&mut self, line: u64) {
        let offset = line.wrapping_sub(self.events.len() as u64);
        if self.lines.last().is_none_or(|&(_, last)| last != offset) {
            self.lines.push((self.events.len(), offset));
        }
    }

    pub(super) fn push_parsed(&mut self, line: u64, parsed: Result<Event, Error>) {
        self.at_line(line);
        self.events.push(&parsed.unwrap_or_else(|cause| Op::Malformed(cause).into()));
    }

    pub(super) fn warn(&mut self, line: u64, message: impl Display) {
        self.warnings.push(format!("{}:{line}: {message}", self.input));
    }
}
