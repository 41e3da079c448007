//! Memory over a windowed stream whose ids are never used again.
//!
//! `cargo bench --bench window_memory [-- EVENTS]` pipes 100 million events into `motifwatch run` and
//! reads the process's resident size from `/proc`, so it needs Linux. It fails if the size ever gets
//! more than 10% above what it was after the first tenth.

use std::error::Error;
use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};

/// At 1,000 events a second, the window holds 100,000 edges.
const PER_SECOND: u64 = 1000;
const FLAGS: [&str; 7] = ["run", "--window", "100s", "--distinct", "--emit", "summary", "--query"];
const RING: &str = "MATCH (a:Account)-[p:PAYS]->(b)-[:PAYS]->(c)-[:PAYS]->(a) WHERE p.amount > 100";

fn resident_kib(process: u32) -> Result<u64, Box<dyn Error>> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("the process has ended")?;
    Ok(line.trim_end_matches("kB").trim().parse()?)
}

/// Both ends come from a short range that slides on, so that rings form and ids retire. A third of
/// the ids are numbers, a third short text, and a third text that is too long to be stored inline.
fn write_event(out: &mut impl Write, event: u64, rng: &mut fastrand::Rng) -> std::io::Result<()> {
    let [(src_kind, src), (dst_kind, dst)] = [(); 2].map(|()| {
        let id = event / 4 + rng.u64(..64);
        (["", "u", "a-customer-with-a-long-name-"][(id % 3) as usize], id)
    });
    let (ts, amount) = (1_600_000_000 + event / PER_SECOND, rng.u32(..1000));
    write!(
        out,
        r#"{{"op":"add_edge","src":"{src_kind}{src}","dst":"{dst_kind}{dst}","label":"PAYS","id":"t{event}","#
    )?;
    writeln!(out, r#""src_label":"Account","ts":{ts},"props":{{"amount":{amount}}}}}"#)
}

fn main() -> Result<(), Box<dyn Error>> {
    let events: u64 = std::env::args().find_map(|arg| arg.parse().ok()).unwrap_or(100_000_000);
    let mut command = Command::new(env!("CARGO_BIN_EXE_motifwatch"));
    let mut child = command.args(FLAGS).arg(RING).stdin(Stdio::piped()).spawn()?;
    let mut input = BufWriter::with_capacity(64 << 10, child.stdin.take().ok_or("no pipe")?);
    let (mut rng, mut sizes) = (fastrand::Rng::with_seed(1), Vec::new());
    println!("{:>12} {:>13}", "events", "resident MiB");
    for tenth in 0..10 {
        let end = events * (tenth + 1) / 10;
        (events * tenth / 10..end).try_for_each(|event| write_event(&mut input, event, &mut rng))?;
        input.flush()?;
        let size = resident_kib(child.id())? as f64 / 1024.0;
        println!("{end:>12} {size:>13.1}");
        sizes.push(size);
    }
    drop(input);
    if !child.wait()?.success() {
        return Err("the run failed".into());
    }
    let [at_end, at_most] = [sizes[9], sizes.iter().copied().fold(0.0, f64::max)].map(|size| size / sizes[0]);
    println!("against the first tenth: {at_end:.3}x at the end, {at_most:.3}x at most");
    if at_most > 1.1 { Err("memory grew by more than 10%".into()) } else { Ok(()) }
}
