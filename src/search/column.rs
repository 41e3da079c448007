//! The loop of a count, run a column of candidates at a time.
//!
//! The completions of a candidate are a product with one factor per part. Working out one factor
//! for many candidates, then the next, means that the plan is interpreted once per column, and the
//! common kinds of factor become tight loops.

use super::intersect::SLACK;
use super::job::Share;
use super::plan::{Choice, Factor, Formula, Narrowing, Part, Recall, Tail};
use super::searcher::Searcher;
use super::sets::Set;
use super::tail::falling;
use super::weight::Weight;
use crate::graph::{Paged, VertexId};
use crate::pattern::MAX_VARIABLES;

const HEIGHT: usize = if cfg!(test) { 4 } else { 16 };

/// Candidates in order, each with the product of its factors so far, which is never zero.
struct Column<W> {
    variable: usize,
    len: usize,
    vertices: [VertexId; HEIGHT + SLACK],
    weights: [W; HEIGHT],
    /// Of the products that have had their last factor.
    total: W,
}

impl<'a> Searcher<'a> {
    pub(super) fn count_loop<W: Weight>(&mut self, part: &Part, share: Share) -> W {
        let outer = self.sets.mark();
        let choice = self.choose(part);
        let (set, candidates) = (self.open(choice), self.candidates(choice));
        let inner = self.sets.mark();
        let (vertices, weights) = ([0; HEIGHT + SLACK], [W::ONE; HEIGHT]);
        let mut column = Column { variable: choice.variable, len: 0, vertices, weights, total: W::ZERO };
        let places = share.range(set.len());
        let mut start = places.start;
        while start < places.end && self.proceed(HEIGHT) {
            let end = places.end.min(start + HEIGHT);
            let (members, kernel) = (&self.sets.items(set)[start..end], self.sets.kernel);
            column.len = kernel.without(members, self.bound, &choice.rivals, &mut column.vertices);
            if candidates.is_some() || choice.ids.is_some() {
                self.sift(choice, candidates, &mut column);
            }
            self.weigh(&choice.step.factors, &mut column, inner);
            if end < places.end {
                column.weights = weights;
            }
            start = end;
        }
        self.sets.release(outer);
        column.total
    }

    /// Keeps the vertices that are candidates, and in id order.
    #[inline(always)]
    fn sift<W>(&mut self, choice: &Choice, candidates: Option<&Paged<bool>>, column: &mut Column<W>) {
        match candidates {
            Some(candidates) if choice.ids.is_none() => column.retain(|vertex| candidates.get(vertex)),
            _ => column.retain(|vertex| self.bind(choice, candidates, vertex)),
        }
    }

    /// Adds the column's completions to its total.
    #[inline(always)]
    fn weigh<W: Weight>(&mut self, factors: &[Factor], column: &mut Column<W>, mark: usize) {
        let Some((last, earlier)) = factors.split_last() else {
            column.total = column.total.plus(W::of(column.len as u64));
            return;
        };
        for factor in earlier {
            if column.len > 0 {
                self.apply::<W, false>(factor, column);
                self.sets.release(mark);
            }
        }
        if column.len > 0 {
            self.apply::<W, true>(last, column);
            self.sets.release(mark);
        }
    }

