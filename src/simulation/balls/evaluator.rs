//! Working out one ball.

use super::boundary::BallBoundary;
use super::dependency::BallDependency;
use super::distance::Distances;
use super::visited::Visited;
use crate::cache::{Adjacency, Neighbours, Side};
use crate::graph::{List, Paged, VertexId};
use crate::simulation::OutOfTime;
use crate::simulation::bits::bits;
use crate::simulation::parallel::Timer;
use crate::simulation::relation::Relation;
use crate::simulation::rules::{NeighbourConstraint, RelationPair};
use crate::tuning::tuning;

/// Both lists are sorted. A vertex that is no centre has the default.
#[derive(Default)]
pub(super) struct Ball {
    pub(super) pairs: Box<[RelationPair]>,
    pub(super) dependencies: Box<[BallDependency]>,
}

/// What all the balls of a pattern are drawn in.
#[derive(Clone, Copy)]
pub(super) struct BallScope<'a> {
    pub(super) relation: &'a Relation,
    pub(super) roles: &'a Paged<u128>,
    pub(super) adjacency: &'a Adjacency,
    pub(super) whole: Option<Side>,
    pub(super) radius: u32,
}

impl<'a> BallScope<'a> {
    fn constraints(self, roles: u128) -> impl Iterator<Item = &'a NeighbourConstraint> {
        bits(roles).flat_map(move |node| self.relation.rules().constraints_of(node))
    }
}

#[derive(Clone, Copy)]
struct Member {
    /// The nodes it is related to in the whole graph, and those that it still is within the ball.
    roles: u128,
    kept: u128,
    /// No less than its distance from the centre.
    depth: u32,
    /// Whether it may have neighbours in the match graph that are outside the ball.
    cut: bool,
    /// The index of its first pair in `BallEvaluator::starts`.
    first_pair: usize,
}

/// Scratch space, kept from ball to ball.
#[derive(Default)]
pub(super) struct BallEvaluator {
    /// The part of the ball that the match graph joins to the centre.
    inside: Visited,
    members: Vec<Member>,
    outside: Visited,
    distances: Distances,
    /// That of `distances` when it last found a vertex to be outside.
    reach: u32,
    /// Per pair, where its supports start.
    starts: Vec<usize>,
    supports: Vec<u32>,
    /// Places and nodes that are no longer kept, but still count in supports.
    dropped: Vec<(usize, usize)>,
    component: Visited,
    dependencies: Vec<BallDependency>,
}

impl BallEvaluator {
    pub(super) fn ball(
        &mut self,
        centre: VertexId,
        scope: BallScope<'_>,
        timer: &mut Timer,
    ) -> Result<(Ball, BallBoundary), OutOfTime> {
        self.gather(centre, scope, timer)?;
        self.count(scope, timer)?;
        let vertices = if self.dropped.is_empty() {
            &self.inside
        } else {
            self.refine(scope, timer)?;
            self.connect(scope, timer)?;
            &self.component
        };
        let members = vertices.iter().filter_map(|&v| Some((v, self.members[self.inside.place(v)?].kept)));
        let mut pairs: Box<[_]> = members
            .flat_map(|(vertex, kept)| bits(kept).map(move |node| RelationPair::new(node, vertex)))
            .collect();
        pairs.sort_unstable();
        self.dependencies.sort_unstable();
        self.dependencies.dedup();
        let mut outside = self.outside.to_vec();
        outside.sort_unstable();
        Ok((
            Ball { pairs, dependencies: self.dependencies[..].into() },
            BallBoundary { outside, reach: self.reach },
        ))
    }

    fn insert(&mut self, vertex: VertexId, depth: u32, scope: BallScope<'_>) {
        let roles = scope.roles.get(vertex);
        self.inside.insert(vertex);
        self.members.push(Member { roles, kept: roles, depth, cut: false, first_pair: 0 });
    }

    /// Goes breadth first through the match graph. Whatever that reaches within the radius is inside.
    /// Beyond it, only a short cut through the whole graph can bring a vertex in.
    fn gather(&mut self, centre: VertexId, scope: BallScope<'_>, timer: &mut Timer) -> Result<(), OutOfTime> {
        let BallScope { roles, adjacency, radius, .. } = scope;
        self.inside.clear();
        self.outside.clear();
        self.members.clear();
        self.dependencies.clear();
        self.distances.restart(centre);
        self.reach = 0;
        self.insert(centre, 0, scope);
        let mut next = 0;
        while let Some(&member) = self.members.get(next) {
            let (place, vertex) = (next, self.inside[next]);
            next += 1;
            if member.depth == radius && scope.whole.is_none() {
                self.members[place].cut = true;
                self.dependencies.push(BallDependency::rim(vertex));
                continue;
            }
            self.dependencies.push(BallDependency::inner(vertex));
            for constraint in scope.constraints(member.roles) {
                let neighbours = adjacency[constraint.side].of(vertex);
                timer.spend(neighbours.len())?;
                for neighbour in neighbours.iter() {
                    if roles.get(neighbour) >> constraint.target & 1 == 0
                        || self.inside.place(neighbour).is_some()
                    {
                        continue;
                    }
                    let depth = match scope.whole.filter(|_| member.depth == radius) {
                        None => Some(member.depth + 1),
                        Some(whole) => self.short_cut(neighbour, radius, &adjacency[whole], timer)?,
                    };
                    if let Some(depth) = depth {
                        self.insert(neighbour, depth, scope);
                    } else {
                        self.members[place].cut = true;
                    }
                }
            }
        }
        Ok(())
    }

