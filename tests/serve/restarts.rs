//! What survives a stop and a start, on the mock cluster.

use std::collections::BTreeSet;
use std::path::Path;

use rdkafka::producer::Producer;
use serde_json::json;

use crate::check::{self, LINK, RING, Traffic, add, add_at, put, remove};
use crate::process::PATIENCE;
use crate::rig::Rig;

/// The output as `SEQ PATTERN OP`, in that order.
fn outline(rig: &Rig) -> Vec<String> {
    let mut deltas: Vec<_> = rig.read("out").iter().map(|record| record.json()).collect();
    deltas
        .sort_by_key(|delta| (delta["seq"].as_u64(), delta["pattern"].to_string(), delta["op"].to_string()));
    deltas
        .iter()
        .map(|delta| format!("{} {} {}", delta["seq"], delta["pattern"], delta["op"]).replace('"', ""))
        .collect()
}

#[test]
fn the_stream_goes_on_from_a_snapshot_or_from_the_topics() {
    let rig = Rig::mock(3, 1);
    let mut traffic = Traffic::new(&rig, 3);
    for (flags, route) in [
        ("", "starting for the first time"),
        ("", "loaded the snapshot"),
        ("--state -", "rebuilding from the topics"),
        ("", "loaded the snapshot"),
    ] {
        traffic.send(&rig.input, 3, 40);
        assert!(rig.serve_until(traffic.sent, flags).contains(route), "{route}");
    }
    check::traffic_exactly_once(&rig, "");
    assert_eq!(rig.state_files("snapshot").len(), 2);
}

#[test]
fn the_seed_is_reported_once_and_needed_only_without_a_snapshot() {
    let rig = Rig::mock(1, 1);
    rig.write("seed.jsonl", &[add(1, 2), add(2, 3), add(3, 1)].join("\n"));
    let seeded = format!("--query {RING} --graph seed.jsonl");
    rig.serve_until(0, &seeded);
    rig.send("data", 0, &[remove(1, 2)]);
    rig.serve_until(1, &format!("--query {RING}"));
    rig.serve(&format!("--query {RING} --state -")).exits(1, "--graph and --labels are not what they were");
    rig.send("data", 0, &[add(1, 2)]);
    rig.serve_until(2, &format!("{seeded} --state -"));
    check::exactly_once(&rig, &seeded);
}

#[test]
fn changed_flags_apply_from_the_restart_on_and_never_to_the_past() {
    let rig = Rig::mock(1, 1);
    rig.write("old.cypher", LINK);
    rig.write("new.cypher", LINK);
    rig.send("data", 0, &[add(1, 2), add(2, 1), put("pair", "(a)-->(b)-->(a)"), add("x".repeat(200), 1)]);
    rig.serve_until(4, "--state - --pattern old.cypher --max-record-bytes 150");
    // The replay must neither accept the long record now, nor make `pair` distinct.
    let changed = "--state - --pattern new.cypher --distinct";
    rig.send("data", 0, &[remove(1, 2)]);
    rig.serve_until(7, changed);
    rig.send("data", 0, &[remove(2, 1)]);
    rig.serve_until(8, changed);
    let expected = [
        ["1 old add", "2 old add", "3 pair add", "3 pair add"],
        ["5 old remove", "5 old remove", "6 new add", "6 new add"],
        ["7 new remove", "7 pair remove", "7 pair remove", "8 new remove"],
    ];
    assert_eq!(outline(&rig), expected.as_flattened());
}

#[test]
fn the_default_of_distinct_is_that_of_run() {
    let rig = Rig::mock(1, 1);
    let dual =
        json!({"op": "put_pattern", "pattern": "dual", "query": LINK, "semantics": "dual"}).to_string();
    rig.send("data", 0, &[dual, put("pair", "(a)-->(b)-->(a)"), add(1, 2), add(2, 1)]);
    rig.serve_until(4, "--distinct");
    check::exactly_once(&rig, "--distinct");
}

#[test]
fn the_window_and_its_clock_survive() {
    for state in ["state", "-"] {
        let rig = Rig::mock(1, 1);
        let flags = format!("--query {LINK} --window 10s --state {state}");
        let tick = |ts: u64| json!({"op": "tick", "ts": ts}).to_string();
        // No edge has the clock's time. The last event is rejected for being far ahead.
        rig.send("data", 0, &[add_at(1, 2, 100), add_at(2, 3, 104), tick(109), tick(1 << 40)]);
        rig.serve_until(4, &flags);
        // A late edge, then an expiry, then an edge with its record's time, which expires the rest.
        rig.send("data", 0, &[add_at(3, 4, 99), tick(110), add(5, 6)]);
        rig.serve_until(7, &flags);
        assert_eq!(
            outline(&rig),
            ["1 query add", "2 query add", "6 query remove", "7 query add", "7 query remove"]
        );
    }
}

