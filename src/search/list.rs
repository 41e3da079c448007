//! Listing matches, a block of rows at a time.

use std::sync::Arc;

use super::intersect::SLACK;
use super::job::{Job, Outcome, Share};
use super::plan::{Choice, Part};
use super::searcher::{Scratch, Searcher};
use super::sets::Set;
use crate::cache::Contents;
use crate::graph::VertexId;
use crate::tuning::{NORMAL, tuning};

/// A copy of this fixed length is a few instructions, where one of a row's length is a call.
const SHORT_ROW: usize = NORMAL.short_row;

/// Takes rows, one vertex per variable each, and says whether it wants more.
pub(crate) type Consumer<'a> = &'a mut dyn FnMut(&[VertexId]) -> bool;

impl Job<'_> {
    /// Lists one share of the matches in bounded memory.
    pub(crate) fn list(
        &self,
        share: Share,
        contents: &Contents,
        scratch: &mut Scratch,
        out: Consumer<'_>,
    ) -> Outcome {
        Searcher::run(self, contents, scratch, |searcher, (rows, image)| {
            let mut lister = Lister { width: self.context.program.shape.len(), rows, image, out };
            searcher.each_start(share, |searcher, share| {
                let agenda = Agenda { parts: &self.entry.step.parts, depth: 0, then: None };
                if share.index == 0 || !agenda.parts.is_empty() {
                    lister.complete(searcher, &agenda, 1, share);
                }
            });
            lister.flush(searcher);
            0
        })
    }

    /// The estimated nanoseconds to list the matches. Zero only if there is none.
    pub(super) fn listing_effort(&self, contents: &Contents, scratch: &mut Scratch) -> f32 {
        const PER_MATCH: f32 = 5.0;
        let rows = self.rows().len() / self.entry.given.len();
        if rows != 1 {
            return rows as f32 * (self.entry.cost + PER_MATCH);
        }
        let mut effort = 0.0;
        let outcome = Searcher::run(self, contents, scratch, |searcher, _| {
            if searcher.enter(self.rows()) {
                let choices = self.entry.step.parts.iter().map(|part| searcher.choose(part));
                let (search, matches) = choices.fold((0.0, 1.0), |(search, matches), choice| {
                    let completions = searcher.sets.len(choice.slot) as f32 * choice.completions;
                    (search + searcher.effort(choice), f32::min(matches * completions, 1e15))
                });
                effort = 1.0 + search + matches * PER_MATCH;
            }
            0
        });
        if outcome.cut_short { 1.0 } else { effort }
    }
}

/// The parts still to be bound, as a list through the stack.
struct Agenda<'a> {
    parts: &'a [Arc<Part>],
    /// The depth of the loop whose binding set these parts apart.
    depth: usize,
    then: Option<&'a Agenda<'a>>,
}

impl<'a> Agenda<'a> {
    #[inline]
    fn next(&'a self) -> Option<(&'a Part, Agenda<'a>)> {
        let mut agenda = self;
        loop {
            match agenda.parts.split_first() {
                Some((part, parts)) => return Some((part, Agenda { parts, ..*agenda })),
                None => agenda = agenda.then?,
            }
        }
    }
}

enum Completion {
    Found,
    /// A part has no completion, whatever the loops deeper than this one choose.
    Doomed(usize),
}

struct Lister<'a> {
    width: usize,
    rows: &'a mut Vec<VertexId>,
    image: &'a mut Vec<VertexId>,
    out: Consumer<'a>,
}

