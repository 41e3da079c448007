//! `serve` on a real broker, which this starts and stops through `scripts/kafka`.
//!
//! `cargo bench --bench serve [-- PART…]`, where a part is `stream` or `recovery`.

mod kafka;

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::{Duration, Instant};

use rdkafka::Message;
use serde_json::Value;

use kafka::Broker;

const EVENTS: u64 = 2_000_000;
const ROUNDS: usize = 3;
const ACCOUNTS: u32 = 1_000_000;
const PLANTED_EVERY: u64 = 1000;
const LATENCY_SECONDS: f64 = 10.0;
const RECOVERY_EDGES: u64 = 10_000_000;
const REPLAYED_EVENTS: u64 = 500_000;
const RING: &str = "MATCH (a)-[p:PAYS]->(b)-[q:PAYS]->(c)-[r:PAYS]->(a) \
                    WHERE p.amount >= 900 AND q.amount >= 900 AND r.amount >= 900";

/// Payment `n` as `(src, dst, amount)`. The last three of every thousand are a ring of large ones.
fn payment(n: u64) -> (u64, u64, u32) {
    match (n % PLANTED_EVERY).checked_sub(PLANTED_EVERY - 3) {
        Some(side) => {
            let first = u64::from(ACCOUNTS) + n - side;
            (first + side, first + (side + 1) % 3, 950)
        }
        None => {
            let mut random = fastrand::Rng::with_seed(n);
            (random.u32(..ACCOUNTS).into(), random.u32(..ACCOUNTS).into(), random.u32(..1000))
        }
    }
}

/// A payment's key and event. A ring's sides share a key, so its last side is applied last.
fn record(n: u64) -> (String, String) {
    let (src, dst, amount) = payment(n);
    let key = if src >= ACCOUNTS.into() { n / PLANTED_EVERY } else { src };
    let event = format!(
        r#"{{"op":"add_edge","src":"a{src}","dst":"a{dst}","label":"PAYS","props":{{"amount":{amount}}}}}"#
    );
    (key.to_string(), event)
}

struct Serve {
    child: Child,
    log: Lines<BufReader<ChildStderr>>,
}

impl Serve {
    fn start(broker: &Broker, name: &str, data: &str, flags: &[&str]) -> Self {
        let mut child = Command::new(env!("CARGO_BIN_EXE_motifwatch"))
            .args(["serve", "--brokers", &broker.address, "--name", name, "--data-topic", data])
            .args(["--output-topic", &format!("{name}-out"), "--query", RING, "--distinct"])
            .args(["--log-format", "json"])
            .args(flags)
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Self { log: BufReader::new(child.stderr.take().unwrap()).lines(), child }
    }

    /// The fields of the next log line with this message.
    fn until(&mut self, message: &str) -> Value {
        let parse = |line: String| serde_json::from_str::<Value>(&line).unwrap_or_else(|_| panic!("{line}"));
        let mut lines = self.log.by_ref().map(|line| parse(line.unwrap()));
        lines.find(|line| line["message"] == message).expect("serve has ended")
    }
}

