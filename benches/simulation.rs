//! What the simulation semantics cost, per event and from scratch.
//!
//! `cargo bench --bench simulation [-- PART...]`. The parts are `events`, `skewed`, `threads`,
//! `cycle` and `search`, which run by default, and `scale`, which takes minutes and several GiB.
//!
//! "From scratch" is the time to put a pattern on a loaded graph: building its links, computing its
//! results and reporting them. It is the best of several runs.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

use motifwatch::{Event, Monitor, Pattern, Semantics};

type Outcome<T> = Result<T, Box<dyn Error>>;

const SEMANTICS: [Semantics; 6] = [
    Semantics::Simulation,
    Semantics::Dual,
    Semantics::Cardinality,
    Semantics::Strong,
    Semantics::Strict,
    Semantics::Tight,
];

const LABELS: usize = 100;
const PATTERNS: usize = 3;
const UPDATES: usize = 20_000;
const BATCH: usize = 1024;

/// A line of the graph format.
#[derive(Clone, Copy)]
enum Line {
    Vertex { id: usize, label: usize },
    Edge { src: usize, dst: usize, added: bool },
}

impl Line {
    fn parse(text: &str) -> Option<Self> {
        let mut words = text.split_ascii_whitespace();
        let (kind, a, b) = (words.next()?, words.next()?.parse().ok()?, words.next()?.parse().ok()?);
        Some(match kind {
            "v" => Self::Vertex { id: a, label: b },
            _ => Self::Edge { src: a, dst: b, added: kind == "e" },
        })
    }

    fn event(self) -> Event {
        let [mut first, mut second] = [itoa::Buffer::new(); 2];
        match self {
            Self::Vertex { id, label } => Event::add_vertex(first.format(id), Some(second.format(label))),
            Self::Edge { src, dst, added: true } => {
                Event::add_edge(first.format(src), second.format(dst), None)
            }
            Self::Edge { src, dst, added: false } => {
                Event::remove_edge(first.format(src), second.format(dst), None)
            }
        }
    }
}

/// The flags of a generated graph.
struct Source(String);

impl Source {
    fn new(model: &str, vertices: u64, edges: u64) -> Self {
        Self(format!(
            "--model {model} --vertices {vertices} --edges {edges} --vertex-labels {LABELS} --edge-labels 0"
        ))
    }

    fn each_line(&self, what: &str, mut visit: impl FnMut(Line) -> Outcome<()>) -> Outcome<()> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_motifwatch"));
        command.arg("generate").args(what.split(' ')).args(self.0.split(' '));
        let mut child = command.stdout(Stdio::piped()).spawn()?;
        let (mut out, mut text) = (BufReader::new(child.stdout.take().ok_or("no pipe")?), String::new());
        while out.read_line(&mut text)? > 0 {
            visit(Line::parse(&text).ok_or_else(|| format!("cannot read {text:?}"))?)?;
            text.clear();
        }
        if child.wait()?.success() { Ok(()) } else { Err("generate failed".into()) }
    }

    fn lines(&self, what: &str) -> Outcome<Vec<Line>> {
        let mut lines = Vec::new();
        self.each_line(what, |line| {
            lines.push(line);
            Ok(())
        })?;
        Ok(lines)
    }

    /// Returns the vertices of each label too.
    fn load(&self, threads: usize) -> Outcome<(Monitor, Vec<Vec<usize>>)> {
        let (mut monitor, mut events) = (Monitor::builder().threads(threads).build(), Vec::new());
        let mut by_label = vec![Vec::new(); LABELS];
        self.each_line("graph", |line| {
            if let Line::Vertex { id, label } = line {
                by_label[label].push(id);
            }
            events.push(line.event());
            if events.len() == 4096 {
                monitor.apply_all(&events, |_| {})?;
                events.clear();
            }
            Ok(())
        })?;
        monitor.apply_all(&events, |_| {})?;
        Ok((monitor, by_label))
    }

    /// A pattern that occurs in the graph.
    fn draw(&self, size: usize, draw: usize) -> Outcome<Drawn> {
        let (mut labels, mut paths, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for line in self.lines(&format!("pattern --size {size} --extra-edges 2 --draw {draw}"))? {
            match line {
                Line::Vertex { label, .. } => labels.push(label),
                Line::Edge { src, dst, .. } => {
                    paths.push(format!("(v{src}:`{}`)-->(v{dst}:`{}`)", labels[src], labels[dst]));
                    ends.push([labels[src], labels[dst]]);
                }
            }
        }
        Ok(Drawn { pattern: Pattern::parse(&paths.join(", "))?, ends })
    }

    fn patterns(&self) -> Outcome<Vec<Drawn>> {
        (0..PATTERNS).map(|draw| self.draw(10, draw)).collect()
    }
}

