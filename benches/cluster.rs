//! Clusters of 1, 2 and 4 processes on loopback, beside the single-process engine.
//!
//! `cargo bench --features cluster --bench cluster [-- EDGES] [isomorphism|dual]` generates a graph of 10
//! million edges and a stream of changes to it. Peak memory comes from `/proc`, so it needs Linux. It
//! fails if any counts differ, or if one of 4 processes takes over 35% of what 1 takes.

#[path = "../tests/cluster/hosts.rs"]
mod hosts;

use std::error::Error;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const UPDATES: u64 = 200_000;
const QUERY: &str = "MATCH (a:`0`)-->(b:`1`)-->(c:`2`)-->(a)";

struct Figures {
    summary: Value,
    /// Of each process.
    peak_mib: Vec<f64>,
    /// While loading, and in all.
    bytes_shipped: Vec<f64>,
}

fn program(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_motifwatch"));
    command.current_dir(folder).args(words.split_whitespace());
    command
}

fn peak_mib(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(peak.trim_end_matches("kB").trim().parse::<f64>().ok()? / 1024.0)
}

/// With 0 processes, measures the single-process engine.
fn measure(folder: &Path, semantics: &str, processes: usize) -> Result<Figures> {
    fs::write(folder.join("hosts"), hosts::on_loopback(processes))?;
    let words =
        "run --graph graph --events stream --directed --emit summary --log-format json --log-level debug";
    let mut children = Vec::new();
    for process in 0..processes.max(1) {
        let mut command = program(folder, words);
        command
            .args(["--query", QUERY, "--semantics", semantics])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        if processes > 0 {
            command.args(["--cluster", "hosts", "--process", &process.to_string()]);
        }
        children.push(command.spawn()?);
    }
    let mut peaks = vec![0.0; children.len()];
    while children[0].try_wait()?.is_none() {
        for (child, peak) in children.iter().zip(&mut peaks) {
            *peak = peak_mib(child.id()).unwrap_or(*peak);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    let outputs =
        children.into_iter().map(|child| child.wait_with_output()).collect::<std::io::Result<Vec<_>>>()?;
    if let Some(failed) = outputs.iter().find(|output| !output.status.success()) {
        return Err(String::from_utf8_lossy(&failed.stderr).into());
    }
    let log = serde_json::Deserializer::from_slice(&outputs[0].stderr).into_iter::<Value>();
    let log = log.collect::<serde_json::Result<Vec<_>>>()?;
    let bytes_shipped = log.iter().filter_map(|line| line["bytes_shipped"].as_f64()).collect();
    Ok(Figures { summary: serde_json::from_slice(&outputs[0].stdout)?, peak_mib: peaks, bytes_shipped })
}

/// Prints a table, and returns the share of one process's memory that the largest of four takes.
fn compare(folder: &Path, semantics: &str, edges: u64) -> Result<f64> {
    println!("\n{semantics}");
    println!("processes  peak MiB  of 1  load s   events/s  bytes/edge  bytes/event  each peak");
    let (mut counts, mut of_one, mut share) = (None, None, 0.0);
    for processes in [0, 1, 2, 4] {
        let Figures { summary, peak_mib, bytes_shipped } = measure(folder, semantics, processes)?;
        if *counts.get_or_insert_with(|| summary["patterns"].clone()) != summary["patterns"] {
            return Err(format!("{processes} processes count differently: {summary}").into());
        }
        let seconds = |key: &str| summary[key].as_f64().ok_or("the summary has no time");
        let (load, rate) = (seconds("load_seconds")?, UPDATES as f64 / seconds("stream_seconds")?);
        let peak = peak_mib.iter().copied().fold(0.0, f64::max);
        if processes == 0 {
            println!("{:>9} {peak:>9.0} {:>5} {load:>7.1} {rate:>10.0}", "single", "");
            continue;
        }
        let [loading, all] = bytes_shipped[..] else { return Err("the log has no byte counts".into()) };
        let (per_edge, per_event) = (loading / edges as f64, (all - loading) / UPDATES as f64);
        share = peak / *of_one.get_or_insert(peak);
        let percent = share * 100.0;
        println!(
            "{processes:>9} {peak:>9.0} {percent:>4.1}% {load:>7.1} {rate:>10.0} {per_edge:>11.1} {per_event:>12.1}  {peak_mib:.0?}"
        );
    }
    println!("all count {}", counts.unwrap_or_default());
    Ok(share)
}

fn main() -> Result<()> {
    let edges: u64 = std::env::args().find_map(|arg| arg.parse().ok()).unwrap_or(10_000_000);
    let folder = tempfile::tempdir()?;
    for (what, more) in [("graph", String::new()), ("stream", format!("--updates {UPDATES}"))] {
        let words =
            format!("generate {what} --model power-law --vertices {} --edges {edges} {more}", edges / 10);
        if !program(folder.path(), &words).stdout(File::create(folder.path().join(what))?).status()?.success()
        {
            return Err(format!("cannot generate the {what}").into());
        }
    }
    let all = ["isomorphism", "dual"];
    let chosen = all.into_iter().find(|name| std::env::args().any(|arg| arg == *name));
    let mut worst = 0.0;
    for semantics in all.into_iter().filter(|&name| chosen.is_none_or(|chosen| chosen == name)) {
        worst = compare(folder.path(), semantics, edges)?.max(worst);
    }
    if worst > 0.35 { Err("one of 4 processes takes over 35% of what 1 takes".into()) } else { Ok(()) }
}
