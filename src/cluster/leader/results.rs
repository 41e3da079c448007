//! Fetching the workers' results slice by slice, and giving their vertices ids.
//!
//! The rows must be fetched before the next round, which may give their numbers to other vertices.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use foldhash::HashMap;

use super::occurrences::Occurrences;
use crate::Pattern;
use crate::cluster::crew::Crew;
use crate::cluster::wire::{
    Command, Demand, Heading, Number, Overrun, PatternId, Reply, Rows, Share, Tally, Wanted,
};
use crate::graph::{Name, Names, Text, VertexId};

/// About how many rows process 0 holds at a time.
const SLICE: u64 = if cfg!(debug_assertions) { 32 } else { 1 << 14 };

/// How to read the results of a pattern that the workers are watching.
pub(super) struct Layout {
    name: Text,
    /// The variables of each [`Heading::column`].
    columns: Vec<Rc<[Text]>>,
    occurrences: Option<Occurrences>,
}

impl Layout {
    pub(super) fn new(name: &Text, pattern: &Pattern, undirected: bool) -> Self {
        let variables = pattern.query.variables.iter().map(|variable| variable.name.clone());
        let columns = match pattern.semantics.is_simulation() {
            true => variables.map(|variable| Rc::from([variable])).collect(),
            false => vec![variables.collect()],
        };
        let occurrences = pattern.distinct.then(|| Occurrences::new(&pattern.query, undirected));
        Self { name: name.clone(), columns, occurrences }
    }

    pub(super) fn least(&self) -> Wanted {
        if self.occurrences.as_ref().is_some_and(Occurrences::keeps_matches) {
            Wanted::Rows
        } else {
            Wanted::Nothing
        }
    }
}

pub(super) type Layouts = HashMap<PatternId, Layout>;

/// An event, counted from the round's first, and a pattern's name.
pub(super) type Place = (u32, Text);

/// What all workers have found for one event and pattern. An edit has both versions in one.
pub(super) struct Finding {
    pub(super) tally: Tally,
    demand: Demand,
    /// Those that have rows.
    headings: BTreeSet<Heading>,
}

impl Finding {
    /// Why the pattern has to be suspended, if that shows without the rows.
    pub(super) fn excess(&self) -> Option<String> {
        let Tally { listed, unlisted: [removed, added], overrun } = self.tally;
        let passed = self.demand.allowance().filter(|&allowance| listed + removed + added > allowance);
        Some(match passed.map(Overrun::Matches).or(overrun)? {
            Overrun::Matches(most) if self.demand.is_compared => {
                format!("one event had the cluster compare more than {most} matches")
            }
            Overrun::Matches(limit) => too_many(limit),
            Overrun::Time(limit) => format!("one event took more than {limit:?} to search"),
        })
    }

    pub(super) fn shares(&self) -> impl Iterator<Item = Share> + use<> {
        let of = self.tally.listed.div_ceil(SLICE) as usize;
        (0..of).map(move |index| Share { index, of })
    }
}

pub(super) fn too_many(limit: u64) -> String {
    format!("one event changed more than {limit} matches")
}

/// Rows by their variables.
pub(super) type Tables = BTreeMap<Rc<[Text]>, Rows>;

#[derive(Default)]
pub(super) struct Results {
    findings: BTreeMap<Place, Finding>,
    slice: Slice,
    /// The event from which the findings of the joins are yet to come.
    pub(super) postponed: Option<u32>,
}

impl Results {
    pub(super) fn note(&mut self, replies: Vec<Reply>, demand: Demand, layouts: &Layouts) {
        self.postponed = replies[0].postponed;
        for (heading, tally) in replies.into_iter().flat_map(|reply| reply.tallies) {
            let layout = &layouts[&heading.pattern];
            let finding =
                self.findings.entry((heading.event, layout.name.clone())).or_insert_with(|| Finding {
                    tally: Tally::default(),
                    demand: demand.at_least(layout.least()),
                    headings: BTreeSet::new(),
                });
            finding.tally.add(tally);
            finding.headings.extend((tally.listed > 0).then_some(heading));
        }
    }

    /// The next finding, if it is of this event.
    pub(super) fn next(&mut self, event: u32) -> Option<(Place, Finding)> {
        Some(self.findings.first_entry().filter(|first| first.key().0 == event)?.remove_entry())
    }