struct Drawn {
    pattern: Pattern,
    /// The labels at the ends of each edge.
    ends: Vec<[usize; 2]>,
}

/// The seconds that one event takes, and the number of its deltas.
fn timed(monitor: &mut Monitor, event: &Event) -> Outcome<(f64, u64)> {
    let (began, mut deltas) = (Instant::now(), 0);
    monitor.apply(event, |_| deltas += 1)?;
    Ok((began.elapsed().as_secs_f64(), deltas))
}

/// Puts the pattern in place of any other. Returns the seconds and the number of results.
fn from_scratch(monitor: &mut Monitor, pattern: &Pattern, semantics: Semantics) -> Outcome<(f64, u64)> {
    monitor.apply(&Event::drop_pattern("p"), |_| {})?;
    timed(monitor, &Event::put_pattern("p", pattern.clone().with_semantics(semantics)?))
}

/// The lines and then their undoing, which leaves the graph as it was.
fn there_and_back(lines: &[Line]) -> Vec<Event> {
    let undo = |&line| match line {
        Line::Edge { src, dst, added } => Line::Edge { src, dst, added: !added },
        Line::Vertex { .. } => line,
    };
    lines.iter().copied().chain(lines.iter().rev().map(undo)).map(Line::event).collect()
}

/// Applies the events one at a time.
fn mean_seconds(monitor: &mut Monitor, events: &[Event]) -> Outcome<f64> {
    let began = Instant::now();
    events.iter().try_for_each(|event| monitor.apply(event, |_| {}))?;
    Ok(began.elapsed().as_secs_f64() / events.len() as f64)
}

/// Means over the patterns.
#[derive(Clone, Copy, Default)]
struct Costs {
    results: f64,
    scratch: f64,
    event: f64,
    /// Of an event in a micro-batch, which is how `run` and `serve` take them.
    batched: f64,
    /// Of an event whose edge has the labels of a pattern edge.
    aimed: f64,
}

fn costs(source: &Source) -> Outcome<[Costs; 6]> {
    let (mut monitor, by_label) = source.load(1)?;
    // Each run has its own events, so that none finds them in the processor's cache.
    let updates = source.lines(&format!("stream --updates {}", 2 * UPDATES * PATTERNS * SEMANTICS.len()))?;
    let (mut streams, mut rng) = (updates.chunks(UPDATES), fastrand::Rng::with_seed(1));
    let (mut costs, share) = ([Costs::default(); 6], 1.0 / PATTERNS as f64);
    for Drawn { pattern, ends } in source.patterns()? {
        for (costs, semantics) in costs.iter_mut().zip(SEMANTICS) {
            let (first, _) = from_scratch(&mut monitor, &pattern, semantics)?;
            let (second, results) = from_scratch(&mut monitor, &pattern, semantics)?;
            costs.scratch += first.min(second) * share;
            costs.results += results as f64 * share;
            let stream = there_and_back(streams.next().ok_or("too few updates")?);
            costs.event += mean_seconds(&mut monitor, &stream)? * share;
            let (stream, began) = (there_and_back(streams.next().ok_or("too few updates")?), Instant::now());
            stream.chunks(BATCH).try_for_each(|events| monitor.apply_all(events, |_| {}))?;
            costs.batched += began.elapsed().as_secs_f64() / stream.len() as f64 * share;
            let aim = |labels: &[usize; 2]| {
                let [src, dst] = labels.map(|label| by_label[label][rng.usize(..by_label[label].len())]);
                Line::Edge { src, dst, added: true }
            };
            let aimed: Vec<_> = ends.iter().cycle().take(UPDATES / 25).map(aim).collect();
            costs.aimed += mean_seconds(&mut monitor, &there_and_back(&aimed))? * share;
        }
    }
    Ok(costs)
}

fn events(model: &str) -> Outcome<()> {
    let (small, large) = (Source::new(model, 100_000, 1_600_000), Source::new(model, 1_000_000, 16_000_000));
    let (small, large) = (costs(&small)?, costs(&large)?);
    println!("{model}, 1M vertices and 16M edges, one thread; growth is over a graph a tenth the size");
    println!("semantics    results  scratch ms  event us  cheaper  growth  batched us  growth  aimed us");
    for ((semantics, small), large) in SEMANTICS.iter().zip(small).zip(large) {
        println!(
            "{semantics:<11} {:>8.0} {:>11.1} {:>9.2} {:>7.0}x {:>6.2}x {:>11.2} {:>6.2}x {:>9.2}",
            large.results,
            large.scratch * 1e3,
            large.event * 1e6,
            large.scratch / large.event,
            large.event / small.event,
            large.batched * 1e6,
            large.batched / small.batched,
            large.aimed * 1e6,
        );
    }
    Ok(())
}

