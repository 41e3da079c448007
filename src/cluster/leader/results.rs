//! Fetching the workers' results slice by slice, and giving their vertices ids.
//!
//! The rows must be fetched before the next round, which may give their numbers to other vertices.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use foldhash::HashMap;

use super::occurrences::Representatives;
use crate::Pattern;
use crate::cluster::pool::WorkerPool;
use crate::cluster::wire::{
    DeltaRows, Demand, LimitExceeded, Number, PatternId, Reply, ResultChunk, ResultCounts, ResultKey, Wanted,
    WorkerCommand,
};
use crate::graph::{Name, Names, Text, VertexId};

/// About how many rows process 0 holds at a time.
const SLICE: u64 = if cfg!(debug_assertions) { 32 } else { 1 << 14 };

/// How to read the results of a pattern that the workers are watching.
pub(super) struct ResultLayout {
    name: Text,
    /// The variables of each [`ResultKey::column`].
    columns: Vec<Rc<[Text]>>,
    occurrences: Option<Representatives>,
}

impl ResultLayout {
    pub(super) fn new(name: &Text, pattern: &Pattern, undirected: bool) -> Self {
        let variables = pattern.query.variables.iter().map(|variable| variable.name.clone());
        let columns = match pattern.semantics.is_simulation() {
            true => variables.map(|variable| Rc::from([variable])).collect(),
            false => vec![variables.collect()],
        };
        let occurrences = pattern.distinct.then(|| Representatives::new(&pattern.query, undirected));
        Self { name: name.clone(), columns, occurrences }
    }

    pub(super) fn least(&self) -> Wanted {
        if self.occurrences.as_ref().is_some_and(Representatives::keeps_matches) {
            Wanted::Rows
        } else {
            Wanted::Nothing
        }
    }
}

pub(super) type ResultLayouts = HashMap<PatternId, ResultLayout>;

/// An event, counted from the round's first, and a pattern's name.
pub(super) type EventAndPattern = (u32, Text);

/// What all workers have found for one event and pattern. An edit has both versions in one.
pub(super) struct EventResults {
    pub(super) counts: ResultCounts,
    demand: Demand,
    /// Those that have rows.
    result_keys: BTreeSet<ResultKey>,
}

impl EventResults {
    /// Why the pattern has to be suspended, if that shows without the rows.
    pub(super) fn excess(&self) -> Option<String> {
        let ResultCounts { listed, unlisted: [removed, added], overrun } = self.counts;
        let passed = self.demand.allowance().filter(|&allowance| listed + removed + added > allowance);
        Some(match passed.map(LimitExceeded::Matches).or(overrun)? {
            LimitExceeded::Matches(most) if self.demand.is_compared => {
                format!("one event had the cluster compare more than {most} matches")
            }
            LimitExceeded::Matches(limit) => too_many(limit),
            LimitExceeded::Time(limit) => format!("one event took more than {limit:?} to search"),
        })
    }

    pub(super) fn chunks(&self) -> impl Iterator<Item = ResultChunk> + use<> {
        let of = self.counts.listed.div_ceil(SLICE) as usize;
        (0..of).map(move |index| ResultChunk { index, of })
    }
}

pub(super) fn too_many(limit: u64) -> String {
    format!("one event changed more than {limit} matches")
}

/// Rows by their variables.
pub(super) type RowsByVariables = BTreeMap<Rc<[Text]>, DeltaRows>;

#[derive(Default)]
pub(super) struct RoundResults {
    by_event: BTreeMap<EventAndPattern, EventResults>,
    slice: Slice,
    /// The event from which the results of the joins are yet to come.
    pub(super) postponed: Option<u32>,
}

impl RoundResults {
    pub(super) fn note(&mut self, replies: Vec<Reply>, demand: Demand, layouts: &ResultLayouts) {
        self.postponed = replies[0].postponed;
        for (result_key, counts) in replies.into_iter().flat_map(|reply| reply.counts) {
            let layout = &layouts[&result_key.pattern];
            let event_results =
                self.by_event.entry((result_key.event, layout.name.clone())).or_insert_with(|| {
                    EventResults {
                        counts: ResultCounts::default(),
                        demand: demand.at_least(layout.least()),
                        result_keys: BTreeSet::new(),
                    }
                });
            event_results.counts.add(counts);
            event_results.result_keys.extend((counts.listed > 0).then_some(result_key));
        }
    }

    /// The next results, if they are of this event.
    pub(super) fn next(&mut self, event: u32) -> Option<(EventAndPattern, EventResults)> {
        Some(self.by_event.first_entry().filter(|first| first.key().0 == event)?.remove_entry())
    }

