//! The live merge of the input partitions into micro-batches.
//!
//! Any order that keeps each partition's own is correct, since it is recorded. But reading a
//! backlog partition by partition would run the window's clock ahead and make the other
//! partitions' edges late. So the earliest of the partitions' next records goes first, and a
//! partition that is known to have more is waited for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::time::{Duration, Instant, SystemTime};

use crossbeam::channel::{Receiver, SendTimeoutError, Sender};
use rdkafka::Message;

use super::config::Config;
use super::decode::{self, Decoder, InputRecord, RecordBatch};
use super::partition::{InputTopic, Offsets, Partition};
use super::progress::ConsumedRecords;
use super::reader::{PartitionCursor, TopicReader};
use super::stop::Stop;
use crate::monitor::Op;
use crate::service::HealthReporter;
use crate::{Error, Event};

pub(super) const BATCH_EVENTS: usize = 4096;
const BATCH_BYTES: usize = 4 << 20;
const HOUSEKEEPING_EVERY: Duration = Duration::from_millis(250);
/// How long a partition that does not deliver may hold up the others.
const STRAGGLER_WAIT: Duration = Duration::from_secs(10);
const DAY: Duration = Duration::from_secs(86_400);

/// Nanoseconds since the epoch. `None` goes before everything.
type MergeKey = Option<i128>;

/// A partition and its next record.
struct MergeInput {
    partition: Partition,
    cursor: PartitionCursor,
    head: Option<(Event, InputRecord)>,
    /// The head's key and value.
    bytes: Vec<u8>,
    /// The offset that the batches sent so far leave it at.
    reported: i64,
    awaited_since: Option<Instant>,
}

impl MergeInput {
    /// Whether to wait for a record that may be earlier than the others' next.
    fn is_awaited(&mut self) -> bool {
        // A lag of one may be the marker that ended a transaction. Behind an open transaction the
        // lag stays, but the cursor is at its end.
        !self.cursor.at_end
            && self.cursor.lag().is_none_or(|lag| lag > 1)
            && self.awaited_since.get_or_insert_with(Instant::now).elapsed() < STRAGGLER_WAIT
    }
}

pub(super) struct InputMerger<'a> {
    config: &'a Config,
    sources: Vec<MergeInput>,
    reader: TopicReader,
    decoder: Decoder,
    reporter: HealthReporter,
    start: Offsets,
    /// The sources that have a head.
    heads: BinaryHeap<Reverse<(MergeKey, usize)>>,
    /// A time past this will be rejected, and must not hold its partition back until then.
    horizon: i128,
}

impl<'a> InputMerger<'a> {
    pub(super) fn new(
        config: &'a Config,
        reader: TopicReader,
        decoder: Decoder,
        start: Offsets,
        reporter: HealthReporter,
    ) -> Self {
        let (sources, heads) = Default::default();
        Self { config, reader, decoder, reporter, start, sources, heads, horizon: i128::MAX }
    }

    /// Reads `partitions` and those that `discovered` brings, until told to stop.
    pub(super) fn run(
        &mut self,
        partitions: &[Partition],
        discovered: &Receiver<Vec<Partition>>,
        batches: &Sender<RecordBatch>,
        stop: &Stop,
    ) -> Result<(), Error> {
        self.open(partitions)?;
        let mut housekeeping_due = Instant::now();
        while !stop.is_requested() {
            let mut batch = self.merge()?;
            if batch.read_at >= housekeeping_due {
                housekeeping_due = batch.read_at + HOUSEKEEPING_EVERY;
                discovered.try_iter().try_for_each(|partitions| self.open(&partitions))?;
                batch.passed = self.housekeeping()?;
            }
            if batch.events.is_empty() && batch.passed.is_empty() {
                self.reader.wait(Duration::from_millis(50));
            } else if !self.hand_over(batch, batches)? {
                break;
            }
        }
        Ok(())
    }

    /// False if the engine has gone. While it is held up, the lag has to show that.
    fn hand_over(&self, mut batch: RecordBatch, batches: &Sender<RecordBatch>) -> Result<bool, Error> {
        loop {
            match batches.send_timeout(batch, HOUSEKEEPING_EVERY) {
                Err(SendTimeoutError::Timeout(unsent)) => batch = unsent,
                sent => return Ok(sent.is_ok()),
            }
            self.reader.poll_events()?;
            self.publish_lag();
        }
    }

