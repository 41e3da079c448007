//! Which match stands for an occurrence when the conditions are less symmetric than the pattern.
//!
//! Then some renamings of a match are no matches, and the smallest that is one has to be searched
//! for. Every renaming is one product of a coset representative from each level of the group's
//! stabiliser chain, so the search fixes the variables in name order and never lists the group.

use smallvec::SmallVec;

use super::shape::{Variables, first, members, only};
use super::verifier::Verifier;
use crate::cache::IndexedView;
use crate::graph::VertexId;
use crate::pattern::Symmetry;
use crate::tuning::tuning;

pub(crate) type Binding = SmallVec<[VertexId; 12]>;

pub(super) struct Occurrences {
    /// Per variable, and per member of its orbit: a renaming that sends it there and fixes those before.
    representatives: Vec<Vec<Vec<usize>>>,
    /// Entry `i` has the variables that no renaming moves once those before `i` are fixed.
    decided: Vec<Variables>,
}

impl Occurrences {
    pub(super) fn new(structure: &Symmetry) -> Self {
        let renamings = |(level, &orbit): (usize, &Variables)| {
            let renaming = |onto| {
                let pairs: Vec<_> = (0..level).map(|fixed| (fixed, fixed)).chain([(level, onto)]).collect();
                structure.extend(&pairs).expect("the chain lists only what a renaming can reach")
            };
            members(orbit).map(renaming).collect()
        };
        let representatives: Vec<Vec<Vec<usize>>> =
            structure.chain().iter().enumerate().map(renamings).collect();
        let len = representatives.len();
        let mut decided = vec![first(len); len + 1];
        for (level, renamings) in representatives.iter().enumerate().rev() {
            let moves = |variable: &usize| renamings.iter().any(|to| to[*variable] != *variable);
            decided[level] = decided[level + 1] & !(0..len).filter(moves).map(only).sum::<Variables>();
        }
        Self { representatives, decided }
    }

    /// The match with the smallest ids among the renamings of `row`, if any of them is a match.
    /// `smaller` orders the variables that the conditions cannot tell apart.
    pub(super) fn smallest(
        &self,
        verifier: &Verifier,
        smaller: &[Variables],
        view: IndexedView<'_>,
        row: &[VertexId],
    ) -> Option<Binding> {
        Descent { occurrences: self, verifier, smaller, view }.from(0, 0, row.into())
    }
}

struct Descent<'a> {
    occurrences: &'a Occurrences,
    verifier: &'a Verifier,
    smaller: &'a [Variables],
    view: IndexedView<'a>,
}

impl Descent<'_> {
    fn from(&self, level: usize, checked: Variables, row: Binding) -> Option<Binding> {
        let known = self.occurrences.decided[level];
        let undecided = first(row.len()) & !known;
        if !self.verifier.fits(self.view, &row, known & !checked, known) {
            return None;
        }
        if undecided == 0 {
            return Some(row);
        }
        if undecided.count_ones() >= tuning().look_ahead && !self.can_all_be_placed(&row, known, undecided) {
            return None;
        }
        let name = |variable: usize| self.view.graph.names.get(row[variable]);
        let options = self.occurrences.representatives[level].iter().map(|to| (to, name(to[level])));
        let mut options: SmallVec<[_; 8]> = options.collect();
        options.retain(|(_, id)| members(self.smaller[level]).all(|low| name(low).compare(*id).is_lt()));
        options.sort_unstable_by(|a, b| a.1.compare(b.1));
        options
            .into_iter()
            .find_map(|(to, _)| self.from(level + 1, known, to.iter().map(|&from| row[from]).collect()))
    }

    /// Whether the undecided variables can each get a different one of their vertices that suits
    /// it, by augmenting paths. Without this, twenty equal leaves would fail in a million ways.
    fn can_all_be_placed(&self, row: &Binding, known: Variables, undecided: Variables) -> bool {
        let name = |variable: usize| self.view.graph.names.get(row[variable]);
        let (mut suits, mut trial) = (vec![0; row.len()], row.clone());
        for variable in members(undecided) {
            for holder in members(undecided) {
                trial[variable] = row[holder];
                let in_order = members(self.smaller[variable] & known)
                    .all(|low| name(low).compare(name(holder)).is_lt());
                if in_order && self.verifier.fits(self.view, &trial, only(variable), known | only(variable)) {
                    suits[variable] |= only(holder);
                }
            }
        }
        let mut owners = vec![None; row.len()];
        members(undecided).all(|variable| augment(variable, &suits, &mut owners, &mut 0))
    }
}

fn augment(
    variable: usize,
    suits: &[Variables],
    owners: &mut [Option<usize>],
    tried: &mut Variables,
) -> bool {
    members(suits[variable]).any(|place| {
        let untried = *tried & only(place) == 0;
        *tried |= only(place);
        let freed = untried && owners[place].is_none_or(|owner| augment(owner, suits, owners, tried));
        if freed {
            owners[place] = Some(variable);
        }
        freed
    })
}