    #[inline(always)]
    fn apply<W: Weight, const LAST: bool>(&mut self, factor: &Factor, column: &mut Column<W>) {
        match (&factor.formula, &factor.part.tail) {
            (Formula::Degree(narrowing), Some(tail)) => {
                let (lists, twins) = (self.sets.adjacency[narrowing.side].lists(), tail.groups[0].count);
                let degree = |this: &mut Self, vertex| match lists.plain_len(vertex) {
                    Some(len) => len as u64,
                    None => this.sets.read_len(narrowing, vertex) as u64,
                };
                if tail.taken.is_empty() && twins == 1 {
                    return self.scale::<W, LAST>(column, |this, _, vertex| W::of(degree(this, vertex)));
                }
                let held = self.held(narrowing, tail, column);
                self.scale::<W, LAST>(column, |this, at, vertex| {
                    falling(degree(this, vertex) - u64::from(held[at % HEIGHT]), twins)
                });
            }
            (Formula::Common(narrowing), Some(tail)) => {
                let (lists, kernel) = (self.sets.adjacency[narrowing.side].lists(), self.sets.kernel);
                // The column's own variable is not among the rivals: it is the tail's neighbour.
                let free = self.sets.without(self.sets.get(narrowing.input), self.bound, &tail.rivals);
                let twins = tail.groups[0].count;
                self.scale_or_recall::<W, LAST>(column, factor.recall, |this, vertex| {
                    let common = match (lists.plain(vertex), free) {
                        (Some(list), Set::Borrowed(_) | Set::Computed { .. }) => {
                            kernel.count(this.sets.items(free), list)
                        }
                        _ => this.sets.common_slowly(free, narrowing, vertex),
                    };
                    falling(common as u64, twins)
                });
            }
            _ => {
                let (mark, variable) = (self.sets.mark(), column.variable % MAX_VARIABLES);
                self.scale_or_recall::<W, LAST>(column, factor.recall, |this, vertex| {
                    this.bound[variable] = vertex;
                    this.sets.release(mark);
                    if this.narrow(&factor.narrowings) { this.count_part(&factor.part) } else { W::ZERO }
                });
            }
        }
    }

    /// Per candidate: how many of its list's members bound variables hold. That is read off their
    /// own lists, which are fewer.
    #[inline(always)]
    fn held<W>(&mut self, narrowing: &Narrowing, tail: &Tail, column: &Column<W>) -> [u16; HEIGHT] {
        let vertices = &column.vertices[..column.len];
        let (adjacency, mut held) = (self.sets.adjacency, [0; HEIGHT]);
        let back = &adjacency[adjacency[narrowing.side].opposite()];
        for taken in &tail.taken {
            let vertex = self.bound[taken.variable % MAX_VARIABLES];
            let holders = match back.lists().plain(vertex) {
                _ if taken.certainly_in != 0 => u32::MAX,
                Some(list) => self.sets.kernel.members(vertices, list),
                None => self.sets.members_slowly(vertices, narrowing, vertex),
            };
            held.iter_mut()
                .enumerate()
                .for_each(|(at, held)| *held += u16::from(holders as u16 & 1 << at != 0));
        }
        held
    }

    #[inline(always)]
    fn scale_or_recall<W: Weight, const LAST: bool>(
        &mut self,
        column: &mut Column<W>,
        recall: Option<Recall>,
        mut factor: impl FnMut(&mut Self, VertexId) -> W,
    ) {
        let topic = recall.and_then(|Recall { id, others }| {
            let vertex_of =
                |other: Option<u8>| other.map_or(0, |v| self.bound[usize::from(v) % MAX_VARIABLES]);
            self.memo.topic(id, others.map(vertex_of))
        });
        self.scale::<W, LAST>(
            column,
            #[inline(always)]
            |this, _, vertex| {
                if let Some(count) = topic.and_then(|topic| this.memo.get(topic, vertex)) {
                    return W::of(count);
                }
                let count = factor(this, vertex);
                if let Some((topic, count)) = topic.zip(count.to_word()) {
                    this.memo.put(topic, vertex, count);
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
        column: &mut Column<W>,
        mut factor: impl FnMut(&mut Self, usize, VertexId) -> W,
    ) {
        let (mut kept, mut total) = (0, column.total);
        for at in 0..column.len.min(HEIGHT) {
            let vertex = column.vertices[at];
            let weight = factor(self, at, vertex).times(column.weights[at]);
            if LAST {
                total = total.plus(weight);
            } else {
                (column.vertices[kept % HEIGHT], column.weights[kept % HEIGHT]) = (vertex, weight);
                kept += usize::from(weight != W::ZERO);
            }
        }
        (column.len, column.total) = (kept, total);
    }
}

impl<W> Column<W> {
    /// Only for a column that has had no factor yet.
    #[inline(always)]
    fn retain(&mut self, mut keep: impl FnMut(VertexId) -> bool) {
        let mut kept = 0;
        for at in 0..self.len.min(HEIGHT) {
            let vertex = self.vertices[at];
            self.vertices[kept % HEIGHT] = vertex;
            kept += usize::from(keep(vertex));
        }
        self.len = kept;
    }
}