impl Lister<'_> {
    fn complete(
        &mut self,
        searcher: &mut Searcher<'_>,
        agenda: &Agenda<'_>,
        depth: usize,
        share: Share,
    ) -> Completion {
        let Some((part, rest)) = agenda.next() else {
            self.emit(searcher);
            return Completion::Found;
        };
        let outer = searcher.sets.mark();
        let choice = searcher.choose(part);
        let (set, candidates) = (searcher.open_by_index(choice, depth), searcher.candidates(choice));
        let inner = searcher.sets.mark();
        let is_last = choice.step.is_empty() && rest.next().is_none();
        if is_last && candidates.is_none() && choice.ids.is_none() && self.width <= tuning().short_row {
            let found = self.emit_each(searcher, choice, set, share);
            searcher.sets.release(outer);
            return if searcher.poll.is_cut_short {
                Completion::Doomed(0)
            } else if found {
                Completion::Found
            } else {
                Completion::Doomed(rest.depth)
            };
        }
        let below = Agenda { parts: &choice.step.parts, depth, then: Some(&rest) };
        let mut progress = Completion::Doomed(rest.depth);
        for at in share.range(set.len()) {
            if !searcher.poll.proceed(1) {
                progress = Completion::Doomed(0);
                break;
            }
            if !searcher.bind(choice, candidates, searcher.sets.items(set)[at]) {
                continue;
            }
            if is_last {
                self.emit(searcher);
                progress = Completion::Found;
                continue;
            }
            searcher.sets.release(inner);
            if searcher.take(&choice.step, depth) {
                match self.complete(searcher, &below, depth + 1, Share::WHOLE) {
                    Completion::Found => progress = Completion::Found,
                    Completion::Doomed(up_to) if up_to < depth => {
                        progress = Completion::Doomed(up_to);
                        break;
                    }
                    Completion::Doomed(_) => {}
                }
            }
        }
        searcher.sets.release(outer);
        progress
    }

    /// The innermost loop, for a variable that needs only to differ from some bound ones. Returns whether
    /// it had a vertex.
    #[inline]
    fn emit_each<'a>(
        &mut self,
        searcher: &mut Searcher<'a>,
        choice: &Choice,
        set: Set<'a>,
        share: Share,
    ) -> bool {
        let model =
            *searcher.bound.first_chunk::<SHORT_ROW>().expect("there can be more variables than that");
        let (places, mut free, mut found) = (share.range(set.len()), [0; 2 * SLACK], false);
        for start in places.clone().step_by(SLACK) {
            let members = &searcher.sets.items(set)[start..places.end.min(start + SLACK)];
            let len = searcher.sets.kernel.without(members, searcher.bound, &choice.unequal, &mut free);
            for &vertex in &free[..len] {
                let row = self.rows.len();
                self.rows.extend_from_slice(&model);
                self.rows[row + choice.variable] = vertex;
                self.rows.truncate(row + self.width);
            }
            found |= len > 0;
            if self.rows.len() >= tuning().result_block {
                self.flush(searcher);
            }
            if !searcher.poll.proceed(SLACK) {
                break;
            }
        }
        found
    }

    #[inline(always)]
    fn emit(&mut self, searcher: &mut Searcher<'_>) {
        let end = self.rows.len() + self.width;
        if self.width <= tuning().short_row {
            self.rows.extend_from_slice(&searcher.bound[..SHORT_ROW]);
            self.rows.truncate(end);
        } else {
            self.rows.extend_from_slice(&searcher.bound[..self.width]);
        }
        if end >= tuning().result_block {
            self.flush(searcher);
        }
    }

    #[inline(never)]
    fn flush(&mut self, searcher: &mut Searcher<'_>) {
        if let Some(trigger) = searcher.job.conditional_trigger() {
            let mut kept = 0;
            for row in (0..self.rows.len()).step_by(self.width).map(|start| start..start + self.width) {
                if searcher.conditions.is_change(
                    searcher.job,
                    trigger,
                    &self.rows[row.clone()],
                    &mut searcher.poll,
                ) {
                    self.rows.copy_within(row, kept);
                    kept += self.width;
                }
            }
            self.rows.truncate(kept);
        }
        if !self.rows.is_empty() && !searcher.poll.is_cut_short {
            let images = searcher.job.images;
            let wanted = searcher
                .poll
                .off_the_clock(|| (self.out)(self.rows) && images.iter().all(|to| self.rename(to)));
            searcher.poll.is_cut_short = !wanted;
        }
        self.rows.clear();
    }

    fn rename(&mut self, to: &[usize]) -> bool {
        self.image.resize(self.rows.len(), 0);
        for (row, image) in self.rows.chunks_exact(self.width).zip(self.image.chunks_exact_mut(self.width)) {
            row.iter().zip(to).for_each(|(&vertex, &variable)| image[variable] = vertex);
        }
        (self.out)(self.image)
    }
}
