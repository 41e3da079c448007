//! The CUDA back end: which searches go to the device, and what happens when it fails.
//!
//! The host's caches stay the truth, and the device holds only copies. So whatever the device does
//! not finish the CPU can, on the very same state.

mod batch;
mod calibration;
mod cost;
mod delivery;
mod device;
mod driver;
mod frontier;
mod lists;
mod mirror;
mod order;
mod scan;
mod session;
mod tables;

use std::sync::Arc;
use std::time::{Duration, Instant};

use batch::Batch;
use cost::{Goal, Savings, Work, cpu_effort, rough_effort};
use delivery::{DeviceDelivery, hand_over};
pub(crate) use device::Device;
use driver::Fault;
use session::{DeviceRows, Session};

use super::job::{Job, Outcome};
use super::list::Consumer;
use super::searcher::Scratch;
use super::shape::Constraint;
use super::usage::Usage;
use crate::cache::{Change, Contents, Side};
use crate::graph::VertexId;

/// No device beats the CPU at fewer estimated nanoseconds than these, so it is not even asked.
const TRIFLE: f64 = 2e5;
/// About what it takes to open a device and calibrate it.
const OPENING: f64 = 1e8;
/// The CPU's estimated time to test one cached match against one constraint.
const SIFTING: f64 = 20.0;
/// The device visits every match, where the CPU may count by formula. A count is not eligible if it
/// would try more pairs than `ENDLESS`, and `SHORTCUT` for each nanosecond that the CPU takes.
const ENDLESS: f64 = 1e7;
const SHORTCUT: f64 = 100.0;
/// With more variables than this in one id order, only the CPU's look-ahead avoids the dead ends.
const ORDERED_VARIABLES: u32 = 10;
/// The vertices that the matches of a round may take on the host while they wait their turn.
const WAITING_ROOM: usize = 1 << 24;
/// How long the device is left alone after work did not fit even in the smallest chunks.
const REST: Duration = Duration::from_secs(10);

/// Where the matches of a job that the device has taken come from.
pub(super) enum DeviceRoute<'a> {
    /// They have been found, with those of the round's other jobs.
    Waiting(DeviceRows),
    /// The device is to list them when they are read.
    Device(Box<Batch<'a>>),
}

enum State {
    Unopened,
    Open(Box<Session>),
    /// For good: most errors of a device last as long as the process.
    Closed,
}

/// One monitor's use of the device.
pub(super) struct Offload {
    device: Arc<Device>,
    state: State,
    threads: f64,
    savings: Savings,
    resting_until: Option<Instant>,
    /// The open round, while there is no session to tell.
    round: Vec<Change>,
    /// For estimates, and for finishing what the device did not.
    scratch: Scratch,
    usage: Usage,
}

impl Offload {
    pub(super) fn new(device: Arc<Device>, threads: usize, scratch: Scratch) -> Self {
        let open = |opened: &device::Opened| State::Open(Box::new(Session::new(&opened.gpu)));
        Self {
            state: device.opened().map_or(State::Unopened, open),
            device,
            threads: threads as f64,
            savings: Savings::default(),
            resting_until: None,
            round: Vec::new(),
            scratch,
            usage: Usage::default(),
        }
    }

    /// All but the CPU's share.
    pub(super) fn usage(&self) -> Usage {
        let gpu = self.device.opened().map(|opened| &opened.gpu);
        Usage {
            is_open: matches!(self.state, State::Open(_)),
            launches: gpu.map_or(0, |gpu| gpu.launches()),
            uploaded_bytes: gpu.map_or(0, |gpu| gpu.uploaded_bytes()),
            ..self.usage
        }
    }

    pub(super) fn begin_round(&mut self, round: &[Change]) {
        match &mut self.state {
            State::Unopened => round.clone_into(&mut self.round),
            State::Open(session) => session.begin_round(round),
            State::Closed => {}
        }
    }

    pub(super) fn end_round(&mut self, round: &[Change]) {
        self.round.clear();
        if let State::Open(session) = &mut self.state {
            session.end_round(round);
        }
    }

    pub(super) fn count_one(&mut self, job: &Job<'_>, contents: &Contents) -> Option<Outcome> {
        self.count(std::slice::from_ref(job), contents).pop().map(|(_, outcome)| outcome)
    }

    pub(super) fn list_one(
        &mut self,
        job: &Job<'_>,
        contents: &Contents,
        out: Consumer<'_>,
    ) -> Option<Outcome> {
        let route = self.route(std::slice::from_ref(job), |_| true, contents).pop()??;
        Some(self.list(job, route, contents, out))
    }

