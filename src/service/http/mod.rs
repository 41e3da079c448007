//! The listener: health, metrics, the read API and the live page.
//!
//! It runs on a thread of its own and never touches the monitor. The thread that owns the monitor
//! holds an [`Observer`], through which it leaves a [`Board`] of figures, hands deltas to the feed
//! and answers queued reads, each when it suits the stream.

mod access;
mod api;
mod connections;
mod feed;
mod observer;
mod view;

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router, middleware};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use access::Access;
pub(crate) use access::{Address, Token};
pub(crate) use feed::Staged;
pub(crate) use observer::{Observer, Reporter};

use super::page;
use super::telemetry::{Board, Exporter};
use crate::Error;

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// What the engine's thread and the listener's share.
struct Shared {
    started: Instant,
    /// `None` until loading or recovery is over.
    board: Mutex<Option<Arc<Board>>>,
    lag: Mutex<Option<u64>>,
    stopping: AtomicBool,
    reads: crossbeam::channel::Sender<observer::Read>,
    feed: feed::Feed,
    exporter: Exporter,
}

impl Shared {
    fn board(&self) -> Result<Arc<Board>, Refusal> {
        let board = self.board.lock().clone();
        board.ok_or_else(|| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "still loading or recovering"))
    }

    fn readiness(&self) -> Result<(), Refusal> {
        if self.stopping.load(Ordering::Relaxed) {
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "shutting down"));
        }
        self.board().map(drop)
    }
}

/// An error response: `{"error": reason}`.
#[derive(Debug)]
struct Refusal {
    status: StatusCode,
    reason: String,
}

impl Refusal {
    fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into() }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, Json(serde_json::json!({ "error": self.reason }))).into_response()
    }
}

/// The listener's thread, which ends when this is dropped.
struct Server {
    runtime: tokio::runtime::Handle,
    _running: oneshot::Sender<()>,
}

impl Server {
    fn start(address: Address, token: Option<Token>, shared: Arc<Shared>) -> std::io::Result<Self> {
        let socket = TcpListener::bind(address.0)?;
        socket.set_nonblocking(true)?;
        let bound = socket.local_addr()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let socket = {
            let _within = runtime.enter();
            tokio::net::TcpListener::from_std(socket)?
        };
        let access = Access::new(bound.ip(), token);
        tracing::info!("listening on http://{bound}/");
        if !access.loopback && access.token.is_none() {
            tracing::warn!("off loopback and without --token-file, only health and metrics are served");
        }

        runtime.spawn(shared.exporter.clone().upkeep());
        runtime.spawn(connections::serve(socket, router(shared, Arc::new(access))));
        let (running, dropped) = oneshot::channel();
        let server = Self { runtime: runtime.handle().clone(), _running: running };
        std::thread::Builder::new().name("http".into()).spawn(move || runtime.block_on(dropped))?;
        Ok(server)
    }

    /// From now on SIGINT and SIGTERM are not fatal: the first one arrives on the channel.
    fn interruption(&self) -> Result<crossbeam::channel::Receiver<()>, Error> {
        let _within = self.runtime.enter();
        #[cfg(unix)]
        let signals = {
            use tokio::signal::unix::{SignalKind, signal};
            [signal(SignalKind::interrupt()), signal(SignalKind::terminate())]
        };
        #[cfg(windows)]
        let signals = [tokio::signal::windows::ctrl_c()];
        let (sender, receiver) = crossbeam::channel::unbounded();
        for signal in signals {
            let mut signal =
                signal.map_err(|cause| Error::new(format!("cannot wait for Ctrl-C: {cause}")))?;
            let sender = sender.clone();
            self.runtime.spawn(async move {
                signal.recv().await;
                sender.send(())
            });
        }
        Ok(receiver)
    }
}

fn router(shared: Arc<Shared>, access: Arc<Access>) -> Router {
    Router::new()
        .route("/api/patterns", get(api::patterns))
        .route("/api/patterns/{name}/matches", get(api::matches))
        .route("/api/deltas", get(api::deltas))
        .route_layer(middleware::from_fn_with_state(access.clone(), access::check_token))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(async |State(shared): State<Arc<Shared>>| shared.readiness().map(|()| "ok\n")))
        .route("/metrics", get(metrics))
        .merge(page::routes())
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "no such route"))
        .method_not_allowed_fallback(async || {
            Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "the listener is read-only")
        })
        .layer(middleware::from_fn_with_state(access, access::check_host))
        .layer(middleware::map_response(harden))
        .with_state(shared)
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let lag = *shared.lag.lock();
    let text = shared.exporter.render(shared.readiness().is_ok(), lag, shared.board().ok().as_deref());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}

async fn harden(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
