//! Continuous graph pattern matching: events in, exact match deltas out.
#![allow(dead_code, unused_imports, unused_variables)]

mod cache;
mod cli;
mod error;
mod format;
mod generate;
mod graph;
mod monitor;
mod pattern;
mod replay;
mod search;
mod service;
mod simulation;
mod workers;

pub use error::Error;
#[cfg(fuzzing)]
pub use format::checks;
pub use graph::Value;
pub use monitor::{Delta, Event, Monitor, MonitorBuilder};
pub use pattern::{Pattern, Semantics};

/// The entry point of the binary. Not part of the library's API.
#[doc(hidden)]
pub fn command_line() -> std::process::ExitCode {
    cli::main()
}
