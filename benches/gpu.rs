//! The CPU against a CUDA device. Under the emulator its times mean nothing.
//!
//! `cargo bench --bench gpu [-- VERTICES]` runs each workload with each `--backend`, on a power-law
//! graph with ten edges a vertex, and checks that the totals agree. Each time is the best of three
//! whole runs, so it includes opening the device.

use std::error::Error;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use serde_json::{Value, json};

type Outcome<T> = Result<T, Box<dyn Error>>;

const BINARY: &str = env!("CARGO_BIN_EXE_motifwatch");
const BACKENDS: [&str; 3] = ["cpu", "cuda", "auto"];

fn generate(what: &str, vertices: u64, path: &Path) -> Outcome<String> {
    let (edges, updates) = (vertices * 10, vertices);
    let flags = format!(
        "generate {what} --format jsonl --model power-law --vertex-labels 2 --vertices {vertices} \
         --edges {edges} --updates {updates}"
    );
    let status = Command::new(BINARY).args(flags.split(' ')).stdout(File::create(path)?).status()?;
    if status.success() { Ok(fs::read_to_string(path)?) } else { Err("generate failed".into()) }
}

/// The seconds, the patterns' totals, and the searches that the device finished.
fn run(backend: &str, graph: &Path, events: &Path) -> Outcome<(f64, Value, u64)> {
    let mut command = Command::new(BINARY);
    command.args(["run", "--undirected", "--emit", "summary", "--log-format", "json", "--backend", backend]);
    let began = Instant::now();
    let output = command.arg("--graph").arg(graph).arg("--events").arg(events).output()?;
    let (seconds, log) = (began.elapsed().as_secs_f64(), String::from_utf8(output.stderr)?);
    if !output.status.success() || log.contains("on the CPU") {
        return Err(format!("--backend {backend}: {log}").into());
    }
    let records = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let on_device = records.filter_map(|record| record["cuda"].as_u64()).sum();
    Ok((seconds, serde_json::from_slice::<Value>(&output.stdout)?["patterns"].take(), on_device))
}

fn main() -> Outcome<()> {
    let vertices: u64 = std::env::args().find_map(|arg| arg.parse().ok()).unwrap_or(100_000);
    let folder = tempfile::tempdir()?;
    let [graph, events] = ["graph", "events"].map(|name| folder.path().join(name));
    generate("graph", vertices, &graph)?;
    let updates = generate("stream", vertices, &events)?;
    let put = |query| format!("{}\n", json!({"op": "put_pattern", "pattern": "p", "query": query}));
    let square = put("(a:0)--(b:1)--(c:0)--(d:1)--(a)");
    let chord = json!({"op": "add_edge", "pattern": "p", "src": "a", "dst": "c"});
    let workloads = [
        ("new pattern: triangle", put("(a)--(b)--(c)--(a)")),
        ("new pattern: 4-clique", put("(a)--(b)--(c)--(d)--(a)--(c), (b)--(d)")),
        ("new pattern: square", square.clone()),
        ("square, then an edit", format!("{square}{chord}\n")),
        ("square, then updates", square + &updates),
    ];
    for (name, text) in workloads {
        fs::write(&events, text)?;
        let (mut best, mut totals) = ([(f64::INFINITY, 0); 3], Vec::new());
        for (at, backend) in BACKENDS.iter().enumerate().cycle().take(3 * BACKENDS.len()) {
            let (seconds, patterns, on_device) = run(backend, &graph, &events)?;
            best[at] = (seconds.min(best[at].0), on_device);
            totals.push(patterns);
        }
        totals.dedup();
        if totals.len() > 1 {
            return Err(format!("{name}: the back ends disagree: {totals:?}").into());
        }
        println!("{name}: {}", totals[0]["p"]);
        for (backend, (seconds, on_device)) in BACKENDS.iter().zip(best) {
            let speed = best[0].0 / seconds;
            println!("  {backend:<5} {seconds:>8.3} s {speed:>6.2}x {on_device:>8} searches on the device");
        }
    }
    Ok(())
}
