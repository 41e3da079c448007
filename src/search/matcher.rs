//! A pattern under isomorphism, induced isomorphism or homomorphism, tied to the caches.

use super::job::{Count, Scene};
use super::occurrence::{Occurrences, Row};
use super::program::Program;
use super::shape::{Constraint, Shape, Variables, members, only};
use super::verifier::{Verifier, edges_read, unjoined_pairs};
use crate::cache::{
    Adjacency, Caches, FinalMatches, IndexedEdge, LinkId, LinkKey, Overlap, Role, Side, Tree, TreeEdge,
};
use crate::graph::{Graph, VertexId, View};
use crate::pattern::{Filter, Pattern, PatternEdge, Query, Semantics, Subject, Symmetry};

/// Up to this many symmetries, counting every match and dividing beats breaking the symmetry,
/// which rules out the counting formulas.
const SMALL_GROUP: Count = 120;

pub(crate) struct Matcher {
    /// Without repeats. The programs' seeds are in this order.
    pub(crate) links: Vec<LinkId>,
    pub(crate) tree: Tree,
    pub(crate) verifier: Verifier,
    pub(crate) listing: Program,
    /// For `distinct`: a program that counts each occurrence this many times.
    overcounting: Option<(Program, Count)>,
    occurrences: Option<Occurrences>,
}

impl Matcher {
    /// Acquires the pattern's links and classes. If it is an edit of `earlier`, it keeps as much
    /// of that one's tree as it can, and with it the classes.
    pub(crate) fn acquire(
        pattern: &Pattern,
        earlier: Option<(&Query, &Matcher)>,
        graph: &mut Graph,
        caches: &mut Caches,
    ) -> Self {
        let (query, undirected) = (&pattern.query, graph.edges.is_undirected());
        let overlap =
            if pattern.semantics == Semantics::Homomorphism { Overlap::Allowed } else { Overlap::Never };
        let (constraints, links) = acquire_links(pattern, overlap, graph, caches);
        let tree = acquire_tree(query, &constraints, earlier, overlap, caches);
        let verifier = Verifier::new(pattern, graph);
        let adjacency = &caches.contents.adjacency;
        let mut shape = Shape {
            rivals: rivals(query, overlap),
            classes: tree.classes.clone(),
            smaller: vec![0; query.variables.len()],
            joint: verifier.joint_variables(),
            constraints,
        };

        let symmetry = (overlap == Overlap::Never).then(|| Symmetry::of_query(query, undirected));
        let (mut overcounting, mut occurrences, mut orbits) = (None, None, symmetry.as_ref());
        if let Some(symmetry) = orbits.take_if(|_| pattern.distinct) {
            let structure = Symmetry::of_structure(query, undirected);
            if structure.chain() != symmetry.chain() {
                occurrences = Some(Occurrences::new(&structure));
            } else if let Some(order) = divisor(symmetry, &shape) {
                overcounting = Some((Program::new(shape.clone(), &links, Some(symmetry), adjacency), order));
            }
            shape.smaller = id_order(symmetry);
        }
        let listing = Program::new(shape, &links, orbits, adjacency);
        Self { links, tree, verifier, listing, overcounting, occurrences }
    }

    pub(crate) fn release(self, caches: &mut Caches) {
        self.tree.release(&mut caches.contents);
        self.links.into_iter().for_each(|link| caches.release(link));
    }

    pub(crate) fn shape(&self) -> &Shape {
        &self.listing.shape
    }

    /// Whether what the search finds is exactly what is to be reported.
    #[inline]
    pub(crate) fn is_exact(&self) -> bool {
        self.shape().joint.is_empty() && self.occurrences.is_none()
    }

    /// The program to count an exact matcher's results with, and what to divide its counts by.
    #[inline]
    pub(crate) fn counting(&self) -> (&Program, Count) {
        self.overcounting.as_ref().map_or((&self.listing, 1), |(program, order)| (program, *order))
    }

