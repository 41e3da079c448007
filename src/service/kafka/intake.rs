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
use super::decode::{self, Batch, Decoder, Record};
use super::lanes::{Lane, Reader};
use super::partition::{Input, Offsets, Partition};
use super::progress::Reading;
use super::stop::Stop;
use crate::monitor::Op;
use crate::service::Reporter;
use crate::{Error, Event};

pub(super) const BATCH_EVENTS: usize = 4096;
const BATCH_BYTES: usize = 4 << 20;
const CHORES_EVERY: Duration = Duration::from_millis(250);
/// How long a partition that does not deliver may hold up the others.
const STRAGGLER_WAIT: Duration = Duration::from_secs(10);
const DAY: Duration = Duration::from_secs(86_400);

/// Nanoseconds since the epoch. `None` goes before everything.
type Rank = Option<i128>;

/// A partition and its next record.
struct Feed {
    partition: Partition,
    lane: Lane,
    head: Option<(Event, Record)>,
    /// The head's key and value.
    bytes: Vec<u8>,
    /// The offset that the batches sent so far leave it at.
    reported: i64,
    awaited_since: Option<Instant>,
}

impl Feed {
    /// Whether to wait for a record that may be earlier than the others' next.
    fn is_awaited(&mut self) -> bool {
        // A lag of one may be the marker that ended a transaction. Behind an open transaction the
        // lag stays, but the lane is at its end.
        !self.lane.at_end
            && self.lane.lag().is_none_or(|lag| lag > 1)
            && self.awaited_since.get_or_insert_with(Instant::now).elapsed() < STRAGGLER_WAIT
    }
}

pub(super) struct Intake<'a> {
    config: &'a Config,
    feeds: Vec<Feed>,
    reader: Reader,
    decoder: Decoder,
    reporter: Reporter,
    start: Offsets,
    /// The feeds that have a head.
    heads: BinaryHeap<Reverse<(Rank, usize)>>,
    /// A time past this will be rejected, and must not hold its partition back until then.
    horizon: i128,
}

impl<'a> Intake<'a> {
    pub(super) fn new(
        config: &'a Config,
        reader: Reader,
        decoder: Decoder,
        start: Offsets,
        reporter: Reporter,
    ) -> Self {
        let (feeds, heads) = Default::default();
        Self { config, reader, decoder, reporter, start, feeds, heads, horizon: i128::MAX }
    }

