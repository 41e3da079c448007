//! Runs a small made-up workload on the CPU and on the device, to compare their answers and speeds.

use std::sync::Arc;
use std::time::Instant;

use super::batch::Batch;
use super::cost::{Goal, Rates, cpu_effort};
use super::delivery::DeviceDelivery;
use super::driver::{Fault, Gpu};
use super::session::Session;
use crate::cache::{Caches, Change, Contents, Effect, GraphReader, Round, Side};
use crate::graph::{BARE, Graph, LATEST, Mutations, TimeUnit, UNLABELLED, VertexId};
use crate::pattern::Pattern;
use crate::search::job::{Job, Share, Trigger};
use crate::search::searcher::Scratch;
use crate::search::{Constraint, Kernel, Matcher};

/// It has a class, injectivity constraints and a non-tree edge.
const PATTERN: &str = "(a)-->(b)-->(c)-->(d)-->(a)";
const WIDTH: usize = 4;
const VERTICES: u32 = 1024;
const DEGREE: u32 = 12;
/// The edges that are removed in one round.
const ROUND: usize = 64;

pub(super) fn calibrate(gpu: &Arc<Gpu>) -> Result<Rates, Fault> {
    let (mut graph, mut caches) = (random_graph(), Caches::default());
    let pattern = Pattern::parse(PATTERN).expect("the pattern is a valid one");
    let matcher = Matcher::acquire(&pattern, None, &mut graph, &mut caches);
    let program = &matcher.listing;
    let context = matcher.context(program, GraphReader { names: &graph.names, elements: None }, LATEST);
    let mut trial = CalibrationRun { session: Session::new(gpu), scratch: Scratch::new(Kernel::default()) };

    let contents = &caches.contents;
    let (entry, vertices) = program.root(contents, None);
    let job = Job::from_rows(context, &entry, &vertices);
    let rates = trial.time(job, contents)?;
    let rows = trial.check_listing(job, contents)?;
    trial.check_sifting(&rows, Constraint { from: 0, to: 2, ..program.shape.constraints[0] }, contents)?;

    let (link, seed) = (matcher.links[0], &program.seeds(0)[0]);
    let lists = contents.adjacency[Side::forward(link)].lists().iter();
    let pairs = lists.flat_map(|(v, list)| list.iter().map(move |w| (v, w))).take(ROUND);
    let changes: Vec<_> = pairs
        .map(|(v, w)| Change { effect: Effect::Destroys, link, v, w, inserted: false, row: BARE })
        .collect();
    let mut round = Round::default();
    caches.contents.open_round(&changes, &mut round, &caches.workers);
    let Round { moves: round, searches } = round;
    trial.session.begin_round(&round);
    let jobs = searches
        .iter()
        .map(|&(at, step)| Job::from_change(context, Trigger { changes: &changes, at, seed }, step));
    trial.check_counting(jobs.collect(), &caches.contents)?;
    caches.contents.close_round(&round);
    caches.contents.settle();
    trial.session.end_round(&round);
    trial.check_counting(vec![job], &caches.contents).map(|()| rates)
}

fn random_graph() -> Graph {
    let (mut graph, mut rng) = (Graph::new(false, TimeUnit::default()), fastrand::Rng::with_seed(1));
    let mut edges = Mutations::default();
    (0..VERTICES * DEGREE)
        .for_each(|_| edges.push_numbered(true, [(); 2].map(|()| rng.u32(..VERTICES)), UNLABELLED));
    graph.apply(&edges, ());
    graph
}

struct CalibrationRun {
    session: Session,
    scratch: Scratch,
}

impl CalibrationRun {
    fn time(&mut self, job: Job<'_>, contents: &Contents) -> Result<Rates, Fault> {
        let adjacency = &contents.adjacency;
        let whole = Batch::new(vec![job], adjacency);
        let one_row = Batch::new(vec![Job::from_rows(job.context, job.entry, &job.rows()[..1])], adjacency);
        let mut on_device = |batch| nanoseconds(|| self.session.count(batch, contents));
        // The first search also waits for the kernels to be loaded and the buffers to be made.
        on_device(&whole)?;
        let (small, large) = (on_device(&one_row)?, on_device(&whole)?);
        self.session.forget_copies();
        let words = self.session.words_to_upload(whole.sides(), adjacency);
        let upload = nanoseconds(|| self.session.count(&one_row, contents))?;
        let cpu = nanoseconds(|| Ok(job.count(Share::WHOLE, contents, &mut self.scratch)))?;
        Ok(Rates {
            cpu: cpu / cpu_effort(&job, Goal::Count, contents, &mut self.scratch),
            level: small / whole.order.levels.len() as f64,
            pair: large / whole.pairs,
            word: upload / words,
        })
    }

    fn check_counting(&mut self, jobs: Vec<Job<'_>>, contents: &Contents) -> Result<(), Fault> {
        let batch = Batch::new(jobs, &contents.adjacency);
        let found = self.session.count(&batch, contents)?;
        let expected =
            batch.jobs.iter().map(|job| job.count(Share::WHOLE, contents, &mut self.scratch).count);
        agree(expected.eq(found.iter().map(|outcome| outcome.count)))
    }

    /// Returns the matches.
    fn check_listing(&mut self, job: Job<'_>, contents: &Contents) -> Result<Vec<[VertexId; WIDTH]>, Fault> {
        let batch = Batch::new(vec![job], &contents.adjacency);
        let (mut expected, mut found) = (Vec::new(), Vec::new());
        let keep = |all: &mut Vec<[VertexId; WIDTH]>, rows: &[VertexId]| {
            all.extend_from_slice(rows.as_chunks().0);
            true
        };
        job.list(Share::WHOLE, contents, &mut self.scratch, &mut |rows| keep(&mut expected, rows));
        self.session.list(
            &batch,
            &mut DeviceDelivery::new(&batch, &mut |rows| keep(&mut found, rows)),
            contents,
        )?;
        expected.sort_unstable();
        found.sort_unstable();
        agree(found == expected).map(|()| found)
    }

    fn check_sifting(
        &mut self,
        rows: &[[VertexId; WIDTH]],
        c: Constraint,
        contents: &Contents,
    ) -> Result<(), Fault> {
        let verdicts = self.session.judge(rows.as_flattened(), WIDTH, &[c], contents)?;
        let holds = |row: &[VertexId]| contents.adjacency[c.side].holds(row[c.from], row[c.to], 0);
        agree(rows.iter().zip(verdicts).all(|(row, verdict)| u32::from(holds(row)) == verdict))
    }
}

fn agree(same: bool) -> Result<(), Fault> {
    if same { Ok(()) } else { Err(Fault::WrongAnswer) }
}

fn nanoseconds<T>(work: impl FnOnce() -> Result<T, Fault>) -> Result<f64, Fault> {
    let began = Instant::now();
    std::hint::black_box(work()?);
    Ok(began.elapsed().as_secs_f64() * 1e9)
}
