//! A pattern's diameter, radius and centre, with its edges taken both ways.

use crate::pattern::Query;
use crate::simulation::bits::bits;

pub(super) struct PatternExtent {
    pub(super) diameter: u32,
    pub(super) radius: u32,
    /// The variable of least eccentricity, then most neighbours per variable of its label, then
    /// smallest name.
    pub(super) centre: usize,
}

impl PatternExtent {
    pub(super) fn of(query: &Query) -> Self {
        let variables = &query.variables;
        let mut neighbours = vec![0u128; variables.len()];
        for edge in query.edges.iter().filter(|edge| edge.src != edge.dst) {
            neighbours[edge.src] |= 1 << edge.dst;
            neighbours[edge.dst] |= 1 << edge.src;
        }
        let eccentricity = |variable: usize| {
            let widen = |&reached: &u128| {
                Some(bits(reached).fold(reached, |set, at| set | neighbours[at]))
                    .filter(|&set| set != reached)
            };
            std::iter::successors(Some(1 << variable), widen).count() as u32 - 1
        };
        let eccentricities: Vec<_> = (0..variables.len()).map(eccentricity).collect();
        let degree = |variable: usize| neighbours[variable].count_ones() as usize;
        let peers = |variable: usize| {
            variables.iter().filter(|other| other.filter.labels == variables[variable].filter.labels).count()
        };
        let rank = |&a: &usize, &b: &usize| {
            let selectivity = || (degree(b) * peers(a)).cmp(&(degree(a) * peers(b)));
            eccentricities[a].cmp(&eccentricities[b]).then_with(selectivity)
        };
        let centre = (0..variables.len()).min_by(rank).expect("a pattern has a variable");
        Self {
            diameter: eccentricities.iter().copied().fold(0, u32::max),
            radius: eccentricities[centre],
            centre,
        }
    }
}
