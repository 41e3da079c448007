//! Graphs, streams and patterns from `motifwatch generate`.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use motifwatch::{Event, Monitor};

use crate::Outcome;

pub const BINARY: &str = env!("CARGO_BIN_EXE_motifwatch");

/// The flags that fix a generated graph.
pub struct Source(String);

/// A pattern as the labels of its variables and the pairs that have an edge.
#[derive(Clone)]
pub struct Sketch {
    pub labels: Vec<String>,
    pub edges: Vec<(usize, usize)>,
}

impl Source {
    pub fn new(model: &str, vertices: u64, edges: u64, labels: u32) -> Self {
        Self(format!("--model {model} --vertices {vertices} --edges {edges} --vertex-labels {labels}"))
    }

    fn command(&self, what: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.arg("generate").args(what.split(' ')).args(self.0.split(' '));
        command
    }

    pub fn write(&self, what: &str, path: &Path) -> Outcome<()> {
        let status = self.command(what).stdout(File::create(path)?).status()?;
        if status.success() { Ok(()) } else { Err(format!("generate {what} failed").into()) }
    }

    fn text(&self, what: &str) -> Outcome<String> {
        let output = self.command(what).output()?;
        if output.status.success() {
            Ok(String::from_utf8(output.stdout)?)
        } else {
            Err(String::from_utf8(output.stderr)?.into())
        }
    }

    /// An undirected monitor that holds the graph.
    pub fn load(&self) -> Outcome<Monitor> {
        let mut monitor = Monitor::builder().undirected().build();
        for line in self.text("graph --format jsonl")?.lines() {
            monitor.apply(&Event::from_json(line)?, |_| {})?;
        }
        Ok(monitor)
    }

    /// `updates` new edges, and then their removal, so that it can be run again and again.
    pub fn round_trip(&self, updates: usize) -> Outcome<Vec<Event>> {
        let text = self.text(&format!("stream --removals 0 --updates {updates} --format jsonl"))?;
        let both = text.clone() + &text.replace("add_edge", "remove_edge");
        Ok(both.lines().map(Event::from_json).collect::<Result<_, _>>()?)
    }

    /// A pattern that occurs in the graph. Its first edges are a spanning tree.
    pub fn draw(&self, size: usize, extra_edges: usize, draw: usize) -> Outcome<Sketch> {
        let mut sketch = Sketch { labels: Vec::new(), edges: Vec::new() };
        for line in
            self.text(&format!("pattern --size {size} --extra-edges {extra_edges} --draw {draw}"))?.lines()
        {
            match line.split(' ').collect::<Vec<_>>()[..] {
                ["v", _, label] => sketch.labels.push(label.to_owned()),
                ["e", src, dst, _] => sketch.edges.push((src.parse()?, dst.parse()?)),
                _ => return Err(format!("unexpected line `{line}`").into()),
            }
        }
        Ok(sketch)
    }
}

impl Sketch {
    pub fn cypher(&self) -> String {
        let node = |at: usize| format!("(v{at}:`{}`)", self.labels[at]);
        self.edges.iter().map(|&(a, b)| format!("{}-->{}", node(a), node(b))).collect::<Vec<_>>().join(", ")
    }

    pub fn put(&self, name: &str) -> Outcome<Event> {
        Ok(Event::put_pattern(name, self.cypher().parse()?))
    }
}

/// The counting run that the command-line benchmarks time.
pub fn summary_command(sketch: &Sketch, graph: &Path, threads: usize) -> Command {
    let mut command = Command::new(BINARY);
    command.args(["run", "--emit", "summary", "--skip-initial", "--query", &sketch.cypher()]);
    command.args(["--threads", &threads.to_string()]).arg("--graph").arg(graph);
    command
}

/// The `stream_seconds` of a summary, and the matches added and removed.
pub fn read_summary(text: &[u8]) -> Outcome<(f64, u64)> {
    let summary: serde_json::Value = serde_json::from_slice(text)?;
    let total = |key: &str| summary["patterns"]["query"][key].as_u64().ok_or("no count in the summary");
    Ok((
        summary["stream_seconds"].as_f64().ok_or("no time in the summary")?,
        total("added")? + total("removed")?,
    ))
}
