//! The links and the classes' candidates on the device, brought up to date when a search needs them.
//!
//! Invariant: a copy of a side is right but for its `dirty` vertices, and a copy of a class is right
//! for the copies below it but for its `to_check` ones. A class's copy never outlives those below it.
//! After an error the mirror must be cleared.

use std::sync::Arc;

use foldhash::HashMap;

use super::driver::{Argument, Buffer, DeviceFunction, Fault, Gpu};
use super::lists::DeviceLists;
use crate::cache::{Adjacency, Branch, Change, ClassId, Contents, LinkId, Side};
use crate::graph::VertexId;

/// What `filter_candidates` leaves in the place of a vertex that did not flip.
const NONE: VertexId = VertexId::MAX;
/// The size of the kernels' `Branch`.
const BRANCH_WORDS: usize = 7;

struct SideCopy {
    lists: DeviceLists,
    generation: u64,
    dirty: Vec<VertexId>,
}

struct ClassCopy {
    /// Tells it from an earlier class with the same number.
    branches: Vec<Branch>,
    /// A bit per vertex.
    candidates: Buffer<u32>,
    to_check: Vec<VertexId>,
}

pub(super) struct Mirror {
    gpu: Arc<Gpu>,
    sides: HashMap<Side, SideCopy>,
    /// For the links that have a copy: the side that leads back.
    backward: HashMap<LinkId, Side>,
    classes: HashMap<ClassId, ClassCopy>,
}