    /// A chunk of the rows of what [`RoundResults::next`] gave, and the ids of their vertices.
    pub(super) fn rows(
        &mut self,
        (place, event_results): &(EventAndPattern, EventResults),
        chunk: ResultChunk,
        layouts: &mut ResultLayouts,
        pool: &WorkerPool,
    ) -> (RowsByVariables, &Names) {
        if !self.slice.tables.contains_key(place) {
            // Small results share a slice. None may come between them, or the slice would be lost.
            let mut listed = event_results.counts.listed;
            let known = self
                .by_event
                .iter()
                .take_while(|(place, _)| self.postponed.is_none_or(|from| place.0 < from));
            let more = known.map(|(_, next)| next).take_while(|next| {
                listed += next.counts.listed;
                listed <= SLICE
            });
            let result_keys = std::iter::once(event_results).chain(more).flat_map(|own| &own.result_keys);
            let replies = pool.ask_all(WorkerCommand::Fetch(result_keys.copied().collect(), chunk));
            self.slice = Slice::default();
            self.slice.fill(replies, layouts, pool);
        }
        let mut tables = self.slice.tables.remove(place).unwrap_or_default();
        if event_results.demand.is_compared {
            net(&mut tables);
        }
        (tables, &self.slice.names)
    }

    /// For results that are not reported: shows the rows to the layouts that keep matches.
    pub(super) fn absorb(mut self, layouts: &mut ResultLayouts, pool: &WorkerPool) {
        while let Some(found) = self.next(0) {
            found.1.chunks().for_each(|chunk| _ = self.rows(&found, chunk, layouts, pool));
        }
    }
}

/// The rows that were fetched last.
#[derive(Default)]
struct Slice {
    tables: BTreeMap<EventAndPattern, RowsByVariables>,
    /// The ids in these rows alone.
    names: Names,
    named: VertexId,
}

impl Slice {
    fn fill(&mut self, replies: Vec<Reply>, layouts: &mut ResultLayouts, pool: &WorkerPool) {
        let mut blocks = BTreeMap::<ResultKey, DeltaRows>::new();
        for (result_key, rows) in replies.into_iter().flat_map(|reply| reply.rows) {
            append(blocks.entry(result_key).or_default(), rows);
        }
        let own = self.look_up_ids(blocks.values().flatten().flatten().copied(), pool);
        for (result_key, mut rows) in blocks {
            let layout =
                layouts.get_mut(&result_key.pattern).expect("a layout outlives its pattern's results");
            let variables = &layout.columns[usize::from(result_key.column)];
            rows.iter_mut().flatten().for_each(|vertex| *vertex = own[vertex]);
            if let Some(occurrences) = &mut layout.occurrences {
                let with_ids = |row: &[VertexId]| row.iter().map(|&v| self.names.get(v).to_text()).collect();
                let found = rows.map(|rows| rows.chunks(variables.len()).map(with_ids).collect());
                rows = occurrences
                    .report(found)
                    .map(|rows| rows.iter().flatten().map(|id| self.name(id)).collect());
            }
            let tables = self.tables.entry((result_key.event, layout.name.clone())).or_default();
            append(tables.entry(variables.clone()).or_default(), rows);
        }
    }

    fn look_up_ids(
        &mut self,
        vertices: impl Iterator<Item = Number>,
        pool: &WorkerPool,
    ) -> HashMap<Number, VertexId> {
        let (asked, mut own) = (by_owner(vertices, pool), HashMap::default());
        for (reply, vertices) in
            pool.ask(asked.iter().cloned().map(WorkerCommand::LookUpIds)).iter().zip(asked)
        {
            own.extend(vertices.into_iter().zip(reply.ids.iter().map(|id| self.name(id))));
        }
        own
    }

    fn name(&mut self, id: &str) -> VertexId {
        self.names.find(id).unwrap_or_else(|| {
            self.names.insert(Name::of(id), self.named);
            self.named += 1;
            self.named - 1
        })
    }
}

fn append(rows: &mut DeltaRows, more: DeltaRows) {
    rows.iter_mut().zip(more).for_each(|(rows, more)| rows.extend(more));
}

/// Leaves out what the old version of a pattern removed and the new one added again.
fn net(tables: &mut RowsByVariables) {
    for (variables, rows) in tables.iter_mut().filter(|(_, rows)| rows.iter().all(|rows| !rows.is_empty())) {
        let [old, new] = rows.each_ref().map(|rows| BTreeSet::from_iter(rows.chunks(variables.len())));
        *rows = [old.difference(&new), new.difference(&old)]
            .map(|rows| rows.copied().flatten().copied().collect());
    }
}

/// Each worker's own among the vertices, without repeats.
pub(super) fn by_owner(vertices: impl Iterator<Item = Number>, pool: &WorkerPool) -> Vec<Vec<Number>> {
    let mut own = vec![Vec::new(); pool.size()];
    for vertex in vertices.collect::<foldhash::HashSet<_>>() {
        own[vertex as usize % pool.size()].push(vertex);
    }
    own
}
