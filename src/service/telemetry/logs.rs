//! Log lines on standard error, as text or JSON.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use tracing::Level;

use crate::Error;

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
pub(crate) enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

static JSON: AtomicBool = AtomicBool::new(false);

/// Whether a program reads standard error, so that even the last message must be a log record.
pub(crate) fn logs_are_json() -> bool {
    JSON.load(Ordering::Relaxed)
}

/// Sends the process's `tracing` events to standard error, one line each.
pub(crate) fn init_logs(format: LogFormat, level: LogLevel) -> Result<(), Error> {
    JSON.store(matches!(format, LogFormat::Json), Ordering::Relaxed);
    let level = match level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    let logs = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .log_internal_errors(false)
        .with_writer(|| OneLine(io::stderr()));
    match format {
        LogFormat::Text => logs.try_init(),
        LogFormat::Json => logs.json().flatten_event(true).try_init(),
    }
    .map_err(|cause| Error::new(format!("cannot set up logging: {cause}")))
}

/// Takes each write as one log record and escapes the control characters within it, so that an id
/// can neither forge a line nor steer a terminal. The escapes are valid inside a JSON string.
struct OneLine<W>(W);

impl<W: Write> Write for OneLine<W> {
    fn write(&mut self, record: &[u8]) -> io::Result<usize> {
        let mut line = Vec::with_capacity(record.len());
        for c in String::from_utf8_lossy(record.strip_suffix(b"\n").unwrap_or(record)).chars() {
            match c {
                '\n' => line.extend_from_slice(b"\\n"),
                c if c.is_control() => write!(line, "\\u{:04x}", u32::from(c))?,
                c => write!(line, "{c}")?,
            }
        }
        line.push(b'\n');
        self.0.write_all(&line)?;
        Ok(record.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_stays_on_one_line() {
        let mut out = OneLine(Vec::new());
        out.write_all("id=é\nERROR forged\r\u{1b}[2J\u{9b}\n".as_bytes()).unwrap();
        assert_eq!(String::from_utf8(out.0).unwrap(), "id=é\\nERROR forged\\u000d\\u001b[2J\\u009b\n");
    }
}
