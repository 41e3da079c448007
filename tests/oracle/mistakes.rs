//! Small streams that matchers are known to get wrong, with answers worked out by hand.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::drive::{CountLine, DeltaLine, run};

fn lines(op: &str, edges: impl IntoIterator<Item = (u32, u32)>) -> String {
    edges.into_iter().fold(String::new(), |mut text, (src, dst)| {
        writeln!(text, r#"{{"op":"{op}","src":{src},"dst":{dst}}}"#).unwrap();
        text
    })
}

/// The (seq, added, removed) of each event that changed something. Checks on the way that no
/// match is added or removed twice, and that counts and the match cache make no difference.
fn changes(query: &str, flags: &str, events: String) -> Vec<(u64, u64, u64)> {
    let files = [("p.cypher".into(), query.into()), ("events.jsonl".into(), events)];
    let mut answers = BTreeSet::new();
    for cache in ["0", "256MiB"] {
        let command = format!("run --pattern p.cypher --events events.jsonl --match-cache {cache}{flags}");
        let deltas: Vec<DeltaLine> = run(&files, &command).unwrap();
        let mut live = BTreeSet::new();
        for delta in &deltas {
            assert!(if delta.op == "add" { live.insert(&delta.pairs) } else { live.remove(&delta.pairs) });
        }
        let tally = |event: &[DeltaLine], op| event.iter().filter(|delta| delta.op == op).count() as u64;
        let events = deltas.chunk_by(|a, b| a.seq == b.seq);
        answers.insert(
            events
                .map(|event| (event[0].seq, tally(event, "add"), tally(event, "remove")))
                .collect::<Vec<_>>(),
        );
        let counts: Vec<CountLine> = run(&files, &format!("{command} --emit counts")).unwrap();
        answers.insert(counts.iter().map(|line| (line.seq, line.added, line.removed)).collect());
    }
    assert_eq!(answers.len(), 1, "{answers:?}");
    answers.pop_first().unwrap()
}

#[test]
fn a_two_cycle_matches_twice_once_each() {
    assert_eq!(changes("(a)-->(b)-->(a)", "", lines("add_edge", [(1, 2), (2, 1)])), [(2, 2, 0)]);
}

#[test]
fn the_triangles_of_k4_come_and_go_24_times() {
    let k4 = [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)];
    let events = lines("add_edge", k4) + &lines("remove_edge", k4);
    let expected = [(4, 6, 0), (5, 6, 0), (6, 12, 0), (7, 0, 12), (8, 0, 6), (10, 0, 6)];
    assert_eq!(changes("(a)--(b)--(c)--(a)", " --undirected", events), expected);
}

#[test]
fn removing_a_hub_removes_each_match_once() {
    let events = lines("add_edge", (1..=5).map(|leaf| (0, leaf))) + "{\"op\":\"remove_vertex\",\"id\":0}\n";
    let expected = [(3, 6, 0), (4, 18, 0), (5, 36, 0), (6, 0, 60)];
    assert_eq!(changes("(h)-->(a), (h)-->(b), (h)-->(c)", "", events), expected);
}

#[test]
fn a_path_holds_no_loop() {
    let path = lines("add_edge", [(1, 2), (2, 3)]);
    assert_eq!(changes("(a)-->(a)", "", path.clone()), []);
    assert_eq!(changes("(a)-->(a)", "", path + &lines("add_edge", [(3, 3)])), [(3, 1, 0)]);
}

/// Each occurrence stands for 20! matches, so this ends only if they are never listed.
#[test]
fn a_distinct_star_of_20_leaves_is_a_choice_of_leaves() {
    let star = vec!["(hub)-->()"; 20].join(", ");
    let events = lines("add_edge", (1..=22).map(|leaf| (0, leaf))) + &lines("remove_edge", [(0, 7)]);
    assert_eq!(changes(&star, " --distinct", events), [(20, 1, 0), (21, 20, 0), (22, 210, 0), (23, 0, 210)]);
}
