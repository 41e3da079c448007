//! From changes of a simulation's relation to its results, which exist only while no node is empty.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::constraints::NodeId;
use super::exchange::Exchanger;
use super::flow::MemberChange;
use super::output::WorkerOutput;
use super::sides::SideId;
use crate::cluster::wire::{Demand, Number, PatternId, ResultKey};

pub(super) struct RelationPartition {
    pub(super) first: NodeId,
    /// Per node, the side that holds its candidates.
    pub(super) candidates: Vec<SideId>,
    node_of: Vec<usize>,
    /// Per node: this worker's vertices, and how many all workers have.
    members: Vec<HashSet<Number>>,
    sizes: Vec<i64>,
}

/// A round's changes: those at this worker, and by how much each node grew over all workers.
pub(super) struct RelationDelta {
    member_changes: Vec<MemberChange>,
    growth: BTreeMap<(u32, NodeId), i64>,
}

impl RelationDelta {
    pub(super) fn share(member_changes: Vec<MemberChange>, exchange: &mut Exchanger) -> Self {
        let own = member_changes.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)).map(|run| {
            let (event, node, _) = run[0].0;
            ((event, node), run.iter().map(|member_change| member_change.1).sum::<i64>())
        });
        let mut growth = BTreeMap::new();
        for (place, change) in exchange.all_to_all(vec![own.collect::<Vec<_>>(); exchange.peers]).concat() {
            *growth.entry(place).or_default() += change;
        }
        Self { member_changes, growth }
    }
}

impl RelationPartition {
    pub(super) fn new(first: NodeId, candidates: Vec<SideId>, node_of: Vec<usize>) -> Self {
        let (members, sizes) = (vec![HashSet::default(); candidates.len()], vec![0; candidates.len()]);
        Self { first, candidates, node_of, members, sizes }
    }

    pub(super) fn nodes(&self) -> std::ops::Range<NodeId> {
        self.first..self.first + self.sizes.len() as NodeId
    }

    pub(super) fn update(
        &mut self,
        delta: &RelationDelta,
        pattern: PatternId,
        demand: Demand,
        output: &mut WorkerOutput,
    ) {
        let nodes = self.nodes();
        let growth: Vec<_> = delta.growth.iter().filter(|((_, node), _)| nodes.contains(node)).collect();
        for growth in growth.chunk_by(|a, b| a.0.0 == b.0.0) {
            let event = growth[0].0.0;
            let was_whole = !self.sizes.contains(&0);
            growth
                .iter()
                .for_each(|&(&(_, node), change)| self.sizes[(node - self.first) as usize] += change);
            let is_whole = !self.sizes.contains(&0);

            let mut report = |node: usize, vertex: Number, added: bool| {
                for variable in (0..self.node_of.len()).filter(|&variable| self.node_of[variable] == node) {
                    let result_key = ResultKey { event, pattern, column: variable as u8 };
                    output.add(result_key, added, demand, (&mut [0], 0), &[vertex]);
                }
            };
            if was_whole && !is_whole {
                everyone(&self.members).for_each(|(node, vertex)| report(node, vertex, false));
            }
            let bound = |node| {
                delta.member_changes.partition_point(|member_change| member_change.0 < (event, node, 0))
            };
            for &((_, node, vertex), diff) in &delta.member_changes[bound(nodes.start)..bound(nodes.end)] {
                let node = (node - self.first) as usize;
                if diff > 0 {
                    self.members[node].insert(vertex);
                } else {
                    self.members[node].remove(&vertex);
                }
                if was_whole && is_whole {
                    report(node, vertex, diff > 0);
                }
            }
            if !was_whole && is_whole {
                everyone(&self.members).for_each(|(node, vertex)| report(node, vertex, true));
            }
        }
    }
}

fn everyone(members: &[HashSet<Number>]) -> impl Iterator<Item = (usize, Number)> + '_ {
    members.iter().enumerate().flat_map(|(node, own)| own.iter().map(move |&vertex| (node, vertex)))
}