    /// The length of a path to `vertex` through the whole graph, unless it is outside.
    fn short_cut(
        &mut self,
        vertex: VertexId,
        radius: u32,
        graph: &Neighbours,
        timer: &mut Timer,
    ) -> Result<Option<u32>, OutOfTime> {
        if self.outside.place(vertex).is_some() {
            return Ok(None);
        }
        let Some(path) = self.distances.within(radius, vertex, graph, timer)? else {
            self.outside.insert(vertex);
            self.reach = self.distances.reach();
            return Ok(None);
        };
        self.dependencies.extend_from_slice(&path);
        Ok(Some(path.len() as u32))
    }

    /// Works out the supports within the ball, and drops the pairs that lack one.
    fn count(&mut self, scope: BallScope<'_>, timer: &mut Timer) -> Result<(), OutOfTime> {
        let rules = scope.relation.rules();
        self.starts.clear();
        self.supports.clear();
        self.dropped.clear();
        for (place, &vertex) in self.inside.iter().enumerate() {
            self.members[place].first_pair = self.starts.len();
            for node in bits(self.members[place].roles) {
                let start = self.supports.len();
                self.starts.push(start);
                for index in rules.nodes[node].constraints.clone() {
                    let NeighbourConstraint { side, target, .. } = rules.constraints[index];
                    let mut support = 0;
                    if self.members[place].cut {
                        each_inside(&self.inside, scope.adjacency[side].of(vertex), timer, |other| {
                            support += (self.members[other].roles >> target & 1) as u32;
                        })?;
                    } else {
                        support = scope.relation.support(index, vertex);
                    }
                    self.supports.push(support);
                }
                if self.supports[start..].contains(&0) {
                    self.members[place].kept &= !(1 << node);
                    self.dropped.push((place, node));
                }
            }
        }
        Ok(())
    }

    /// Drops what depended on the pairs dropped. Once the centre has none, the rest does not matter.
    fn refine(&mut self, scope: BallScope<'_>, timer: &mut Timer) -> Result<(), OutOfTime> {
        let rules = scope.relation.rules();
        while let Some((place, target)) = self.dropped.pop().filter(|_| self.members[0].kept != 0) {
            for &index in &rules.nodes[target].target_of {
                let NeighbourConstraint { node, back, .. } = rules.constraints[index];
                let offset = index - rules.nodes[node].constraints.start;
                each_inside(&self.inside, scope.adjacency[back].of(self.inside[place]), timer, |other| {
                    let member = &mut self.members[other];
                    if member.kept >> node & 1 == 1 {
                        let pair =
                            member.first_pair + (member.roles & ((1 << node) - 1)).count_ones() as usize;
                        let support = &mut self.supports[self.starts[pair] + offset];
                        *support -= 1;
                        if *support == 0 {
                            member.kept &= !(1 << node);
                            self.dropped.push((other, node));
                        }
                    }
                })?;
            }
        }
        Ok(())
    }

    /// Finds the centre's component in the match graph of the pairs kept.
    fn connect(&mut self, scope: BallScope<'_>, timer: &mut Timer) -> Result<(), OutOfTime> {
        self.component.clear();
        self.component.insert(self.inside[0]);
        let mut next = 0;
        while let Some(place) = self.component.get(next).and_then(|&vertex| self.inside.place(vertex)) {
            next += 1;
            for constraint in scope.constraints(self.members[place].kept) {
                each_inside(
                    &self.inside,
                    scope.adjacency[constraint.side].of(self.inside[place]),
                    timer,
                    |other| {
                        if self.members[other].kept >> constraint.target & 1 == 1 {
                            self.component.insert(self.inside[other]);
                        }
                    },
                )?;
            }
        }
        Ok(())
    }
}

/// Visits the place of each vertex of `list` that is inside. A hub on the rim of a small ball thus
/// costs what the ball does.
#[inline]
fn each_inside(
    inside: &Visited,
    list: List<'_, VertexId>,
    timer: &mut Timer,
    visit: impl FnMut(usize),
) -> Result<(), OutOfTime> {
    timer.spend(list.len())?;
    if list.len() > inside.len() * tuning().search_ratio {
        (0..inside.len()).filter(|&place| list.contains(inside[place])).for_each(visit);
    } else {
        list.iter().filter_map(|vertex| inside.place(vertex)).for_each(visit);
    }
    Ok(())
}
