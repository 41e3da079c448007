//! The loop of a count, run a vector of candidates at a time.
//!
//! The completions of a candidate are a product with one factor per part. Working out one factor
//! for many candidates, then the next, means that the plan is interpreted once per vector, and the
//! common kinds of factor become tight loops.

use super::intersect::SLACK;
use super::job::Share;
use super::plan::{Choice, Factor, Formula, Intersection, MemoKey, Part, Tail};
use super::searcher::Searcher;
use super::sets::Set;
use super::tail::falling;
use super::weight::Weight;
use crate::graph::{Paged, VertexId};
use crate::pattern::MAX_VARIABLES;
use crate::tuning::{NORMAL, tuning};

const WIDTH: usize = NORMAL.count_width;

/// Candidates in order, each with the product of its factors so far, which is never zero.
struct Candidates<W> {
    variable: usize,
    len: usize,
    vertices: [VertexId; WIDTH + SLACK],
    weights: [W; WIDTH],
    /// Of the products that have had their last factor.
    total: W,
}

impl<'a> Searcher<'a> {
    pub(super) fn count_loop<W: Weight>(&mut self, part: &Part, share: Share) -> W {
        let outer = self.sets.mark();
        let choice = self.choose(part);
        let (set, candidates) = (self.open(choice), self.candidates(choice));
        let inner = self.sets.mark();
        let (vertices, weights) = ([0; WIDTH + SLACK], [W::ONE; WIDTH]);
        let mut vector = Candidates { variable: choice.variable, len: 0, vertices, weights, total: W::ZERO };
        let places = share.range(set.len());
        let mut start = places.start;
        while start < places.end && self.poll.proceed(WIDTH) {
            let end = places.end.min(start + tuning().count_width);
            let (members, kernel) = (&self.sets.items(set)[start..end], self.sets.kernel);
            vector.len = kernel.without(members, self.bound, &choice.unequal, &mut vector.vertices);
            if candidates.is_some() || choice.ids.is_some() {
                self.sift(choice, candidates, &mut vector);
            }
            self.weigh(&choice.step.factors, &mut vector, inner);
            if end < places.end {
                vector.weights = weights;
            }
            start = end;
        }
        self.sets.release(outer);
        vector.total
    }

    /// Keeps the vertices that are candidates, and in id order.
    #[inline(always)]
    fn sift<W>(&mut self, choice: &Choice, candidates: Option<&Paged<bool>>, vector: &mut Candidates<W>) {
        match candidates {
            Some(candidates) if choice.ids.is_none() => vector.retain(|vertex| candidates.get(vertex)),
            _ => vector.retain(|vertex| self.bind(choice, candidates, vertex)),
        }
    }

    /// Adds the vector's completions to its total.
    #[inline(always)]
    fn weigh<W: Weight>(&mut self, factors: &[Factor], vector: &mut Candidates<W>, mark: usize) {
        let Some((last, earlier)) = factors.split_last() else {
            vector.total = vector.total.plus(W::of(vector.len as u64));
            return;
        };
        for factor in earlier {
            if vector.len > 0 {
                self.apply::<W, false>(factor, vector);
                self.sets.release(mark);
            }
        }
        if vector.len > 0 {
            self.apply::<W, true>(last, vector);
            self.sets.release(mark);
        }
    }

    #[inline(always)]
    fn apply<W: Weight, const LAST: bool>(&mut self, factor: &Factor, vector: &mut Candidates<W>) {
        match (&factor.formula, &factor.part.tail) {
            (Formula::Degree(intersection), Some(tail)) => {
                let (lists, equivalents) =
                    (self.sets.adjacency[intersection.side].lists(), tail.groups[0].count);
                let degree = |this: &mut Self, vertex| match lists.plain_len(vertex) {
                    Some(len) => len as u64,
                    None => this.sets.read_len(intersection, vertex) as u64,
                };
                if tail.taken.is_empty() && equivalents == 1 {
                    return self.scale::<W, LAST>(vector, |this, _, vertex| W::of(degree(this, vertex)));
                }
                let held = self.held(intersection, tail, vector);
                self.scale::<W, LAST>(vector, |this, at, vertex| {
                    falling(degree(this, vertex) - u64::from(held[at % WIDTH]), equivalents)
                });
            }
            (Formula::Common(intersection), Some(tail)) => {
                let (lists, kernel) = (self.sets.adjacency[intersection.side].lists(), self.sets.kernel);
                // The vector's own variable is not among those that must differ: it is the tail's neighbour.
                let free = self.sets.without(self.sets.get(intersection.input), self.bound, &tail.unequal);
                let equivalents = tail.groups[0].count;
                self.scale_memoized::<W, LAST>(vector, factor.memo_key, |this, vertex| {
                    let common = match (lists.plain(vertex), free) {
                        (Some(list), Set::Borrowed(_) | Set::Computed { .. }) => {
                            kernel.count(this.sets.items(free), list)
                        }
                        _ => this.sets.common_slowly(free, intersection, vertex),
                    };
                    falling(common as u64, equivalents)
                });
            }
            _ => {
                let (mark, variable) = (self.sets.mark(), vector.variable % MAX_VARIABLES);
                self.scale_memoized::<W, LAST>(vector, factor.memo_key, |this, vertex| {
                    this.bound[variable] = vertex;
                    this.sets.release(mark);
                    if this.restrict(&factor.intersections) { this.count_part(&factor.part) } else { W::ZERO }
                });
            }
        }
    }

