//! Logs and metrics.

mod logs;

pub(crate) use logs::{LogFormat, LogLevel, init_logs};
