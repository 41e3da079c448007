//! Keeps simulation relations up to date.

use std::time::Instant;

use crate::Pattern;
use crate::cache::{Adjacency, Caches, Change, LinkId, Side};
use crate::graph::{Graph, Paged, VertexId};
use crate::workers::Workers;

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

/// The results of one pattern under one of the six simulation semantics.
pub(crate) struct Simulation {}

impl Simulation {
    /// Acquires the links that the pattern needs. It has no results until [`Simulation::compute`].
    pub(crate) fn acquire(pattern: &Pattern, graph: &mut Graph, caches: &mut Caches) -> Self {
        todo!()
    }

    /// The links it acquired, one entry per acquisition. The monitor releases them.
    pub(crate) fn links(&self) -> &[LinkId] {
        todo!()
    }

    /// Computes the results from scratch.
    pub(crate) fn compute(&mut self, context: Context<'_>) -> Result<(), OutOfTime> {
        todo!()
    }

    /// Computes the results of an edited pattern, reusing what it can of `old`, which is up to
    /// date and whose links are still there.
    pub(crate) fn compute_from(&mut self, old: &Simulation, context: Context<'_>) -> Result<(), OutOfTime> {
        todo!()
    }

    /// Takes in one event's net changes to its own links. The adjacency already has them all.
    pub(crate) fn update(
        &mut self,
        changes: &[Change],
        context: Context<'_>,
    ) -> Result<Difference, OutOfTime> {
        todo!()
    }

    /// The current results, in an order that depends only on them.
    pub(crate) fn results(&self) -> impl Iterator<Item = Related> + '_ {
        std::iter::empty()
    }

    pub(crate) fn len(&self) -> u64 {
        todo!()
    }

    /// How many (variable, vertex) pairs the relation holds, total or not.
    pub(crate) fn candidates(&self) -> u64 {
        todo!()
    }
}

/// For the static isomorphism search: per variable, the vertices that survive dual simulation
/// over `arcs` (variable, neighbour, side from the first to the second; each pattern edge from both
/// ends), and cardinality simulation too if `injective`. Every match lies within them.
pub(crate) fn prune(
    variables: usize,
    arcs: &[(usize, usize, Side)],
    injective: bool,
    context: Context<'_>,
) -> Result<Vec<Paged<bool>>, OutOfTime> {
    todo!()
}