    /// A share of the rows of what [`Results::next`] gave, and the ids of their vertices.
    pub(super) fn rows(
        &mut self,
        (place, finding): &(Place, Finding),
        share: Share,
        layouts: &mut Layouts,
        crew: &Crew,
    ) -> (Tables, &Names) {
        if !self.slice.tables.contains_key(place) {
            // Small findings share a slice. None may come between them, or the slice would be lost.
            let mut listed = finding.tally.listed;
            let known = self
                .findings
                .iter()
                .take_while(|(place, _)| self.postponed.is_none_or(|from| place.0 < from));
            let more = known.map(|(_, next)| next).take_while(|next| {
                listed += next.tally.listed;
                listed <= SLICE
            });
            let headings = std::iter::once(finding).chain(more).flat_map(|own| &own.headings);
            let replies = crew.ask_all(Command::Fetch(headings.copied().collect(), share));
            self.slice = Slice::default();
            self.slice.fill(replies, layouts, crew);
        }
        let mut tables = self.slice.tables.remove(place).unwrap_or_default();
        if finding.demand.is_compared {
            net(&mut tables);
        }
        (tables, &self.slice.names)
    }

    /// For results that are not reported: shows the rows to the layouts that keep matches.
    pub(super) fn absorb(mut self, layouts: &mut Layouts, crew: &Crew) {
        while let Some(found) = self.next(0) {
            found.1.shares().for_each(|share| _ = self.rows(&found, share, layouts, crew));
        }
    }
}

/// The rows that were fetched last.
#[derive(Default)]
struct Slice {
    tables: BTreeMap<Place, Tables>,
    /// The ids in these rows alone.
    names: Names,
    named: VertexId,
}

impl Slice {
    fn fill(&mut self, replies: Vec<Reply>, layouts: &mut Layouts, crew: &Crew) {
        let mut blocks = BTreeMap::<Heading, Rows>::new();
        for (heading, rows) in replies.into_iter().flat_map(|reply| reply.rows) {
            append(blocks.entry(heading).or_default(), rows);
        }
        let own = self.spell(blocks.values().flatten().flatten().copied(), crew);
        for (heading, mut rows) in blocks {
            let layout = layouts.get_mut(&heading.pattern).expect("a layout outlives its pattern's results");
            let variables = &layout.columns[usize::from(heading.column)];
            rows.iter_mut().flatten().for_each(|vertex| *vertex = own[vertex]);
            if let Some(occurrences) = &mut layout.occurrences {
                let spelled = |row: &[VertexId]| row.iter().map(|&v| self.names.get(v).to_text()).collect();
                let found = rows.map(|rows| rows.chunks(variables.len()).map(spelled).collect());
                rows = occurrences
                    .report(found)
                    .map(|rows| rows.iter().flatten().map(|id| self.name(id)).collect());
            }
            let tables = self.tables.entry((heading.event, layout.name.clone())).or_default();
            append(tables.entry(variables.clone()).or_default(), rows);
        }
    }

    fn spell(&mut self, vertices: impl Iterator<Item = Number>, crew: &Crew) -> HashMap<Number, VertexId> {
        let (asked, mut own) = (by_owner(vertices, crew), HashMap::default());
        for (reply, vertices) in crew.ask(asked.iter().cloned().map(Command::Spell)).iter().zip(asked) {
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

fn append(rows: &mut Rows, more: Rows) {
    rows.iter_mut().zip(more).for_each(|(rows, more)| rows.extend(more));
}

/// Leaves out what the old version of a pattern removed and the new one added again.
fn net(tables: &mut Tables) {
    for (variables, rows) in tables.iter_mut().filter(|(_, rows)| rows.iter().all(|rows| !rows.is_empty())) {
        let [old, new] = rows.each_ref().map(|rows| BTreeSet::from_iter(rows.chunks(variables.len())));
        *rows = [old.difference(&new), new.difference(&old)]
            .map(|rows| rows.copied().flatten().copied().collect());
    }
}

/// Each worker's own among the vertices, without repeats.
pub(super) fn by_owner(vertices: impl Iterator<Item = Number>, crew: &Crew) -> Vec<Vec<Number>> {
    let mut own = vec![Vec::new(); crew.size()];
    for vertex in vertices.collect::<foldhash::HashSet<_>>() {
        own[vertex as usize % crew.size()].push(vertex);
    }
    own
}
