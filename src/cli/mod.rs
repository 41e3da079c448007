//! Parse flags, call, print.
//!
//! Each subcommand is a file with an `Args` and a `run`. Its flags can also be set by variables and
//! by `--config` without doing anything: see `config`.

mod failure;
mod flags;
mod setup;
mod units;

use std::process::ExitCode;

use clap::Parser;

use failure::Failure;

/// Continuous graph pattern matching: exact match deltas from edge streams.
#[derive(Parser)]
#[command(name = "motifwatch", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {}

pub(crate) fn main() -> ExitCode {
    match execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn execute() -> Result<(), Failure> {
    match Cli::parse().command {}
}
