//! A reader's micro-batches, parsed on the calling thread or ahead of it.

use std::thread;

use crossbeam::channel::{self, Receiver, RecvError, Sender};

use super::failure::warn;
use crate::Error;
use crate::format::{Batch, Reader};

/// After this many batches that the monitor found no time to have read, a thread takes the reading over.
const MISSES: usize = 3;

/// How many batches the reading thread may be ahead.
const AHEAD: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parsing {
    Inline,
    Ahead,
    /// By the calling thread while the monitor's workers start on the batch before, so that no more
    /// threads are busy than were asked for. Only for an input that never keeps a reader waiting.
    Beside,
}

impl Parsing {
    pub(super) fn for_threads(threads: usize) -> Self {
        if threads > 1 { Self::Ahead } else { Self::Inline }
    }
}

/// A batch, and what [`Reader::read`] said in filling it.
type Filled = (Batch, Result<bool, Error>);

pub(super) enum Feed {
    Inline(Box<Reader>),
    Beside {
        /// `None` only while it is being moved to a thread.
        reader: Option<Box<Reader>>,
        next: Box<Batch>,
        outcome: Option<Result<bool, Error>>,
        /// How many batches in a row the monitor has left to be read inline.
        misses: usize,
    },
    /// A fixed set of batches goes round. They come back unemptied, so that the thread that made the
    /// events also frees them.
    Ahead {
        filled: Receiver<Filled>,
        spent: Sender<Batch>,
    },
}

impl Feed {
    pub(super) fn new(mut reader: Reader, parsing: Parsing) -> Result<Self, Error> {
        match parsing {
            Parsing::Inline => return Ok(Self::Inline(Box::new(reader))),
            Parsing::Beside => {
                return Ok(Self::Beside {
                    reader: Some(reader.into()),
                    next: Box::default(),
                    outcome: None,
                    misses: 0,
                });
            }
            Parsing::Ahead => {}
        }
        let (deliver, filled) = channel::bounded(AHEAD);
        let (spent, recycled) = channel::bounded(AHEAD + 1);
        let read_ahead = move || {
            for mut batch in std::iter::repeat_with(Batch::default).take(AHEAD).chain(recycled) {
                let outcome = reader.read(&mut batch);
                let goes_on = outcome == Ok(true);
                if deliver.send((batch, outcome)).is_err() || !goes_on {
                    break;
                }
            }
        };
        // Never joined: it may be waiting on a pipe that has no end.
        let spawned = thread::Builder::new().name("reader".into()).spawn(read_ahead);
        spawned.map_err(|error| Error::new(format!("cannot start a thread: {error}")))?;
        Ok(Self::Ahead { filled, spent })
    }

    /// Reads the next batch now, if that is how this feed works.
    pub(super) fn prepare(&mut self) {
        if let Self::Beside { reader: Some(reader), next, outcome: outcome @ None, .. } = self {
            *outcome = Some(reader.read(next));
        }
    }

    /// As [`Reader::read`], and tells the user the batch's warnings. `receive` does any waiting for
    /// the reading thread.
    pub(super) fn next(
        &mut self,
        batch: &mut Batch,
        receive: impl FnOnce(&Receiver<Filled>) -> Result<Filled, RecvError>,
    ) -> Result<bool, Error> {
        if let Self::Beside { reader, outcome, misses, .. } = self {
            *misses = if outcome.is_some() { 0 } else { *misses + 1 };
            match reader.take_if(|_| *misses >= MISSES) {
                Some(reader) => *self = Self::new(*reader, Parsing::Ahead)?,
                None => self.prepare(),
            }
        }
        let outcome = match self {
            Self::Inline(reader) => reader.read(batch),
            Self::Beside { next, outcome, .. } => {
                std::mem::swap(batch, next);
                outcome.take().expect("the batch has just been prepared")
            }
            Self::Ahead { filled, spent } => {
                // This fails once the thread has read to the end, and then needs no more batches.
                let _ = spent.send(std::mem::take(batch));
                let (next, outcome) = receive(filled).map_err(|_| Error::new("the reading thread failed"))?;
                *batch = next;
                outcome
            }
        };
        batch.warnings.iter().for_each(warn);
        outcome
    }
}
