//! Closing a Kafka client can block for good, which must stop neither a recovery nor an exit.

use std::ops::Deref;
use std::time::Duration;

const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// Drops its client on another thread, and waits for that only briefly. Whatever else shares the
/// client has to be dropped first.
#[derive(Clone)]
pub(super) struct Closing<T: Send + 'static>(Option<T>);

impl<T: Send> Closing<T> {
    pub(super) fn new(client: T) -> Self {
        Self(Some(client))
    }
}

impl<T: Send> Deref for Closing<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("it is taken only by drop")
    }
}

impl<T: Send> Drop for Closing<T> {
    fn drop(&mut self) {
        let (client, (closing, closed)) = (self.0.take(), crossbeam::channel::bounded::<()>(0));
        // Without a thread, the client is dropped here after all.
        let _ = std::thread::Builder::new().name("closing".into()).spawn(move || drop((client, closing)));
        if closed.recv_timeout(LONGEST_WAIT).is_err_and(|error| error.is_timeout()) {
            tracing::debug!("a Kafka client is slow to close, and is left behind");
        }
    }
}
