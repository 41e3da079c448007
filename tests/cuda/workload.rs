//! Seeded graphs and streams.

use std::process::Command;

use fastrand::Rng;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::Ended;

/// Between them: rivals, classes of several heights, symmetries, loops, absent edges, id order and
/// joint conditions. Each is a name, a query, a semantics, and whether it is distinct.
const PATTERNS: [(&str, &str, &str, bool); 8] = [
    ("ring", "(a)-->(b)-->(c)-->(a)", "isomorphism", false),
    ("square", "(a)--(b)--(c)--(d)--(a)", "isomorphism", true),
    ("tree", "(a:A)-[:x]->(b:B)-[:y]->(c)-[:x]->(d:A)-[:y]->(e), (c)<-[:y]-(f:B)", "isomorphism", false),
    ("bare", "(a)-->(b)-->(c)<--(d)", "induced", false),
    ("walk", "(a)-[:x]->(b)-[:x]->(c)-[:x]->(d)", "homomorphism", false),
    ("loop", "(a)-->(b)-->(c)-->(c) WHERE NOT (c)-->(a)", "isomorphism", false),
    ("rise", "(a)-[p]->(b)-[q]->(c)-[r:x]->(d) WHERE p.w < q.w AND q.w <= r.w", "isomorphism", false),
    ("edited", "(a)-[:x]->(b)-->(c)-[:y]->(d)", "isomorphism", false),
];

pub struct Workload(TempDir);

pub fn edge(src: usize, dst: usize) -> Value {
    json!({"op": "add_edge", "src": src, "dst": dst})
}

pub fn put(name: &str, query: &str) -> Value {
    json!({"op": "put_pattern", "pattern": name, "query": query})
}

pub fn random_edges(vertices: usize, edges: usize) -> Vec<Value> {
    let mut rng = Rng::with_seed(1);
    (0..edges).map(|_| edge(rng.usize(..vertices), rng.usize(..vertices))).collect()
}

impl Workload {
    pub fn new(graph: &[Value], events: &[Value]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, events) in [("graph.jsonl", graph), ("events.jsonl", events)] {
            let lines: String = events.iter().map(|event| format!("{event}\n")).collect();
            std::fs::write(folder.path().join(name), lines).unwrap();
        }
        Self(folder)
    }

    /// Every pattern on a small graph with a hub, and then `len` changes to data and patterns.
    pub fn mixed(seed: u64, len: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let graph: Vec<Value> = (0..90).map(|_| labelled_edge(&mut rng)).collect();
        let put = |(name, query, semantics, distinct): (&str, &str, &str, bool)| json!({"op": "put_pattern", "pattern": name, "query": query, "semantics": semantics, "distinct": distinct});
        let (mut events, mut edges) = (PATTERNS.map(put).to_vec(), graph.clone());
        let edits = [
            ("add_edge", "a", "d"),
            ("add_edge", "d", "e"),
            ("remove_edge", "a", "d"),
            ("remove_edge", "d", "e"),
        ];
        let mut edits = edits.iter().cycle();
        for at in 0..len {
            events.push(match rng.u8(..20) {
                _ if at % 5 == 4 => {
                    let (op, src, dst) = edits.next().unwrap();
                    json!({"op": op, "pattern": "edited", "src": src, "dst": dst})
                }
                0 => json!({"op": "remove_vertex", "id": rng.usize(1..30)}),
                1 => json!({"op": "add_vertex", "id": rng.usize(..30), "label": rng.choice(["A", "B"])}),
                // The numbers of its links and classes go to another pattern.
                2 => put((
                    "tree",
                    rng.choice([PATTERNS[2].1, "(a:B)-[:y]->(b:A)-[:y]->(c:B)--(d:B)"]).unwrap(),
                    "isomorphism",
                    false,
                )),
                3..10 => {
                    let gone = edges.swap_remove(rng.usize(..edges.len()));
                    json!({"op": "remove_edge", "src": gone["src"], "dst": gone["dst"]})
                }
                _ => {
                    edges.push(labelled_edge(&mut rng));
                    edges[edges.len() - 1].clone()
                }
            });
        }
        Self::new(&graph, &events)
    }

    /// With the flags to run it with. Two hubs that are in no match make its search look long
    /// enough to be worth opening a device for.
    pub fn large() -> (Self, &'static str) {
        let mut graph = random_edges(150, 900);
        graph.extend((1000..1400).flat_map(|v| [edge(998, v), edge(v, 999)]));
        (Self::new(&graph, &[put("ring", "(a)-->(b)-->(c)-->(d)-->(e)-->(a)")]), "--threads 1 --emit counts")
    }

    pub fn command(&self, flags: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_motifwatch"));
        let inputs = "run --graph graph.jsonl --events events.jsonl --log-format json";
        command.current_dir(&self.0).args(inputs.split(' ')).args(flags.split_whitespace());
        command
    }

    pub fn run(&self, flags: &str) -> Ended {
        Ended::of(&mut self.command(flags))
    }
}

fn labelled_edge(rng: &mut Rng) -> Value {
    let [src, dst] = [(); 2].map(|()| if rng.u8(..12) == 0 { 0 } else { rng.usize(..30) });
    let label = |vertex: usize| ["A", "B"][vertex % 2];
    json!({
        "op": "add_edge", "src": src, "dst": dst, "src_label": label(src), "dst_label": label(dst),
        "label": rng.choice(["x", "y"]), "props": {"w": rng.u8(..4)},
    })
}