fn threads() -> Outcome<()> {
    let source = Source::new("uniform", 1_000_000, 16_000_000);
    let (mut monitors, patterns) = ([source.load(1)?.0, source.load(2)?.0], source.patterns()?);
    println!("from scratch on 1M vertices and 16M edges\nsemantics    1 thread ms  2 threads ms  speed-up");
    for semantics in SEMANTICS {
        let mut means = [0.0; 2];
        for Drawn { pattern, .. } in &patterns {
            let mut best = [f64::INFINITY; 2];
            for turn in (0..2).cycle().take(6) {
                best[turn] = best[turn].min(from_scratch(&mut monitors[turn], pattern, semantics)?.0);
            }
            means = [0, 1].map(|turn| means[turn] + best[turn] * 1e3 / PATTERNS as f64);
        }
        println!("{semantics:<11} {:>12.1} {:>13.1} {:>8.2}x", means[0], means[1], means[0] / means[1]);
    }
    Ok(())
}

fn cycle() -> Outcome<()> {
    const LEN: usize = 1_000_000;
    let edge = |src, added| Line::Edge { src, dst: (src + 1) % LEN, added }.event();
    let mut monitor = Monitor::builder().build();
    (0..LEN).try_for_each(|id| monitor.apply(&Line::Vertex { id, label: id % 2 }.event(), |_| {}))?;
    (1..LEN).try_for_each(|src| monitor.apply(&edge(src, true), |_| {}))?;
    let pattern = Pattern::parse("(a:`0`)-->(b:`1`)-->(a)")?;
    println!("a cycle of {LEN} vertices\nsemantics     deltas  close ms  open ms");
    for (index, semantics) in SEMANTICS.into_iter().enumerate() {
        from_scratch(&mut monitor, &pattern, semantics)?;
        let (close, added) = timed(&mut monitor, &edge(0, true))?;
        let (open, removed) = timed(&mut monitor, &edge(0, false))?;
        // No ball holds the whole cycle.
        assert_eq!([added, removed], [if index < 3 { LEN as u64 } else { 0 }; 2]);
        println!("{semantics:<11} {added:>8} {:>9.0} {:>8.0}", close * 1e3, open * 1e3);
    }
    Ok(())
}

/// Isomorphism, whose first search starts from what cardinality simulation leaves.
fn search() -> Outcome<()> {
    println!("100-vertex patterns on 100,000 vertices and 1.6M edges\nsemantics       results  scratch ms");
    let source = Source::new("uniform", 100_000, 1_600_000);
    let (mut monitor, _) = source.load(1)?;
    for draw in 0..PATTERNS {
        let Drawn { pattern, .. } = source.draw(100, draw)?;
        for semantics in [Semantics::Dual, Semantics::Isomorphism] {
            let (seconds, results) = from_scratch(&mut monitor, &pattern, semantics)?;
            println!("{semantics:<11} {results:>11} {:>11.1}", seconds * 1e3);
        }
    }
    Ok(())
}

fn scale() -> Outcome<()> {
    let source = Source::new("uniform", 10_000_000, 250_000_000);
    let Drawn { pattern, ends } = source.draw(20, 0)?;
    let began = Instant::now();
    let (mut monitor, _) = source.load(1)?;
    println!("10M vertices and 250M edges, generated and loaded in {:.0} s", began.elapsed().as_secs_f64());
    for _ in 0..3 {
        let (seconds, results) = from_scratch(&mut monitor, &pattern, Semantics::Dual)?;
        println!("dual, 20 vertices and {} edges, one thread: {seconds:.3} s, {results} results", ends.len());
    }
    let status = std::fs::read_to_string("/proc/self/status")?;
    println!(
        "peak memory: {}",
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?.trim()
    );
    Ok(())
}

fn main() -> Outcome<()> {
    let mut parts: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    if parts.is_empty() {
        parts = ["events", "skewed", "threads", "cycle", "search"].map(String::from).into();
    }
    parts.iter().try_for_each(|part| match part.as_str() {
        "events" => events("uniform"),
        "skewed" => events("power-law"),
        "threads" => threads(),
        "cycle" => cycle(),
        "search" => search(),
        "scale" => scale(),
        _ => {
            Err(format!("no part {part}; there are events, skewed, threads, cycle, search and scale").into())
        }
    })
}
