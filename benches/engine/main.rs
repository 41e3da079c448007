//! The engine's benchmarks, on generated data. Each prints ratios taken within one run.
//!
//! `cargo bench --bench engine [-- NAME...]`, where a name is one of those in [`BENCHMARKS`].

mod data;
mod edits;
mod hub;
mod patterns;
mod scale;
mod threads;

use std::time::Instant;

use motifwatch::{Event, Monitor};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

type Benchmark = fn() -> Outcome<()>;

const BENCHMARKS: [(&str, Benchmark); 5] = [
    ("threads", threads::run),
    ("patterns", patterns::run),
    ("edits", edits::run),
    ("hub", hub::run),
    ("scale", scale::run),
];

/// The seconds that the events take, in micro-batches as from a file, and the number of deltas.
fn timed(monitor: &mut Monitor, events: &[Event]) -> Outcome<(f64, u64)> {
    let (began, mut deltas) = (Instant::now(), 0);
    for batch in events.chunks(2048) {
        monitor.apply_all(batch, |_| deltas += 1)?;
    }
    Ok((began.elapsed().as_secs_f64(), deltas))
}

fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

fn main() -> Outcome<()> {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    if let Some(unknown) = wanted.iter().find(|&want| BENCHMARKS.iter().all(|(name, _)| name != want)) {
        return Err(format!("there is no benchmark `{unknown}`").into());
    }
    for (name, run) in
        BENCHMARKS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name))
    {
        println!("\n== {name}");
        run()?;
    }
    Ok(())
}
