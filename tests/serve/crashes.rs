//! Each mode of `serve` through `kill -9` on a real broker, by both routes of recovery.

use std::time::Duration;

use serde_json::{Value, json};

use crate::check::{self, LINK, RING, Traffic, WINDOW, add, put, remove, two_camps};
use crate::expected::{self, Limit, Terms};
use crate::faults::BROKER;
use crate::process::{Process, until};
use crate::rig::Rig;

const FROM_SNAPSHOT: (&str, &str) = ("state", "loaded the snapshot");
const FROM_LOG: (&str, &str) = ("-", "rebuilding from the topics");
/// Each start's `--state`, and what it must say. A snapshot is written only right after a start,
/// so every recovery has the whole of a round to replay.
const ROUNDS: [(&str, &str); 6] = [
    ("state", "starting for the first time"),
    FROM_SNAPSHOT,
    FROM_SNAPSHOT,
    FROM_LOG,
    FROM_LOG,
    FROM_SNAPSHOT,
];

const STAR: &str = "(h)-[:S]->(leaf)";
const MOST_MATCHES: usize = 25;

struct Trial {
    rig: Rig,
    terms: Terms,
    /// Those that `run` takes too.
    flags: String,
    traffic: Traffic,
    random: fastrand::Rng,
}

impl Trial {
    /// Of two shards, the first has `ring` and the second `link`.
    fn new(terms: Terms) -> Self {
        let (rig, seed) = (Rig::real(3), fastrand::u64(..));
        println!("seed {seed}");
        rig.write("link.cypher", LINK);
        rig.write("star.cypher", STAR);
        let (traffic, flags) =
            (Traffic::new(&rig, seed), "--pattern link.cypher --pattern star.cypher".into());
        Self { rig, terms, flags, traffic, random: fastrand::Rng::with_seed(seed) }
    }

    fn with_window(self) -> Self {
        let flags = format!("{} --window {WINDOW}ms --time-unit ms", self.flags);
        Self { flags, traffic: self.traffic.timed(), ..self }
    }

    fn start(&self, round: usize) -> Vec<Process> {
        let Terms { shards, upsert, limit } = self.terms;
        let (state, route) = ROUNDS[round];
        let limit = match limit {
            Limit::None => String::new(),
            Limit::Matches(most) => format!("--max-matches {most}"),
            // No search keeps to the first, and some do to the second.
            Limit::Time => format!("--max-time {}", ["1ns", "30us", "0", "1ns", "0", "30us"][round]),
        };
        let mode = if upsert { "upsert" } else { "deltas" };
        let flags = format!(
            "{} {limit} --output-mode {mode} --state {state} --snapshot-interval 1h --threads 3 --listen 127.0.0.1:0",
            self.flags
        );
        let mut all =
            Vec::from_iter((0..shards).map(|at| self.rig.serve(&format!("{flags} --shard {at}/{shards}"))));
        for serve in &mut all {
            serve.await_log(" ready ");
            assert!(serve.log().contains(route), "it never said {route:?}");
            if state != "-" {
                serve.await_log("wrote a snapshot");
            }
        }
        all
    }

    /// Kills every start but the last, once it has committed what `send` sent for the round, and
    /// amid what `send` sends for no round. Then checks the output and the counts of matches.
    fn crash(&mut self, mut send: impl FnMut(&mut Self, Option<usize>)) {
        let mut all = Vec::new();
        for round in 0..ROUNDS.len() {
            if !all.is_empty() {
                send(self, None);
            }
            for serve in all {
                std::thread::sleep(Duration::from_millis(self.random.u64(..20)));
                Process::kill(serve);
            }
            send(self, Some(round));
            all = self.start(round);
            self.rig.await_seq(&mut all[0], self.traffic.sent);
        }
        let mut metrics = String::new();
        for mut serve in all {
            until(|| {
                serve.get("/metrics").contains(&format!("motifwatch_events_total {}\n", self.traffic.sent))
            });
            metrics += &serve.get("/metrics");
            serve.stop();
        }
        for (pattern, count) in expected::hold_against_output(&self.rig, &self.flags, self.terms) {
            let line = format!("motifwatch_live_matches{{pattern=\"{pattern}\"}} {count}\n");
            assert!(metrics.contains(&line), "{line} is not in {metrics}");
        }
        check::dead_letters_once(&self.rig);
    }

    /// Beside random traffic, `star` gets too many matches in rounds 0 and 3, and is put again with
    /// few in rounds 2 and 4. So a suspension is replayed by both routes, and is in a snapshot.
    fn crash_under_traffic(&mut self) {
        let spoke =
            |hub: &str, leaf: usize| json!({"op": "add_edge", "src": hub, "dst": 100 + leaf, "label": "S"});
        self.crash(|Self { rig, traffic, .. }, round| {
            (0..3).for_each(|_| traffic.send(&rig.input, 3, 12));
            let Some(round) = round else { return };
            // Until round 2 is over, only a snapshot's clock can tell which edges are late.
            traffic.time_passes = round >= 2;
            let mut events = vec![spoke("small", round).to_string(), put("ring", RING)];
            let burst = Value::from_iter((0..=MOST_MATCHES).map(|leaf| spoke("large", leaf)));
            match round {
                0 | 3 => events.push(json!({"op": "batch", "events": burst}).to_string()),
                2 | 4 => events
                    .extend([json!({"op": "remove_vertex", "id": "large"}).to_string(), put("star", STAR)]),
                _ => {}
            }
            traffic.send_these(&rig.input, 0, &events);
        });
    }
}