#[test]
fn settings_that_contradict_the_past_are_refused() {
    let rig = Rig::mock(1, 1);
    let mut serve = rig.serve("--window 1h");
    serve.await_log("wrote a snapshot");
    for (flags, said) in [
        ("", "with --window 3600s, but this start has no --window"),
        ("--window 1h --undirected", "with --directed, but this start has --undirected"),
        ("--window 1h --pattern-topic - --data-topic t-patterns", "with --data-topic t-data"),
        (
            "--window 1h --name twin --progress-topic t-progress",
            "with --name t, but this start has --name twin",
        ),
        ("--window 1h --output-mode upsert", "with --output-mode deltas"),
        ("--window 1h --time-unit ms --state -", "progress topic t-progress was written with --time-unit s"),
    ] {
        rig.serve(flags).exits(1, said);
    }
    serve.stop();
}

/// Sends `events`, of which the third must suspend `fork`, and checks what follows.
fn suspension_lasts_until_the_pattern_is_put(limit: &str, events: [String; 3], reason: &str) {
    const FORK: &str = "(a)<-[:E]-(h)-[:E]->(b)";
    for state in ["state", "-"] {
        let rig = Rig::mock(1, 1);
        rig.write("fork.cypher", FORK);
        rig.write("mark.cypher", "(a)-[:MARK]->(b)");
        let flags = format!("--pattern fork.cypher --pattern mark.cypher --state {state}");
        let undo = events[2].replace("add_edge", "remove_edge");
        let mark = json!({"op": "add_edge", "src": 1, "dst": 2, "label": "MARK"}).to_string();
        rig.send("data", 0, &[&events[..], &[undo, mark]].concat());
        rig.serve_until(5, &format!("{flags} {limit}"));
        // Now there is no limit, so only the record of the suspension keeps the pattern silent.
        rig.send("data", 0, &[add(0, 4), put("fork", FORK)]);
        rig.serve_until(7, &flags);

        let expected =
            [&["2 fork add"; 2][..], &["3 fork suspended"; 3], &["5 mark add"], &["7 fork add"; 6]];
        assert_eq!(outline(&rig), expected.concat());
        let output = rig.read("out");
        let notices = output
            .iter()
            .filter(|record| record.json()["reason"].as_str().is_some_and(|why| why.contains(reason)));
        assert_eq!(notices.map(|record| record.partition).collect::<Vec<_>>(), [0, 1, 2]);
        assert_eq!(check::fold(&output).len(), 7);
    }
}

#[test]
fn a_pattern_past_its_budget_is_suspended() {
    suspension_lasts_until_the_pattern_is_put(
        "--max-matches 3",
        [add(0, 1), add(0, 2), add(0, 3)],
        "matches",
    );
}

#[test]
fn a_pattern_with_a_delta_that_no_record_holds_is_suspended() {
    let events = [add(0, 1), add(0, 2), add(0, "x".repeat(3000))];
    suspension_lasts_until_the_pattern_is_put("-X message.max.bytes=5000", events, "message.max.bytes");
}

const VERSION_1_FLAGS: &str = "--window 100s --query (a)-[:NONE]->(b)";

/// The fixture is never to be written again: it stands for users' running installations. Its
/// snapshot was taken after event 4. The patterns `early` and `late` are suspended, one on either
/// side of that, and `query` came by flag as event 5.
fn version_1(edit_data: impl Fn(&str) -> String) -> Rig {
    let rig = Rig::mock(1, 1);
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/serve/version-1");
    let text = |word| std::fs::read_to_string(fixture.join(format!("{word}.jsonl"))).unwrap();
    // A transaction for each, since the snapshot's offset counts their markers.
    let writer = rig.input_with(&[("transactional.id", "t")]);
    writer.producer.init_transactions(PATIENCE).unwrap();
    for entry in text("progress").lines() {
        writer.producer.begin_transaction().unwrap();
        writer.send("progress", 0, &[entry]);
        writer.producer.commit_transaction(PATIENCE).unwrap();
    }
    rig.send("data", 0, &text("data").lines().map(edit_data).collect::<Vec<_>>());
    rig.write("seed.jsonl", &text("seed"));
    std::fs::create_dir(rig.state()).unwrap();
    std::fs::copy(fixture.join("snapshot"), rig.state().join("t-00000000000000000003.snapshot")).unwrap();
    rig
}

#[test]
fn a_version_1_snapshot_and_progress_log_still_open() {
    for origin in ["--state state", "--state - --graph seed.jsonl"] {
        let rig = version_1(str::to_owned);
        rig.send("data", 0, &[json!({"op": "tick", "ts": 5000}).to_string()]);
        rig.serve_until(9, &format!("{VERSION_1_FLAGS} {origin}"));
        assert_eq!(outline(&rig), ["9 big remove", "9 big remove", "9 risky remove"]);
        let found: BTreeSet<_> =
            rig.read("out").iter().map(|record| record.json()["match"].to_string()).collect();
        let expected = [r#"{"a":"ann","b":"bo"}"#, r#"{"a":"ann","b":"é"}"#, r#"{"d":"phone","v":"ann"}"#];
        assert_eq!(found, expected.map(str::to_owned).into());
    }
}

#[test]
fn input_that_changed_under_the_same_offsets_is_refused() {
    let rig = version_1(|line| line.replace('é', "e"));
    rig.serve(VERSION_1_FLAGS).exits(1, "is not what was read the first time");
}
