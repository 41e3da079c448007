//! One neighbourhood equivalence class: its candidate set and the supports behind it.

use super::{Adjacency, Side};
use crate::graph::{Paged, VertexId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ClassId(pub(super) u32);

impl ClassId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A tree edge below a node. The side fixes the labels and conditions of both ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Branch {
    pub(crate) side: Side,
    /// `None` for a leaf, whose candidates are whatever the side leads to.
    pub(crate) child: Option<ClassId>,
    /// How many different candidate neighbours it takes: the number of such edges below the node.
    pub(crate) need: u32,
}

/// A child's candidate came or went.
#[derive(Clone, Copy, Debug)]
pub(super) struct CandidateFlip {
    pub(super) branch: usize,
    pub(super) vertex: VertexId,
    pub(super) joined: bool,
}

/// A vertex is a candidate if every branch has enough support at it.
///
/// A candidate's tree matches along a branch are its list on that side, less the vertices that
/// are not candidates of the child. The support is their number.
#[derive(Clone, Debug)]
pub(crate) struct Class {
    /// Sorted, and never empty.
    pub(crate) branches: Vec<Branch>,
    pub(crate) height: u32,
    pub(crate) candidates: Paged<bool>,
    pub(crate) len: usize,
    /// Per branch. A leaf branch keeps none: the length of the list is its support.
    supports: Vec<Paged<u32>>,
    /// Vertices where a support has crossed its need.
    to_check: Vec<VertexId>,
    pub(super) inbox: Vec<CandidateFlip>,
    /// How often it has been refreshed.
    pub(crate) refreshes: u64,
}

impl Class {
    pub(crate) fn build<'a>(
        branches: Vec<Branch>,
        adjacency: &Adjacency,
        class_of: impl Fn(ClassId) -> &'a Class,
    ) -> Self {
        let count_supports = |branch: &Branch| {
            let mut supports = Paged::default();
            if let Some(child) = branch.child {
                let back = &adjacency[adjacency[branch.side].opposite()];
                for (candidate, _) in class_of(child).candidates.iter() {
                    back.of(candidate).iter().for_each(|vertex| *supports.get_mut(vertex) += 1);
                }
            }
            supports
        };
        let heights = branches.iter().filter_map(|branch| branch.child).map(|child| class_of(child).height);
        let mut class = Self {
            height: heights.max().unwrap_or(0) + 1,
            supports: branches.iter().map(count_supports).collect(),
            candidates: Paged::default(),
            len: 0,
            to_check: Vec::new(),
            inbox: Vec::new(),
            refreshes: 0,
            branches,
        };
        for (vertex, _) in adjacency[class.branches[0].side].lists().iter() {
            if class.qualifies(vertex, adjacency) {
                *class.candidates.get_mut(vertex) = true;
                class.len += 1;
            }
        }
        class
    }

    #[inline]
    pub(crate) fn support(&self, branch: usize, vertex: VertexId, adjacency: &Adjacency) -> usize {
        match self.branches[branch] {
            Branch { child: None, side, .. } => adjacency[side].of(vertex).len(),
            Branch { child: Some(_), .. } => self.supports[branch].get(vertex) as usize,
        }
    }

    #[inline]
    fn qualifies(&self, vertex: VertexId, adjacency: &Adjacency) -> bool {
        let mut branches = self.branches.iter().enumerate();
        branches.all(|(index, branch)| self.support(index, vertex, adjacency) >= branch.need as usize)
    }

    /// The size of the factorised tree matches along one branch.
    pub(crate) fn tree_pairs(&self, branch: usize, adjacency: &Adjacency) -> u64 {
        self.candidates.iter().map(|(vertex, _)| self.support(branch, vertex, adjacency) as u64).sum()
    }

    /// Raises or lowers the support of a branch that is not a leaf.
    #[inline]
    pub(super) fn count(&mut self, branch: usize, vertex: VertexId, raise: bool) {
        let support = self.supports[branch].get_mut(vertex);
        let higher = *support + u32::from(raise);
        *support = if raise { higher } else { higher - 1 };
        self.cross(branch, vertex, higher as usize, raise);
    }

    /// Notes that a support rose to `higher`, or fell from it.
    #[inline]
    pub(super) fn cross(&mut self, branch: usize, vertex: VertexId, higher: usize, raised: bool) {
        if higher == self.branches[branch].need as usize && self.candidates.get(vertex) != raised {
            self.to_check.push(vertex);
        }
    }

    #[inline]
    pub(super) fn is_dirty(&self) -> bool {
        !self.to_check.is_empty() || !self.inbox.is_empty()
    }

    /// Takes in the children's flips and brings the candidates up to date. Appends the vertices
    /// that came or went to `flips`.
    pub(super) fn refresh(&mut self, adjacency: &Adjacency, flips: &mut Vec<(VertexId, bool)>) {
        self.refreshes += 1;
        // Each child reports a vertex once, so a support never drops below zero on the way.
        while let Some(flip) = self.inbox.pop() {
            let back = adjacency[self.branches[flip.branch].side].opposite();
            let parents = adjacency[back].of(flip.vertex).iter();
            parents.for_each(|vertex| self.count(flip.branch, vertex, flip.joined));
        }
        while let Some(vertex) = self.to_check.pop() {
            let qualifies = self.qualifies(vertex, adjacency);
            if qualifies != self.candidates.get(vertex) {
                *self.candidates.get_mut(vertex) = qualifies;
                self.len = if qualifies { self.len + 1 } else { self.len - 1 };
                flips.push((vertex, qualifies));
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.candidates.bytes() + self.supports.iter().map(Paged::bytes).sum::<usize>()
    }
}
