//! What it costs to take in events that match nothing, on one thread.
//!
//! `cargo bench --bench ingest [-- EVENTS]` times `motifwatch run` on JSON Lines that match nothing,
//! beside a loop that only parses the same file with `serde_json` into a borrowed struct. Each time is
//! the best of three, and the two sides take turns.

use std::error::Error;
use std::fs::File;
use std::hint::black_box;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use motifwatch::Event;

type Outcome<T> = Result<T, Box<dyn Error>>;

const BINARY: &str = env!("CARGO_BIN_EXE_motifwatch");

/// The data has the labels `0` and `1`, but not `none`.
const WORKLOADS: [(&str, &str); 2] = [
    ("no pattern has the edges' label", "(a)-[:none]->(b)-[:none]->(c)-[:none]->(a)"),
    ("the edges fit part of a pattern", "(a:0)-[:0]->(b:1)-[:0]->(c:none)-[:0]->(a)"),
];

#[derive(serde::Deserialize)]
struct Bare<'a> {
    op: &'a str,
    src: &'a str,
    dst: &'a str,
    label: Option<&'a str>,
}

fn generate(what: &str, flags: &str, path: &Path) -> Outcome<()> {
    let mut command = Command::new(BINARY);
    command.args(["generate", what, "--format", "jsonl"]).args(flags.split(' ')).stdout(File::create(path)?);
    if command.status()?.success() { Ok(()) } else { Err("generate failed".into()) }
}

fn time_lines(path: &Path, mut parse: impl FnMut(&str) -> Outcome<()>) -> Outcome<f64> {
    let began = Instant::now();
    let (mut file, mut line) = (BufReader::with_capacity(64 << 10, File::open(path)?), String::new());
    while file.read_line(&mut line)? > 0 {
        parse(&line)?;
        line.clear();
    }
    Ok(began.elapsed().as_secs_f64())
}

fn time_run(query: &str, graph: &Path, stream: &Path) -> Outcome<f64> {
    let mut command = Command::new(BINARY);
    command.args(["run", "--threads", "1", "--emit", "summary", "--query", query]);
    let output = command.arg("--graph").arg(graph).arg("--events").arg(stream).output()?;
    let summary: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    if summary["patterns"]["query"]["added"] != 0 {
        return Err("the events were meant to match nothing".into());
    }
    Ok(summary["stream_seconds"].as_f64().ok_or("no time in the summary")?)
}

fn main() -> Outcome<()> {
    let events: u64 = std::env::args().find_map(|arg| arg.parse().ok()).unwrap_or(5_000_000);
    let folder = tempfile::tempdir()?;
    let [graph, stream] = ["graph", "stream"].map(|name| folder.path().join(name));
    for (vertices, edges) in [(10_000, 60_000), (400_000, 2_400_000)] {
        let flags = format!("--model power-law --vertices {vertices} --edges {edges} --updates {events}");
        generate("graph", &flags, &graph)?;
        generate("stream", &flags, &stream)?;
        let mut best = [f64::INFINITY; 4];
        for _ in 0..3 {
            let bare = time_lines(&stream, |line| {
                let Bare { op, src, dst, label } = serde_json::from_str(line)?;
                black_box((op, src, dst, label));
                Ok(())
            })?;
            let parsing = time_lines(&stream, |line| {
                black_box(Event::from_json(line)?);
                Ok(())
            })?;
            let [unrelated, related] = WORKLOADS.map(|(_, query)| time_run(query, &graph, &stream));
            let times = [bare, parsing, unrelated?, related?];
            best = std::array::from_fn(|at| best[at].min(times[at]));
        }
        println!("{events} adds and removes on a graph of {edges} edges");
        let names = ["serde_json alone", "Event::from_json alone", WORKLOADS[0].0, WORKLOADS[1].0];
        for (name, seconds) in names.iter().zip(best) {
            println!(
                "  {name:<32} {:>6.0} ns an event {:>6.2}x",
                seconds * 1e9 / events as f64,
                seconds / best[0]
            );
        }
    }
    Ok(())
}
