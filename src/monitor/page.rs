//! Reading a page of a pattern's current results.

use std::sync::atomic::AtomicU64;
use std::time::Instant;

use super::Monitor;
use super::watch::Watch;
use crate::graph::{EdgeFields, Props, Text, Timestamp, VertexId};
use crate::search::{Job, Leash, Matcher, Scene, Scratch, Share, Verifier};
use crate::simulation::Simulation;

/// One current result, with its data.
pub(crate) struct Found {
    pub(crate) center: Option<Text>,
    /// Variable, then the id, label and properties of its vertex.
    pub(crate) vertices: Vec<(Text, Text, Option<Text>, Props)>,
    /// The data edges that fit the pattern's edges, with their times.
    pub(crate) edges: Vec<(EdgeFields, Option<Timestamp>)>,
}

/// Which current results to read. The order is stable while `seq` stands still.
pub(crate) struct PageRequest<'a> {
    pub(crate) pattern: &'a str,
    pub(crate) vertex: Option<&'a str>,
    pub(crate) offset: u64,
    pub(crate) limit: usize,
    pub(crate) deadline: Instant,
}

pub(crate) enum Page {
    Results { results: Vec<Found>, more: bool },
    UnknownPattern,
    Suspended,
    TimedOut,
}

/// Skips to the page and collects it, and one result more to tell whether there are more.
struct Collector<'a> {
    request: &'a PageRequest<'a>,
    skipped: u64,
    results: Vec<Found>,
}

impl Collector<'_> {
    /// Returns whether it wants another.
    fn offer(&mut self, found: impl FnOnce() -> Found) -> bool {
        if self.skipped < self.request.offset {
            self.skipped += 1;
        } else {
            self.results.push(found());
        }
        !self.is_full()
    }

    fn is_full(&self) -> bool {
        self.results.len() > self.request.limit
    }

    fn is_late(&self) -> bool {
        Instant::now() > self.request.deadline
    }
}

impl Monitor {
    pub(crate) fn page(&self, request: &PageRequest<'_>) -> Page {
        let Some(watch) = self.watches.named(request.pattern) else { return Page::UnknownPattern };
        let vertex = request.vertex.map(|id| self.intake.graph.names.find(id));
        let mut page = Collector { request, skipped: 0, results: Vec::new() };
        let complete = match (watch.matcher(), watch.simulation()) {
            (None, None) => return Page::Suspended,
            _ if vertex == Some(None) => true,
            (Some(matcher), _) => self.page_matches(watch, matcher, vertex.flatten(), &mut page),
            (_, Some(simulation)) => self.page_pairs(watch, simulation, vertex.flatten(), &mut page),
        };
        let more = page.is_full();
        page.results.truncate(request.limit);
        if complete || more { Page::Results { results: page.results, more } } else { Page::TimedOut }
    }

    /// Returns whether it got to the end.
    fn page_pairs(
        &self,
        watch: &Watch,
        simulation: &Simulation,
        only: Option<VertexId>,
        page: &mut Collector<'_>,
    ) -> bool {
        simulation.results().enumerate().all(|(index, pair)| {
            let found = || Found {
                center: pair.center.map(|center| self.intake.graph.names.get(center).to_text()),
                vertices: vec![self.describe(&watch.variables[pair.variable], pair.vertex)],
                edges: Vec::new(),
            };
            let wanted = only.is_none_or(|only| pair.vertex == only || pair.center == Some(only));
            (!wanted || page.offer(found)) && (index % 4096 != 4095 || !page.is_late())
        })
    }

    /// Returns whether it got to the end.
    fn page_matches(
        &self,
        watch: &Watch,
        matcher: &Matcher,
        only: Option<VertexId>,
        page: &mut Collector<'_>,
    ) -> bool {
        let (view, contents, program) = (self.intake.graph.now(), &self.caches.contents, &matcher.listing);
        let (mut scratch, called_off_from) =
            (Scratch::new(self.backends.cpu.scratch.kernel), AtomicU64::new(u64::MAX));
        let width = watch.variables.len();
        (0..if only.is_some() { width } else { 1 }).all(|variable| {
            let (entry, vertices) = match only {
                Some(vertex) => (program.entry(&[variable], &[]), vec![vertex]),
                None => program.root(contents, None),
            };
            let time = Some(page.request.deadline.saturating_duration_since(Instant::now()));
            let leash = Some(Leash { seq: 0, called_off_from: &called_off_from, time });
            let scene = Scene { leash, ..matcher.scene(program, view) };
            let job = Job::from_rows(scene, &entry, &vertices);
            let outcome = job.list(Share::WHOLE, contents, &mut scratch, &mut |rows| {
                // A homomorphism that uses the vertex twice is listed under its first variable.
                let is_new = |row: &[VertexId]| only.is_none_or(|only| !row[..variable].contains(&only));
                let mut results =
                    rows.chunks_exact(width).filter(|row| is_new(row) && matcher.confirms(view, row));
                results.all(|row| page.offer(|| self.found(watch, row))) && !page.is_late()
            });
            !outcome.cut_short
        })
    }

    fn found(&self, watch: &Watch, row: &[VertexId]) -> Found {
        let graph = &self.intake.graph;
        let mut edges = Vec::new();
        Verifier::each_edge(&watch.pattern.query.edges, graph, row, |pair, key, data| {
            edges.push((graph.edge_fields(pair, key, data), data.ts));
        });
        let vertices =
            watch.variables.iter().zip(row).map(|(variable, &vertex)| self.describe(variable, vertex));
        Found { center: None, vertices: vertices.collect(), edges }
    }

    fn describe(&self, variable: &Text, vertex: VertexId) -> (Text, Text, Option<Text>, Props) {
        let graph = &self.intake.graph;
        let props = graph.props(vertex).cloned().unwrap_or_default();
        (variable.clone(), graph.names.get(vertex).to_text(), graph.label_text(vertex), props)
    }
}
