//! Ending the service: on a signal, or because one of its threads has.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tokio::signal::unix::{SignalKind, signal};

use crate::Error;
use crate::service::HealthReporter;

#[derive(Default)]
pub(crate) struct Stop {
    requested: OnceLock<Instant>,
    streaming: AtomicBool,
}

impl Stop {
    /// Listens for SIGTERM and SIGINT. Before the stream has begun they end the process at once,
    /// with `stop_message`, as there is nothing to commit. A second signal always does, which is as
    /// safe as a crash.
    pub(crate) fn on_signals(
        reporter: HealthReporter,
        stop_message: &'static str,
    ) -> Result<Arc<Self>, Error> {
        let failed = |error| Error::new(format!("cannot listen for signals: {error}"));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().map_err(failed)?;
        let (mut terminate, mut interrupt) = {
            let _inside = runtime.enter();
            (
                signal(SignalKind::terminate()).map_err(failed)?,
                signal(SignalKind::interrupt()).map_err(failed)?,
            )
        };
        let mut next_signal = move || {
            runtime.block_on(async {
                tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
            });
        };
        let stop = Arc::new(Self::default());
        let shared = stop.clone();
        let listen = move || {
            next_signal();
            if !shared.streaming.load(Ordering::SeqCst) {
                tracing::info!("{stop_message}");
                std::process::exit(0);
            }
            tracing::info!("stopping");
            reporter.stopping();
            shared.request();
            next_signal();
            tracing::warn!("stopped at once; the next start goes on from the last commit");
            std::process::exit(1);
        };
        std::thread::Builder::new().name("signals".into()).spawn(listen).map_err(failed)?;
        Ok(stop)
    }

    pub(super) fn begin_streaming(&self) {
        self.streaming.store(true, Ordering::SeqCst);
    }

    pub(super) fn request(&self) {
        self.requested.get_or_init(Instant::now);
    }

    pub(super) fn is_requested(&self) -> bool {
        self.requested.get().is_some()
    }

    /// Sleeps, but not much past a request to stop. Tells whether there is one.
    pub(super) fn wait(&self, time: Duration) -> bool {
        let start = Instant::now();
        while !self.is_requested() && start.elapsed() < time {
            std::thread::sleep(Duration::from_millis(50));
        }
        self.is_requested()
    }

    pub(super) fn requested_for(&self) -> Option<Duration> {
        self.requested.get().map(Instant::elapsed)
    }

    /// Requests the stop when dropped, however the thread that holds it ends.
    pub(super) fn guard(&self) -> Guard<'_> {
        Guard(self)
    }
}

pub(super) struct Guard<'a>(&'a Stop);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        self.0.request();
    }
}
