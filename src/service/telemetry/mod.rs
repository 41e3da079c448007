//! Logs and metrics.

mod exporter;
mod logs;
mod stats;

pub(super) use exporter::Exporter;
pub(crate) use logs::{LogFormat, LogLevel, init_logs, logs_are_json};
pub(super) use stats::{MonitorStats, PatternSummary};
