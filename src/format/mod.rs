//! Bytes to events, deltas to bytes.

mod options;

use std::io::Read;
use std::path::Path;

pub(crate) use options::{Columns, DateOrder, DecimalMark, Delimiter, Format, ReadOptions};

use crate::graph::{Timestamp, Value};
use crate::monitor::Matches;
use crate::{Error, Event};

impl Event {
    /// Parses one event from a JSON object, such as a line of JSON Lines or a Kafka record.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self, Error> {
        todo!()
    }
}

/// Appends the event as a JSON object, with no line end, that [`Event::from_json`] reads back as
/// an equal event. Fails only for `Op::Malformed`, with its cause.
pub(crate) fn write_event(event: &Event, out: &mut Vec<u8>) -> Result<(), Error> {
    todo!()
}

// `Value`, `Props` and `Timestamp` implement `serde::Serialize` in this module.

/// A micro-batch of events and the places they came from.
#[derive(Default)]
pub(crate) struct Batch {
    /// An unreadable line is here as `Op::Malformed`, whose cause does not name the place.
    pub(crate) events: Vec<Event>,
}

impl Batch {
    /// `FILE:LINE` of `events[index]`, for [`Error::at`].
    pub(crate) fn place(&self, index: usize) -> String {
        todo!()
    }
}

/// Streams events out of one input in any accepted format.
pub(crate) struct Reader {}

impl Reader {
    /// `-` is standard input. Reads nothing yet.
    pub(crate) fn open(path: &Path, options: ReadOptions) -> Result<Self, Error> {
        todo!()
    }

    /// `name` stands for the input in messages.
    pub(crate) fn new(name: &str, bytes: impl Read + Send + 'static, options: ReadOptions) -> Self {
        todo!()
    }

    /// Replaces the contents of `batch` with the events that are at hand, waiting only for the
    /// first. False at the end of the input. An error names its place, and ends the input.
    pub(crate) fn read(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        todo!()
    }
}

/// The Kafka record that an event came in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source<'a> {
    pub(crate) topic: &'a str,
    pub(crate) partition: i32,
    pub(crate) offset: i64,
}

/// One delta as JSON.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DeltaLine<'a> {
    /// The whole object, with no line end.
    pub(crate) json: &'a [u8],
    /// The part of `json` that tells this result from the pattern's others, the same when it is
    /// added and removed: `"match":{…}`, with `"center":"…",` before it if there is one.
    pub(crate) identity: &'a [u8],
}

/// Writes deltas as JSON. Keep one around: it holds buffers.
#[derive(Default)]
pub(crate) struct DeltaEncoder {}

impl DeltaEncoder {
    /// Calls `emit` with each row's delta, stopping at its first error.
    pub(crate) fn each<E>(
        &mut self,
        matches: Matches<'_>,
        source: Option<Source<'_>>,
        emit: impl FnMut(DeltaLine<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        todo!()
    }
}
