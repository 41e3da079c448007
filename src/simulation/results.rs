//! What a simulation reports.

use crate::graph::VertexId;

/// One result: a vertex related to a variable, within the ball of `center` if the semantics has balls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Related {
    pub(crate) center: Option<VertexId>,
    /// An index into the query's variables.
    pub(crate) variable: usize,
    pub(crate) vertex: VertexId,
}

/// The exact net change of the results.
#[derive(Debug, Default)]
pub(crate) struct Difference {
    pub(crate) removed: Vec<Related>,
    pub(crate) added: Vec<Related>,
    /// How many pairs and balls were looked at again.
    pub(crate) region: u64,
}
