//! Input for the tests, and what the committed output must be.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde_json::{Value, json};

use crate::rig::{Input, Record, Rig};

pub const RING: &str = "(a)-[:E]->(b)-[:E]->(c)-[:E]->(a)";
pub const LINK: &str = "(a)-[:E]->(b)";
const VERTICES: u32 = 9;

pub fn add(src: impl Into<Value>, dst: impl Into<Value>) -> String {
    json!({"op": "add_edge", "src": src.into(), "dst": dst.into(), "label": "E"}).to_string()
}

pub fn add_at(src: u32, dst: u32, ts: u64) -> String {
    json!({"op": "add_edge", "src": src, "dst": dst, "label": "E", "ts": ts}).to_string()
}

pub fn remove(src: u32, dst: u32) -> String {
    json!({"op": "remove_edge", "src": src, "dst": dst}).to_string()
}

pub fn put(name: &str, query: &str) -> String {
    json!({"op": "put_pattern", "pattern": name, "query": query}).to_string()
}

/// Seeded events on so few edges that any two partitions conflict all the time. Some are bad.
pub struct Traffic {
    random: fastrand::Rng,
    pub sent: u64,
}

impl Traffic {
    /// Starts by putting the pattern `ring`.
    pub fn new(rig: &Rig, seed: u64) -> Self {
        rig.send("patterns", 0, &[put("ring", RING)]);
        Self { random: fastrand::Rng::with_seed(seed), sent: 1 }
    }

