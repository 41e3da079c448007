//! Inputs that have not ended, and outputs that have.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::*;

/// Only a bound on a test that has failed already.
const PATIENCE: Duration = Duration::from_secs(60);

struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    fn start(mut command: Command) -> Self {
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (out, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || out.lines().try_for_each(|line| sender.send(line.unwrap())));
        Self { child, lines }
    }

    fn next(&self) -> Value {
        json(&self.lines.recv_timeout(PATIENCE).unwrap())
    }

    /// The exit status and the messages, once it has ended by itself with no more output.
    fn end(mut self) -> (Option<i32>, String) {
        assert_eq!(self.lines.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
        let messages = std::io::read_to_string(self.child.stderr.take().unwrap()).unwrap();
        (self.child.wait().unwrap().code(), messages)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

#[test]
fn a_pipe_is_answered_event_by_event() {
    for threads in [1, 2] {
        for form in ["1 N\n", "1,N\r", "e 1 N\n", "{\"op\":\"add_edge\",\"src\":1,\"dst\":N}\n"] {
            let mut running =
                Running::start(program(&format!("run --query (a)--(b) --distinct --threads {threads}")));
            let mut input = running.child.stdin.take().unwrap();
            for n in ["2", "3", "4"] {
                input.write_all(form.replace('N', n).as_bytes()).unwrap();
                assert_eq!(running.next()["match"]["b"], n);
            }
            // A bad line ends the run even though the pipe stays open.
            input.write_all(b"bad\n").unwrap();
            let (status, messages) = running.end();
            assert!(status == Some(1) && messages.contains("<stdin>:4:"), "{messages}");
        }
    }
}

#[test]
fn a_followed_file_gives_whole_lines_until_it_is_truncated() {
    let folder = Folder::with(&[("log", "1 2\n1 3")]);
    let running = Running::start(folder.command("run --query (a)-->(b) --events log --follow"));
    assert_eq!(running.next()["match"]["b"], "2");
    let mut log = fs::File::options().append(true).open(folder.0.path().join("log")).unwrap();
    log.write_all(b"4\n").unwrap();
    assert_eq!(running.next()["match"]["b"], "34");
    log.set_len(0).unwrap();
    let (status, messages) = running.end();
    assert!(status == Some(1) && messages.contains("truncated"), "{messages}");
}

#[test]
fn a_closed_pipe_ends_every_command_quietly() {
    let star: String = (0..20_000).map(|leaf| format!("hub {leaf}\n")).collect();
    let folder = Folder::with(&[("star", &star)]);
    for words in
        ["run --query (a)<--(b)-->(c) --events star", "convert star", "generate graph --edges 9999999999"]
    {
        let mut child = folder.command(words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]), "{words}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let folder = Folder::with(&[("t", "1 2\n")]);
    for words in
        ["run --query (a) --events t", "run --events t --emit summary", "convert t", "generate pattern"]
    {
        let full = fs::File::options().write(true).open("/dev/full").unwrap();
        Ended::of(folder.command(words).stdout(full)).said(1, &["cannot write"]);
    }
}

#[test]
fn a_rate_holds_events_back() {
    let began = Instant::now();
    let out = Folder::with(&[("t", &"1 2\n2 3\n".repeat(3))])
        .run("run --query (a)-->(b) --events t --rate 20")
        .quiet();
    assert!(out.lines().count() == 2 && began.elapsed() >= Duration::from_millis(250));
}
