//! What must hold for any bytes at all. The fuzz targets and the seeded tests both call these.

use std::io::{self, Read};

use super::{Batch, Format, ReadOptions, Reader, graph, json, parse_query, write_event};
use crate::monitor::Op;
use crate::{Error, Event, Pattern, Semantics};

/// All that a reader made of an input.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Outcome {
    /// Each with its place.
    pub(super) events: Vec<(String, Event)>,
    pub(super) warnings: Vec<String>,
    pub(super) failure: Option<Error>,
}

/// Gives at most so many bytes to a read, as a pipe may.
struct Trickle(io::Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

pub(super) fn read_in_steps(bytes: &[u8], step: usize, options: ReadOptions) -> Outcome {
    let mut reader = Reader::new("in", Trickle(io::Cursor::new(bytes.to_vec()), step), options);
    let (mut outcome, mut batch) = (Outcome::default(), Batch::default());
    while reader.read(&mut batch).map_err(|error| outcome.failure = Some(error)) == Ok(true) {
        outcome
            .events
            .extend(batch.events.iter().enumerate().map(|(at, event)| (batch.place(at), event.clone())));
        outcome.warnings.append(&mut batch.warnings);
    }
    outcome
}

/// The events of a reader that may give terse ones, and the places of the others.
fn read_tersely(bytes: &[u8], step: usize, options: ReadOptions) -> Vec<(Option<String>, Event)> {
    let mut reader = Reader::new("in", Trickle(io::Cursor::new(bytes.to_vec()), step), options);
    let (mut events, mut batch) = (Vec::new(), Batch::default());
    reader.allow_terse();
    while reader.read(&mut batch) == Ok(true) {
        events.extend((0..batch.terse.len()).map(|at| (None, batch.terse.event(at))));
        events.extend(
            batch.events.iter().enumerate().map(|(at, event)| (Some(batch.place(at)), event.clone())),
        );
    }
    events
}

/// Reads the input, and checks that each event survives being terse, and being written as JSON.
fn read(bytes: &[u8], step: usize, format: Option<Format>) -> Vec<(String, Event)> {
    let options = ReadOptions { format, ..ReadOptions::default() };
    let (events, again) =
        (read_in_steps(bytes, step, options.clone()).events, read_tersely(bytes, step, options));
    assert_eq!(events.len(), again.len());
    for ((place, event), (same_place, same)) in events.iter().zip(&again) {
        assert!(event == same && same_place.as_ref().is_none_or(|same| same == place), "{place}: {same:?}");
    }
    for (_, event) in &events {
        let mut json = Vec::new();
        if write_event(event, &mut json).is_ok() {
            assert_eq!(Event::from_json(&json).as_ref(), Ok(event), "{}", String::from_utf8_lossy(&json));
        }
    }
    events
}

/// How the bytes are cut into reads makes no difference, once it is known what they are.
fn read_both_ways(bytes: &[u8], format: Format) -> Vec<(String, Event)> {
    let marked = [b"\xef\xbb\xbf", bytes].concat();
    let events = read(&marked, usize::MAX, Some(format));
    assert_eq!(events, read(&marked, 3, Some(format)));
    events
}

/// The fast path accepts only what the general one does.
pub fn json_lines(bytes: &[u8]) {
    read_both_ways(bytes, Format::Jsonl);
    let text = String::from_utf8_lossy(bytes);
    if let Some((event, length)) = json::parse_plain(&text) {
        assert_eq!(json::parse(&text[..length]), Ok(event), "{text}");
    }
}

/// The reader, with its fast path, gives what the general path gives line by line.
pub fn graph_lines(bytes: &[u8]) {
    let events = read_both_ways(bytes, Format::Graph);
    if let Some(text) = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')) {
        let expected = text.split(['\r', '\n']).filter_map(|line| graph::parse_line(line).transpose());
        let expected: Vec<_> = expected.map(|op| op.unwrap_or_else(Op::Malformed)).collect();
        assert_eq!(events.into_iter().map(|(_, event)| event.op).collect::<Vec<_>>(), expected, "{text}");
    }
}

/// With the format and the encoding left to be guessed, too.
pub fn table(bytes: &[u8]) {
    read(bytes, usize::MAX, Some(Format::Table));
    read(bytes, 7, None);
}

/// A valid pattern's text parses back to the same pattern.
pub fn pattern(bytes: &[u8]) {
    let Ok(query) = parse_query(&String::from_utf8_lossy(bytes)) else { return };
    let pattern = Pattern { query, semantics: Semantics::default(), distinct: false };
    if pattern.validate().is_ok() {
        let text = pattern.query.to_string();
        assert_eq!(parse_query(&text), Ok(pattern.query), "{text}");
    }
}
