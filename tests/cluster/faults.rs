//! Bad input, and processes that disagree, never come or die.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use serde_json::json;

use crate::rig::{Process, Rig, until};

const EDGE: &str = "{\"op\":\"add_edge\",\"src\":\"x\",\"dst\":\"y\"}\n";
const DELTA: &str = "{\"seq\":1,\"pattern\":\"query\",\"op\":\"add\",\"match\":{\"a\":\"x\",\"b\":\"y\"}}\n";
const PAIR: &str = "--query (a)-->(b)";

#[test]
fn a_bad_hosts_file_or_process_number_is_wrong_usage() {
    let rig = Rig::new(2);
    rig.member(2, "").end().said(2, &["--process is 2", "0 to 1"]);
    rig.single("--cluster nowhere --process 0").end().said(2, &["the hosts file nowhere"]);
    rig.single("--cluster hosts").end().said(2, &["--process"]);
    rig.write("hosts", "# none\n");
    rig.member(0, "").end().said(2, &["names no process"]);
    rig.write("hosts", "127.0.0.1:1\n127.0.0.1\n");
    rig.member(0, "").end().said(2, &["line 2", "HOST:PORT"]);
}

#[test]
fn a_peer_that_is_absent_or_silent_is_named_in_time() {
    let (rig, flags) = (Rig::new(2), "--cluster-timeout 300ms");
    rig.member(0, flags).end().said(1, &["process 1", &rig.hosts[1], "within 300ms"]);
    rig.member(1, flags).end().said(1, &["process 0", &rig.hosts[0], "within 300ms"]);
    let _silent = TcpListener::bind(&rig.hosts[0]).unwrap();
    rig.member(1, flags).end().said(1, &["process 0", "within 300ms"]);
    rig.member(0, flags).end().said(1, &["process 0", "cannot listen"]);
}

#[test]
fn different_settings_are_named_by_both_sides() {
    for (flags, name) in
        [("--window 1h", "--window"), ("--undirected", "--undirected"), ("--time-unit ms", "--time-unit")]
    {
        let rig = Rig::new(2);
        for process in [rig.member(0, ""), rig.member(1, flags)] {
            process.end().said(1, &["differ", name, "process 0", "process 1"]);
        }
    }
    let rig = Rig::new(3);
    rig.write("fewer", &rig.hosts[..2].join("\n"));
    for process in [rig.member(0, ""), rig.single("--cluster fewer --process 1")] {
        process.end().said(1, &["the hosts file is", "2 lines", "3 lines"]);
    }
}

#[test]
fn another_version_is_refused_and_a_stranger_ignored() {
    let rig = Rig::new(2);
    let process = rig.member(0, "");
    until(|| {
        TcpStream::connect(&rig.hosts[0]).is_ok_and(|mut stranger| stranger.write_all(b"hello\n").is_ok())
    });
    let mut newer = TcpStream::connect(&rig.hosts[0]).unwrap();
    let greeting = json!({"motifwatch": "99.0.0", "process": 1, "terms": {}});
    newer.write_all(format!("{greeting}\n").as_bytes()).unwrap();
    assert!(BufReader::new(&newer).lines().next().unwrap().unwrap().contains(env!("CARGO_PKG_VERSION")));
    process.end().said(1, &["the version is", "99.0.0 in process 1"]);
}

#[test]
fn when_one_process_dies_the_others_say_which() {
    for victim in 0..3 {
        let rig = Rig::new(3);
        let mut all = rig.members(PAIR);
        all[0].child.stdin.as_ref().unwrap().write_all(EDGE.as_bytes()).unwrap();
        until(|| all[0].out() == DELTA);
        drop(all.remove(victim));
        for survivor in all {
            survivor.end().said(1, &[&format!("lost process {victim} ({})", rig.hosts[victim])]);
        }
    }
}

#[test]
fn what_a_cluster_cannot_run_is_refused_by_name() {
    let rig = Rig::new(2);
    let put = |query, semantics| json!({"op": "put_pattern", "pattern": "query", "query": query, "semantics": semantics});
    let mut events: Vec<_> =
        ["induced", "strong", "strict", "tight"].map(|semantics| put("(a)-->(b)", semantics)).into();
    events.push(put("(a)-->(b) WHERE a.w < b.w", "isomorphism"));
    events.push(put("(a)-->(b) WHERE NOT (b)-->(a)", "homomorphism"));
    rig.write("events", &(events.iter().map(|event| format!("{event}\n")).collect::<String>() + EDGE));
    let names = [
        "the induced semantics",
        "the strong",
        "the strict",
        "the tight",
        "a.w < b.w",
        "absent edge NOT (b)",
    ];
    let out = rig.run(&format!("{PAIR} --events events --on-error skip")).said(0, &names);
    assert_eq!(out, DELTA.replace(":1,", ":7,"));
    rig.run(&format!("{PAIR} --events events --semantics induced"))
        .said(1, &["cluster cannot run the induced"]);
}

#[test]
fn the_script_acts_like_one_process() {
    let rig = Rig::new(1);
    rig.write("events", &format!("{EDGE}{{\n{EDGE}"));
    let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/cluster"));
    script.env("MOTIFWATCH", env!("CARGO_BIN_EXE_motifwatch")).current_dir(rig.folder.path());
    script.args(["3", "run", "--query", "(a)-->(b)", "--events", "events"]);
    let [single, cluster] =
        [rig.single(&format!("{PAIR} --events events")).end(), Process::spawn(&mut script).end()];
    assert_eq!(single.err, cluster.err);
    assert_eq!(cluster.said(1, &["events"]), DELTA);
}
