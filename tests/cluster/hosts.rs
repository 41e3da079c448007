//! Hosts files for processes on loopback.

use std::net::TcpListener;

/// The ports are below those that systems give to outgoing connections, which could take one
/// before it is bound.
pub fn on_loopback(processes: usize) -> String {
    let trials =
        (0..1000).filter_map(|_| TcpListener::bind(("127.0.0.1", fastrand::u16(10_000..30_000))).ok());
    let free: Vec<_> = trials.take(processes).collect();
    assert_eq!(free.len(), processes, "there are too few free ports");
    free.iter().map(|port| format!("{}\n", port.local_addr().unwrap())).collect()
}
