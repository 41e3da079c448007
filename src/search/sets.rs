//! The candidate sets of a running search.

use super::intersect::{Bound, Kernel, SLACK};
use super::job::{Job, RoundVersions};
use super::plan::{Intersection, Operation, Slot};
use crate::cache::{Adjacency, RoundVersion, Side};
use crate::graph::{List, VertexId};
use crate::tuning::tuning;

#[derive(Clone, Copy, Debug)]
pub(super) enum Set<'a> {
    /// A list of the adjacency, as it is.
    Borrowed(&'a [VertexId]),
    /// A range of the search's own stack.
    Computed { start: usize, len: usize },
    /// A hub's list, which is copied only if it must be walked.
    Hub(HubSet),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct HubSet {
    side: Side,
    vertex: VertexId,
    version: RoundVersion,
    len: u32,
}

impl Set<'_> {
    pub(super) const EMPTY: Self = Self::Borrowed(&[]);

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        match self {
            Self::Borrowed(items) => items.len(),
            Self::Computed { len, .. } => len,
            Self::Hub(hub) => hub.len as usize,
        }
    }
}

pub(super) struct Sets<'a> {
    pub(super) adjacency: &'a Adjacency,
    pub(super) kernel: Kernel,
    pub(super) versions: RoundVersions,
    slots: Vec<Set<'a>>,
    /// Computed sets lie below `top`. What is above it is free.
    stack: &'a mut Vec<VertexId>,
    top: usize,
}

impl<'a> Sets<'a> {
    #[inline]
    pub(super) fn new(
        job: &Job<'_>,
        adjacency: &'a Adjacency,
        kernel: Kernel,
        slots: Vec<Set<'static>>,
        stack: &'a mut Vec<VertexId>,
    ) -> Self {
        let mut slots: Vec<Set<'a>> = slots;
        slots.resize(job.context.program.slots, Set::EMPTY);
        Self { adjacency, kernel, versions: job.versions, slots, stack, top: 0 }
    }

