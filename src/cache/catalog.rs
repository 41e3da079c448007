//! The links that patterns have asked for, and which of them an event changes.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Test;
use super::index::{ANY, Index, Triple};
use super::link::{Link, LinkKey, Role, Span};
use crate::graph::{EdgeData, EdgeKey, Edges, Graph, LabelId, Pair, VertexId, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LinkId(pub(super) u32);

impl LinkId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a change does to the matches that involve its pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    Destroys,
    Creates,
}

/// One pair entering or leaving one link. A symmetric link has one change for `(v, w)` and `(w, v)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Change {
    pub(crate) effect: Effect,
    pub(crate) link: LinkId,
    pub(crate) v: VertexId,
    pub(crate) w: VertexId,
    pub(crate) inserted: bool,
}

/// A link has an index entry for each combination of up to this many labels per element.
const ALTERNATIVES: usize = 8;

/// A link that an edge may belong to.
#[derive(Clone, Copy)]
struct Route {
    link: LinkId,
    /// The edge's target is the first vertex of the pair.
    reversed: bool,
    /// The index entry alone proves that a bare edge between two vertices makes or breaks the pair.
    certain: bool,
    symmetric: bool,
}

impl Route {
    /// The link's pair for an edge.
    #[inline]
    fn orient(self, (src, dst): Pair) -> Pair {
        let swapped = if self.symmetric { dst < src } else { self.reversed };
        if swapped { (dst, src) } else { (src, dst) }
    }
}

/// An edge with at most a label, which is or was the only one from its source to another vertex.
#[derive(Clone, Copy)]
pub(crate) struct BareEdge {
    pub(crate) ends: Pair,
    pub(crate) labels: Triple,
    pub(crate) inserted: bool,
}

#[derive(Default)]
pub(crate) struct Catalog {
    links: Vec<Option<Link>>,
    ids: HashMap<LinkKey, LinkId>,
    free: Vec<LinkId>,
    routes: Index<Route>,
    /// By label, the links that must look at a changed vertex itself.
    by_vertex_label: HashMap<LabelId, Vec<LinkId>>,
}

impl Catalog {
    pub(super) fn link(&self, id: LinkId) -> &Link {
        self.links[id.index()].as_ref().expect("a link lives while it has users")
    }

    #[cfg(test)]
    pub(crate) fn key(&self, id: LinkId) -> &LinkKey {
        &self.link(id).key
    }

    pub(super) fn find(&self, key: &LinkKey) -> Option<LinkId> {
        self.ids.get(key).copied()
    }

    pub(crate) fn len(&self) -> usize {
        self.ids.len()
    }

    pub(super) fn retain(&mut self, id: LinkId) {
        self.links[id.index()].as_mut().expect("a link lives while it has users").users += 1;
    }

