//! Time per event and peak memory, on a graph and on one ten times its size at the same degree.

use std::fs::File;
use std::io;
use std::path::Path;
use std::process::Stdio;

use crate::Outcome;
use crate::data::{Sketch, Source, read_summary, summary_command};

const UPDATES: u64 = 500_000;

/// The process's peak resident memory in bytes. Linux only.
fn peak_bytes(process: u32) -> Outcome<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("the process has ended")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0)
}

/// Nanoseconds per event, and peak bytes. The stream is piped so that the process is still there
/// to be measured when it has read it all.
fn measure(sketch: &Sketch, graph: &Path, stream: &Path) -> Outcome<(f64, f64)> {
    let mut command = summary_command(sketch, graph, 1);
    let mut child = command.args(["--events", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut input = child.stdin.take().ok_or("no pipe")?;
    io::copy(&mut File::open(stream)?, &mut input)?;
    let bytes = peak_bytes(child.id())?;
    drop(input);
    Ok((read_summary(&child.wait_with_output()?.stdout)?.0 * 1e9 / UPDATES as f64, bytes))
}

pub fn run() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let [graph, stream] = ["graph", "stream"].map(|name| folder.path().join(name));
    let ring = |len: usize| Sketch {
        labels: (0..len).map(|label| label.to_string()).collect(),
        edges: (0..len).map(|at| (at, (at + 1) % len)).collect(),
    };
    let mut sketches = [ring(3), ring(6)];
    sketches[1].edges.extend([(0, 2), (0, 3), (0, 4), (1, 3)]);
    let mut rows = Vec::new();
    for edges in [2_400_000, 24_000_000] {
        let source = Source::new("power-law", edges / 6, edges, 6);
        source.write("graph", &graph)?;
        source.write(&format!("stream --updates {UPDATES}"), &stream)?;
        for sketch in &sketches {
            let (nanos, bytes) = measure(sketch, &graph, &stream)?;
            let (size, each) = (sketch.edges.len(), bytes / edges as f64);
            println!(
                "{edges} edges, pattern of {size}: {nanos:.0} ns an event, {:.0} MB, {each:.1} bytes an edge",
                bytes / 1e6
            );
            rows.push((nanos, bytes));
        }
    }
    for (sketch, (small, large)) in sketches.iter().zip(rows.iter().zip(&rows[sketches.len()..])) {
        println!(
            "pattern of {}: {:.2}x the time, {:.1}x the memory",
            sketch.edges.len(),
            large.0 / small.0,
            large.1 / small.1
        );
    }
    Ok(())
}
