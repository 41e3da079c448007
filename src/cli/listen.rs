//! The flags that `run` and `serve` share for being watched: the listener and the logs.

use std::path::PathBuf;

use crate::Error;
use crate::service::{self, Address, BearerToken, LogFormat, LogLevel, Observer};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Watching")]
pub(crate) struct ListenArgs {
    /// Serve metrics, health, the API and the live page at PORT (on loopback) or HOST:PORT
    #[arg(long, value_name = "ADDR")]
    listen: Option<Address>,

    /// A file holding the bearer token for the API, which is closed off loopback without one
    #[arg(long, value_name = "FILE", requires = "listen")]
    token_file: Option<PathBuf>,

    /// How log lines on standard error are written
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    log_format: LogFormat,

    /// The least severe log lines to write
    #[arg(long, value_name = "LEVEL", value_enum, default_value_t)]
    log_level: LogLevel,
}

impl ListenArgs {
    pub(crate) fn is_listening(&self) -> bool {
        self.listen.is_some()
    }

    pub(crate) fn start_logs(&self) -> Result<(), Error> {
        service::init_logs(self.log_format, self.log_level)
    }

    /// Sets up logging and, with `--listen`, metrics and the listener. Call it once, before any
    /// long work, so that health checks are answered meanwhile.
    pub(crate) fn start(&self) -> Result<Observer, Error> {
        self.start_logs()?;
        let Some(address) = self.listen else { return Ok(Observer::default()) };
        let token = self.token_file.as_deref().map(BearerToken::read).transpose()?;
        Observer::listen(address, token)
    }
}
