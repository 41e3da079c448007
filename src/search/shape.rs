//! A pattern as the search sees it: variables, and links that pairs of them must be in or stay out of.

use crate::cache::{Adjacency, ClassId, LinkId, Side};

/// A set of variables.
pub(crate) type Variables = u128;

#[inline]
pub(crate) fn only(variable: usize) -> Variables {
    1 << variable
}

/// The variables below `count`, which is at least 1.
pub(crate) fn first(count: usize) -> Variables {
    Variables::MAX >> (Variables::BITS as usize - count)
}

pub(crate) fn members(mut set: Variables) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let variable = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(variable)
    })
}

/// A demand on the vertices of two variables, or of one variable twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Constraint {
    pub(crate) from: usize,
    pub(crate) to: usize,
    /// Leads from `from` to `to`.
    pub(crate) side: Side,
    /// Whether the pair must be in the link, as opposed to must not.
    pub(crate) present: bool,
}

impl Constraint {
    pub(crate) fn reversed(self, adjacency: &Adjacency) -> Self {
        Self { from: self.to, to: self.from, side: adjacency[self.side].opposite(), ..self }
    }

    /// One spelling for both directions.
    pub(crate) fn normal(self, adjacency: &Adjacency) -> Self {
        self.min(self.reversed(adjacency))
    }

    pub(crate) fn renamed(self, to: &[usize], adjacency: &Adjacency) -> Self {
        Self { from: to[self.from], to: to[self.to], ..self }.normal(adjacency)
    }

    pub(crate) fn variables(self) -> Variables {
        only(self.from) | only(self.to)
    }
}

/// An element that joint conditions read, and one way in which a change of a link can be about it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ReadElement {
    pub(crate) link: LinkId,
    /// The variables of the pair's first and second vertex.
    pub(crate) ends: (usize, usize),
    pub(crate) mirrored: bool,
    /// The pattern edge or the probe that it is, unless it is a vertex.
    pub(crate) edge: Option<usize>,
    pub(crate) probe: Option<usize>,
}

/// A pattern edge whose rows an index finds by one end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScannableEdge {
    pub(crate) clause: usize,
    pub(crate) edge: usize,
    /// 0 for its source and 1 for its target, and then the variables at that end and at the other.
    pub(crate) near_end: usize,
    pub(crate) near: usize,
    pub(crate) far: usize,
}

/// The constraints with `present` connect all variables.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    /// In normal spelling, without repeats.
    pub(crate) constraints: Vec<Constraint>,
    /// Per variable: the others that could take its vertex, and must not.
    pub(crate) unequal: Vec<Variables>,
    /// Per variable: the class whose candidates hold all its vertices.
    pub(crate) classes: Vec<Option<ClassId>>,
    /// Per variable: those whose vertices must have smaller ids. Transitive.
    pub(crate) smaller: Vec<Variables>,
    /// Per clause of joint conditions: the variables that it reads.
    pub(crate) joint: Vec<Variables>,
    pub(crate) reads: Vec<ReadElement>,
    pub(crate) scannable: Vec<ScannableEdge>,
    /// The pattern edges that joint conditions read, each with its constraint.
    pub(crate) read_edges: Vec<(Constraint, usize)>,
}

impl Shape {
    pub(crate) fn len(&self) -> usize {
        self.unequal.len()
    }

    /// The variables whose vertices must have greater ids than `variable`'s.
    pub(super) fn greater(&self, variable: usize) -> Variables {
        (0..self.len()).filter(|&other| self.smaller[other] & only(variable) != 0).map(only).sum()
    }
}
