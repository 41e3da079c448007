//! A shape with its plans, and where to start when a link changes.

use std::sync::OnceLock;

use foldhash::HashSet;
use parking_lot::Mutex;

use super::plan::Entry;
use super::planner::Planner;
use super::shape::{Constraint, Shape, only};
use crate::cache::{Adjacency, Change, Contents, LinkId, Side};
use crate::graph::{Paged, Purpose};
use crate::pattern::Symmetry;

/// Looking for orbits among more seeds than this would cost more than the pattern's searches.
const ORBIT_SEEDS: usize = 512;
/// Up to this many variables, every plan is made at once. Larger patterns plan on first use.
const EAGER_VARIABLES: usize = 10;

/// One way for a changed pair to be part of a match.
pub(crate) struct Seed {
    /// The variables of the pair's first and second vertex.
    pub(crate) ends: (usize, usize),
    pub(crate) constraint: usize,
    /// The renamings that turn this seed's matches into those of the other seeds of its orbit.
    pub(crate) images: Vec<Vec<usize>>,
    /// The pair is used back to front, which repeats another seed if both its vertices are one.
    pub(crate) mirrored: bool,
    entry: OnceLock<Entry>,
}

/// Of the two loads that reach a list, the second needs the first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Heads,
    Items,
}

pub(crate) struct Program {
    pub(crate) shape: Shape,
    pub(super) slots: usize,
    /// Per link, in the order given to [`Program::new`].
    seeds: Vec<Vec<Seed>>,
    planner: Mutex<Planner>,
    /// The statistics that the plans were made for.
    planned_lens: Vec<f64>,
}

impl Program {
    /// With a `symmetry`, which only an injective search may have, each orbit gets one seed.
    pub(crate) fn new(
        mut shape: Shape,
        links: &[LinkId],
        symmetry: Option<&Symmetry>,
        adjacency: &Adjacency,
    ) -> Self {
        // Neighbours cannot meet, since their link has no loops. The plans rely on their not being rivals.
        for c in shape.constraints.iter().filter(|c| c.present) {
            shape.rivals[c.from] &= !only(c.to);
            shape.rivals[c.to] &= !only(c.from);
        }
        let symmetry = symmetry.filter(|group| group.chain().iter().any(|orbit| orbit.count_ones() > 1));
        let seeds_of = |&link: &LinkId| {
            let seeds = seeds(&shape, link, adjacency);
            match symmetry {
                Some(symmetry) if seeds.len() <= ORBIT_SEEDS => {
                    fold_orbits(seeds, &shape, symmetry, adjacency)
                }
                _ => seeds,
            }
        };
        let planner = Planner::new(&shape, adjacency);
        Self {
            seeds: links.iter().map(seeds_of).collect(),
            slots: planner.slots(),
            planner: Mutex::new(planner),
            planned_lens: typical_lens(&shape, adjacency).collect(),
            shape,
        }
    }

    #[inline]
    pub(crate) fn seeds(&self, link: usize) -> &[Seed] {
        &self.seeds[link]
    }

