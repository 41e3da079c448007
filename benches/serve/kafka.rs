//! The broker, plain clients of it, and the loop that `serve` is compared with.

use std::ops::Range;
use std::process::Command;
use std::time::{Duration, Instant};

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, DefaultProducerContext, Producer, ThreadedProducer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use tempfile::TempDir;

pub const PARTITIONS: i32 = 4;
const PORT: &str = "19392";
const TIMEOUT: Duration = Duration::from_secs(60);
/// What Kafka Streams uses for exactly-once.
const COMMIT_EVERY: Duration = Duration::from_millis(100);

type PlainProducer = ThreadedProducer<DefaultProducerContext>;

pub struct Broker {
    pub address: String,
    folder: TempDir,
}

impl Broker {
    pub fn start() -> Self {
        let broker = Self { address: format!("127.0.0.1:{PORT}"), folder: TempDir::new().unwrap() };
        broker.script("start");
        broker
    }

    fn script(&self, verb: &str) {
        let status = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/kafka"))
            .arg(verb)
            .env("KAFKA_DIR", self.folder.path())
            .envs([("KAFKA_PORT", PORT), ("KAFKA_JAVA_OPTS", "-Xms1g -Xmx1g -XX:+UseParallelGC")])
            .status();
        assert!(status.unwrap().success());
    }

    /// The settings of `serve` that bear on speed, so that the comparison is of the work alone.
    fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config
            .set("bootstrap.servers", &self.address)
            .set("compression.type", "lz4")
            .set("retry.backoff.ms", "2")
            .set("enable.auto.commit", "false")
            .set("fetch.wait.max.ms", "50")
            .set("fetch.queue.backoff.ms", "10");
        config
    }

    pub fn create(&self, topic: &str) {
        let admin: AdminClient<_> = self.config().create().unwrap();
        let new = NewTopic::new(topic, PARTITIONS, TopicReplication::Fixed(1));
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        runtime.block_on(admin.create_topics([&new], &AdminOptions::new())).unwrap().remove(0).unwrap();
    }

    pub fn consumer(&self, group: &str, topic: &str, partitions: i32) -> BaseConsumer {
        let consumer: BaseConsumer = self.config().set("group.id", group).create().unwrap();
        let mut list = TopicPartitionList::new();
        list.add_partition_range(topic, 0, partitions - 1);
        list.set_all_offsets(Offset::Offset(0)).unwrap();
        consumer.assign(&list).unwrap();
        consumer
    }

    /// Sends the records with these numbers. `pace` is called with the last of each hundred first.
    pub fn produce(
        &self,
        topic: &str,
        numbers: Range<u64>,
        record: fn(u64) -> (String, String),
        pace: impl Fn(u64),
    ) {
        let producer: PlainProducer = self.config().create().unwrap();
        producer.client().fetch_metadata(Some(topic), TIMEOUT).unwrap();
        for n in numbers {
            if n % 100 == 0 {
                pace(n + 99);
            }
            let (key, value) = record(n);
            send(&producer, BaseRecord::to(topic).key(key.as_bytes()).payload(value.as_bytes()));
        }
        producer.flush(TIMEOUT).unwrap();
    }

    /// Copies every record in transactions, unparsed, and returns the records per second.
    pub fn bare_loop(&self, name: &str, topic: &str, records: u64) -> f64 {
        self.create(name);
        let producer: PlainProducer = self.config().set("transactional.id", name).create().unwrap();
        producer.init_transactions(TIMEOUT).unwrap();
        let (start, consumer) = (Instant::now(), self.consumer(name, topic, PARTITIONS));
        let mut read = 0;
        while read < records {
            producer.begin_transaction().unwrap();
            let begun = Instant::now();
            while read < records {
                let message = consumer.poll(TIMEOUT).unwrap().unwrap();

                send(
                    &producer,
                    BaseRecord::to(name).key(message.key().unwrap()).payload(message.payload().unwrap()),
                );
                read += 1;
                if read % 1024 == 0 && begun.elapsed() >= COMMIT_EVERY {
                    break;
                }
            }
            let (offsets, group) = (consumer.position().unwrap(), consumer.group_metadata().unwrap());
            producer.send_offsets_to_transaction(&offsets, &group, TIMEOUT).unwrap();
            // The flush within the crate's commit would sleep for 100 ms, and flatter `serve`.
            while producer.in_flight_count() > 0 {
                std::thread::sleep(Duration::from_micros(200));
            }
            producer.commit_transaction(TIMEOUT).unwrap();
        }
        records as f64 / start.elapsed().as_secs_f64()
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        self.script("stop");
    }
}

fn send(producer: &PlainProducer, mut record: BaseRecord<'_, [u8], [u8]>) {
    while let Err((error, unsent)) = producer.send(record) {
        assert_eq!(error, KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull));
        record = unsent;
        std::thread::sleep(Duration::from_millis(1));
    }
}
