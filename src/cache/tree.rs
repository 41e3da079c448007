//! A pattern's spanning tree, and the class of each of its nodes.

use std::collections::VecDeque;

use super::{Branch, ClassId, Contents, Overlap, Side};

/// A pattern edge between two different variables, seen from one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TreeEdge {
    pub(crate) parent: usize,
    pub(crate) child: usize,
    /// Leads from the parent to the child.
    pub(crate) side: Side,
}

#[derive(Debug)]
pub(crate) struct Tree {
    pub(crate) root: usize,
    /// Each parent comes before its children.
    pub(crate) edges: Vec<TreeEdge>,
    /// Per variable. A leaf has none.
    pub(crate) classes: Vec<Option<ClassId>>,
}

impl Tree {
    /// The variable nearest to all others, which keeps the paths of candidate flips short.
    pub(crate) fn center(variables: usize, edges: &[TreeEdge]) -> usize {
        let rank = |&root: &usize| {
            let mut depth = vec![0; variables];
            for edge in span(variables, root, edges, |_| false) {
                depth[edge.child] = depth[edge.parent] + 1;
            }
            (depth.iter().max().copied(), depth.iter().sum::<usize>())
        };
        (0..variables).min_by_key(rank).unwrap_or(0)
    }

    /// Grows a tree over `edges`, which lists each pattern edge from both ends. Edges that are
    /// `kept` are used before any other, so after an edit every subtree that the edit did not
    /// touch is as it was, and finds its class in the cache.
    pub(crate) fn acquire(
        variables: usize,
        root: usize,
        edges: &[TreeEdge],
        kept: impl Fn(&TreeEdge) -> bool,
        overlap: Overlap,
        contents: &mut Contents,
    ) -> Self {
        contents.settle();
        let edges = span(variables, root, edges, kept);
        let mut classes = vec![None; variables];
        for node in edges.iter().rev().map(|edge| edge.child).chain([root]) {
            let mut below: Vec<_> =
                edges.iter().filter(|edge| edge.parent == node).map(|e| (e.side, classes[e.child])).collect();
            below.sort_unstable();
            let branch = |same: &[(Side, Option<ClassId>)]| Branch {
                side: same[0].0,
                child: same[0].1,
                need: if overlap == Overlap::Never { same.len() as u32 } else { 1 },
            };
            let branches: Vec<Branch> = below.chunk_by(|a, b| a == b).map(branch).collect();
            if !branches.is_empty() {
                classes[node] = Some(contents.classes.acquire(branches, &contents.adjacency));
            }
        }
        Self { root, edges, classes }
    }

    pub(crate) fn release(self, contents: &mut Contents) {
        contents.settle();
        self.classes.into_iter().flatten().for_each(|class| contents.classes.release(class));
    }
}

/// Breadth first, but `kept` edges jump the queue.
fn span(
    variables: usize,
    root: usize,
    edges: &[TreeEdge],
    kept: impl Fn(&TreeEdge) -> bool,
) -> Vec<TreeEdge> {
    let mut reached = vec![false; variables];
    let mut tree = Vec::new();
    let mut queue = VecDeque::<TreeEdge>::new();
    let mut node = root;
    loop {
        reached[node] = true;
        for edge in edges.iter().filter(|edge| edge.parent == node) {
            if kept(edge) { queue.push_front(*edge) } else { queue.push_back(*edge) }
        }
        let Some(edge) = std::iter::from_fn(|| queue.pop_front()).find(|edge| !reached[edge.child]) else {
            return tree;
        };
        tree.push(edge);
        node = edge.child;
    }
}