    /// The emptied slots. Collecting in place keeps their allocation for the next search.
    #[inline]
    pub(super) fn into_slots(mut self) -> Vec<Set<'static>> {
        self.slots.clear();
        self.slots.into_iter().map(|_| Set::EMPTY).collect()
    }

    #[inline(always)]
    pub(super) fn get(&self, slot: Slot) -> Set<'a> {
        self.slots[slot]
    }

    #[inline(always)]
    pub(super) fn len(&self, slot: Slot) -> usize {
        self.slots[slot].len()
    }

    #[inline(always)]
    pub(super) fn mark(&self) -> usize {
        self.top
    }

    /// Frees the sets computed since `mark`.
    #[inline(always)]
    pub(super) fn release(&mut self, mark: usize) {
        self.top = mark;
    }

    /// The members of a set that is not a hub's.
    #[inline(always)]
    pub(super) fn items(&self, set: Set<'a>) -> &[VertexId] {
        resolve(set, self.stack)
    }

    /// The slot's set, as one that [`Sets::items`] takes.
    #[inline(always)]
    pub(super) fn flatten(&mut self, slot: Slot) -> Set<'a> {
        self.flat(self.slots[slot])
    }

    #[inline(always)]
    fn flat(&mut self, set: Set<'a>) -> Set<'a> {
        match set {
            Set::Hub(hub) => self.copy(hub.side, hub.vertex, hub.version),
            flat => flat,
        }
    }

    #[inline(always)]
    pub(super) fn contains(&self, set: Set<'a>, vertex: VertexId) -> bool {
        match set {
            Set::Hub(hub) => self.adjacency[hub.side].holds(hub.vertex, vertex, hub.version),
            flat => self.kernel.contains(self.items(flat), vertex),
        }
    }

    /// Returns whether any candidate is left. `bound` is the vertex of the intersection's `from`.
    #[inline(always)]
    pub(super) fn restrict(&mut self, intersection: &Intersection, bound: VertexId) -> bool {
        // The usual cases build the set in its slot. One that is returned through memory and then
        // copied would stall the processor's store forwarding.
        match (intersection.operation, self.adjacency[intersection.side].lists().plain(bound)) {
            (Operation::Start, Some(list)) => {
                self.slots[intersection.output] = Set::Borrowed(list);
                !list.is_empty()
            }
            (Operation::Keep, Some(list)) if !matches!(self.slots[intersection.input], Set::Hub(_)) => {
                self.room(list.len());
                let (start, (below, free)) = (self.top, self.stack.split_at_mut(self.top));
                let len = self.kernel.intersect(resolve(self.slots[intersection.input], below), list, free);
                self.top += len;
                self.slots[intersection.output] = Set::Computed { start, len };
                len > 0
            }
            _ => self.restrict_slowly(intersection, bound),
        }
    }

    #[inline(never)]
    fn restrict_slowly(&mut self, intersection: &Intersection, bound: VertexId) -> bool {
        let set = match intersection.operation {
            Operation::Start => self.read(intersection, bound),
            Operation::Keep => {
                let list = self.read(intersection, bound);
                self.intersect(self.slots[intersection.input], list)
            }
            _ => self.sift(intersection, bound),
        };
        self.slots[intersection.output] = set;
        set.len() > 0
    }

    #[inline(always)]
    fn read(&mut self, intersection: &Intersection, vertex: VertexId) -> Set<'a> {
        match self.adjacency[intersection.side].lists().plain(vertex) {
            Some(list) => Set::Borrowed(list),
            None => self.read_at(intersection.side, vertex, self.versions.of(intersection.constraint)),
        }
    }

    /// Reads a list that is a hub's, or that changes during the round.
    #[inline(never)]
    fn read_at(&mut self, side: Side, vertex: VertexId, version: RoundVersion) -> Set<'a> {
        let neighbours = &self.adjacency[side];
        match (neighbours.of(vertex), neighbours.hidden(vertex, version).count()) {
            (List::Flat(list), 0) => Set::Borrowed(list),
            (List::Flat(_), _) => self.copy(side, vertex, version),
            (hub, hidden) => Set::Hub(HubSet { side, vertex, version, len: (hub.len() - hidden) as u32 }),
        }
    }

    #[inline(never)]
    fn copy(&mut self, side: Side, vertex: VertexId, version: RoundVersion) -> Set<'a> {
        let neighbours = &self.adjacency[side];
        let list = neighbours.of(vertex);
        let (out, mut len) = (self.room(list.len()).1, 0);
        for slice in list.slices() {
            out[len..len + slice.len()].copy_from_slice(slice);
            len += slice.len();
        }
        for hidden in neighbours.hidden(vertex, version) {
            let at = out[..len].partition_point(|&item| item < hidden);
            out.copy_within(at + 1..len, at);
            len -= 1;
        }
        self.claim(len)
    }

    /// The computed sets, and room for one more of at most `len` members.
    #[inline(always)]
    fn room(&mut self, len: usize) -> (&mut [VertexId], &mut [VertexId]) {
        if self.stack.len() < self.top + len + SLACK {
            self.grow(len);
        }
        self.stack.split_at_mut(self.top)
    }

    #[cold]
    fn grow(&mut self, len: usize) {
        self.stack.resize((self.top + len + SLACK) * 2, 0);
    }

    /// Makes a set of the first `len` items of the room.
    #[inline(always)]
    fn claim(&mut self, len: usize) -> Set<'a> {
        self.top += len;
        Set::Computed { start: self.top - len, len }
    }

    #[inline(always)]
    pub(super) fn intersect(&mut self, a: Set<'a>, b: Set<'a>) -> Set<'a> {
        if matches!(a, Set::Hub(_)) || matches!(b, Set::Hub(_)) {
            return self.intersect_with_hub(a, b);
        }
        let kernel = self.kernel;
        let (below, free) = self.room(a.len().min(b.len()));
        let len = kernel.intersect(resolve(a, below), resolve(b, below), free);
        self.claim(len)
    }

    #[inline(always)]
    pub(super) fn common(&mut self, a: Set<'a>, b: Set<'a>) -> usize {
        if matches!(a, Set::Hub(_)) || matches!(b, Set::Hub(_)) {
            return self.intersect_with_hub(a, b).len();
        }
        self.kernel.count(self.items(a), self.items(b))
    }

    #[inline(never)]
    fn intersect_with_hub(&mut self, a: Set<'a>, b: Set<'a>) -> Set<'a> {
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        let short = self.flat(short);
        // A lookup costs about as much as copying and scanning this many members.
        if long.len() > short.len() * tuning().hub_lookup {
            return self.retain(short, |sets, vertex| sets.contains(long, vertex));
        }
        let long = self.flat(long);
        self.intersect(short, long)
    }

    /// The rarer intersections, which test the members one by one.
    #[inline(never)]
    fn sift(&mut self, intersection: &Intersection, bound: VertexId) -> Set<'a> {
        let (input, version) = (self.slots[intersection.input], self.versions.of(intersection.constraint));
        let link = &self.adjacency[intersection.side];
        if intersection.operation == Operation::Discard {
            let list = self.read(intersection, bound);
            return match list.len() {
                0 => input,
                _ => self.retain(input, |sets, vertex| !sets.contains(list, vertex)),
            };
        }
        let looped = intersection.operation == Operation::KeepLooped;
        match link.pairs() {
            0 if looped => Set::EMPTY,
            0 => input,
            _ => self.retain(input, |_, vertex| link.holds(vertex, vertex, version) == looped),
        }
    }

    /// The set without the vertices that these variables are bound to.
    #[inline(always)]
    pub(super) fn without(&mut self, set: Set<'a>, bound: &Bound, variables: &[usize]) -> Set<'a> {
        if variables.is_empty() {
            return set;
        }
        // Copying a long set costs more than finding that there is no need.
        if set.len() > tuning().long_set
            && !variables.iter().any(|&variable| self.contains(set, bound[variable]))
        {
            return set;
        }
        let (set, kernel) = (self.flat(set), self.kernel);
        let (below, free) = self.room(set.len());
        let len = kernel.without(resolve(set, below), bound, variables, free);
        self.claim(len)
    }

    /// The length of a list that is not plain.
    #[cold]
    pub(super) fn read_len(&self, intersection: &Intersection, vertex: VertexId) -> usize {
        let neighbours = &self.adjacency[intersection.side];
        neighbours.of(vertex).len()
            - neighbours.hidden(vertex, self.versions.of(intersection.constraint)).count()
    }

    /// A bit for each of the vertices whose list has `member`.
    #[cold]
    pub(super) fn members_slowly(
        &self,
        vertices: &[VertexId],
        intersection: &Intersection,
        member: VertexId,
    ) -> u32 {
        let (link, version) = (&self.adjacency[intersection.side], self.versions.of(intersection.constraint));
        vertices.iter().rfold(0, |bits, &vertex| bits << 1 | u32::from(link.holds(vertex, member, version)))
    }

    /// How much a set has in common with a vertex's list, whatever kind either is.
    #[cold]
    pub(super) fn common_slowly(
        &mut self,
        set: Set<'a>,
        intersection: &Intersection,
        vertex: VertexId,
    ) -> usize {
        let list = self.read(intersection, vertex);
        self.common(set, list)
    }

    /// Those of some vertices, which are in order, that the set has.
    pub(super) fn among(&mut self, set: Set<'a>, vertices: &[VertexId]) -> Set<'a> {
        self.room(vertices.len()).1[..vertices.len()].copy_from_slice(vertices);
        let vertices = self.claim(vertices.len());
        self.intersect(vertices, set)
    }

    fn retain(&mut self, set: Set<'a>, keep: impl Fn(&Self, VertexId) -> bool) -> Set<'a> {
        let set = self.flat(set);
        let start = self.top;
        self.room(set.len());
        for at in 0..set.len() {
            let vertex = self.items(set)[at];
            if keep(self, vertex) {
                self.stack[self.top] = vertex;
                self.top += 1;
            }
        }
        Set::Computed { start, len: self.top - start }
    }
}

#[inline(always)]
fn resolve<'s>(set: Set<'s>, stack: &'s [VertexId]) -> &'s [VertexId] {
    match set {
        Set::Borrowed(items) => items,
        Set::Computed { start, len } => &stack[start..start + len],
        Set::Hub(_) => unreachable!("a hub's set is flattened before it is walked"),
    }
}
