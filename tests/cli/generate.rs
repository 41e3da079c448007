//! Synthetic data, read back by `run`.

use std::collections::{HashMap, HashSet};

use super::*;

fn generate(words: &str) -> String {
    Ended::of(&mut program(&format!("generate {words}"))).quiet()
}

#[test]
fn the_seed_alone_decides_the_graph() {
    assert_eq!(generate("graph --seed 1"), generate("graph --seed 1"));
    assert_ne!(generate("graph --seed 1"), generate("graph --seed 2"));
    assert_eq!(generate("graph --vertices 10 --edges 25").lines().count(), 35);
}

#[test]
fn a_stream_removes_edges_that_are_there() {
    let flags = "--vertices 1000000 --edges 20 --vertex-labels 0";
    let (graph, stream) =
        (generate(&format!("graph {flags}")), generate(&format!("stream {flags} --removals 0.6")));
    let mut live: HashSet<_> = graph.lines().collect();
    for line in stream.lines() {
        let changed =
            if let Some(edge) = line.strip_prefix('-') { live.remove(edge) } else { live.insert(line) };
        assert!(changed, "{line}");
    }
    assert!((450..=520).contains(&stream.matches('-').count()));
}

#[test]
fn a_drawn_pattern_occurs_and_every_format_agrees() {
    for model in ["uniform", "power-law", "rmat"] {
        let flags = format!(
            "--model {model} --vertices 60 --edges 300 --edge-labels 2 --updates 200 --extra-edges 1"
        );
        let folder = Folder::with(&[]);
        let totals = [("graph", "graph"), ("jsonl", "cypher"), ("table", "graph")].map(|(data, pattern)| {
            for (what, format) in [("graph", data), ("stream", data), ("pattern", pattern)] {
                folder.write(what, generate(&format!("{what} {flags} --format {format}")));
            }
            let words = "run --pattern pattern --graph graph --events stream --directed --emit summary";
            json(&folder.run(words).quiet())["patterns"]["pattern"].take()
        });
        assert!(
            totals[0]["initial"].as_u64() > Some(0) && totals.iter().all(|other| *other == totals[0]),
            "{totals:?}"
        );
    }
}

#[test]
fn a_timed_stream_suits_a_window() {
    let stream = generate(
        "stream --edges 0 --updates 30 --removals 0 --per-second 10 --format jsonl --vertex-labels 0",
    );
    let pattern = generate("pattern --size 2 --vertex-labels 0 --format jsonl");
    let run = Folder::with(&[("s", &(pattern + &stream))]).run("run --events s --window 1s --emit summary");
    let totals = json(&run.quiet())["patterns"]["pattern-0"].take();
    assert_eq!([&totals["added"], &totals["live"]], [30, 10]);
}

#[test]
fn payments_have_hubs_repeated_pairs_and_ties() {
    let text = generate("payments --updates 20000 --vertices 5000");
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    let (header, rows) = rows.split_first().unwrap();
    assert_eq!(header, &["id", "src", "dst", "ts", "amount"]);
    assert!(
        rows.iter().all(|row| row[1] != row[2]
            && row[1].parse::<f64>().is_err()
            && row[4].parse::<u32>().unwrap() > 0)
    );
    assert!(rows.is_sorted_by_key(|row| row[3].parse::<u64>().unwrap()));
    // How many values these columns have, and how often the commonest comes.
    let spread = |columns: std::ops::Range<usize>| {
        let mut counts = HashMap::new();
        rows.iter().for_each(|row| *counts.entry(&row[columns.clone()]).or_insert(0) += 1);
        (counts.len(), counts.into_values().max().unwrap())
    };
    assert_eq!([spread(0..1), spread(3..4)], [(20_000, 1), (6667, 3)]);
    let ((payees, busiest), (pairs, _)) = (spread(2..3), spread(1..3));
    assert!(
        (2000..=5000).contains(&payees) && busiest > 1000 && pairs < 17_000,
        "{payees} {busiest} {pairs}"
    );
}

#[test]
fn payments_follow_their_seed_and_hold_rings_in_both_formats() {
    assert_eq!(generate("payments"), generate("payments --seed 1"));
    assert_ne!(generate("payments"), generate("payments --seed 2"));
    let ring = "(a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND 2500 < p.amount < 20000
                AND 0.92 * p.amount <= q.amount <= p.amount AND 0.92 * q.amount <= r.amount <= q.amount";
    let [table, jsonl] = ["table", "jsonl"].map(|format| {
        let events = generate(&format!("payments --updates 12000 --per-second 0.5 --format {format}"));
        Folder::with(&[("ring", ring), ("events", &events)])
            .run("run --pattern ring --events events --window 1h")
            .quiet()
    });
    assert!(table.matches(r#""op":"add""#).count() >= 3, "{table}");
    assert_eq!(sorted(&table), sorted(&jsonl));
}

#[test]
fn impossible_requests_are_refused() {
    for words in
        ["graph --format cypher", "pattern --format table", "stream --per-second 5", "graph --vertices 1"]
    {
        Ended::of(&mut program(&format!("generate {words}"))).said(2, &["error"]);
    }
    for (words, flag) in [("--format graph", "--format table"), ("--vertices 99", "--vertices 100")] {
        Ended::of(&mut program(&format!("generate payments {words}"))).said(2, &[flag]);
    }
    for words in ["--vertices 3 --size 4", "--edges 0"] {
        Ended::of(&mut program(&format!("generate pattern {words}"))).said(1, &["--size"]);
    }
}