    #[inline]
    pub(crate) fn seed_entry<'a>(&self, seed: &'a Seed) -> &'a Entry {
        seed.entry.get_or_init(|| {
            let given = [seed.ends.0, seed.ends.1];
            let given = if given[0] == given[1] { &given[..1] } else { &given };
            self.planner.lock().entry(given, |constraint| constraint == seed.constraint)
        })
    }

    /// Starts loading what the first steps of a change's searches will read.
    #[inline]
    pub(crate) fn prefetch(&self, link: usize, change: &Change, stage: Stage, contents: &Contents) {
        for seed in &self.seeds[link] {
            let Some(entry) = seed.entry.get() else { continue };
            let vertex_of = |variable| if variable == seed.ends.0 { change.v } else { change.w };
            let lists = |side: Side| contents.adjacency[side].lists();
            if stage == Stage::Heads {
                for variable in [seed.ends.0, seed.ends.1] {
                    self.shape.classes[variable]
                        .inspect(|&class| contents.classes[class].candidates.prefetch(vertex_of(variable)));
                }
                for narrowing in &entry.step.narrowings {
                    lists(narrowing.side).prefetch_head(vertex_of(narrowing.from), Purpose::Search);
                }
            } else if seed.admits(change, self, contents)
                && !entry.meets_nothing(&contents.adjacency, vertex_of)
            {
                for &(variable, side) in &entry.read {
                    lists(side).prefetch_items(vertex_of(variable), Purpose::Search);
                }
            }
        }
    }

    /// A search that is given the vertices of these variables, which satisfy the `known` constraints.
    pub(crate) fn entry(&self, given: &[usize], known: &[Constraint]) -> Entry {
        self.planner.lock().entry(given, |index| known.contains(&self.shape.constraints[index]))
    }

    /// Makes the plans that events will need, so that the first events do not wait for them.
    pub(crate) fn prepare(&self) {
        if self.shape.len() <= EAGER_VARIABLES {
            self.seeds.iter().flatten().for_each(|seed| _ = self.seed_entry(seed));
        }
    }

    /// Forgets the plans if the lengths of the lists have drifted far from what they assumed.
    pub(crate) fn replan_if_stale(&mut self, adjacency: &Adjacency) {
        let drifted = |(now, then): (f64, &f64)| !(0.4..2.5).contains(&((now + 2.0) / (then + 2.0)));
        if typical_lens(&self.shape, adjacency).zip(&self.planned_lens).any(drifted) {
            self.planned_lens = typical_lens(&self.shape, adjacency).collect();
            self.planner = Mutex::new(Planner::new(&self.shape, adjacency));
            self.seeds.iter_mut().flatten().for_each(|seed| _ = seed.entry.take());
        }
    }

    /// The best start for finding every match, and the vertices to try there.
    pub(crate) fn root(&self, contents: &Contents, within: Option<&[Paged<bool>]>) -> (Entry, Vec<u32>) {
        let Contents { adjacency, classes, .. } = contents;
        let shortest_side = |variable: usize| {
            let constraints = self.shape.constraints.iter().flat_map(|c| [*c, c.reversed(adjacency)]);
            let sides = constraints.filter(|c| c.present && c.from == variable).map(|c| &adjacency[c.side]);
            sides.min_by_key(|side| side.vertices()).expect("every variable is in a required link")
        };
        let size = |variable: usize| match (within, self.shape.classes[variable]) {
            (Some(within), _) => within[variable].iter().count(),
            (None, Some(class)) => classes[class].len.min(shortest_side(variable).vertices()),
            (None, None) => shortest_side(variable).vertices(),
        };
        let effort = |variable: usize| {
            let degree =
                self.shape.constraints.iter().filter(|c| c.present && c.variables() & only(variable) != 0);
            let each = match self.shape.len() <= EAGER_VARIABLES {
                true => self.entry(&[variable], &[]).cost,
                false => 1.0 / degree.count() as f32,
            };
            (variable, size(variable) as f32 * each)
        };
        let best = (0..self.shape.len()).map(effort).min_by(|a, b| a.1.total_cmp(&b.1));
        let root = best.map_or(0, |(variable, _)| variable);
        let vertices = match (within, self.shape.classes[root]) {
            (Some(within), _) => within[root].iter().map(|(vertex, _)| vertex).collect(),
            (None, Some(class)) => classes[class].candidates.iter().map(|(vertex, _)| vertex).collect(),
            (None, None) => shortest_side(root).lists().iter().map(|(vertex, _)| vertex).collect(),
        };
        (self.entry(&[root], &[]), vertices)
    }
}

fn typical_lens<'a>(shape: &'a Shape, adjacency: &'a Adjacency) -> impl Iterator<Item = f64> + 'a {
    let sides = shape.constraints.iter().flat_map(|c| [c.side, adjacency[c.side].opposite()]);
    sides.map(|side| adjacency[side].typical_len())
}

fn seeds(shape: &Shape, link: LinkId, adjacency: &Adjacency) -> Vec<Seed> {
    let mut seeds = Vec::new();
    for (constraint, there) in shape.constraints.iter().enumerate().filter(|(_, c)| c.side.link() == link) {
        let back = there.reversed(adjacency);
        let ways = [Some(*there), (back != *there).then_some(back)].into_iter().flatten();
        for (nth, way) in ways.filter(|way| way.side == Side::forward(link)).enumerate() {
            let ends = (way.from, way.to);
            seeds.push(Seed {
                ends,
                constraint,
                images: Vec::new(),
                mirrored: nth > 0,
                entry: OnceLock::new(),
            });
        }
    }
    seeds
}

/// Keeps one seed of each orbit, and gives it a renaming for each of the others.
fn fold_orbits(seeds: Vec<Seed>, shape: &Shape, symmetry: &Symmetry, adjacency: &Adjacency) -> Vec<Seed> {
    let constraints: HashSet<Constraint> = shape.constraints.iter().copied().collect();
    let keeps_shape =
        |to: &Vec<usize>| constraints.iter().all(|c| constraints.contains(&c.renamed(to, adjacency)));
    let mut leaders: Vec<Seed> = Vec::new();
    for seed in seeds {
        let renaming = |leader: &Seed| {
            let pairs = [(leader.ends.0, seed.ends.0), (leader.ends.1, seed.ends.1)];
            symmetry.extend(&pairs).filter(keeps_shape)
        };
        match leaders.iter().enumerate().find_map(|(index, leader)| Some((index, renaming(leader)?))) {
            Some((index, to)) => leaders[index].images.push(to),
            None => leaders.push(seed),
        }
    }
    leaders
}
