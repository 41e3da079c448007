//! Clients that connect and then keep quiet.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use crate::client::{PATIENCE, Running, edge};

const MOST_CONNECTIONS: usize = 128;

fn connect(running: &Running, sent: &str) -> TcpStream {
    let mut socket = TcpStream::connect(&running.address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.write_all(sent.as_bytes()).unwrap();
    socket
}

fn is_open(socket: &TcpStream) -> bool {
    socket.set_nonblocking(true).unwrap();
    socket.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

#[test]
fn a_quiet_connection_is_closed_but_a_quiet_feed_is_not() {
    let mut running = Running::ready(&["--query", "(a)-->(b)"]);
    let mut feed = running.get("/api/deltas");
    let request = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let cases = [("", 0), (request.trim_end(), 0), (&request.repeat(2), 2)];
    for (mut socket, answers) in cases.map(|(sent, answers)| (connect(&running, sent), answers)) {
        let mut received = String::new();
        socket.read_to_string(&mut received).unwrap();
        assert_eq!(received.matches("200 OK").count(), answers, "{received}");
    }
    running.send([edge("ann", "bo")]);
    assert_eq!(feed.event().1["match"]["a"], "ann");
}

#[test]
fn too_many_connections_cost_the_oldest_and_neither_a_probe_nor_the_feed() {
    let mut running = Running::ready(&["--query", "(a)-->(b)"]);
    let mut feed = running.get("/api/deltas");
    let idle: Vec<_> = (0..MOST_CONNECTIONS + 20).map(|_| connect(&running, "")).collect();
    // Connections are accepted in order, so by this answer room has been made for all of them.
    assert_eq!(running.get("/healthz").status, 200);
    assert!(!idle[..20].iter().any(is_open));
    assert!(idle.last().is_some_and(is_open));
    running.send([edge("ann", "bo")]);
    assert_eq!(feed.event().1["match"]["a"], "ann");
}
