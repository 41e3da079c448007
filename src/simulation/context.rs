//! What the caller lends to a simulation, and how it learns that the time is up.

use std::time::Instant;

use crate::cache::Adjacency;
use crate::workers::Workers;

/// What a simulation may use while it works.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    /// No round is open, so the lists are exactly the links.
    pub(crate) adjacency: &'a Adjacency,
    pub(crate) workers: &'a Workers,
    pub(crate) deadline: Option<Instant>,
}

/// The deadline passed. The simulation is of no further use.
#[derive(Debug)]
pub(crate) struct OutOfTime;