    fn open(&mut self, partitions: &[Partition]) -> Result<(), Error> {
        for &partition in partitions {
            if self.sources.iter().all(|source| source.partition != partition) {
                let reported = self.start.get(&partition).copied().unwrap_or(0);
                let cursor =
                    self.reader.open(self.config.topics.of(partition), partition.number, reported)?;
                tracing::info!("reading {cursor} from offset {reported}");
                let (head, bytes, awaited_since) = Default::default();
                self.sources.push(MergeInput { partition, cursor, head, bytes, reported, awaited_since });
            }
        }
        Ok(())
    }

    /// Takes what is at hand, up to a batch.
    fn merge(&mut self) -> Result<RecordBatch, Error> {
        let (events, records, bytes, passed) = Default::default();
        let mut batch = RecordBatch { events, records, bytes, passed, read_at: Instant::now() };
        if let Ok(now) = SystemTime::UNIX_EPOCH.elapsed() {
            self.horizon = (now + DAY).as_nanos() as i128;
        }
        let (mut awaited, most) = (false, BATCH_EVENTS.min(ConsumedRecords::most_runs(self.config)));
        for index in 0..self.sources.len() {
            if self.sources[index].head.is_none() {
                awaited |= self.refill(index)?;
            }
        }
        while !awaited && batch.events.len() < most && batch.bytes.len() < BATCH_BYTES {
            let Some(&Reverse((_, index))) = self.heads.peek() else { break };
            let source = &mut self.sources[index];
            let may_join = |(event, _): &mut (Event, InputRecord)| {
                batch.events.is_empty() || !decode::edits_pattern(event)
            };
            let Some((event, mut record)) = source.head.take_if(may_join) else { break };
            self.heads.pop();
            for range in record.key.iter_mut().chain(&mut record.value) {
                *range = range.start + batch.bytes.len()..range.end + batch.bytes.len();
            }
            source.reported = record.offset + 1;
            batch.bytes.extend_from_slice(&source.bytes);
            batch.events.push(event);
            batch.records.push(record);
            awaited = self.refill(index)?;
        }
        Ok(batch)
    }

    /// Gives a source its next head, and tells whether the merge has to wait for one.
    fn refill(&mut self, index: usize) -> Result<bool, Error> {
        let source = &mut self.sources[index];
        let Some(message) = source.cursor.poll()? else { return Ok(source.is_awaited()) };
        let (event, is_owner) = self.decoder.decode(&message);
        source.bytes.clear();
        let mut keep = |bytes: &[u8]| -> Range<usize> {
            source.bytes.extend_from_slice(bytes);
            source.bytes.len() - bytes.len()..source.bytes.len()
        };
        let record = InputRecord {
            partition: source.partition,
            offset: message.offset(),
            checksum: decode::checksum(&message),
            is_owner,
            key: message.key().map(&mut keep),
            value: message.payload().map(keep),
        };
        let settings = &self.config.settings;
        let merge_key = if source.partition.input == InputTopic::Patterns {
            None
        } else if settings.window.is_some() {
            let first_step = if let Op::Batch(steps) = &event.op { steps.first() } else { None };
            let ts = event.ts.or(first_step.and_then(|step| step.ts));
            ts.map(|ts| ts.nanos(settings.time_unit)).filter(|&nanos| nanos <= self.horizon)
        } else {
            message.timestamp().to_millis().map(|millis| i128::from(millis) * 1_000_000)
        };
        (source.head, source.awaited_since) = (Some((event, record)), None);
        self.heads.push(Reverse((merge_key, index)));
        Ok(false)
    }

    /// Publishes the lag, and returns the partitions that moved without a record. Committing those
    /// offsets lets the lag reach zero, and lets retention delete the markers.
    fn housekeeping(&mut self) -> Result<Offsets, Error> {
        self.reader.poll_events()?;
        self.reader.pass_markers(self.sources.iter_mut().map(|source| &mut source.cursor))?;
        let mut passed = Offsets::new();
        for source in &mut self.sources {
            if source.head.is_none() && source.cursor.next > source.reported {
                source.reported = source.cursor.next;
                passed.insert(source.partition, source.reported);
            }
        }
        self.publish_lag();
        Ok(passed)
    }

    fn publish_lag(&self) {
        let mut total = 0;
        for source in &self.sources {
            if let Some(lag) = source.cursor.lag() {
                let labels =
                    [("topic", source.cursor.topic.clone()), ("partition", source.cursor.number.to_string())];
                metrics::gauge!("motifwatch_lag_records", &labels).set(lag as f64);
                total += lag;
            }
        }
        self.reporter.set_lag(total);
    }
}
