//! From flags to a loaded monitor.

use std::num::NonZeroUsize;
use std::thread;

use super::Failure;
use super::failure::warn;
use super::flags::{DataFlags, EngineFlags, OnError, PatternFlags};
use crate::format::{self, Batch, Format, ReadOptions, Reader};
use crate::graph::Text;
use crate::monitor::{Op, Settings};
use crate::pattern::Query;
use crate::{Error, Event, Monitor, Pattern};

/// Everything that comes before the stream. The fields may be changed before loading.
pub(super) struct Setup {
    pub(super) settings: Settings,
    /// The patterns given by flag, each valid.
    pub(super) patterns: Vec<(Text, Pattern)>,
    /// `--labels`, then `--graph`.
    pub(super) inputs: Vec<Reader>,
    /// What a bad line in one of `inputs` does.
    pub(super) on_error: OnError,
}

impl Setup {
    /// Reads the patterns and opens the files. `stream` is asked for its format only if that
    /// decides whether the graph is directed, and loses no event by it.
    pub(super) fn new(
        patterns: &PatternFlags,
        data: &DataFlags,
        engine: &EngineFlags,
        stream: Option<&mut Reader>,
    ) -> Result<Self, Failure> {
        todo!()
    }

    /// A monitor with the patterns and the graph loaded, ready for `start`.
    pub(super) fn load(self) -> Result<Monitor, Failure> {
        let mut monitor = Monitor::new(self.settings.clone());
        self.feed(|events| monitor.load(events))?;
        Ok(monitor)
    }

    /// Hands the patterns and then the graph to something that acts like [`Monitor::load`].
    /// Returns how many bad lines were skipped.
    pub(super) fn feed(
        self,
        mut load: impl FnMut(&[Event]) -> Result<(), (usize, Error)>,
    ) -> Result<u64, Failure> {
        todo!()
    }
}
