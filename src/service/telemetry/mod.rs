//! Logs and metrics.

mod board;
mod exporter;
mod logs;

pub(super) use board::{Board, Row};
pub(super) use exporter::Exporter;
pub(crate) use logs::{LogFormat, LogLevel, init_logs, logs_are_json};
