//! The delta queries of one pattern: for each of its edges, how to go on from a pair that changed.

use super::side_spec::SideSpec;
use super::sides::{SideId, Sides};
use crate::cluster::wire::Number;
use crate::pattern::Symmetry;
use crate::{Pattern, Semantics};

/// A pattern edge from `src` to `dst`, or a lone variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Atom {
    pub(super) src: usize,
    pub(super) dst: usize,
    pub(super) side: SideId,
}

/// The partners of a bound variable's vertex in one side.
pub(super) struct IndexLookup {
    pub(super) anchor: usize,
    pub(super) side: SideId,
    /// Its atom comes before the one that the query starts from.
    pub(super) earlier: bool,
}

pub(super) struct JoinLevel {
    pub(super) variable: usize,
    /// The variables that are bound before. If its own is among them, the level only checks.
    pub(super) bound: u128,
    /// Never empty. The vertex must be in all of them.
    pub(super) lookups: Vec<IndexLookup>,
}

pub(super) struct Join {
    pub(super) width: usize,
    pub(super) atoms: Vec<Atom>,
    /// Per atom.
    pub(super) queries: Vec<Vec<JoinLevel>>,
    injective: bool,
    /// Per variable, the others that must have a higher number. Of the matches that differ by a
    /// symmetry, this lets one through.
    below: Vec<u128>,
}

impl Join {
    pub(super) fn new(pattern: &Pattern, undirected: bool, sides: &mut Sides) -> Self {
        let (query, width) = (&pattern.query, pattern.query.variables.len());
        let mut atoms = Vec::new();
        for edge in &query.edges {
            let side = sides.acquire(SideSpec::of_edge(query, edge, undirected));
            let atom = Atom { src: edge.src, dst: edge.dst, side };
            atoms.extend((!atoms.contains(&atom)).then_some(atom));
        }
        if atoms.is_empty() {
            atoms.push(Atom {
                src: 0,
                dst: 0,
                side: sides.acquire(SideSpec::of_vertex(&query.variables[0].filter)),
            });
        }
        let below = match pattern.distinct {
            true => Symmetry::of_query(query, undirected).chain().to_vec(),
            false => vec![0; width],
        };
        let queries = (0..atoms.len()).map(|start| levels(&atoms, start, width, sides)).collect();
        Self { width, atoms, queries, injective: pattern.semantics != Semantics::Homomorphism, below }
    }

    /// Whether `variable` may have `vertex`, given the variables in `bound`.
    pub(super) fn allows(&self, row: &[Number], bound: u128, variable: usize, vertex: Number) -> bool {
        if has(bound, variable) {
            return row[variable] == vertex;
        }
        !self.injective
            || row.iter().enumerate().filter(|&(other, _)| has(bound, other)).all(|(other, &taken)| {
                let (lower, higher) = if vertex < taken { (variable, other) } else { (other, variable) };
                vertex != taken && !has(self.below[higher], lower)
            })
    }
}

pub(super) fn has(variables: u128, variable: usize) -> bool {
    variables >> variable & 1 == 1
}

/// Checks come as early as they can, and then the variable with the most bound neighbours. Of those it
/// takes the one that has waited longest, so that a dead end beside the start is not found last.
fn levels(atoms: &[Atom], start: usize, width: usize, sides: &Sides) -> Vec<JoinLevel> {
    let mut bound = 1u128 << atoms[start].src | 1 << atoms[start].dst;
    let mut open: Vec<usize> = (0..atoms.len()).filter(|&atom| atom != start).collect();
    let (mut levels, mut waited) = (Vec::new(), vec![0; width]);
    loop {
        open.retain(|&index| {
            let Atom { src, dst, side } = atoms[index];
            let is_check = has(bound, src) && has(bound, dst);
            let lookup = IndexLookup { anchor: src, side, earlier: index < start };
            levels.extend(is_check.then(|| JoinLevel { variable: dst, bound, lookups: vec![lookup] }));
            !is_check
        });
        let target = |index: usize| match atoms[index] {
            Atom { src, dst, .. } if has(bound, src) => Some(dst),
            Atom { src, dst, .. } => has(bound, dst).then_some(src),
        };
        let mut neighbours = vec![0; width];
        open.iter().filter_map(|&index| target(index)).for_each(|variable| neighbours[variable] += 1);
        let reachable = (0..width).filter(|&variable| neighbours[variable] > 0);
        reachable.clone().for_each(|variable| waited[variable] += 1);
        let Some(variable) = reachable.max_by_key(|&variable| (neighbours[variable], waited[variable]))
        else {
            return levels;
        };
        let lookups = open.extract_if(.., |&mut index| target(index) == Some(variable)).map(|index| {
            let Atom { src, dst, side } = atoms[index];
            let (anchor, side) = if dst == variable { (src, side) } else { (dst, sides.opposite(side)) };
            IndexLookup { anchor, side, earlier: index < start }
        });
        levels.push(JoinLevel { variable, bound, lookups: lookups.collect() });
        bound |= 1 << variable;
    }
}
