//! Two calls of librdkafka that the `rdkafka` crate does not offer.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::time::Duration;

use rdkafka::bindings::{rd_kafka_flush, rd_kafka_get_watermark_offsets};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{Producer, ThreadedProducer};
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR as OK;

use super::client::KafkaContext;

/// Sends what is queued, and tells whether every record has had its delivery report in time.
/// The crate's own flush looks only every 100 ms, which would be the least that a commit takes.
pub(super) fn flush(producer: &ThreadedProducer<KafkaContext>, timeout: Duration) -> bool {
    let millis = timeout.as_millis().try_into().unwrap_or(i32::MAX);
    // SAFETY: the handle lives as long as the borrow, and any thread may flush it.
    unsafe { rd_kafka_flush(producer.client().native_ptr(), millis) == OK }
}

/// A partition's high watermark as its last fetch gave it, without asking the broker.
pub(super) fn high_watermark(
    consumer: &BaseConsumer<KafkaContext>,
    topic: &CStr,
    partition: i32,
) -> Option<i64> {
    let (mut low, mut high) = (-1, -1);
    let handle = consumer.client().native_ptr();
    // SAFETY: the handle and the string outlive the call, which writes only the two integers.
    let code =
        unsafe { rd_kafka_get_watermark_offsets(handle, topic.as_ptr(), partition, &mut low, &mut high) };
    (code == OK && high >= 0).then_some(high)
}