    /// What the searches of one of its programs have in common, with no limit on them.
    #[inline]
    pub(crate) fn scene<'a>(&'a self, program: &'a Program, view: View<'a>) -> Scene<'a> {
        Scene { program, verifier: &self.verifier, view, within: None, leash: None }
    }

    pub(crate) fn replan_if_stale(&mut self, adjacency: &Adjacency) {
        self.listing.replan_if_stale(adjacency);
        self.overcounting.iter_mut().for_each(|(program, _)| program.replan_if_stale(adjacency));
    }

    /// An empty final-match cache, if the pattern can have one: only a change to an edge that a
    /// match uses may destroy it.
    pub(crate) fn empty_cache(&self, adjacency: &Adjacency) -> Option<FinalMatches> {
        let constraints = &self.shape().constraints;
        let indexed = |c: &Constraint| {
            let (link, back) = (c.side.link(), c.reversed(adjacency));
            let forward = if c.side == Side::forward(link) { c } else { &back };
            IndexedEdge { link, ends: (forward.from, forward.to), symmetric: c.side == back.side }
        };
        (self.is_exact() && constraints.iter().all(|c| c.present))
            .then(|| FinalMatches::new(self.shape().len(), constraints.iter().map(indexed).collect()))
    }

    /// Whether a row that the search found in `view` is a result there.
    pub(crate) fn confirms(&self, view: View<'_>, row: &[VertexId]) -> bool {
        self.verifier.hold_together(view, row)
            && (self.occurrences.is_none()
                || self.standing_for(view, row).is_some_and(|best| best[..] == *row))
    }

    /// Whether any row is a result in `view`.
    pub(crate) fn reports(&self, view: View<'_>, row: &[VertexId]) -> bool {
        let name = |variable: usize| view.store.names.get(row[variable]);
        let in_order = |(high, &smaller): (usize, &Variables)| {
            members(smaller).all(|low| name(low).compare(name(high)).is_lt())
        };
        self.verifier.is_match(view, row)
            && self.shape().smaller.iter().enumerate().all(in_order)
            && self.confirms(view, row)
    }

    fn standing_for(&self, view: View<'_>, row: &[VertexId]) -> Option<Row> {
        self.occurrences.as_ref()?.smallest(&self.verifier, &self.shape().smaller, view, row)
    }

    /// Judges a row that the search from a change found in `here`. Returns whether it is a result
    /// there and not in `there`, and any result of `there` that takes its place unseen.
    ///
    /// If an occurrence's result differs between the two graphs, at least one of the two results
    /// is no match in the other graph, so a search finds it. It speaks for the other unless a
    /// search finds that one too.
    pub(crate) fn judge(&self, here: View<'_>, there: View<'_>, row: &[VertexId]) -> (bool, Option<Row>) {
        if !self.confirms(here, row) || self.verifier.is_match(there, row) {
            return (false, None);
        }
        (true, self.standing_for(there, row).filter(|other| self.verifier.is_match(here, other)))
    }
}

fn acquire_links(
    pattern: &Pattern,
    overlap: Overlap,
    graph: &mut Graph,
    caches: &mut Caches,
) -> (Vec<Constraint>, Vec<LinkId>) {
    let query = &pattern.query;
    let unjoined = match pattern.semantics {
        Semantics::Induced => unjoined_pairs(query, graph.edges.is_undirected()),
        _ => Vec::new(),
    };
    let any_edge =
        |(src, dst)| PatternEdge { name: None, src, dst, either: false, filter: Filter::default() };
    let unjoined: Vec<PatternEdge> = unjoined.into_iter().map(any_edge).collect();
    let edges = (query.edges.iter().map(|edge| (edge, Role::Required)))
        .chain(query.absent.iter().chain(&unjoined).map(|edge| (edge, Role::Forbidden)))
        .chain(query.joint.iter().flat_map(edges_read).map(|edge| (&query.edges[edge], Role::Rewritten)))
        .chain(query.probes.iter().map(|edge| (edge, Role::Flipped)));
    let read =
        query.joint.iter().flat_map(|condition| condition.subjects()).filter_map(|subject| match subject {
            Subject::Vertex(variable) => Some((variable, Role::Rewritten)),
            _ => None,
        });

    let mut constraints = Vec::new();
    for (edge, role) in edges {
        let side = caches.acquire_edge(query, edge, role, overlap, graph);
        constraints.push(Constraint { from: edge.src, to: edge.dst, side, present: role == Role::Required });
    }
    for (variable, role) in read.chain(query.edges.is_empty().then_some((0, Role::Required))) {
        let side = caches.acquire(LinkKey::vertices(&query.variables[variable].filter, role, overlap), graph);
        constraints.push(Constraint { from: variable, to: variable, side, present: role == Role::Required });
    }

    // One hold on each link is enough.
    let mut links: Vec<LinkId> = constraints.iter().map(|c| c.side.link()).collect();
    links.sort_unstable();
    links.windows(2).filter(|pair| pair[0] == pair[1]).for_each(|pair| caches.release(pair[0]));
    links.dedup();
    constraints.iter_mut().for_each(|c| *c = c.normal(&caches.contents.adjacency));
    constraints.sort_unstable();
    constraints.dedup();
    (constraints, links)
}