impl Mirror {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        let (sides, backward, classes) = Default::default();
        Self { gpu: Arc::clone(gpu), sides, backward, classes }
    }

    pub(super) fn bytes(&self) -> usize {
        let classes = self.classes.values().map(|class| class.candidates.bytes());
        self.sides.values().map(|side| side.lists.bytes()).chain(classes).sum()
    }

    /// About how many words it would take to bring a side up to date.
    pub(super) fn words_to_upload(&self, side: Side, adjacency: &Adjacency) -> f64 {
        let (whole, host) = (adjacency[side].pairs() + 3 * adjacency[side].vertices(), &adjacency[side]);
        match self.sides.get(&side).filter(|copy| copy.generation == adjacency.generation(side.link())) {
            Some(copy) => (copy.dirty.len() as f64 * host.typical_len()).min(whole as f64),
            None => whole as f64,
        }
    }

    /// Notes that a change has been made to the host's lists.
    pub(super) fn note(&mut self, change: &Change) {
        let Some(&backward) = self.backward.get(&change.link) else { return };
        for (side, vertex) in [(Side::forward(change.link), change.v), (backward, change.w)] {
            let Some(copy) = self.sides.get_mut(&side) else { continue };
            copy.dirty.push(vertex);
            // A copy that is no longer asked for must not collect notes for ever.
            if copy.dirty.len() > copy.lists.vertex_limit() {
                self.forget_side(side);
            }
        }
    }

    /// Brings these sides and classes up to date, and all that the classes rest on.
    pub(super) fn update(
        &mut self,
        sides: impl Iterator<Item = Side>,
        classes: &[ClassId],
        contents: &Contents,
    ) -> Result<(), Fault> {
        let adjacency = &contents.adjacency;
        let is_gone =
            |(side, copy): &(&Side, &SideCopy)| copy.generation != adjacency.generation(side.link());
        let gone: Vec<Side> = self.sides.iter().filter(is_gone).map(|(&side, _)| side).collect();
        gone.into_iter().for_each(|side| self.forget_side(side));

        let mut classes = classes.to_vec();
        let mut sides: Vec<Side> = sides.collect();
        let mut next = 0;
        while let Some(&class) = classes.get(next) {
            for branch in &contents.classes[class].branches {
                sides.push(branch.side);
                classes.extend(branch.child.filter(|child| !classes.contains(child)));
            }
            next += 1;
        }
        sides.into_iter().try_for_each(|side| self.update_side(side, adjacency))?;
        classes.sort_unstable_by_key(|&class| contents.classes[class].height);
        classes.into_iter().try_for_each(|class| self.update_class(class, contents))
    }

    /// The side must be up to date.
    pub(super) fn lists(&self, side: Side) -> &DeviceLists {
        &self.sides[&side].lists
    }

    /// The bitmap of a class that is up to date. With no class, one that admits every vertex.
    pub(super) fn candidates(&self, class: Option<ClassId>) -> Argument {
        class.map_or(Argument::default(), |class| self.classes[&class].candidates.whole())
    }

    fn update_side(&mut self, side: Side, adjacency: &Adjacency) -> Result<(), Fault> {
        if let Some(copy) = self.sides.get_mut(&side) {
            if copy.dirty.is_empty() {
                return Ok(());
            }
            let dirty = distinct(std::mem::take(&mut copy.dirty));
            if copy.lists.has_room_for(&dirty, &adjacency[side]) {
                copy.lists.append(dirty.iter().copied(), &adjacency[side])?;
                self.doubt(|branch, to_check| {
                    to_check.extend(if branch.side == side { &dirty[..] } else { &[] })
                });
                return Ok(());
            }
            self.forget_side(side);
        }
        let (link, lists) = (side.link(), DeviceLists::copy(&self.gpu, &adjacency[side])?);
        self.sides
            .insert(side, SideCopy { lists, generation: adjacency.generation(link), dirty: Vec::new() });
        self.backward.insert(link, adjacency[Side::forward(link)].opposite());
        Ok(())
    }

    /// Its sides and children must be up to date.
    fn update_class(&mut self, id: ClassId, contents: &Contents) -> Result<(), Fault> {
        let branches = &contents.classes[id].branches;
        if self.classes.get(&id).is_some_and(|copy| copy.branches != *branches) {
            self.forget_classes(|other, _| other == id);
        }
        let to_check = match self.classes.get_mut(&id) {
            Some(copy) => {
                let limit = copy.candidates.len() * 32;
                copy.to_check.retain(|&vertex| (vertex as usize) < limit);
                if copy.to_check.is_empty() {
                    return Ok(());
                }
                distinct(std::mem::take(&mut copy.to_check))
            }
            None => {
                let words = self.lists(branches[0].side).vertex_limit().div_ceil(32);
                let candidates = Buffer::zeroed(&self.gpu, words)?;
                self.classes
                    .insert(id, ClassCopy { branches: branches.clone(), candidates, to_check: vec![] });
                Vec::new()
            }
        };

        let describe = |branch: &Branch| {
            let child = self.candidates(branch.child).words();
            self.lists(branch.side).words().chain(child).chain([branch.need.into()])
        };
        let (mut table, mut vertices) = (Buffer::new(&self.gpu), Buffer::new(&self.gpu));
        let described = table.fill(&branches.iter().flat_map(describe).collect::<Vec<_>>())?;
        let candidates = &self.classes[&id].candidates;
        let threads = if to_check.is_empty() { candidates.len() * 32 } else { to_check.len() };
        let arguments = [described.records(BRANCH_WORDS), vertices.fill(&to_check)?, candidates.whole()];
        self.gpu.launch(DeviceFunction::FilterCandidates, threads, &arguments)?;

        let mut flipped = vertices.download(to_check.len())?;
        flipped.retain(|&vertex| vertex != NONE);
        let adjacency = &contents.adjacency;
        self.doubt(|branch, to_check| {
            if branch.child == Some(id) {
                let back = &adjacency[adjacency[branch.side].opposite()];
                to_check.extend(flipped.iter().flat_map(|&vertex| back.of(vertex).iter()));
            }
        });
        Ok(())
    }

    /// Lets `suspects` add to the vertices to check of every branch's class.
    fn doubt(&mut self, suspects: impl Fn(&Branch, &mut Vec<VertexId>)) {
        for ClassCopy { branches, candidates, to_check } in self.classes.values_mut() {
            branches.iter().for_each(|branch| suspects(branch, to_check));
            let limit = candidates.len() * 32;
            if to_check.len() > 2 * limit {
                to_check.retain(|&vertex| (vertex as usize) < limit);
                *to_check = distinct(std::mem::take(to_check));
            }
        }
    }

    fn forget_side(&mut self, side: Side) {
        self.sides.remove(&side);
        self.forget_classes(|_, copy| copy.branches.iter().any(|branch| branch.side == side));
    }

    /// Forgets the classes above them too.
    fn forget_classes(&mut self, is_stale: impl Fn(ClassId, &ClassCopy) -> bool) {
        let mut gone: Vec<ClassId> =
            self.classes.extract_if(|&id, copy| is_stale(id, copy)).map(|(id, _)| id).collect();
        while let Some(child) = gone.pop() {
            let is_parent = |copy: &ClassCopy| copy.branches.iter().any(|branch| branch.child == Some(child));
            gone.extend(self.classes.extract_if(|_, copy| is_parent(copy)).map(|(id, _)| id));
        }
    }
}

fn distinct(mut vertices: Vec<VertexId>) -> Vec<VertexId> {
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}
