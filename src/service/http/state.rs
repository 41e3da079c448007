//! The state through which the engine's thread and the listener's talk.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::error::Refusal;
use super::feed::Feed;
use crate::monitor::Page;
use crate::service::telemetry::{Board, Exporter};

/// The longest that one read may hold up the stream.
pub(super) const READ_LIMIT: Duration = Duration::from_millis(200);

/// A request for a page of matches. The answer carries the `seq` that it is true for.
pub(super) struct Read {
    pub(super) pattern: String,
    pub(super) vertex: Option<String>,
    pub(super) offset: u64,
    pub(super) limit: usize,
    pub(super) answer: oneshot::Sender<(u64, Option<Page>)>,
}

pub(super) struct Shared {
    pub(super) started: Instant,
    /// `None` until loading or recovery is over.
    pub(super) board: Mutex<Option<Arc<Board>>>,
    pub(super) lag: Mutex<Option<u64>>,
    pub(super) stopping: AtomicBool,
    pub(super) reads: crossbeam::channel::Sender<Read>,
    pub(super) feed: Feed,
    pub(super) exporter: Exporter,
}

impl Shared {
    pub(super) fn board(&self) -> Result<Arc<Board>, Refusal> {
        let board = self.board.lock().clone();
        board.ok_or_else(|| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "still loading or recovering"))
    }

    pub(super) fn readiness(&self) -> Result<(), Refusal> {
        if self.stopping.load(Ordering::Relaxed) {
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "shutting down"));
        }
        self.board().map(drop)
    }
}