impl Drop for Serve {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn await_commit(broker: &Broker, name: &str, seq: u64) {
    let progress = broker.consumer("bench", &format!("{name}-progress"), 1);
    progress.iter().find(|entry| {
        let entry: Value = serde_json::from_slice(entry.as_ref().unwrap().payload().unwrap()).unwrap();
        entry["outcome"]["seq"] == seq
    });
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// Events per second from being ready to the last commit.
fn serve_backlog(broker: &Broker, name: &str) -> f64 {
    broker.create(&format!("{name}-out"));
    let state = tempfile::tempdir().unwrap();
    let mut serve = Serve::start(broker, name, "backlog", &["--state", text(state.path())]);
    serve.until("ready");
    let start = Instant::now();
    await_commit(broker, name, EVENTS);
    EVENTS as f64 / start.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Returns the events per second of `serve`.
fn throughput(broker: &Broker) -> f64 {
    broker.create("backlog");
    broker.produce("backlog", 0..EVENTS, record, |_| ());
    broker.bare_loop("warm-up", "backlog", EVENTS, 1);
    let (mut copying, mut filtering, mut serving) = (Vec::new(), Vec::new(), Vec::new());
    for round in 0..ROUNDS {
        copying.push(broker.bare_loop(&format!("copy-{round}"), "backlog", EVENTS, 1));
        filtering.push(broker.bare_loop(&format!("filter-{round}"), "backlog", EVENTS, PLANTED_EVERY));
        serving.push(serve_backlog(broker, &format!("serve-{round}")));
    }
    println!("events/s by round: copy {copying:.0?}, filter {filtering:.0?}, serve {serving:.0?}");
    let [copying, filtering, serving] = [copying, filtering, serving].map(median);
    println!("serve: {serving:.0} events/s");
    for (kept, bare) in [("every record", copying), ("one record in 1,000", filtering)] {
        println!("bare loop writing {kept}: {bare:.0} events/s; serve is at {:.0}%", 100.0 * serving / bare);
    }
    serving
}

/// From handing a ring's last side to the producer until a `read_committed` consumer has its delta.
fn latency(broker: &Broker, name: &str, rate: f64) {
    let (data, output) = (format!("{name}-data"), format!("{name}-out"));
    broker.create(&data);
    broker.create(&output);
    let state = tempfile::tempdir().unwrap();
    let mut serve = Serve::start(broker, name, &data, &["--state", text(state.path())]);
    serve.until("ready");
    let rings = (rate * LATENCY_SECONDS) as u64 / PLANTED_EVERY;
    let deltas = broker.consumer("bench", &output, kafka::PARTITIONS);
    let start = Instant::now() + Duration::from_secs(1);
    // Timing from the schedule counts the delay of a producer that falls behind, too.
    let due = |n: u64| start + Duration::from_secs_f64(n as f64 / rate);
    let pace = |n| std::thread::sleep(due(n).saturating_duration_since(Instant::now()));
    let mut millis: Vec<f64> = std::thread::scope(|scope| {
        scope.spawn(|| broker.produce(&data, 0..rings * PLANTED_EVERY, record, pace));
        let planted = deltas.iter().filter_map(|delta| {
            let delta: Value = serde_json::from_slice(delta.unwrap().payload().unwrap()).unwrap();
            let vertex: u64 = delta["match"]["a"].as_str().unwrap()[1..].parse().unwrap();
            let ring = vertex.checked_sub(ACCOUNTS.into())? / PLANTED_EVERY;
            Some(due((ring + 1) * PLANTED_EVERY - 1).elapsed().as_secs_f64() * 1e3)
        });
        planted.take(rings as usize).collect()
    });
    millis.sort_by(f64::total_cmp);
    let [p50, p99, most] = [0.5, 0.99, 1.0].map(|part| millis[((millis.len() - 1) as f64 * part) as usize]);
    println!(
        "latency at {rate:.0} events/s, {rings} rings: p50 {p50:.1} ms, p99 {p99:.1} ms, max {most:.1} ms"
    );
}

fn recovery(broker: &Broker) {
    let folder = tempfile::tempdir().unwrap();
    let (graph, state) = (folder.path().join("graph.csv"), folder.path().join("state"));
    let mut file = BufWriter::new(File::create(&graph).unwrap());
    writeln!(file, "src,dst,label,amount").unwrap();
    for (src, dst, amount) in (0..RECOVERY_EDGES).map(payment) {
        writeln!(file, "a{src},a{dst},PAYS,{amount}").unwrap();
    }
    file.flush().unwrap();
    broker.create("large-data");
    broker.create("large-out");
    let start =
        || Serve::start(broker, "large", "large-data", &["--state", text(&state), "--graph", text(&graph)]);
    let number = |line: &Value, field: &str| line[field].as_f64().unwrap();

    let written = start().until("wrote a snapshot");
    println!(
        "snapshot of {RECOVERY_EDGES} edges: pause {:.0} ms, {:.0} MB written in {:.1} s",
        number(&written, "pause_seconds") * 1e3,
        number(&written, "bytes") / 1e6,
        number(&written, "seconds")
    );
    let mut serve = start();
    println!("recovery from it after kill -9: {:.1} s", number(&serve.until("ready"), "seconds"));
    broker.produce("large-data", RECOVERY_EDGES..RECOVERY_EDGES + REPLAYED_EVENTS, record, |_| ());
    await_commit(broker, "large", REPLAYED_EVENTS);
    drop(serve);
    println!("with {REPLAYED_EVENTS} events to replay: {:.1} s", number(&start().until("ready"), "seconds"));
}

fn main() {
    let parts: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let wanted = |part: &str| parts.is_empty() || parts.iter().any(|given| given == part);
    let broker = Broker::start();
    if wanted("stream") {
        let rate = throughput(&broker);
        latency(&broker, "half", rate / 2.0);
        latency(&broker, "tenth", rate / 10.0);
    }
    if wanted("recovery") {
        recovery(&broker);
    }
}