fn acquire_tree(
    query: &Query,
    constraints: &[Constraint],
    earlier: Option<(&Query, &Matcher)>,
    overlap: Overlap,
    caches: &mut Caches,
) -> Tree {
    let adjacency = &caches.contents.adjacency;
    let edges: Vec<TreeEdge> = (constraints.iter().filter(|c| c.present && c.from != c.to))
        .flat_map(|c| [*c, c.reversed(adjacency)])
        .map(|c| TreeEdge { parent: c.from, child: c.to, side: c.side })
        .collect();
    let (mut root, mut kept) = (None, Vec::new());
    if let Some((old_query, old)) = earlier {
        let same = |variable: usize| {
            query.variables.iter().position(|v| v.name == old_query.variables[variable].name)
        };
        root = same(old.tree.root);
        kept.extend(
            old.tree.edges.iter().filter_map(|edge| Some((same(edge.parent)?, same(edge.child)?, edge.side))),
        );
    }
    let is_kept = |edge: &TreeEdge| {
        kept.iter().any(|&(parent, child, side)| {
            side.link() == edge.side.link()
                && only(parent) | only(child) == only(edge.parent) | only(edge.child)
        })
    };
    let len = query.variables.len();
    let root = root.unwrap_or_else(|| Tree::center(len, &edges));
    Tree::acquire(len, root, &edges, is_kept, overlap, &mut caches.contents)
}

/// Variables with no label in common cannot meet.
fn rivals(query: &Query, overlap: Overlap) -> Vec<Variables> {
    let labels: Vec<_> = query.variables.iter().map(|variable| &variable.filter.labels).collect();
    let may_meet = |a: usize, b: usize| {
        let share_label =
            labels[a].is_empty() || labels[b].is_empty() || labels[a].iter().any(|l| labels[b].contains(l));
        a != b && overlap == Overlap::Never && share_label
    };
    (0..labels.len()).map(|a| (0..labels.len()).filter(|&b| may_meet(a, b)).map(only).sum()).collect()
}

/// Of all the renamings of a match, the one with the smallest ids is the only one in which each
/// variable's id is the least in its orbit of the stabiliser chain.
fn id_order(symmetry: &Symmetry) -> Vec<Variables> {
    let mut smaller = vec![0; symmetry.chain().len()];
    for (low, &orbit) in symmetry.chain().iter().enumerate() {
        for high in members(orbit & !only(low)) {
            smaller[high] |= smaller[low] | only(low);
        }
    }
    smaller
}

/// The group's order, if counting all matches and dividing by it is the quicker way.
fn divisor(symmetry: &Symmetry, shape: &Shape) -> Option<Count> {
    let orbits = symmetry.chain().iter().filter(|orbit| orbit.count_ones() > 1);
    let order = orbits.clone().try_fold(1u64, |order, orbit| order.checked_mul(orbit.count_ones().into()))?;
    let is_leaf = |v: usize| shape.constraints.iter().filter(|c| c.variables() & only(v) != 0).count() == 1;
    // Equal leaves are counted by a formula, so they cost nothing while the order fits in 64 bits.
    let shuffles =
        orbits.filter(|&&orbit| !members(orbit).all(is_leaf)).map(|orbit| Count::from(orbit.count_ones()));
    (order > 1 && shuffles.product::<Count>() <= SMALL_GROUP).then_some(order.into())
}