    /// The jobs that the device counted, by index.
    pub(super) fn count(&mut self, jobs: &[Job<'_>], contents: &Contents) -> Vec<(usize, Outcome)> {
        let mut outcomes = Vec::new();
        for group in self.groups(jobs, |_| true, contents) {
            let Some(batch) = self.accept(jobs, &group, Goal::Count, contents) else { continue };
            let Some(counted) = self.on_device(|session| session.count(&batch, contents)) else { continue };
            // Of several jobs that were stopped together, the CPU finds out which is to blame.
            if group.len() == 1 || !counted[0].cut_short {
                self.usage.device_searches += group.len() as u64;
                outcomes.extend(group.into_iter().zip(counted));
            }
        }
        outcomes
    }

    /// Decides on each job that is expected to be read, and searches those that go well together.
    /// Empty if the device takes none.
    pub(super) fn route<'a>(
        &mut self,
        jobs: &[Job<'a>],
        expected: impl Fn(usize) -> bool,
        contents: &Contents,
    ) -> Vec<Option<DeviceRoute<'a>>> {
        let (mut routes, mut room) = (Vec::new(), WAITING_ROOM);
        for group in self.groups(jobs, expected, contents) {
            let Some(batch) = self.accept(jobs, &group, Goal::List, contents) else { continue };
            routes.resize_with(jobs.len(), || None);
            if let [index] = group[..] {
                routes[index] = Some(DeviceRoute::Device(Box::new(batch)));
            } else if let Some(found) =
                self.on_device(|session| session.gather(&batch, room, contents)).flatten()
            {
                for (&index, found) in group.iter().zip(found) {
                    room -= found.rows.len();
                    routes[index] = Some(DeviceRoute::Waiting(found));
                }
            } else {
                for index in group {
                    let alone = self.accept(jobs, &[index], Goal::List, contents);
                    routes[index] = alone.map(|batch| DeviceRoute::Device(Box::new(batch)));
                }
            }
        }
        routes
    }

    /// Lists a job's matches, and falls back on the CPU for those that the device does not get to.
    pub(super) fn list(
        &mut self,
        job: &Job<'_>,
        route: DeviceRoute<'_>,
        contents: &Contents,
        out: Consumer<'_>,
    ) -> Outcome {
        let outcome = match route {
            DeviceRoute::Waiting(DeviceRows { rows, spent }) => {
                let is_wanted =
                    !job.context.cancellation.is_some_and(|cancellation| cancellation.is_cancelled());
                Outcome { count: 0, spent, cut_short: !(is_wanted && hand_over(job, &rows, out)) }
            }
            DeviceRoute::Device(batch) => {
                let mut delivery = DeviceDelivery::new(&batch, out);
                match self.on_device(|session| session.list(&batch, &mut delivery, contents)) {
                    Some(outcome) => outcome,
                    None => return delivery.finish_on_cpu(contents, &mut self.scratch),
                }
            }
        };
        self.usage.device_searches += 1;
        outcome
    }

    /// Takes the rows that break a constraint out of `rows` and gives them to `broken`, as far as
    /// the device gets. Returns the rows that it did not judge, which it takes out too.
    pub(super) fn sift<E>(
        &mut self,
        rows: &mut Vec<VertexId>,
        width: usize,
        constraints: &[Constraint],
        contents: &Contents,
        mut broken: impl FnMut(&[VertexId]) -> Result<(), E>,
    ) -> Result<Vec<VertexId>, E> {
        let tests = (rows.len() / width * constraints.len()) as f64;
        let work = Work { cpu: tests * SIFTING, levels: 1, pairs: tests };
        let (sides, words) = (constraints.iter().map(|c| c.side), rows.len() as f64);
        let is_worth_it = !self.is_away() && (self.takes_all() || self.wins(&work, sides, words, contents));
        if tests == 0.0 || !is_worth_it {
            return Ok(std::mem::take(rows));
        }
        let (mut judged, mut kept, mut out) = (0, 0, Vec::new());
        while judged < rows.len()
            && let Some(verdicts) =
                self.on_device(|session| session.judge(&rows[judged..], width, constraints, contents))
        {
            for verdicts in verdicts.chunks(delivery::BLOCK_ROWS) {
                for &verdict in verdicts {
                    if verdict == 0 {
                        out.extend_from_slice(&rows[judged..judged + width]);
                    } else {
                        rows.copy_within(judged..judged + width, kept);
                        kept += width;
                    }
                    judged += width;
                }
                broken(&out)?;
                out.clear();
            }
        }
        let rest = rows.split_off(judged);
        rows.truncate(kept);
        self.usage.device_searches += u64::from(rest.is_empty());
        Ok(rest)
    }

    fn takes_all(&self) -> bool {
        self.device.opened().is_some_and(|opened| opened.rates.is_none())
    }

    fn is_away(&self) -> bool {
        matches!(self.state, State::Closed) || self.resting_until.is_some_and(|until| Instant::now() < until)
    }