fn suspensions_last_until_a_put(limit: Limit) {
    let (_shared, mut trial) = (BROKER.read(), Trial::new(Terms { limit, ..Terms::PLAIN }));
    trial.crash_under_traffic();
    let output = Vec::from_iter(trial.rig.read("out").iter().map(|record| record.json()));
    let seqs_of_star = |op| {
        let records = output.iter().filter(move |record| record["pattern"] == "star" && record["op"] == op);
        records.map(|record| record["seq"].as_u64().unwrap())
    };
    assert!(seqs_of_star("suspended").min().unwrap() < seqs_of_star("add").max().unwrap());
}

#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_a_window() {
    let _shared = BROKER.read();
    Trial::new(Terms::PLAIN).with_window().crash_under_traffic();
}

#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_upserts() {
    let _shared = BROKER.read();
    Trial::new(Terms { upsert: true, ..Terms::PLAIN }).crash_under_traffic();
}

#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_shards() {
    let _shared = BROKER.read();
    Trial::new(Terms { shards: 2, ..Terms::PLAIN }).crash_under_traffic();
}

#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_a_limit_on_matches() {
    suspensions_last_until_a_put(Limit::Matches(MOST_MATCHES));
}

#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_a_limit_on_time() {
    suspensions_last_until_a_put(Limit::Time);
}

#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_a_window_upserts_shards_and_a_limit_together() {
    let (_shared, limit) = (BROKER.read(), Limit::Matches(MOST_MATCHES));
    Trial::new(Terms { shards: 2, upsert: true, limit }).with_window().crash_under_traffic();
}

/// A replay only counts, and so shares a long run of bare edges among the threads. The later deltas
/// show the links that this left, and the metrics its counts.
#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn with_long_runs_of_bare_edges() {
    const VERTICES: u32 = 40;
    const RUN: usize = 1200;
    let (_shared, mut trial) = (BROKER.read(), Trial::new(Terms::PLAIN));
    let declared = (0..VERTICES).map(|id| json!({"op": "add_vertex", "id": id}).to_string());
    trial.traffic.send_these(&trial.rig.input, 0, &Vec::from_iter(declared));
    trial.crash(|Trial { rig, traffic, random, .. }, round| {
        let event = |_| {
            // Near neighbours on a circle, for a few rings to each edge.
            let src = random.u32(..VERTICES);
            let dst = (src + [1, 2, VERTICES - 3, VERTICES - 1][random.usize(..4)]) % VERTICES;
            if random.bool() { add(src, dst) } else { remove(src, dst) }
        };
        let mut events = Vec::from_iter((0..round.map_or(50, |_| RUN)).map(event));
        if round == Some(1) {
            // The threads' copies of the links are of no use after this.
            let query = "(a)-[:E]-(b)-[:E]-(c)-[:E]-(a)";
            events.push(
                json!({"op": "put_pattern", "pattern": "once", "query": query, "distinct": true}).to_string(),
            );
        }
        traffic.send_these(&rig.input, 0, &events);
    });
    // A replay's micro-batch is a progress entry. The last round's are never replayed.
    let log = trial.rig.read("progress");
    let seqs =
        Vec::from_iter(log.iter().map(|entry| entry.json()["outcome"]["seq"].as_u64().unwrap() as usize));
    assert!(seqs.windows(2).filter(|pair| pair[1] - pair[0] > RUN / 2).count() > 1, "{seqs:?}");
}

/// The searches here would take days, so the test ends only if no replay tries one again.
#[test]
#[ignore = "needs Kafka: run .ci/kafka"]
fn a_search_that_ran_out_of_time_is_not_replayed() {
    let (_shared, rig) = (BROKER.read(), Rig::real(1));
    let odd_ring = format!("{}-->(v0)", check::long_path());
    let from_x = json!({"op": "add_edge", "src": "x", "src_label": "X", "dst": 0}).to_string();
    let mut events = two_camps();
    events.extend([put("put", &odd_ring), put("data", &format!("(x:X)-->{odd_ring}")), from_x]);
    rig.serve_until(0, "");
    rig.send("data", 0, &events);
    let mut serve = rig.serve("--max-time 1s");
    rig.await_seq(&mut serve, 291);
    serve.kill();
    for (seq, (state, route)) in (292..).zip([FROM_LOG, FROM_SNAPSHOT]) {
        rig.send("data", 0, &[add("x", seq - 291)]);
        let mut serve = rig.serve(&format!("--state {state}"));
        rig.await_seq(&mut serve, seq);
        serve.await_log(route);
        serve.kill();
    }
    rig.send("data", 0, &[put("data", "(x:X)-->(y)")]);
    rig.serve_until(294, "");
    let notices = ["289 put", "291 data"].map(|at| format!("{at} one event took more than 1s to search"));
    assert_eq!(check::suspensions(&rig), (notices.into(), 3));
}
