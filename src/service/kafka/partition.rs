//! The partitions of the input topics, and positions in them. The progress log stores these.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum InputTopic {
    Patterns,
    Data,
}

/// A partition of an input topic, stored as `d0` or `p0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(super) struct Partition {
    pub(super) input: InputTopic,
    pub(super) number: i32,
}

impl From<Partition> for String {
    fn from(Partition { input, number }: Partition) -> Self {
        format!("{}{number}", if input == InputTopic::Data { 'd' } else { 'p' })
    }
}

impl TryFrom<String> for Partition {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (input, number) = match text.split_at_checked(1) {
            Some(("d", number)) => (InputTopic::Data, number),
            Some(("p", number)) => (InputTopic::Patterns, number),
            _ => return Err("an unknown input"),
        };
        Ok(Self { input, number: number.parse().map_err(|_| "a bad partition number")? })
    }
}

/// The next offset to read in each partition. One that is left out is read from 0.
pub(super) type Offsets = BTreeMap<Partition, i64>;