    pub fn events(&mut self, count: u64) -> Vec<String> {
        let event = |_| {
            let (src, dst) = (self.random.u32(..VERTICES), self.random.u32(..VERTICES));
            match self.random.u32(..50) {
                0 => format!(r#"{{"op":"unknown","n":{}}}"#, self.random.u32(..)),
                1 => self.pattern_event(),
                2..26 => add(src, dst),
                _ => remove(src, dst),
            }
        };
        (0..count).map(event).collect()
    }

    /// Puts, edits or drops a pattern beside `ring`. None of these can be rejected.
    fn pattern_event(&mut self) -> String {
        let semantics = ["dual", "homomorphism"][self.random.usize(..2)];
        let put = json!({"op": "put_pattern", "pattern": "other", "query": LINK, "semantics": semantics});
        let edit = json!({"op": "add_edge", "pattern": "other", "src": "b", "dst": "a"});
        match self.random.u32(..3) {
            0 => put,
            1 => json!({"op": "batch", "events": [put, edit]}),
            _ => json!({"op": "drop_pattern", "pattern": "other"}),
        }
        .to_string()
    }

    /// Sends `count` events to each of the first `partitions`.
    pub fn send(&mut self, input: &Input, partitions: i32, count: u64) {
        for partition in 0..partitions {
            input.send("data", partition, &self.events(count));
            self.sent += count;
        }
    }
}

/// An event as `serve` applied it: its JSON, and its record's place unless it came from a flag.
struct Applied {
    json: Vec<u8>,
    source: Value,
}

/// The events in the order that a shard recorded. Every committed input record must be there once.
fn history(rig: &Rig, shard: i32) -> Vec<Applied> {
    let mut unread: BTreeMap<String, VecDeque<Applied>> = BTreeMap::new();
    for word in ["data", "patterns"] {
        for Record { partition, offset, value, .. } in rig.read(word) {
            let source = json!({"topic": rig.topic(word), "partition": partition, "offset": offset});
            let lane = unread.entry(format!("{}{partition}", &word[..1])).or_default();
            lane.push_back(Applied { json: value.unwrap(), source });
        }
    }
    let mut history = Vec::new();
    let entries = rig.read("progress").into_iter().filter(|record| record.partition == shard);
    for (number, entry) in (1u64..).zip(entries.map(|record| record.json())) {
        let step = &entry["outcome"]["step"];
        for run in step["read"]["runs"].as_array().into_iter().flatten() {
            let lane = unread.get_mut(run[0].as_str().unwrap()).unwrap();
            history.extend(lane.drain(..run[1].as_u64().unwrap() as usize));
        }
        if let Some(flag) = step.get("flag") {
            let mut event = flag["pattern"].clone();
            event["op"] = if event.is_null() { "drop_pattern" } else { "put_pattern" }.into();
            event["pattern"] = flag["name"].clone();
            history.push(Applied { json: event.to_string().into(), source: Value::Null });
        }
        assert_eq!((&entry["number"], &entry["outcome"]["seq"]), (&json!(number), &json!(history.len())));
    }
    assert!(unread.values().all(VecDeque::is_empty), "some input was never applied");
    history
}

/// The live matches of each pattern, by key. Panics at a delta that repeats or skips one.
pub fn fold(output: &[Record]) -> BTreeSet<(String, String)> {
    let (mut live, mut last_seq) = (BTreeSet::new(), BTreeMap::new());
    for record in output {
        let delta = record.json();
        let (pattern, seq) = (delta["pattern"].as_str().unwrap().to_owned(), delta["seq"].as_u64().unwrap());
        let before = last_seq.insert((record.partition, pattern.clone()), seq);
        assert!(before <= Some(seq), "seq goes back at {delta}");
        // With the partition in it, a removal fits only an addition in the same partition.
        let result = (record.partition, pattern, delta["match"].to_string());
        match delta["op"].as_str().unwrap() {
            "add" => assert!(live.insert(result), "added twice: {delta}"),
            "remove" => assert!(live.remove(&result), "removed but not there: {delta}"),
            "suspended" => {
                live.retain(|(partition, pattern, _)| (partition, pattern) != (&result.0, &result.1))
            }
            other => panic!("unknown op {other}"),
        }
    }
    live.into_iter().map(|(_, pattern, found)| (pattern, found)).collect()
}

/// Holds the output against one uninterrupted `run FLAGS` over the recorded order, delta for delta.
pub fn exactly_once(rig: &Rig, flags: &str) {
    let history = history(rig, 0);
    let lines: Vec<_> = history.iter().map(|event| event.json.as_slice()).collect();
    std::fs::write(rig.folder.path().join("history.jsonl"), lines.join(&b'\n')).unwrap();
    let flags = format!("--events history.jsonl --on-error skip {flags}");
    let run = rig.binary("run", &flags).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let with_source = |line: &str| {
        let mut delta: Value = serde_json::from_str(line).unwrap();
        let index = (delta["seq"].as_u64().unwrap() as usize).checked_sub(1);
        if let Some(source) = index.map(|index| &history[index].source).filter(|source| !source.is_null()) {
            delta["source"] = source.clone();
        }
        delta.to_string()
    };
    let mut expected: Vec<_> = String::from_utf8(run.stdout).unwrap().lines().map(with_source).collect();
    let output = rig.read("out");
    let mut found: Vec<_> = output.iter().map(|record| record.json().to_string()).collect();
    expected.sort();
    found.sort();
    assert!(!expected.is_empty());
    assert_eq!(found.iter().zip(&expected).find(|(found, expected)| found != expected), None);
    assert_eq!(found.len(), expected.len());
    fold(&output);
}

/// For [`Traffic`]: as [`exactly_once`], with each bad record dead-lettered once, and the folded
/// deltas equal to the rings that brute force finds in the final graph.
pub fn traffic_exactly_once(rig: &Rig, flags: &str) {
    exactly_once(rig, flags);
    let (mut edges, mut bad) = (BTreeSet::new(), Vec::new());
    for (seq, applied) in (1u64..).zip(history(rig, 0)) {
        let event: Value = serde_json::from_slice(&applied.json).unwrap();
        let ends = (event["src"].to_string(), event["dst"].to_string());
        match event["op"].as_str().unwrap() {
            "add_edge" => drop(edges.insert(ends)),
            "remove_edge" => drop(edges.remove(&ends)),
            "unknown" => bad.push((seq.to_string(), applied.json)),
            _ => {}
        }
    }
    let dead =
        rig.read("dead").into_iter().map(|record| (record.headers["seq"].clone(), record.value.unwrap()));
    assert_eq!(dead.collect::<Vec<_>>(), bad);

    let mut rings = BTreeSet::new();
    for (a, b) in &edges {
        for (_, c) in edges.iter().filter(|(from, c)| from == b && a != b && c != a && c != b) {
            if edges.contains(&(c.clone(), a.clone())) {
                rings.insert(("ring".to_owned(), json!({"a": a, "b": b, "c": c}).to_string()));
            }
        }
    }
    let mut live = fold(&rig.read("out"));
    live.retain(|(pattern, _)| pattern == "ring");
    assert_eq!(live, rings);
}
