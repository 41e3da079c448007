//! Counting a run of bare events on all threads, with no rounds and no waiting on each other.
//!
//! One worker applies the events to the graph, and hands their changes on in *legs*. Every thread
//! makes all changes, in order, to its own copy of the links, and the first to reach a leg also
//! searches it. So a thread sees exactly what a lone one would, and one that is held up by its leg
//! only has more to skip afterwards. The calling thread reports the legs in order.

mod course;
mod runner;

use parking_lot::Mutex;

use course::{Course, Finish};
use runner::{Runner, Station};

use super::bare::Run;
use super::books::Books;
use super::pending::Pending;
use super::script::Script;
use super::watch::Watches;
use super::{Sign, Sink};
use crate::Error;
use crate::cache::{Contents, Replicas};
use crate::graph::Graph;
use crate::search::{Backends, Outcome};
use crate::workers::Workers;

/// A leg ends with this many events or this many changes.
const LEG_EVENTS: usize = if cfg!(test) { 3 } else { 256 };
const LEG_CHANGES: usize = if cfg!(test) { 2 } else { 64 };

/// Legs near the end of a run are this many times shorter, so that the threads finish together.
const TAPER: usize = if cfg!(test) { 2 } else { 8 };

/// Work of the caller's, which the calling thread does while it waits for the first legs. It must not
/// wait for anything, since the micro-batch's results wait for it.
pub(crate) type Chore<'a> = Option<&'a mut dyn FnMut()>;

/// Every pattern must be one that is only counted, with no budget.
pub(super) struct Relay<'a> {
    pub(super) watches: &'a Watches,
    pub(super) graph: &'a Graph,
    pub(super) workers: &'a Workers,
    pub(super) backends: &'a mut Backends,
    pub(super) books: &'a mut Books,
    /// Empty at first. It takes the run's changes, and says how many of them are done: all, unless
    /// there are no replicas. Then the rest are left for rounds as soon as the workers are free.
    pub(super) pending: &'a mut Pending,
}

impl Relay<'_> {
    pub(super) fn run(
        self,
        run: Run<'_, impl Script>,
        contents: &mut Contents,
        replicas: &mut Replicas,
        chore: Chore<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let Self { watches, graph, workers, backends, books, pending } = self;
        let is_alone = replicas.copies().is_empty();
        let course = Course::new(
            watches,
            graph,
            run.script.remaining() / LEG_CHANGES + workers.len() * LEG_EVENTS * TAPER / LEG_CHANGES,
        );
        let (copies, backlogs): (Vec<_>, Vec<_>) = replicas
            .copies()
            .iter_mut()
            .map(|copy| (&mut copy.contents, Mutex::new(&mut copy.backlog)))
            .unzip();
        let stations: Vec<_> = std::iter::once(contents).chain(copies).map(Station::new).collect();
        let (run, (own_scratch, scratches)) = (Mutex::new(run), backends.cpu.scratches());

        let work = |worker: usize| {
            let _finish = Finish(&course);
            if worker == 1 {
                lay_course(&mut run.lock(), &course, workers.len());
            }
            let scratch = &mut *scratches[worker - 1].lock();
            match backlogs.get(worker - 1) {
                Some(backlog) => {
                    Runner::new(&course, &stations, worker, &mut backlog.lock(), scratch).run_to_finish()
                }
                None => runner::help_to_finish(&course, &stations, scratch),
            }
        };
        let mut reported = 0;
        let result = workers.run_beside(&work, || {
            let _finish = Finish(&course);
            chore.into_iter().for_each(|chore| chore());
            let mut runner = Runner::new(&course, &stations, 0, &mut pending.changes, own_scratch);
            loop {
                while reported < runner.passed()
                    && let Some(leg) = course.leg(reported)
                    && let Some(counts) = leg.counts.get()
                {
                    report(&leg.pending, counts, books, sink)?;
                    (reported, pending.done) = (reported + 1, pending.done + leg.pending.changes.len());
                }
                if course.is_over() || course.len().is_some_and(|len| is_alone || len == reported) {
                    return Ok(());
                }
                runner.step();
            }
        });
        pending.changes.truncate(pending.done);
        (reported..).map_while(|leg| course.leg(leg)).for_each(|leg| pending.append(&leg.pending));
        backends.add_searches(course.searches());
        result
    }
}

/// Applies the bare events to the graph. Those that the course has no room for are left for the next.
fn lay_course(run: &mut Run<'_, impl Script>, course: &Course<'_>, threads: usize) {
    let (mut len, mut goes_on) = (0, true);
    while goes_on && course.has_room(len) {
        let taper = if run.script.remaining() <= threads * LEG_EVENTS { TAPER } else { 1 };
        let mut leg = Pending::with_capacity(LEG_CHANGES / taper);
        goes_on = run.apply(LEG_EVENTS / taper, &mut leg, |leg| leg.changes.len() >= LEG_CHANGES / taper);
        if !leg.changes.is_empty() {
            course.publish(len, leg);
            len += 1;
        }
    }
    course.end_at(len);
}

fn report(
    leg: &Pending,
    counts: &[course::Counted],
    books: &mut Books,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    let mut owner_of = leg.owner_finder();
    for counted in counts {
        let (owner, outcome) =
            (owner_of(counted.change as usize), Outcome { count: counted.count, ..Outcome::default() });
        let sign = Sign::of(&leg.changes[counted.change as usize]);
        books.turn_to(owner.seq, owner.ts, sink)?;
        books.searched(counted.slot as usize, sign, outcome, counted.divisor.into(), sink)?;
    }
    Ok(())
}
