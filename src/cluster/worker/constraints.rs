//! A simulation as each node's constraints on a vertex's neighbours.

use std::collections::{BTreeMap, BTreeSet};

use super::side_spec::{SideDirection, SideSpec};
use super::sides::{SideId, Sides};
use crate::cluster::wire::Number;
use crate::{Pattern, Semantics, cache, simulation};

/// Unique over all patterns.
pub(super) type NodeId = u32;

/// One of a node's constraints on its neighbours. It travels with all that the join has to know of it.
#[derive(Clone, Copy)]
pub(super) struct PackedConstraint {
    node: NodeId,
    index: u32,
    /// Its neighbours have to be told apart, not only counted.
    by_name: bool,
}

impl PackedConstraint {
    pub(super) fn pack(self) -> u64 {
        u64::from(self.node) << 32 | u64::from(self.index << 1 | u32::from(self.by_name))
    }

    pub(super) fn unpack(packed: u64) -> Self {
        Self { node: (packed >> 32) as u32, index: packed as u32 >> 1, by_name: packed & 1 == 1 }
    }

    /// The node that has the constraint, and the evidence that `neighbour` meets it.
    pub(super) fn evidence(self, neighbour: Number) -> (NodeId, u64) {
        (self.node, u64::from(self.index) << 32 | u64::from(if self.by_name { neighbour } else { 0 }))
    }
}

/// One variable, or several that have the same vertices in every graph.
#[derive(Default)]
pub(super) struct FixpointNode {
    /// The constraints that its vertices meet, each with the side that leads to the vertices that
    /// have it.
    pub(super) dependants: Vec<(SideId, PackedConstraint)>,
    /// Runs of its own constraints: where each ends, and how many different neighbours it takes.
    groups: Vec<(u32, usize)>,
}

impl FixpointNode {
    /// `evidence` is in order.
    pub(super) fn is_met_by(&self, evidence: impl Iterator<Item = u64>) -> bool {
        let (mut evidence, mut unmet) = (evidence.peekable(), 0u32);
        self.groups.iter().all(|&(end, wanted)| {
            let mut neighbours = smallvec::SmallVec::<[Number; 8]>::new();
            while let Some(piece) = evidence.next_if(|piece| piece >> 32 < u64::from(end)) {
                unmet += u32::from(piece >> 32 == u64::from(unmet));
                if neighbours.len() < wanted && !neighbours.contains(&(piece as Number)) {
                    neighbours.push(piece as Number);
                }
            }
            unmet == end && neighbours.len() == wanted
        })
    }
}

pub(super) struct FixpointRules {
    pub(super) nodes: Vec<FixpointNode>,
    /// Per variable, its index in `nodes`.
    pub(super) node_of: Vec<usize>,
    /// Per node, the side that holds its candidates.
    pub(super) candidates: Vec<SideId>,
}

impl FixpointRules {
    /// The nodes' ids count up from `first`.
    pub(super) fn new(
        pattern: &Pattern,
        undirected: bool,
        first: NodeId,
        sides: &mut Sides,
        used: &mut Vec<SideId>,
    ) -> Self {
        let query = &pattern.query;
        let own: Vec<_> =
            query.variables.iter().map(|v| sides.acquire(SideSpec::of_vertex(&v.filter))).collect();
        let mut arcs = Vec::new();
        for edge in &query.edges {
            let side = sides.acquire(SideSpec::of_edge(query, edge, undirected));
            arcs.push((edge.src, edge.dst, side));
            if sides.get(side).direction == SideDirection::Either
                || pattern.semantics != Semantics::Simulation
            {
                arcs.push((edge.dst, edge.src, sides.opposite(side)));
            }
        }
        // A variable that needs no neighbour supports itself.
        for (variable, &side) in own.iter().enumerate() {
            arcs.extend(arcs.iter().all(|arc| arc.0 != variable).then_some((variable, variable, side)));
        }
        used.extend(own.iter().copied().chain(arcs.iter().map(|arc| arc.2)));

        let counts = pattern.semantics == Semantics::Cardinality;
        let node_of: Vec<_> = if counts {
            (0..own.len()).collect()
        } else {
            let arcs: Vec<_> = arcs.iter().map(|&(from, to, side)| (from, to, cache::Side(side))).collect();
            simulation::equivalent_variables(own.len(), &arcs)
        };
        let mut candidates = Vec::new();
        for (&node, &side) in node_of.iter().zip(&own) {
            candidates.extend((node == candidates.len()).then_some(side));
        }

        // Cardinality groups the constraints of one direction, edge label and vertex label.
        let mut groups = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, to, id) in arcs {
            let (side, member) = (sides.get(id), (node_of[to], id));
            let kind = (
                side.direction,
                &side.edge.source.labels,
                &side.far.source.labels,
                (!counts).then_some(member),
            );
            groups.entry((node_of[from], kind)).or_default().insert(member);
        }
        let mut nodes: Vec<FixpointNode> = candidates.iter().map(|_| FixpointNode::default()).collect();
        for ((node, _), members) in groups {
            let wanted = members.iter().map(|member| member.0).collect::<BTreeSet<_>>().len();
            let start = nodes[node].groups.last().map_or(0, |group| group.0);
            nodes[node].groups.push((start + members.len() as u32, wanted));
            for ((target, side), index) in members.into_iter().zip(start..) {
                let constraint = PackedConstraint { node: first + node as u32, index, by_name: wanted > 1 };
                nodes[target].dependants.push((sides.opposite(side), constraint));
            }
        }
        Self { nodes, node_of, candidates }
    }
}