    /// Per candidate: how many of its list's members bound variables hold. That is read off their
    /// own lists, which are fewer.
    #[inline(always)]
    fn held<W>(&mut self, intersection: &Intersection, tail: &Tail, vector: &Candidates<W>) -> [u16; WIDTH] {
        let vertices = &vector.vertices[..vector.len];
        let (adjacency, mut held) = (self.sets.adjacency, [0; WIDTH]);
        let back = &adjacency[adjacency[intersection.side].opposite()];
        for taken in &tail.taken {
            let vertex = self.bound[taken.variable % MAX_VARIABLES];
            let holders = match back.lists().plain(vertex) {
                _ if taken.certainly_in != 0 => u32::MAX,
                Some(list) => self.sets.kernel.members(vertices, list),
                None => self.sets.members_slowly(vertices, intersection, vertex),
            };
            held.iter_mut()
                .enumerate()
                .for_each(|(at, held)| *held += u16::from(holders as u16 & 1 << at != 0));
        }
        held
    }

    #[inline(always)]
    fn scale_memoized<W: Weight, const LAST: bool>(
        &mut self,
        vector: &mut Candidates<W>,
        memo_key: Option<MemoKey>,
        mut factor: impl FnMut(&mut Self, VertexId) -> W,
    ) {
        let prefix = memo_key.and_then(|MemoKey { id, others }| {
            let vertex_of =
                |other: Option<u8>| other.map_or(0, |v| self.bound[usize::from(v) % MAX_VARIABLES]);
            self.memo.prefix(id, others.map(vertex_of))
        });
        self.scale::<W, LAST>(
            vector,
            #[inline(always)]
            |this, _, vertex| {
                if let Some(count) = prefix.and_then(|prefix| this.memo.get(prefix, vertex)) {
                    return W::of(count);
                }
                let count = factor(this, vertex);
                if let Some((prefix, count)) = prefix.zip(count.to_word()) {
                    this.memo.put(prefix, vertex, count);
                }
                count
            },
        );
    }

    /// Multiplies each weight by its candidate's `factor`, and drops the candidates left with none.
    /// The `LAST` factor adds the products to the total instead.
    #[inline(always)]
    fn scale<W: Weight, const LAST: bool>(
        &mut self,
        vector: &mut Candidates<W>,
        mut factor: impl FnMut(&mut Self, usize, VertexId) -> W,
    ) {
        let (mut kept, mut total) = (0, vector.total);
        for at in 0..vector.len.min(WIDTH) {
            let vertex = vector.vertices[at];
            let weight = factor(self, at, vertex).times(vector.weights[at]);
            if LAST {
                total = total.plus(weight);
            } else {
                (vector.vertices[kept % WIDTH], vector.weights[kept % WIDTH]) = (vertex, weight);
                kept += usize::from(weight != W::ZERO);
            }
        }
        (vector.len, vector.total) = (kept, total);
    }
}

impl<W> Candidates<W> {
    /// Only for a vector that has had no factor yet.
    #[inline(always)]
    fn retain(&mut self, mut keep: impl FnMut(VertexId) -> bool) {
        let mut kept = 0;
        for at in 0..self.len.min(WIDTH) {
            let vertex = self.vertices[at];
            self.vertices[kept % WIDTH] = vertex;
            kept += usize::from(keep(vertex));
        }
        self.len = kept;
    }
}
