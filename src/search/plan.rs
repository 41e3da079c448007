//! A search plan: what to do next, for each set of variables that is still unbound.
//!
//! Once some variables are bound, the rest fall into *parts* that cannot affect each other. Their
//! counts multiply, and a part without a completion dooms the binding whatever the others do.
//! Everything outside a part that matters to it is bound, so its plan depends only on its
//! variables, not on how the search came to it. Counting and listing walk the same plan.

use std::sync::Arc;

use smallvec::SmallVec;

use super::shape::{Constraint, ScannableEdge, Variables};
use crate::cache::{Adjacency, ClassId, Side};
use crate::graph::VertexId;

/// The place of one candidate set. A variable has a new one for each further bound neighbour, so
/// no set is ever overwritten while an outer loop needs it.
pub(super) type Slot = usize;

pub(super) type Few<T> = SmallVec<[T; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Operation {
    /// The set is the bound variable's list.
    Start,
    /// Keep what is in that list.
    Keep,
    /// Keep what is not.
    Discard,
    /// Keep the vertices that are paired with themselves in the link.
    KeepLooped,
    DiscardLooped,
}

/// One update of an unbound variable's candidate set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Intersection {
    pub(super) operation: Operation,
    pub(super) variable: usize,
    pub(super) input: Slot,
    pub(super) output: Slot,
    /// The bound variable whose list is read.
    pub(super) from: usize,
    pub(super) side: Side,
    /// The constraint's index in the shape.
    pub(super) constraint: usize,
}

/// What follows once some more variables are bound.
#[derive(Debug, Default)]
pub(super) struct Step {
    /// The variables that it binds.
    pub(super) fresh: Variables,
    /// The clauses that read one of them, each with those of its variables that are then bound.
    pub(super) clauses: Vec<(usize, Variables)>,
    /// Those of all the factors, cheapest first.
    pub(super) intersections: Box<[Intersection]>,
    /// Cheapest first.
    pub(super) parts: Box<[Arc<Part>]>,
    /// One for each part.
    pub(super) factors: Box<[Factor]>,
}

/// How a loop counts one part for each of its candidates.
#[derive(Debug)]
pub(super) struct Factor {
    pub(super) part: Arc<Part>,
    pub(super) intersections: Box<[Intersection]>,
    pub(super) formula: Formula,
    pub(super) memo_key: Option<MemoKey>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Formula {
    /// The part is one variable or equivalents, whose set is the candidate's list.
    Degree(Intersection),
    /// The same, but the set is what that list has in common with an earlier set.
    Common(Intersection),
    General,
}

/// A part that depends on fewer variables than the loops around it bind, so that the same count
/// is wanted again and again. Counting remembers it, and then skips its intersections too.
#[derive(Clone, Copy, Debug)]
pub(super) struct MemoKey {
    /// Tells the factors of one plan apart.
    pub(super) id: u32,
    /// What the count depends on, beyond the loop's variable and the given ones.
    pub(super) others: [Option<u8>; MEMO_KEY - 1],
}

pub(super) const MEMO_KEY: usize = 3;

impl Step {
    /// Whether an intersection's list is only measured.
    pub(super) fn measures(&self, intersection: &Intersection) -> bool {
        let is_its_degree = |factor: &Factor| {
            matches!(factor.formula, Formula::Degree(_))
                && factor.part.variables >> intersection.variable & 1 != 0
        };
        self.factors.iter().any(is_its_degree)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.clauses.is_empty() && self.parts.is_empty()
    }
}

/// Bound variables whose ids a vertex's id must lie between.
#[derive(Clone, Debug, Default)]
pub(super) struct IdBounds {
    pub(super) above: Few<usize>,
    pub(super) below: Few<usize>,
}

/// One way to go on with a part: try each candidate of `variable`.
#[derive(Debug)]
pub(super) struct Choice {
    pub(super) variable: usize,
    pub(super) slot: Slot,
    pub(super) class: Option<ClassId>,
    /// The lists that its step reads are too many to be in the processor's cache.
    pub(super) is_cold: bool,
    /// Bound variables that may hold a candidate already.
    pub(super) unequal: Box<[usize]>,
    pub(super) ids: Option<Box<IdBounds>>,
    /// The bounds of the unbound variables that draw on the same set and must come in rising id
    /// order, if they are many: it then pays to check first that there is room for them all.
    pub(super) ordered_group: Vec<IdBounds>,
    /// The edges by which an index may give its candidates, each with its clause's bound variables.
    pub(super) scans: Vec<(ScannableEdge, Variables)>,
    pub(super) step: Step,
    /// Estimates per candidate: the nanoseconds to count its completions, and their number.
    pub(super) cost: f32,
    pub(super) completions: f32,
}

/// Unbound variables that share one candidate set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Equivalents {
    pub(super) slot: Slot,
    pub(super) count: usize,
}

/// A bound variable whose vertex is not available. A bit stands for each of the tail's [`Equivalents`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Taken {
    pub(super) variable: usize,
    /// The pattern itself proves that these sets hold the vertex.
    pub(super) certainly_in: usize,
    pub(super) maybe_in: usize,
}

/// Variables whose sets are final and which need only differ, so that a formula counts them.
#[derive(Debug)]
pub(super) struct Tail {
    pub(super) groups: Box<[Equivalents]>,
    pub(super) taken: Box<[Taken]>,
    /// The variables of `taken`.
    pub(super) unequal: Box<[usize]>,
}

/// At most this many different sets in a tail: its formula looks at every combination of them.
pub(super) const TAIL_SETS: usize = 4;

#[derive(Debug)]
pub(super) struct Part {
    pub(super) id: u32,
    pub(super) variables: Variables,
    pub(super) tail: Option<Tail>,
    /// Never empty. The real sizes of the candidate sets decide among them.
    pub(super) choices: Vec<Choice>,
    /// Estimates: the nanoseconds to count the completions, and their number.
    pub(super) cost: f32,
    pub(super) completions: f32,
}

/// The start of a search for which some variables are given.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) given: Box<[usize]>,
    /// The constraints among them that are not known to hold, each with its index.
    pub(crate) probes: Vec<(usize, Constraint)>,
    /// Pairs of them whose ids must rise.
    pub(super) rising: Vec<(usize, usize)>,
    pub(super) step: Step,
    /// The lists that the step reads in full, each as a given variable and a side: those that it
    /// intersects, or if there are none, those that loops will walk.
    pub(super) read: Box<[(usize, Side)]>,
    /// The estimated nanoseconds to count from one row of given vertices.
    pub(super) cost: f32,
}

impl Entry {
    /// Whether one of the lists to be read is empty, which is known without fetching any of them.
    #[inline(always)]
    pub(super) fn meets_nothing(&self, adjacency: &Adjacency, vertex_of: impl Fn(usize) -> VertexId) -> bool {
        self.read
            .iter()
            .any(|&(variable, side)| adjacency[side].lists().plain_len(vertex_of(variable)) == Some(0))
    }
}
