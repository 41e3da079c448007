//! Gathering the workers' results, and giving their vertices ids.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use foldhash::HashMap;

use super::occurrences::Occurrences;
use crate::Pattern;
use crate::cluster::crew::Crew;
use crate::cluster::wire::{Block, Command, Heading, Number, PatternId, Reply};
use crate::graph::{Name, Names, Text, VertexId};

/// How to read the results of a pattern that the workers are watching.
pub(super) struct Layout {
    name: Text,
    /// The variables of each [`Heading::column`].
    columns: Vec<Rc<[Text]>>,
    pub(super) occurrences: Option<Occurrences>,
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
}

/// One pattern's results in one event, by their variables. The rows are numbered by [`Results::names`].
pub(super) type Tables = BTreeMap<Rc<[Text]>, Block>;

#[derive(Default)]
pub(super) struct Results {
    /// By event and pattern.
    pub(super) tables: BTreeMap<(u32, Text), Tables>,
    /// The ids in these results alone.
    pub(super) names: Names,
    named: VertexId,
}

impl Results {
    /// Must come before the next round, which may give the numbers to other vertices.
    pub(super) fn gather(
        &mut self,
        replies: Vec<Reply>,
        layouts: &mut HashMap<PatternId, Layout>,
        crew: &Crew,
    ) {
        let mut blocks = BTreeMap::<Heading, Block>::new();
        for (heading, block) in replies.into_iter().flat_map(|reply| reply.blocks) {
            blocks.entry(heading).or_default().append(block);
        }
        let own = self.spell(blocks.values().flat_map(|block| block.rows.iter().flatten().copied()), crew);
        for (heading, mut block) in blocks {
            let layout = layouts.get_mut(&heading.pattern).expect("a layout outlives its pattern's results");
            let variables = &layout.columns[usize::from(heading.column)];
            block.rows.iter_mut().flatten().for_each(|vertex| *vertex = own[vertex]);
            if let Some(occurrences) = &mut layout.occurrences {
                let spelled = |row: &[VertexId]| row.iter().map(|&v| self.names.get(v).to_text()).collect();
                let found = block.rows.map(|rows| rows.chunks(variables.len()).map(spelled).collect());
                block.rows = occurrences
                    .report(found)
                    .map(|rows| rows.iter().flatten().map(|id| self.name(id)).collect());
            }
            let tables = self.tables.entry((heading.event, layout.name.clone())).or_default();
            tables.entry(variables.clone()).or_default().append(block);
        }
    }

    fn spell(&mut self, vertices: impl Iterator<Item = Number>, crew: &Crew) -> HashMap<Number, VertexId> {
        let (asked, mut own) = (by_owner(vertices, crew), HashMap::default());
        if asked.iter().any(|vertices| !vertices.is_empty()) {
            for (reply, vertices) in crew.ask(asked.iter().cloned().map(Command::Spell)).iter().zip(asked) {
                own.extend(vertices.into_iter().zip(reply.ids.iter().map(|id| self.name(id))));
            }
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

    /// Leaves out what the old version of a pattern removed and the new one added again.
    pub(super) fn net(&mut self) {
        for (variables, block) in self.tables.values_mut().flatten() {
            if block.rows.iter().all(|rows| !rows.is_empty()) {
                let [old, new] =
                    block.rows.each_ref().map(|rows| BTreeSet::from_iter(rows.chunks(variables.len())));
                block.rows = [old.difference(&new), new.difference(&old)]
                    .map(|rows| rows.copied().flatten().copied().collect());
            }
        }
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