    /// Adds a link with no users yet.
    pub(super) fn insert(&mut self, key: LinkKey, graph: &mut Graph) -> LinkId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.links.push(None);
            LinkId(self.links.len() as u32 - 1)
        });
        let link = Link::new(key.clone(), graph);
        for (triple, route) in routes(id, &link, graph.edges.is_undirected()) {
            self.routes.insert(triple, route);
        }
        for label in watched_labels(&link) {
            self.by_vertex_label.entry(label).or_default().push(id);
        }
        self.links[id.index()] = Some(link);
        self.ids.insert(key, id);
        id
    }

    /// Returns whether that was the link's last user.
    pub(super) fn release(&mut self, id: LinkId) -> bool {
        let Some(link) = self.links[id.index()].take_if(|link| {
            link.users -= 1;
            link.users == 0
        }) else {
            return false;
        };
        for (triple, _) in routes(id, &link, false) {
            self.routes.remove(triple, |route| route.link == id);
        }
        for label in watched_labels(&link) {
            self.by_vertex_label.entry(label).or_default().retain(|&other| other != id);
        }
        self.ids.remove(&link.key);
        self.free.push(id);
        true
    }

    /// Appends the changes that the edge has just made. Those that destroy matches come first.
    /// Only the vertices are read through `view`.
    #[inline(always)]
    pub(crate) fn changes_of_bare_edge(
        &self,
        edge: BareEdge,
        view: View<'_>,
        edges: &Edges,
        changes: &mut Vec<Change>,
    ) {
        let first = changes.len();
        self.routes.each(edge.labels, |route| {
            if route.certain {
                let ((v, w), inserted) = (route.orient(edge.ends), edge.inserted);
                let effect = if inserted { Effect::Creates } else { Effect::Destroys };
                changes.push(Change { effect, link: route.link, v, w, inserted });
            } else {
                self.judge_bare_edge(route, edge, view, edges, changes);
            }
        });
        if changes.len() > first + 1 {
            changes[first..].sort_unstable();
        }
    }

    #[inline(never)]
    fn judge_bare_edge(
        &self,
        route: Route,
        edge: BareEdge,
        view: View<'_>,
        edges: &Edges,
        changes: &mut Vec<Change>,
    ) {
        let (link, (v, w)) = (self.link(route.link), route.orient(edge.ends));
        let accepts = |key: &EdgeKey, data: &EdgeData| link.edge.accepts_edge(view, key, data);
        if link.spans(v, w)
            && link.from.accepts_vertex(view, v)
            && link.to.accepts_vertex(view, w)
            && accepts(&EdgeKey { label: edge.labels[1], id: None }, &EdgeData::default())
        {
            let two_ways = link.key.span == Span::Either && !edges.is_undirected();
            let backed = two_ways && edges.any((edge.ends.1, edge.ends.0), accepts);
            record(route.link, link, (v, w), backed || !edge.inserted, backed || edge.inserted, changes);
        }
    }

    /// Appends the net changes made by the event in the graph's journal. Those that destroy
    /// matches come first, so no match can appear and go again within one event.
    pub(crate) fn changes_of_event(&self, graph: &Graph, changes: &mut Vec<Change>) {
        let (before, after) = (graph.before(), graph.now());
        let mut suspects = SmallVec::<[(LinkId, Pair); 8]>::new();
        let mut suspect_edge = |pair: Pair, label: LabelId, matters: &dyn Fn(&Test) -> bool| {
            let ends = [before, after].map(|view| view.label(pair.0).zip(view.label(pair.1)));
            for (src, dst) in ends.into_iter().take(if ends[0] == ends[1] { 1 } else { 2 }).flatten() {
                self.routes.each([src, label, dst], |route| {
                    suspects.extend(
                        matters(&self.link(route.link).edge).then(|| (route.link, route.orient(pair))),
                    );
                });
            }
        };
        for old in &graph.journal().edges {
            // An edge that fails a test in both forms spares that link a look at its parallel edges.
            let matters = |test: &Test| {
                let passes = |data: &EdgeData| test.accepts_edge(after, &old.key, data);
                !test.has_conditions()
                    || old.data.as_ref().is_some_and(passes)
                    || graph.edges.get(old.pair, &old.key).as_ref().is_some_and(passes)
            };
            suspect_edge(old.pair, old.key.label, &matters);
        }

        let first = changes.len();
        for old in &graph.journal().vertices {
            let (vertex, label) = (old.vertex, after.label(old.vertex));
            let mut edges_change = old.label != label;
            for id in self.watchers([old.label, label]) {
                let link = self.link(id);
                if link.key.span == Span::Vertices {
                    let [was, is] = [before, after].map(|view| link.fits(view, vertex, vertex));
                    record(id, link, (vertex, vertex), was, is, changes);
                } else {
                    edges_change |= [&link.from, &link.to]
                        .iter()
                        .any(|end| end.accepts_vertex(before, vertex) != end.accepts_vertex(after, vertex));
                }
            }
            // The edges of a vertex that came or went are all in the journal.
            if edges_change && old.label.is_some() {
                for entry in graph.edges.entries().of(vertex) {
                    let pair = graph.edges.pair_of(vertex, entry);
                    graph.edges.each(pair, |key, _| suspect_edge(pair, key.label, &|_| true));
                }
            }
        }

        suspects.sort_unstable();
        suspects.dedup();
        for (id, (v, w)) in suspects {
            let link = self.link(id);
            record(id, link, (v, w), link.fits(before, v, w), link.fits(after, v, w), changes);
        }
        changes[first..].sort_unstable();
    }

    fn watchers(&self, labels: [Option<LabelId>; 2]) -> SmallVec<[LinkId; 4]> {
        let lists =
            labels.into_iter().flatten().chain([ANY]).filter_map(|label| self.by_vertex_label.get(&label));
        let mut ids: SmallVec<[LinkId; 4]> = lists.flatten().copied().collect();
        ids.sort_unstable();
        ids.dedup();
        ids
    }
}

/// Appends what follows for a pair that an event touched, and that `was` and `is` connected.
fn record(id: LinkId, link: &Link, (v, w): Pair, was: bool, is: bool, changes: &mut Vec<Change>) {
    let change = |effect, inserted| Change { effect, link: id, v, w, inserted };
    let pulse = [change(Effect::Destroys, true), change(Effect::Creates, false)];
    match (link.key.role, was, is) {
        (Role::Required, true, false) => changes.push(change(Effect::Destroys, false)),
        (Role::Required, false, true) => changes.push(change(Effect::Creates, true)),
        (Role::Forbidden, false, true) => changes.push(pulse[0]),
        (Role::Forbidden, true, false) => changes.push(pulse[1]),
        (Role::Rewritten, true, true) | (Role::Flipped, true, false) | (Role::Flipped, false, true) => {
            changes.extend(pulse);
        }
        _ => {}
    }
}

/// The labels that a test is filed under. Very many alternatives are filed under `ANY`.
fn filed_under(test: &Test) -> &[LabelId] {
    if (1..=ALTERNATIVES).contains(&test.labels().len()) { test.labels() } else { &[ANY] }
}

/// The link's index entries.
fn routes(id: LinkId, link: &Link, undirected: bool) -> Vec<(Triple, Route)> {
    let tests = [&link.from, &link.edge, &link.to];
    let one_way = link.key.span == Span::Directed || (link.key.span == Span::Either && undirected);
    let is_settled = |test: &&Test| !test.has_conditions() && test.labels().len() <= ALTERNATIVES;
    let certain = one_way && link.key.role == Role::Required && tests.iter().all(is_settled);
    let route = Route { link: id, reversed: false, certain, symmetric: link.symmetric };
    let [from, edge, to] = tests.map(filed_under);
    let mut routes = Vec::new();
    for (&from, &edge) in from.iter().flat_map(|from| edge.iter().map(move |edge| (from, edge))) {
        for &to in to.iter().filter(|_| link.key.span != Span::Vertices) {
            routes.push(([from, edge, to], route));
            if link.key.span == Span::Either && !link.symmetric {
                routes.push(([to, edge, from], Route { reversed: true, ..route }));
            }
        }
    }
    routes
}

fn watched_labels(link: &Link) -> impl Iterator<Item = LabelId> {
    let watched = [&link.from, &link.to].into_iter();
    watched
        .filter(|end| end.has_conditions() || link.key.span == Span::Vertices)
        .flat_map(filed_under)
        .copied()
}
