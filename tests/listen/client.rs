//! A running `motifwatch run` and an HTTP/1.0 client for it.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::NamedTempFile;

pub const PATIENCE: Duration = Duration::from_secs(120);

pub fn edge(src: &str, dst: &str) -> Value {
    json!({ "op": "add_edge", "src": src, "dst": dst })
}

pub fn put(pattern: &str, query: &str) -> Value {
    json!({ "op": "put_pattern", "pattern": pattern, "query": query })
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub struct Running {
    pub child: Child,
    pub address: String,
    pub log: Lines<BufReader<ChildStderr>>,
    output: NamedTempFile,
    sent: usize,
}

impl Running {
    /// Starts a monitor that reads events from a pipe.
    pub fn start(flags: &[&str]) -> Self {
        let output = NamedTempFile::new().unwrap();
        let mut child = Command::new(env!("CARGO_BIN_EXE_motifwatch"))
            .args(["run", "--listen", "0", "--events", "-", "--format", "jsonl"])
            .args(flags)
            .stdin(Stdio::piped())
            .stdout(output.reopen().unwrap())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
        let line = log.next().unwrap().unwrap();
        let address = line.split("http://").nth(1).and_then(|rest| rest.split('/').next()).expect(&line);
        Self { child, address: address.to_owned(), log, output, sent: 0 }
    }

    pub fn ready(flags: &[&str]) -> Self {
        let running = Self::start(flags);
        eventually("readiness", || running.get("/readyz").status == 200);
        running
    }

    /// Returns once the monitor shows that it has processed the events.
    pub fn send(&mut self, events: impl IntoIterator<Item = Value>) {
        let lines: Vec<_> = events.into_iter().map(|event| format!("{event}\n")).collect();
        self.child.stdin.as_mut().unwrap().write_all(lines.concat().as_bytes()).unwrap();
        self.sent += lines.len();
        eventually("the events", || self.get("/api/patterns").json()["seq"] == self.sent);
    }

    pub fn printed(&self) -> Vec<Value> {
        let text = std::fs::read_to_string(self.output.path()).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn get(&self, path: &str) -> Response {
        self.ask(&format!("GET {path}"), &format!("Host: {}", self.address))
    }

    pub fn ask(&self, request: &str, headers: &str) -> Response {
        let mut socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(format!("{request} HTTP/1.0\r\n{headers}\r\n\r\n").as_bytes()).unwrap();
        let (mut body, mut head) = (BufReader::new(socket), String::new());
        while !head.ends_with("\r\n\r\n") {
            assert!(body.read_line(&mut head).unwrap() > 0, "cut off after {head:?}");
        }
        Response { status: head[9..12].parse().unwrap(), head, body }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

pub struct Response {
    pub status: u16,
    pub head: String,
    body: BufReader<TcpStream>,
}

impl Response {
    pub fn text(mut self) -> String {
        let mut text = String::new();
        self.body.read_to_string(&mut text).unwrap();
        text
    }

    pub fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// The type and data of the next server-sent event.
    pub fn event(&mut self) -> (String, Value) {
        let deadline = Instant::now() + PATIENCE;
        let mut lines =
            self.body.by_ref().lines().map(Result::unwrap).take_while(|_| Instant::now() < deadline);
        let mut field = |name| lines.find_map(|line| line.strip_prefix(name).map(str::to_owned)).unwrap();
        (field("event: "), serde_json::from_str(&field("data: ")).unwrap())
    }
}
