//! The data graph and its ids.

mod time;
mod value;

pub(crate) use time::{TimeUnit, Timestamp};
pub(crate) use value::Props;
pub use value::Value;

/// Ids, labels and names. Up to 24 bytes need no allocation.
pub(crate) type Text = compact_str::CompactString;

/// A vertex's dense number. It is given to another vertex once this one is gone.
pub(crate) type VertexId = u32;

/// A vertex's id as the input spelled it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Name<'a> {
    /// An id that is exactly the decimal spelling of this number.
    Number(u32),
    Text(&'a str),
}

impl Name<'_> {
    pub(crate) fn to_text(self) -> Text {
        todo!()
    }
}

/// The ids of the vertices.
#[derive(Clone, Default)]
pub(crate) struct Names {}

impl Names {
    pub(crate) fn get(&self, vertex: VertexId) -> Name<'_> {
        todo!()
    }

    pub(crate) fn find(&self, name: &str) -> Option<VertexId> {
        todo!()
    }
}