    /// The indexes of the wanted jobs that are worth a closer look, in groups that can be one batch.
    fn groups(
        &self,
        jobs: &[Job<'_>],
        wanted: impl Fn(usize) -> bool,
        contents: &Contents,
    ) -> Vec<Vec<usize>> {
        let is_notable = |indexes: &mut dyn Iterator<Item = usize>| {
            let efforts = indexes.map(|index| rough_effort(&jobs[index], &contents.adjacency));
            self.takes_all() || efforts.sum::<f64>() / self.threads > TRIFLE
        };
        let indexes = (0..jobs.len()).filter(|&index| wanted(index) && !jobs[index].rows().is_empty());
        if self.is_away() || !is_notable(&mut indexes.clone()) {
            return Vec::new();
        }
        let mut indexes: Vec<usize> = indexes.collect();
        indexes.sort_by_key(|&index| std::ptr::from_ref(jobs[index].entry));
        let is_single =
            |job: &Job<'_>| job.rows().len() == job.entry.given.len() && job.context.within.is_none();
        let go_together = |&a: &usize, &b: &usize| {
            std::ptr::eq(jobs[a].entry, jobs[b].entry) && is_single(&jobs[a]) && is_single(&jobs[b])
        };
        let groups = indexes.chunk_by(go_together).filter(|group| is_notable(&mut group.iter().copied()));
        groups.map(<[usize]>::to_vec).collect()
    }

    /// The group as a batch, if it is for the device.
    fn accept<'a>(
        &mut self,
        jobs: &[Job<'a>],
        group: &[usize],
        goal: Goal,
        contents: &Contents,
    ) -> Option<Batch<'a>> {
        let (first, adjacency) = (&jobs[group[0]], &contents.adjacency);
        let shape = &first.context.program.shape;
        // Whether a change of a condition's input changes a result is for the host to find out.
        let is_eligible = first.entry.given.len() < shape.len()
            && first.conditional_trigger().is_none()
            && shape.smaller.iter().all(|smaller| smaller.count_ones() < ORDERED_VARIABLES)
            && u32::try_from(first.rows().len()).is_ok();
        if !is_eligible || self.is_away() {
            return None;
        }
        let batch = Batch::new(group.iter().map(|&index| jobs[index]).collect(), adjacency);
        let pairs = batch.pairs;
        let cpu: f64 = batch.jobs.iter().map(|job| cpu_effort(job, goal, contents, &mut self.scratch)).sum();
        if goal == Goal::Count && pairs > ENDLESS.max(cpu * SHORTCUT) {
            return None;
        }
        let work = Work { cpu: cpu / self.threads, levels: batch.order.levels.len(), pairs };
        let words = (batch.starts() * batch.given()) as f64;
        (self.takes_all() || self.wins(&work, batch.sides(), words, contents)).then_some(batch)
    }

    /// Whether the device is the quicker way to do work that reads these sides and uploads `words` more.
    fn wins(
        &mut self,
        work: &Work,
        sides: impl Iterator<Item = Side>,
        words: f64,
        contents: &Contents,
    ) -> bool {
        if work.cpu < TRIFLE {
            return false;
        }
        if matches!(self.state, State::Unopened) && self.savings.afford(work.cpu, OPENING) {
            self.state = self.device.open().map_or(State::Closed, |opened| {
                let mut session = Box::new(Session::new(&opened.gpu));
                session.begin_round(&self.round);
                State::Open(session)
            });
        }
        let rates = self.device.opened().and_then(|opened| opened.rates);
        let (State::Open(session), Some(rates)) = (&self.state, rates) else { return false };
        let gain = rates.gain(work) - words * rates.word;
        self.savings.afford(gain, session.words_to_upload(sides, &contents.adjacency) * rates.word)
    }

    /// `None` if the device did not finish, and the CPU must.
    fn on_device<T>(&mut self, work: impl FnOnce(&mut Session) -> Result<T, Fault>) -> Option<T> {
        let is_away = self.is_away();
        let (State::Open(session), false) = (&mut self.state, is_away) else { return None };
        let result = work(session);
        self.usage.shortages = session.shortages;
        match &result {
            Ok(_) => {}
            Err(fault @ Fault::Runaway) => tracing::debug!("redoing a search on the CPU: {fault}"),
            Err(fault @ Fault::OutOfMemory) => {
                if self.resting_until.replace(Instant::now() + REST).is_none() {
                    tracing::warn!("searching on the CPU whenever the work does not fit: {fault}");
                }
            }
            Err(fault) => {
                tracing::warn!("redoing the search on the CPU, and staying there: {fault}");
                self.usage.errors += 1;
                self.state = State::Closed;
            }
        }
        result.ok()
    }
}
