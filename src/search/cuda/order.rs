//! The fixed order in which the device binds a shape's variables, and what it checks on the way.

use crate::cache::Adjacency;
use crate::graph::VertexId;
use crate::pattern::MAX_VARIABLES;
use crate::search::job::Job;
use crate::search::shape::{Constraint, Shape, Variables, first, members, only};

/// The assumed chance that a member of one list is in another that it is checked against.
const OVERLAP: f64 = 0.25;

/// What the kernels do not evaluate. Each test is made as soon as its variables are bound.
pub(super) struct HostTests {
    /// Pairs of variables whose ids must rise.
    rising: Vec<(usize, usize)>,
    joint: Vec<usize>,
}

impl HostTests {
    fn new(shape: &Shape, before: Variables, after: Variables) -> Self {
        let is_due = |read: Variables| read & !after == 0 && (before == 0 || read & !before != 0);
        let pairs = members(after).flat_map(|high| members(shape.smaller[high]).map(move |low| (low, high)));
        Self {
            rising: pairs.filter(|&(low, high)| is_due(only(low) | only(high))).collect(),
            joint: (0..shape.joint.len()).filter(|&index| is_due(shape.joint[index])).collect(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rising.is_empty() && self.joint.is_empty()
    }

    pub(super) fn pass(&self, job: &Job<'_>, bound: &[VertexId; MAX_VARIABLES]) -> bool {
        let context = &job.context;
        let name = |variable: usize| context.graph.names.get(bound[variable]);
        self.rising.iter().all(|&(low, high)| name(low).compare(name(high)).is_lt())
            && self
                .joint
                .iter()
                .all(|&index| context.verifier.clause_holds(index, context.view(), bound, Variables::MAX))
    }
}

/// The binding of one more variable.
pub(super) struct Level {
    pub(super) variable: usize,
    /// The constraints that lead to it from itself and from bound variables, each with its index.
    pub(super) checks: Vec<(usize, Constraint)>,
    /// So many of the first checks give a list that the vertex is in. At least one.
    pub(super) anchors: usize,
    pub(super) unequal: Variables,
    pub(super) host: HostTests,
}

impl Level {
    /// The estimated length of the list that is walked, and how many of its members are kept.
    fn fan_out(&self, len: impl Fn(&Constraint) -> f64) -> (f64, f64) {
        let walked = self.checks[..self.anchors].iter().map(|(_, c)| len(c)).fold(f64::INFINITY, f64::min);
        (walked, walked * OVERLAP.powi(self.anchors as i32 - 1))
    }
}

pub(super) struct Order {
    /// The given variables, then one per level. A row has them after the number of its start.
    pub(super) variables: Vec<usize>,
    /// For the given variables.
    pub(super) host: HostTests,
    pub(super) levels: Vec<Level>,
}

impl Order {
    pub(super) fn new(shape: &Shape, given: &[usize], adjacency: &Adjacency) -> Self {
        let mut incoming = vec![Vec::new(); shape.len()];
        for (index, &there) in shape.constraints.iter().enumerate() {
            let ends = if there.from == there.to { 1 } else { 2 };
            for c in [there, there.reversed(adjacency)].into_iter().take(ends) {
                incoming[c.to].push((index, c));
            }
        }
        let mut bound: Variables = given.iter().copied().map(only).sum();
        let mut order =
            Self { variables: given.to_vec(), host: HostTests::new(shape, 0, bound), levels: Vec::new() };
        while bound != first(shape.len()) {
            let is_anchor = |c: &Constraint| c.present && only(c.from) & bound != 0;
            // Variables that narrow no other go last. Of the rest, the most selective goes first.
            let rank = |variable: usize| {
                let required = incoming[variable].iter().map(|(_, c)| c).filter(|c| c.present);
                let anchors = required.clone().filter(|c| is_anchor(c));
                let shortest = anchors.clone().map(|c| adjacency[c.side].typical_len()).reduce(f64::min)?;
                let size = shortest * OVERLAP.powi(anchors.count() as i32 - 1);
                let narrowed = required.filter(|c| !is_anchor(c) && c.from != variable).count();
                Some((
                    variable,
                    size / if narrowed == 0 && size > 1.0 { 1e-9 } else { narrowed.max(1) as f64 },
                ))
            };
            let ranked = members(first(shape.len()) & !bound).filter_map(rank);
            let (variable, _) = ranked.min_by(|a, b| a.1.total_cmp(&b.1)).expect("a pattern is connected");
            let after = bound | only(variable);
            let mut checks = std::mem::take(&mut incoming[variable]);
            checks.retain(|(_, c)| only(c.from) & after != 0);
            checks.sort_by_key(|(_, c)| !is_anchor(c));
            order.variables.push(variable);
            order.levels.push(Level {
                variable,
                anchors: checks.iter().filter(|(_, c)| is_anchor(c)).count(),
                checks,
                unequal: shape.unequal[variable] & bound,
                host: HostTests::new(shape, bound, after),
            });
            bound = after;
        }
        order
    }

    pub(super) fn column(&self, variable: usize) -> usize {
        1 + self.variables.iter().position(|&other| other == variable).expect("every variable has a column")
    }

    /// Puts the vertices of a row, after its start, in the places of their variables.
    pub(super) fn bind(&self, row: &[VertexId], bound: &mut [VertexId]) {
        self.variables.iter().zip(&row[1..]).for_each(|(&variable, &vertex)| bound[variable] = vertex);
    }

    /// The estimated number of pairs of a row and a vertex that the device tries for a job.
    pub(super) fn pairs(&self, job: &Job<'_>, adjacency: &Adjacency) -> f64 {
        let (given, rows) = (&job.entry.given, job.rows());
        // Past the first level, a vertex is in as many rows as it has neighbours.
        let len = |c: &Constraint, depth: usize| match given.iter().position(|&variable| variable == c.from) {
            Some(at) if rows.len() == given.len() => adjacency[c.side].of(rows[at]).len() as f64,
            Some(_) if depth == 0 => {
                adjacency[c.side].pairs() as f64 / adjacency[c.side].vertices().max(1) as f64
            }
            _ => adjacency[c.side].typical_len(),
        };
        let (mut frontier, mut pairs) = ((rows.len() / given.len()) as f64, 0.0);
        for (depth, level) in self.levels.iter().enumerate() {
            let (walked, kept) = level.fan_out(|c| len(c, depth));
            pairs += frontier * walked;
            frontier = (frontier * kept).min(1e30);
        }
        pairs
    }
}
