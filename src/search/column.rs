//! The loop of a count, run a column of candidates at a time.
//!
//! The completions of a candidate are a product with one factor per part. Working out one factor
//! for many candidates, then the next, means that the plan is interpreted once per column, and the
//! common kinds of factor become tight loops.

use std::ops::Range;

use super::count::times;
use super::job::{Count, Share};
use super::memo::Key;
use super::plan::{Choice, Factor, Formula, Part, Recall, Tail};
use super::searcher::Searcher;
use super::sets::Set;
use crate::graph::{Paged, VertexId};
use crate::pattern::MAX_VARIABLES;

const HEIGHT: usize = if cfg!(test) { 3 } else { 16 };

/// Candidates, each with the product of its factors so far, which is never zero.
struct Column {
    variable: usize,
    len: usize,
    vertices: [VertexId; HEIGHT],
    weights: [Count; HEIGHT],
}

impl<'a> Searcher<'a> {
    pub(super) fn count_loop(&mut self, part: &Part, share: Share) -> Count {
        let outer = self.sets.mark();
        let choice = self.choose(part);
        let (set, candidates) = (self.open(choice), self.candidates(choice));
        let inner = self.sets.mark();
        let mut column =
            Column { variable: choice.variable, len: 0, vertices: [0; HEIGHT], weights: [0; HEIGHT] };
        let (mut places, mut total) = (share.range(set.len()), 0);
        while !places.is_empty() && self.proceed(places.len().min(HEIGHT)) {
            let taken = places.start..places.end.min(places.start + HEIGHT);
            (places.start, column.len) = (taken.end, 0);
            self.gather(choice, candidates, &mut column, set, taken);
            for (factor, part) in choice.step.factors.iter().zip(&choice.step.parts) {
                if column.len > 0 {
                    self.apply(factor, part, &mut column);
                    self.sets.release(inner);
                }
            }
            total = column.weights[..column.len]
                .iter()
                .fold(total, |sum: Count, &weight| sum.saturating_add(weight));
        }
        self.sets.release(outer);
        total
    }

    /// Fills the column with the members of a range of the set that the variable may take.
    #[inline(always)]
    fn gather(
        &mut self,
        choice: &Choice,
        candidates: Option<&Paged<bool>>,
        column: &mut Column,
        set: Set<'a>,
        range: Range<usize>,
    ) {
        if choice.ids.is_some() {
            for at in range {
                let vertex = self.sets.items(set)[at];
                column.keep(vertex, self.bind(choice, candidates, vertex).into());
            }
            return;
        }
        for &vertex in &self.sets.items(set)[range] {
            let is_free = choice
                .rivals
                .iter()
                .fold(true, |free, &rival| free & (self.bound[rival % MAX_VARIABLES] != vertex));
            column
                .keep(vertex, (is_free & candidates.is_none_or(|candidates| candidates.get(vertex))).into());
        }
    }

    #[inline(always)]
    fn apply(&mut self, factor: &Factor, part: &Part, column: &mut Column) {
        match (&factor.formula, &part.tail) {
            (Formula::Degree(narrowing), Some(tail)) if tail.taken.is_empty() => {
                let lists = self.sets.adjacency[narrowing.side].lists();
                self.scale(column, None, |this, vertex| match lists.plain(vertex) {
                    Some(list) => list.len() as Count,
                    None => this.sets.read(narrowing, vertex).len() as Count,
                });
            }
            (Formula::Degree(narrowing), Some(tail)) => {
                let lists = self.sets.adjacency[narrowing.side].lists();
                self.scale(column, factor.recall, |this, vertex| match lists.plain(vertex) {
                    Some(list) => this.free_in(Set::Borrowed(list), tail).into(),
                    None => {
                        let list = this.sets.read(narrowing, vertex);
                        this.free_in(list, tail).into()
                    }
                });
            }
            (Formula::Common(narrowing), Some(tail)) => {
                let (lists, kernel) = (self.sets.adjacency[narrowing.side].lists(), self.sets.kernel);
                let free = self.without_taken(self.sets.get(narrowing.input), tail);
                self.scale(column, factor.recall, |this, vertex| match (lists.plain(vertex), free) {
                    (Some(list), Set::Borrowed(_) | Set::Computed { .. }) => {
                        kernel.count(this.sets.items(free), list) as Count
                    }
                    _ => {
                        let list = this.sets.read(narrowing, vertex);
                        this.sets.common(free, list) as Count
                    }
                });
            }
            _ => {
                let (mark, variable) = (self.sets.mark(), column.variable % MAX_VARIABLES);
                self.scale(column, factor.recall, |this, vertex| {
                    this.bound[variable] = vertex;
                    this.sets.release(mark);
                    if this.narrow(&factor.narrowings) { this.count_part(part) } else { 0 }
                });
            }
        }
    }

    /// Multiplies each weight by its candidate's `factor`, and drops the candidates left with none.
    #[inline(always)]
    fn scale(
        &mut self,
        column: &mut Column,
        recall: Option<Recall>,
        mut factor: impl FnMut(&mut Self, VertexId) -> Count,
    ) {
        let vertex_of =
            |other: Option<usize>| other.map_or(0, |variable| self.bound[variable % MAX_VARIABLES]);
        let recall = recall.map(|recall| (recall.id, recall.others.map(vertex_of)));
        for at in 0..std::mem::take(&mut column.len).min(HEIGHT) {
            let vertex = column.vertices[at];
            let key = recall.map(|(id, [b, c])| Key::new(id, [vertex, b, c]));
            let count = key.and_then(|key| self.memo.get(key)).unwrap_or_else(|| {
                let count = factor(self, vertex);
                key.inspect(|&key| self.memo.put(key, count));
                count
            });
            column.keep(vertex, times(column.weights[at], count));
        }
    }

    /// The set without the vertices that bound variables hold. The column's own variable is not
    /// among those: it is the tail's neighbour.
    #[inline(always)]
    fn without_taken(&mut self, mut set: Set<'a>, tail: &Tail) -> Set<'a> {
        for taken in &tail.taken {
            let vertex = self.bound[taken.variable % MAX_VARIABLES];
            if self.sets.contains(set, vertex) {
                set = self.sets.without(set, vertex);
            }
        }
        set
    }
}

impl Column {
    /// Appends the vertex unless its weight is zero, without a branch on that.
    #[inline(always)]
    fn keep(&mut self, vertex: VertexId, weight: Count) {
        (self.vertices[self.len], self.weights[self.len]) = (vertex, weight);
        self.len += usize::from(weight != 0);
    }
}
