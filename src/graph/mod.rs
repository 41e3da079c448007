//! The data graph and its ids.

mod block;
mod bulk;
mod directory;
mod edges;
mod entries;
mod head;
mod hub;
mod journal;
mod labels;
mod lists;
mod loan;
mod moves;
mod names;
mod numbering;
mod page;
mod paged;
mod pile;
mod prefetch;
mod store;
mod time;
mod update;
mod value;

pub(crate) use edges::{EdgeData, EdgeKey, Edges, Pair};
pub(crate) use entries::Entry;
pub(crate) use journal::Journal;
pub(crate) use labels::{LabelId, Labels, UNLABELLED};
pub(crate) use lists::{List, Lists, Purpose};
pub(crate) use loan::{Attempt, Loan};
pub(crate) use names::{Inquiry, Name, Names};
pub(crate) use paged::Paged;
use prefetch::prefetch;
pub(crate) use store::{Store, View};
pub(crate) use time::{TimeUnit, Timestamp};
pub(crate) use update::{EdgeFields, Graph};
pub(crate) use value::{Props, Value};

/// Ids, labels and names. Up to 24 bytes need no allocation.
pub(crate) type Text = compact_str::CompactString;

/// A vertex's dense number. It is given to another vertex once this one is gone.
pub(crate) type VertexId = u32;
