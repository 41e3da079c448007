//! A query's symmetries, found by colour refinement and backtracking.
//!
//! A colouring gives each node a hash of all that tells it apart: its own colour, the nodes that
//! were singled out, and its neighbours' hashes. A symmetry that carries one choice of singled-out
//! nodes to another carries the one colouring to the other, so unequal colourings prove that
//! there is none. Hashes only prune: every renaming is checked link by link before it is returned.

mod graph;

use graph::ColouredGraph;

use super::Query;

/// A group of renamings of a query's variables. It is searched, never listed.
pub(crate) struct Symmetry {
    graph: ColouredGraph,
    /// The colouring with nothing singled out.
    base: Colouring,
    chain: Vec<u128>,
    /// Per variable, all that it can be renamed to.
    orbits: Vec<u128>,
}

impl Symmetry {
    /// The renamings that keep labels and the set of `MATCH` edges, whatever the conditions say.
    /// Matches that differ by one of these are one occurrence.
    pub(crate) fn of_structure(query: &Query, undirected: bool) -> Self {
        Self::new(ColouredGraph::of_structure(query, undirected))
    }

    /// The renamings that keep everything, conditions and absent edges too, so that each turns
    /// every match into a match. A subgroup of [`Symmetry::of_structure`].
    ///
    /// Conditions are compared as written, up to the order of operands where it cannot matter.
    pub(crate) fn of_query(query: &Query, undirected: bool) -> Self {
        Self::new(ColouredGraph::of_query(query, undirected))
    }

    /// A renaming `to` of the group with `to[from] == onto` for every `(from, onto)` given.
    pub(crate) fn extend(&self, pairs: &[(usize, usize)]) -> Option<Vec<usize>> {
        if pairs.iter().all(|(from, onto)| from == onto) {
            return Some((0..self.graph.variables).collect());
        }
        if pairs.iter().any(|&(from, onto)| self.orbits[from] >> onto & 1 == 0) {
            return None;
        }
        let left = self.base.single_out(&self.graph, pairs.iter().map(|pair| pair.0));
        let right = self.base.single_out(&self.graph, pairs.iter().map(|pair| pair.1));
        search(&self.graph, &left, &right)
    }

    /// Entry `i` is the set of variables that `i` is sent to by the renamings that fix every
    /// variable before `i`. It holds `i`. The group's order is the product of the sets' sizes.
    pub(crate) fn chain(&self) -> &[u128] {
        &self.chain
    }

    /// Works from the last variable to the first. A renaming found for a later one fixes more
    /// than an earlier one asks, so it is reused, and fewer than one per variable is ever found.
    fn new(graph: ColouredGraph) -> Self {
        let count = graph.variables;
        let base =
            Colouring::refined(&graph, graph.colours.iter().map(|&colour| mix(colour.into())).collect());
        let mut with_fixed = vec![base.clone()];
        for variable in 0..count {
            let last = &with_fixed[variable];
            let alone = last.alike(&graph, last.0[variable]).count() == 1;
            with_fixed.push(if alone { last.clone() } else { last.single_out(&graph, [variable]) });
        }
        let mut orbits: Vec<u128> = (0..count).map(|variable| 1 << variable).collect();
        let mut chain = orbits.clone();
        for variable in (0..count).rev() {
            let before = &with_fixed[variable];
            let mut ruled_out = 0;
            for onto in before.alike(&graph, before.0[variable]) {
                if (orbits[variable] | ruled_out) & orbits[onto] != 0 {
                    continue;
                }
                match search(&graph, &with_fixed[variable + 1], &before.single_out(&graph, [onto])) {
                    Some(to) => merge_orbits(&mut orbits, &to),
                    None => ruled_out |= orbits[onto],
                }
            }
            chain[variable] = orbits[variable];
        }
        Self { graph, base, chain, orbits }
    }
}

fn merge_orbits(orbits: &mut [u128], to: &[usize]) {
    for (from, &onto) in to.iter().enumerate() {
        if orbits[from] != orbits[onto] {
            let merged = orbits[from] | orbits[onto];
            orbits.iter_mut().filter(|orbit| **orbit & merged != 0).for_each(|orbit| *orbit = merged);
        }
    }
}

/// A symmetry that carries `left` to `right`. Each level singles out one more variable.
fn search(graph: &ColouredGraph, left: &Colouring, right: &Colouring) -> Option<Vec<usize>> {
    let mut guess = left.pair_with(right)?;
    if graph.is_kept_by(&guess) {
        guess.truncate(graph.variables);
        return Some(guess);
    }
    // Variables that have to move come first. Branching on the others would repeat one failure
    // for each of their arrangements.
    let open = (0..graph.variables).filter(|&variable| left.alike(graph, left.0[variable]).nth(1).is_some());
    let from = open.min_by_key(|&variable| guess[variable] == variable)?;
    let narrower = left.single_out(graph, [from]);
    right
        .alike(graph, left.0[from])
        .find_map(|onto| search(graph, &narrower, &right.single_out(graph, [onto])))
}

#[derive(Clone)]
struct Colouring(Vec<u64>);

impl Colouring {
    /// Mixes in the neighbours' hashes until that tells no more nodes apart.
    fn refined(graph: &ColouredGraph, mut hashes: Vec<u64>) -> Self {
        let mut classes = count_different(&hashes);
        while classes < hashes.len() {
            let seen_from = |(links, own): (&Vec<(usize, u32)>, &u64)| {
                let add = |sum: u64, &(other, colour): &(usize, u32)| {
                    sum.wrapping_add(mix(hashes[other] ^ u64::from(colour)))
                };
                mix(links.iter().fold(own.rotate_left(32), add))
            };
            let next: Vec<_> = graph.links.iter().zip(&hashes).map(seen_from).collect();
            let finer = count_different(&next);
            if finer <= classes {
                break;
            }
            (hashes, classes) = (next, finer);
        }
        Self(hashes)
    }

    fn single_out(&self, graph: &ColouredGraph, variables: impl IntoIterator<Item = usize>) -> Self {
        let mut hashes = self.0.clone();
        // Hashes can outlast a step unchanged, so the mark has to differ from step to step.
        let step = (count_different(&hashes) as u64) << 32;
        for (variable, turn) in variables.into_iter().zip(step..) {
            hashes[variable] = mix(hashes[variable] ^ mix(turn));
        }
        Self::refined(graph, hashes)
    }

    /// The variables with this hash.
    fn alike<'a>(&'a self, graph: &ColouredGraph, hash: u64) -> impl Iterator<Item = usize> + use<'a> {
        (0..graph.variables).filter(move |&variable| self.0[variable] == hash)
    }

    /// A permutation that carries these hashes to `other`'s and moves as few nodes as it can.
    fn pair_with(&self, other: &Self) -> Option<Vec<usize>> {
        let mut to: Vec<_> = (0..self.0.len()).collect();
        let mut moved: Vec<_> = to.iter().copied().filter(|&node| self.0[node] != other.0[node]).collect();
        let mut places = moved.clone();
        moved.sort_by_key(|&node| self.0[node]);
        places.sort_by_key(|&node| other.0[node]);
        for (from, onto) in moved.into_iter().zip(places) {
            if self.0[from] != other.0[onto] {
                return None;
            }
            to[from] = onto;
        }
        Some(to)
    }
}

fn count_different(hashes: &[u64]) -> usize {
    let mut sorted = hashes.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    sorted.len()
}

/// The output function of SplitMix64.
fn mix(input: u64) -> u64 {
    let mut bits = input.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
