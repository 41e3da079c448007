//! Changing the graph.

use std::collections::BTreeSet;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::bulk::Bulk;
use super::edges::Edges;
use super::journal::{OldEdge, OldVertex};
use super::numbering::Numbering;
use super::store::GONE;
use super::{
    EdgeKey, Journal, LabelId, Loan, Name, Pair, Props, Store, Text, TimeUnit, Timestamp, UNLABELLED,
    VertexId, View,
};

/// Property names are remembered only to suggest spellings, so there is no need to keep them all.
const PROPERTY_NAMES_KEPT: usize = 10_000;

/// The fields of an edge event. A removal reads only the first four.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EdgeFields {
    pub(crate) src: Text,
    pub(crate) dst: Text,
    pub(crate) label: Option<Text>,
    pub(crate) id: Option<Text>,
    pub(crate) src_label: Option<Text>,
    pub(crate) dst_label: Option<Text>,
    pub(crate) props: Option<Props>,
}

/// The data graph. Every change but a bare one is noted in a journal until [`Graph::forget`].
///
/// A vertex that goes keeps its number and its id until [`Graph::recycle`], so that results found
/// later can still name it, and so that it is the same vertex if it comes back.
pub(crate) struct Graph {
    store: Store,
    journal: Journal,
    numbering: Numbering,
    gone: Vec<VertexId>,
    /// The edges that have a time, oldest first, if edges expire.
    by_time: Option<BTreeSet<(i128, Pair, EdgeKey)>>,
    property_names: HashSet<Text>,
    has_had_times: bool,
    overwritten: u64,
    bulk: Option<Bulk>,
}

impl std::ops::Deref for Graph {
    type Target = Store;

    #[inline]
    fn deref(&self) -> &Store {
        &self.store
    }
}

impl Graph {
    pub(crate) fn new(undirected: bool, time_unit: TimeUnit) -> Self {
        Self {
            store: Store::new(undirected, time_unit),
            journal: Journal::default(),
            numbering: Numbering::default(),
            gone: Vec::new(),
            by_time: None,
            property_names: HashSet::default(),
            has_had_times: false,
            overwritten: 0,
            bulk: None,
        }
    }

    /// Makes [`Graph::expire`] work for the edges added from now on.
    pub(crate) fn index_times(&mut self) {
        self.by_time = Some(BTreeSet::new());
    }

    pub(crate) fn reserve_vertex_label(&mut self, label: &Text) -> LabelId {
        self.store.vertex_labels.reserve(label)
    }

    pub(crate) fn reserve_edge_label(&mut self, label: &Text) -> LabelId {
        self.store.edge_labels.reserve(label)
    }

    /// The number of a label that an edge is about to get.
    pub(crate) fn record_edge_label(&mut self, label: &Text) -> LabelId {
        self.store.edge_labels.record(label)
    }

    /// The property names that the data has had, or `None` if there were too many to keep.
    pub(crate) fn property_names(&self) -> Option<&HashSet<Text>> {
        (self.property_names.len() < PROPERTY_NAMES_KEPT).then_some(&self.property_names)
    }

    /// How often an edge without an id, but with its own time and properties, replaced another.
    /// Such events are probably meant as parallel edges.
    pub(crate) fn overwritten(&self) -> u64 {
        self.overwritten
    }

    /// Whether any edge has ever had a `ts`.
    pub(crate) fn has_had_times(&self) -> bool {
        self.has_had_times
    }

    /// Ends an event. Until [`Graph::forget`], [`Graph::before`] shows the graph without it.
    pub(crate) fn seal(&mut self) {
        self.journal.seal();
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.journal
    }

