//! The commands that the benchmarks run.

use std::process::{Command, Output};

use crate::Outcome;

const BINARY: &str = env!("CARGO_BIN_EXE_motifwatch");

pub fn generate(payments: u64) -> Command {
    let mut command = Command::new(BINARY);
    command.args(["generate", "payments", "--updates", &payments.to_string()]);
    command
}

pub fn watch(query: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.args(["run", "--query", query]);
    command
}

/// The standard output, if the command succeeded.
pub fn succeeded(output: Output) -> Outcome<Vec<u8>> {
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr)).into())
    }
}

/// What `--emit summary` says.
pub struct Summary {
    pub events: u64,
    pub seconds: f64,
    pub added: u64,
}

impl Summary {
    pub fn of(output: Output) -> Outcome<Self> {
        let summary: serde_json::Value = serde_json::from_slice(&succeeded(output)?)?;
        Ok(Self {
            events: summary["events"].as_u64().ok_or("no events in the summary")?,
            seconds: summary["stream_seconds"].as_f64().ok_or("no time in the summary")?,
            added: summary["patterns"]["query"]["added"].as_u64().ok_or("no count in the summary")?,
        })
    }
}
