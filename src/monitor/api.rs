//! The monitor as the library's users see it.

use std::fmt;
use std::time::Duration;

use super::{Event, Matches, Monitor, Settings, Sign, Sink};
use crate::Error;
use crate::graph::VertexId;

/// Configures a [`Monitor`]. The defaults: a directed graph, no window, one thread.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct MonitorBuilder {
    settings: Settings,
}

impl MonitorBuilder {
    /// Makes `(src, dst)` and `(dst, src)` the same edge.
    pub fn undirected(mut self) -> Self {
        self.settings.undirected = true;
        self
    }

    /// Expires an edge once its time is `window` or more behind the latest time seen.
    pub fn window(mut self, window: Duration) -> Self {
        self.settings.window = Some(window);
        self
    }

    /// How many threads may work, the calling one included. It never changes the results.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = threads;
        self
    }

    /// The bytes that all patterns together may spend on remembering whole matches (256 MiB by
    /// default). It never changes the results.
    pub fn match_cache(mut self, bytes: usize) -> Self {
        self.settings.match_cache = bytes;
        self
    }

    /// A monitor with an empty graph and no patterns.
    pub fn build(self) -> Monitor {
        Monitor::new(self.settings)
    }
}

impl Monitor {
    /// Starts to configure a monitor.
    pub fn builder() -> MonitorBuilder {
        MonitorBuilder::default()
    }

    /// Applies one event, and calls `on_delta` for each result that it adds or removes.
    ///
    /// The time taken depends on the neighbourhood of the change and on the number of deltas, not
    /// on the size of the graph. Putting a pattern searches the whole graph.
    ///
    /// # Errors
    /// If the event is rejected. It then changes nothing but [`Monitor::seq`].
    pub fn apply(&mut self, event: &Event, on_delta: impl FnMut(Delta<'_>)) -> Result<(), Error> {
        self.apply_all(std::slice::from_ref(event), on_delta)
    }

    /// As [`Monitor::apply`] for each event in turn, but quicker, and on all threads.
    ///
    /// # Errors
    /// At the first event that is rejected, whose number is then [`Monitor::seq`]. Those before it
    /// are applied and reported, those after it are not, and the monitor can go on.
    pub fn apply_all(&mut self, events: &[Event], on_delta: impl FnMut(Delta<'_>)) -> Result<(), Error> {
        self.process(events, &mut Callback(on_delta))
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("seq", &self.seq).finish_non_exhaustive()
    }
}

struct Callback<F>(F);

impl<F: FnMut(Delta<'_>)> Sink for Callback<F> {
    fn matches(&mut self, matches: Matches<'_>) -> Result<(), Error> {
        matches
            .rows
            .chunks_exact(matches.variables.len())
            .for_each(|row| self.0(Delta { matches: &matches, row }));
        Ok(())
    }

    fn rejected(&mut self, _: u64, cause: Error) -> Result<(), Error> {
        Err(cause)
    }
}

/// One result that appeared or disappeared. Ids are spelled out only when they are asked for.
#[derive(Clone, Copy)]
pub struct Delta<'a> {
    matches: &'a Matches<'a>,
    row: &'a [VertexId],
}

impl<'a> Delta<'a> {
    /// The number of the event that caused it, from 1.
    pub fn seq(&self) -> u64 {
        self.matches.origin.seq
    }

    /// The name of its pattern.
    pub fn pattern(&self) -> &'a str {
        self.matches.origin.pattern
    }

    /// Whether the result appeared, as opposed to disappeared.
    pub fn is_added(&self) -> bool {
        self.matches.sign == Sign::Add
    }

    /// Each variable and the id of its vertex, in name order. A simulation's result has one.
    pub fn bindings(&self) -> impl Iterator<Item = (&'a str, String)> + use<'a> {
        let delta = *self;
        let variables = self.matches.variables.iter().map(|variable| variable.as_str());
        variables.zip(self.row.iter().map(move |&vertex| delta.id(vertex)))
    }

    /// The id of the centre of the ball, under `strong`, `strict` and `tight` simulation.
    pub fn center(&self) -> Option<String> {
        self.matches.center.map(|center| self.id(center))
    }

    fn id(&self, vertex: VertexId) -> String {
        self.matches.names.get(vertex).to_text().into()
    }
}

impl fmt::Debug for Delta<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delta")
            .field("seq", &self.seq())
            .field("pattern", &self.pattern())
            .field("is_added", &self.is_added())
            .field("center", &self.center())
            .field("bindings", &self.bindings().collect::<Vec<_>>())
            .finish()
    }
}