    /// Reads `partitions` and those that `discovered` brings, until told to stop.
    pub(super) fn run(
        &mut self,
        partitions: &[Partition],
        discovered: &Receiver<Vec<Partition>>,
        batches: &Sender<Batch>,
        stop: &Stop,
    ) -> Result<(), Error> {
        self.open(partitions)?;
        let mut chores_due = Instant::now();
        while !stop.is_requested() {
            let mut batch = self.merge()?;
            if batch.read_at >= chores_due {
                chores_due = batch.read_at + CHORES_EVERY;
                discovered.try_iter().try_for_each(|partitions| self.open(&partitions))?;
                batch.passed = self.chores()?;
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
    fn hand_over(&self, mut batch: Batch, batches: &Sender<Batch>) -> Result<bool, Error> {
        loop {
            match batches.send_timeout(batch, CHORES_EVERY) {
                Err(SendTimeoutError::Timeout(unsent)) => batch = unsent,
                sent => return Ok(sent.is_ok()),
            }
            self.reader.attend()?;
            self.publish_lag();
        }
    }

    fn open(&mut self, partitions: &[Partition]) -> Result<(), Error> {
        for &partition in partitions {
            if self.feeds.iter().all(|feed| feed.partition != partition) {
                let reported = self.start.get(&partition).copied().unwrap_or(0);
                let lane = self.reader.open(self.config.topics.of(partition), partition.number, reported)?;
                tracing::info!("reading {lane} from offset {reported}");
                let (head, bytes, awaited_since) = Default::default();
                self.feeds.push(Feed { partition, lane, head, bytes, reported, awaited_since });
            }
        }
        Ok(())
    }

    /// Takes what is at hand, up to a batch.
    fn merge(&mut self) -> Result<Batch, Error> {
        let (events, records, bytes, passed) = Default::default();
        let mut batch = Batch { events, records, bytes, passed, read_at: Instant::now() };
        if let Ok(now) = SystemTime::UNIX_EPOCH.elapsed() {
            self.horizon = (now + DAY).as_nanos() as i128;
        }
        let (mut awaited, most) = (false, BATCH_EVENTS.min(Reading::most_runs(self.config)));
        for index in 0..self.feeds.len() {
            if self.feeds[index].head.is_none() {
                awaited |= self.refill(index)?;
            }
        }
        while !awaited && batch.events.len() < most && batch.bytes.len() < BATCH_BYTES {
            let Some(&Reverse((_, index))) = self.heads.peek() else { break };
            let feed = &mut self.feeds[index];
            let may_join =
                |(event, _): &mut (Event, Record)| batch.events.is_empty() || !decode::edits_pattern(event);
            let Some((event, mut record)) = feed.head.take_if(may_join) else { break };
            self.heads.pop();
            for range in record.key.iter_mut().chain(&mut record.value) {
                *range = range.start + batch.bytes.len()..range.end + batch.bytes.len();
            }
            feed.reported = record.offset + 1;
            batch.bytes.extend_from_slice(&feed.bytes);
            batch.events.push(event);
            batch.records.push(record);
            awaited = self.refill(index)?;
        }
        Ok(batch)
    }

    /// Gives a feed its next head, and tells whether the merge has to wait for one.
    fn refill(&mut self, index: usize) -> Result<bool, Error> {
        let feed = &mut self.feeds[index];
        let Some(message) = feed.lane.poll()? else { return Ok(feed.is_awaited()) };
        let (event, answerable) = self.decoder.decode(&message);
        feed.bytes.clear();
        let mut keep = |bytes: &[u8]| -> Range<usize> {
            feed.bytes.extend_from_slice(bytes);
            feed.bytes.len() - bytes.len()..feed.bytes.len()
        };
        let record = Record {
            partition: feed.partition,
            offset: message.offset(),
            checksum: decode::checksum(&message),
            answerable,
            key: message.key().map(&mut keep),
            value: message.payload().map(keep),
        };
        let settings = &self.config.settings;
        let rank = if feed.partition.input == Input::Patterns {
            None
        } else if settings.window.is_some() {
            let first_step = if let Op::Batch(steps) = &event.op { steps.first() } else { None };
            let ts = event.ts.or(first_step.and_then(|step| step.ts));
            ts.map(|ts| ts.nanos(settings.time_unit)).filter(|&nanos| nanos <= self.horizon)
        } else {
            message.timestamp().to_millis().map(|millis| i128::from(millis) * 1_000_000)
        };
        (feed.head, feed.awaited_since) = (Some((event, record)), None);
        self.heads.push(Reverse((rank, index)));
        Ok(false)
    }

    /// Publishes the lag, and returns the partitions that moved without a record. Committing those
    /// offsets lets the lag reach zero, and lets retention delete the markers.
    fn chores(&mut self) -> Result<Offsets, Error> {
        self.reader.attend()?;
        self.reader.pass_markers(self.feeds.iter_mut().map(|feed| &mut feed.lane))?;
        let mut passed = Offsets::new();
        for feed in &mut self.feeds {
            if feed.head.is_none() && feed.lane.next > feed.reported {
                feed.reported = feed.lane.next;
                passed.insert(feed.partition, feed.reported);
            }
        }
        self.publish_lag();
        Ok(passed)
    }

    fn publish_lag(&self) {
        let mut total = 0;
        for feed in &self.feeds {
            if let Some(lag) = feed.lane.lag() {
                let labels =
                    [("topic", feed.lane.topic.clone()), ("partition", feed.lane.number.to_string())];
                metrics::gauge!("motifwatch_lag_records", &labels).set(lag as f64);
                total += lag;
            }
        }
        self.reporter.set_lag(total);
    }
}
