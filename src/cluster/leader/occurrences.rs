//! Which match stands for an occurrence.
//!
//! The workers know numbers, not ids. Of the matches that differ by a symmetry of the whole query
//! they find one, which is renamed here to the one with the smallest ids. If conditions tell
//! otherwise symmetric variables apart, an occurrence can have several of those, coming and going at
//! different events. Only then are the live matches kept here.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::graph::Text;
use crate::pattern::{Query, Symmetry};

type IdRow = Vec<Text>;

/// Per variable, the renamings that fix those before it and send it to each place that it can go.
struct Renamings(Vec<Vec<Vec<usize>>>);

impl Renamings {
    fn new(symmetry: &Symmetry) -> Self {
        let level = |(variable, &orbit): (usize, &u128)| {
            let mut pairs: Vec<_> = (0..=variable).map(|fixed| (fixed, fixed)).collect();
            let places = (variable..symmetry.chain().len()).filter(|place| orbit >> place & 1 == 1);
            let renaming = |place| {
                pairs[variable].1 = place;
                symmetry.extend(&pairs).expect("the chain lists only what a renaming can reach")
            };
            places.map(renaming).collect()
        };
        Self(symmetry.chain().iter().enumerate().map(level).collect())
    }

    fn smallest(&self, mut row: IdRow) -> IdRow {
        for (variable, renamings) in self.0.iter().enumerate().filter(|(_, renamings)| renamings.len() > 1) {
            if let Some(to) = renamings.iter().min_by_key(|to| &row[to[variable]]) {
                row = to.iter().map(|&from| row[from].clone()).collect();
            }
        }
        row
    }
}

pub(super) struct Representatives {
    of_query: Renamings,
    /// If there are more of those.
    of_structure: Option<Renamings>,
    /// By the smallest renaming, whether or not that is a match.
    live: HashMap<IdRow, BTreeSet<IdRow>>,
}

impl Representatives {
    pub(super) fn new(query: &Query, undirected: bool) -> Self {
        let (whole, structure) =
            (Symmetry::of_query(query, undirected), Symmetry::of_structure(query, undirected));
        let of_structure = (whole.chain() != structure.chain()).then(|| Renamings::new(&structure));
        Self { of_query: Renamings::new(&whole), of_structure, live: HashMap::default() }
    }

    /// Whether counts are not enough, and every match has to come through [`Representatives::report`].
    pub(super) fn keeps_matches(&self) -> bool {
        self.of_structure.is_some()
    }

    /// From what the workers found an event to remove and add, to what is reported.
    pub(super) fn report(&mut self, found: [Vec<IdRow>; 2]) -> [Vec<IdRow>; 2] {
        let [removed, added] =
            found.map(|rows| rows.into_iter().map(|row| self.of_query.smallest(row)).collect::<Vec<_>>());
        let Some(of_structure) = &self.of_structure else { return [removed, added] };
        let mut stood_for = BTreeMap::new();
        for (row, is_added) in
            removed.into_iter().map(|row| (row, false)).chain(added.into_iter().map(|row| (row, true)))
        {
            let occurrence = of_structure.smallest(row.clone());
            let matches = self.live.entry(occurrence.clone()).or_default();
            stood_for.entry(occurrence).or_insert_with(|| matches.first().cloned());
            if is_added {
                matches.insert(row);
            } else {
                matches.remove(&row);
            }
        }
        let (mut removed, mut added) = (Vec::new(), Vec::new());
        for (occurrence, old) in stood_for {
            let new = self.live[&occurrence].first().cloned();
            if new.is_none() {
                self.live.remove(&occurrence);
            }
            if old != new {
                removed.extend(old);
                added.extend(new);
            }
        }
        [removed, added]
    }
}
