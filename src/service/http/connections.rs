//! Accepts connections and bounds them. They need no token, and they take their file descriptors
//! from the same stock as snapshots and the Kafka clients.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::http::{Method, Request, header};
use axum::serve::Listener;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

const MOST_CONNECTIONS: usize = 128;
/// For the whole head of a request, counted from connecting or from the previous answer.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// At the limit an old connection makes way. If the new one waited instead, idle clients could
/// keep the health probes out.
pub(super) async fn serve(mut socket: TcpListener, router: Router) {
    let mut open: Vec<Connection> = Vec::new();
    loop {
        // This one pauses after an error, and tries again.
        let (stream, _) = Listener::accept(&mut socket).await;
        open.retain(|connection| !connection.task.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            let oldest = open.iter().position(|connection| !connection.follows_feed.load(Ordering::Relaxed));
            open.remove(oldest.unwrap_or(0)).close().await;
        }
        open.push(Connection::start(stream, router.clone()));
    }
}

struct Connection {
    task: JoinHandle<hyper::Result<()>>,
    /// The feed cannot be resumed, and has a lower limit of its own, so its clients are spared.
    follows_feed: Arc<AtomicBool>,
}

impl Connection {
    fn start(stream: TcpStream, router: Router) -> Self {
        let follows_feed = Arc::new(AtomicBool::new(false));
        let (router, flag) = (TowerToHyperService::new(router), follows_feed.clone());
        let service = service_fn(move |request: Request<Incoming>| {
            let wants_body = request.method() == Method::GET;
            let (answer, flag) = (router.call(request), flag.clone());
            async move {
                let response = answer.await?;
                let kind = response.headers().get(header::CONTENT_TYPE);
                let streams = wants_body && kind.is_some_and(|kind| kind == "text/event-stream");
                flag.store(streams, Ordering::Relaxed);
                Ok::<_, Infallible>(response)
            }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIMEOUT)
            .serve_connection(TokioIo::new(stream), service);
        Self { task: tokio::spawn(connection), follows_feed }
    }

    /// Returns once the descriptor is free.
    async fn close(self) {
        self.task.abort();
        drop(self.task.await);
    }
}