    pub(crate) fn before(&self) -> View<'_> {
        View { store: &self.store, undo: Some(&self.journal) }
    }

    #[inline]
    pub(crate) fn forget(&mut self) {
        self.journal.clear();
    }

    /// Frees the numbers and ids of the vertices that are gone.
    pub(crate) fn recycle(&mut self) {
        self.gone.sort_unstable();
        self.gone.dedup();
        for vertex in self.gone.drain(..).filter(|&vertex| self.store.labels[vertex as usize] == GONE) {
            self.store.names.remove(vertex);
            self.numbering.give_back(vertex);
        }
    }

    /// The label of a vertex that was found by its id, unless it has gone since.
    #[inline]
    pub(crate) fn label_of_resolved(&self, vertex: VertexId) -> Option<LabelId> {
        if self.gone.is_empty() { Some(self.store.label_of_live(vertex)) } else { self.store.label(vertex) }
    }

    pub(crate) fn add_vertex(&mut self, id: &str, label: Option<&Text>, props: Option<&Props>) {
        let vertex = self.touch(id, label);
        *self.store.declared.get_mut(vertex) = true;
        if let Some(props) = props
            && self.store.props(vertex).map_or(!props.is_empty(), |old| old != props)
        {
            self.note_vertex(vertex);
            self.note_property_names(props);
            if props.is_empty() {
                self.store.props.remove(&vertex);
            } else {
                self.store.props.insert(vertex, props.clone());
            }
        }
    }

    pub(crate) fn remove_vertex(&mut self, id: &str) {
        let Some(vertex) = self.live(id) else { return };
        let edges = &self.store.edges;
        let pairs: Vec<Pair> = edges.entries().of(vertex).map(|entry| edges.pair_of(vertex, entry)).collect();
        for pair in pairs {
            self.remove_edges(pair, |_| true);
        }
        *self.store.declared.get_mut(vertex) = false;
        self.drop_if_unused(vertex);
    }

    pub(crate) fn add_edge(&mut self, edge: &EdgeFields, ts: Option<Timestamp>) {
        let src = self.touch(&edge.src, edge.src_label.as_ref());
        let dst = self.touch(&edge.dst, edge.dst_label.as_ref());
        let pair = self.store.edges.pair(src, dst);
        let label = edge.label.as_ref().map_or(UNLABELLED, |label| self.store.edge_labels.record(label));
        let key = EdgeKey { label, id: edge.id.clone() };
        let old = self.store.edges.get(pair, &key);

        let mut data = old.clone().unwrap_or_default();
        if let Some(props) = &edge.props {
            self.note_property_names(props);
            let is_another = edge.id.is_none() && ts.is_some() && data.ts.is_some() && data.ts != ts;
            self.overwritten += u64::from(is_another && data.props != *props);
            data.props = props.clone();
        }
        let unit = self.store.time_unit;
        if let Some(ts) = ts
            && data.ts.is_none_or(|old| old.nanos(unit) < ts.nanos(unit))
        {
            if let Some(by_time) = &mut self.by_time {
                if let Some(old) = data.ts {
                    by_time.remove(&(old.nanos(unit), pair, key.clone()));
                }
                by_time.insert((ts.nanos(unit), pair, key.clone()));
            }
            (data.ts, self.has_had_times) = (Some(ts), true);
        }
        if old.as_ref() != Some(&data) {
            self.store.edges.put(pair, key.clone(), data);
            self.journal.edges.push(OldEdge { pair, key, data: old });
        }
    }

    /// A label or an id left out matches any.
    pub(crate) fn remove_edge(&mut self, edge: &EdgeFields) {
        let (Some(src), Some(dst)) = (self.live(&edge.src), self.live(&edge.dst)) else { return };
        let pair = self.store.edges.pair(src, dst);
        let label = match &edge.label {
            Some(label) => match self.store.edge_labels.find(label) {
                None => return,
                known => known,
            },
            None => None,
        };
        if let (Some(label), Some(_)) = (label, &edge.id) {
            self.remove_one(pair, EdgeKey { label, id: edge.id.clone() });
        } else {
            self.remove_edges(pair, |key| {
                label.is_none_or(|label| label == key.label) && (edge.id.is_none() || edge.id == key.id)
            });
        }
    }

    /// Until [`Graph::take_back`], the graph shows no edges and only its vertices may be read.
    #[inline]
    pub(crate) fn lend(&mut self) -> Loan {
        Loan {
            edges: std::mem::take(&mut self.store.edges),
            labels: std::mem::take(&mut self.store.edge_labels),
        }
    }

    #[inline]
    pub(crate) fn take_back(&mut self, loan: Loan) {
        (self.store.edges, self.store.edge_labels) = (loan.edges, loan.labels);
    }

    /// Starts to collect edges for [`Graph::load_bare_edge`]. The graph must have none yet.
    pub(crate) fn begin_bulk(&mut self) {
        self.bulk = Some(Bulk::default());
    }

    #[inline]
    pub(crate) fn is_in_bulk(&self) -> bool {
        self.bulk.is_some()
    }

    /// Adds an edge that has no time, in a way that shows only after [`Graph::end_bulk`]. Meanwhile
    /// only vertices may be added. Returns false, having done nothing, if the edge is not bare.
    #[inline]
    pub(crate) fn load_bare_edge(&mut self, edge: &EdgeFields, ends: Option<Pair>) -> bool {
        let label = edge.label.as_ref().map_or(UNLABELLED, |label| self.store.edge_labels.record(label));
        if edge.id.is_some() || edge.props.is_some() || !Edges::fits_entry(label) {
            return false;
        }
        let ends =
            ends.filter(|_| edge.src_label.is_none() && edge.dst_label.is_none()).unwrap_or_else(|| {
                let ends = (
                    self.touch(&edge.src, edge.src_label.as_ref()),
                    self.touch(&edge.dst, edge.dst_label.as_ref()),
                );
                self.journal.clear();
                ends
            });
        self.load_known_edge(ends, label)
    }

    /// As [`Graph::load_bare_edge`], between vertices that exist.
    #[inline]
    pub(crate) fn load_known_edge(&mut self, (src, dst): Pair, label: LabelId) -> bool {
        let edges = &mut self.store.edges;
        let bulk = self.bulk.as_mut().filter(|_| Edges::fits_entry(label));
        bulk.map(|bulk| bulk.add(edges, edges.pair(src, dst), label)).is_some()
    }

    pub(crate) fn end_bulk(&mut self) {
        if let Some(bulk) = self.bulk.take() {
            bulk.finish(&mut self.store.edges);
        }
    }

    /// Removes the edges whose time is at or before `cutoff`, in nanoseconds since the epoch.
    pub(crate) fn expire(&mut self, cutoff: i128) {
        while let Some((time, pair, key)) = self.by_time.as_ref().and_then(BTreeSet::first)
            && *time <= cutoff
        {
            self.remove_one(*pair, key.clone());
        }
    }

    fn live(&self, id: &str) -> Option<VertexId> {
        self.store.names.find(id).filter(|&vertex| self.store.label(vertex).is_some())
    }

    /// The vertex with this id, made if need be, and given `label` if there is one.
    fn touch(&mut self, id: &str, label: Option<&Text>) -> VertexId {
        let name = Name::of(id);
        let label = label.map(|label| self.store.vertex_labels.record(label));
        let known = self.store.names.lookup(name);
        let is_new = known.is_none();
        let vertex = known.unwrap_or_else(|| {
            let vertex = self.numbering.take(label.unwrap_or(UNLABELLED));
            self.store.grow(self.numbering.bound());
            self.store.names.insert(name, vertex);
            vertex
        });
        let old = if is_new { None } else { self.label_of_resolved(vertex) };
        let new = label.or(old).unwrap_or(UNLABELLED);
        if old != Some(new) {
            self.note_vertex(vertex);
            self.store.set_label(vertex, new);
            self.store.vertex_count += usize::from(old.is_none());
        }
        vertex
    }

    fn remove_edges(&mut self, pair: Pair, doomed: impl Fn(&EdgeKey) -> bool) {
        let mut keys = SmallVec::<[EdgeKey; 2]>::new();
        self.store.edges.each(pair, |key, _| keys.extend(doomed(key).then(|| key.clone())));
        for key in keys {
            self.remove_one(pair, key);
        }
    }

    fn remove_one(&mut self, pair: Pair, key: EdgeKey) {
        let Some(data) = self.store.edges.get(pair, &key) else { return };
        self.store.edges.remove(pair, &key);
        if let (Some(by_time), Some(ts)) = (&mut self.by_time, data.ts) {
            by_time.remove(&(ts.nanos(self.store.time_unit), pair, key.clone()));
        }
        self.journal.edges.push(OldEdge { pair, key, data: Some(data) });
        self.drop_if_unused(pair.0);
        self.drop_if_unused(pair.1);
    }

    fn drop_if_unused(&mut self, vertex: VertexId) {
        let store = &self.store;
        let unused = store.edges.entries().len_of(vertex) == 0 && !store.declared.get(vertex);
        if unused && store.label(vertex).is_some() {
            self.note_vertex(vertex);
            self.store.labels[vertex as usize] = GONE;
            self.store.props.remove(&vertex);
            self.store.vertex_count -= 1;
            self.gone.push(vertex);
        }
    }

    fn note_vertex(&mut self, vertex: VertexId) {
        let (label, props) = (self.store.label(vertex), self.store.props(vertex).cloned());
        self.journal.vertices.push(OldVertex { vertex, label, props });
    }

    fn note_property_names(&mut self, props: &Props) {
        for (name, _) in props.iter() {
            if self.property_names.len() < PROPERTY_NAMES_KEPT && !self.property_names.contains(name) {
                self.property_names.insert(name.clone());
            }
        }
    }
}
