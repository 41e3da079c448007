//! Connecting every process to every other, within a deadline and on equal terms.
//!
//! Timely's own start waits for ever and compares nothing. Here each process calls those before it
//! and answers those after it, and both ends of a call send one line of JSON about themselves.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::membership::Membership;
use crate::Error;
use crate::cluster::wire;

const LONGEST_GREETING: usize = 4096;
/// For one attempt to connect, and for a caller to say who it is.
const ATTEMPT: Duration = Duration::from_secs(3);
/// After a disagreement the others get this long to call and hear of it too.
const GRACE: Duration = Duration::from_secs(2);

/// Every release must be able to read this, so that it can say that the versions differ.
#[derive(Serialize, Deserialize)]
struct Greeting {
    motifwatch: String,
    process: usize,
    terms: BTreeMap<String, String>,
}

impl Greeting {
    fn send(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.write_all(format!("{}\n", serde_json::to_string(self)?).as_bytes())
    }

    /// Byte by byte, since what follows the line is timely's.
    fn receive(mut stream: &TcpStream, deadline: Instant) -> io::Result<Self> {
        let (mut line, mut byte) = (Vec::new(), [0]);
        while byte != *b"\n" && line.len() < LONGEST_GREETING {
            stream.set_read_timeout(Some(time_until(deadline)?))?;
            stream.read_exact(&mut byte).map_err(|error| match error.kind() {
                io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => io::Error::other("it is silent"),
                io::ErrorKind::UnexpectedEof => io::Error::other("it hung up"),
                _ => error,
            })?;
            line.extend(byte);
        }
        stream.set_read_timeout(None)?;
        serde_json::from_slice(&line).map_err(|_| io::Error::other("it is not motifwatch"))
    }

    fn disagreement(&self, other: &Self) -> Option<Error> {
        let differs = |what: &str, here: &str, there: &str| {
            let process = other.process;
            (here != there).then(|| {
                Error::new(format!(
                    "{what} is {here} in process {}, but {there} in process {process}",
                    self.process
                ))
            })
        };
        differs("the version", &self.motifwatch, &other.motifwatch).or_else(|| {
            let there = |name| other.terms.get(name).map_or("unknown", String::as_str);
            self.terms.iter().find_map(|(name, here)| differs(name, here, there(name)))
        })
    }
}

fn time_until(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(io::ErrorKind::TimedOut.into()) } else { Ok(left) }
}

/// A connection to each process but this one.
pub(super) fn connect_all(membership: &Membership) -> Result<Vec<Option<TcpStream>>, Error> {
    let Membership { hosts, process, timeout, .. } = membership;
    let mut terms = membership.terms.clone();
    let checksum = crc32fast::hash(hosts.0.join("\n").as_bytes());
    terms
        .insert("the hosts file".into(), format!("{} lines with checksum {checksum:08x}", hosts.processes()));
    terms.insert("the build's wire format".into(), format!("{:08x}", wire::format()));
    let mut handshake = Handshake {
        membership,
        own: Greeting { motifwatch: env!("CARGO_PKG_VERSION").into(), process: *process, terms },
        deadline: Instant::now() + (*timeout).min(Duration::from_secs(u32::MAX.into())),
        streams: hosts.0.iter().map(|_| None).collect(),
        disagreement: None,
    };
    let outcome = handshake.run();
    handshake.disagreement.map_or(outcome, Err).map(|()| handshake.streams)
}

struct Handshake<'a> {
    membership: &'a Membership,
    own: Greeting,
    deadline: Instant,
    streams: Vec<Option<TcpStream>>,
    disagreement: Option<Error>,
}

impl Handshake<'_> {
    fn run(&mut self) -> Result<(), Error> {
        let &Membership { ref hosts, process, timeout, .. } = self.membership;
        let absent = |peer, cause: &dyn std::fmt::Display| {
            let peer = hosts.describe(peer);
            Error::new(format!("{peer} did not answer within {timeout:?} (--cluster-timeout): {cause}"))
        };
        let cannot_listen = |error| Error::new(format!("{} cannot listen: {error}", hosts.describe(process)));
        // A name may be published only some time after its machine has started.
        let addresses = self.retry(|_| hosts.0[process].to_socket_addrs()).map_err(cannot_listen)?;
        let listener = TcpListener::bind(addresses.as_slice()).map_err(cannot_listen)?;
        listener.set_nonblocking(true).map_err(cannot_listen)?;
        for peer in 0..process {
            self.retry(|handshake| handshake.call(peer)).map_err(|cause| absent(peer, &cause))?;
        }
        while let Some(peer) = (process + 1..hosts.processes()).find(|&peer| self.streams[peer].is_none()) {
            self.retry(|handshake| handshake.answer(&listener))
                .map_err(|_| absent(peer, &"it has not connected"))?;
        }
        Ok(())
    }

    fn retry<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> io::Result<T>) -> io::Result<T> {
        let began = Instant::now();
        loop {
            let outcome = attempt(self);
            let pause = (began.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(200));
            if outcome.is_ok() || Instant::now() + pause * 2 >= self.deadline {
                return outcome;
            }
            std::thread::sleep(pause);
        }
    }

    fn call(&mut self, peer: usize) -> io::Result<()> {
        let mut connection = Err(io::Error::other("its name has no address"));
        for address in self.membership.hosts.0[peer].to_socket_addrs()? {
            let limit = time_until(self.deadline)?.min(ATTEMPT);
            connection = connection.or_else(|_| TcpStream::connect_timeout(&address, limit));
        }
        let stream = connection?;
        self.own.send(&stream)?;
        let other = Greeting::receive(&stream, self.deadline)?;
        self.compare(&other);
        if other.process != peer {
            return Err(io::Error::other(format!("process {} is there", other.process)));
        }
        self.streams[peer] = Some(stream);
        Ok(())
    }

    fn answer(&mut self, listener: &TcpListener) -> io::Result<()> {
        let (stream, _) = listener.accept()?;
        stream.set_nonblocking(false)?;
        let other = Greeting::receive(&stream, self.deadline.min(Instant::now() + ATTEMPT))?;
        self.own.send(&stream)?;
        self.compare(&other);
        let place = self.streams.get_mut(other.process).filter(|_| other.process > self.own.process);
        *place.ok_or_else(|| io::Error::other("the caller has no place here"))? = Some(stream);
        Ok(())
    }

    fn compare(&mut self, other: &Greeting) {
        if self.disagreement.is_none()
            && let Some(cause) = self.own.disagreement(other)
        {
            self.disagreement = Some(cause.at("the cluster's processes differ"));
            self.deadline = self.deadline.min(Instant::now() + GRACE);
        }
    }
}
