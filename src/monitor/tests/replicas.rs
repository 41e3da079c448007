//! Long runs of events on replicated links.

use std::collections::BTreeSet;
use std::mem::swap;

use fastrand::Rng;

use super::{Log, monitor, put, run};
use crate::monitor::{Detail, Initial, Op, Settings};
use crate::{Event, Monitor};

const QUERIES: [&str; 4] = [
    "(a)-[:x]->(b)-->(c)-->(a)",
    "(a:A)-->(b)-->(c:B), (b)-->(d), (d)--(e:A)",
    "(a)-->(b)-->(c) WHERE NOT (a)-->(c)",
    "(a)-[:y]->(b)<--(c)",
];

/// Few vertices are declared, edges repeat, and some removals find nothing, so that runs are cut
/// short in every way. One label comes after all that fit in an entry.
fn stream(rng: &mut Rng) -> Vec<Event> {
    let many = (0..130).map(|label| Event::add_edge("m", "n", Some(&format!("l{label}"))));
    let labels = [None, Some("x"), Some("x"), Some("y"), Some("l129")];
    let (vertices, known_labels, mut added) = (rng.u32(8..24), rng.usize(1..=labels.len()), Vec::new());
    let event = |_| {
        let [src, dst] = [(); 2].map(|()| (rng.u32(..vertices) * 20_000).to_string());
        let label = labels[rng.usize(..known_labels)];
        match rng.u8(..80) {
            0 => Event::add_vertex(&src, Some(["A", "B"][rng.usize(..2)])),
            1 => put(["p", "q"][rng.usize(..2)], QUERIES[rng.usize(..QUERIES.len())]),
            2..6 => Event::remove_edge(&src, &dst, label),
            6..36 if !added.is_empty() => {
                let (src, dst): (String, String) = added.swap_remove(rng.usize(..added.len()));
                Event::remove_edge(&src, &dst, label.filter(|_| rng.bool()))
            }
            _ => {
                added.push((src.clone(), dst.clone()));
                Event::add_edge(&src, &dst, label)
            }
        }
    };
    let first = [Event::add_edge("m", "n", Some("x")), Event::add_edge("m", "n", Some("y"))];
    let setup = Event::batch(first.into_iter().chain(many));
    [setup, put("p", QUERIES[0]), put("q", QUERIES[1])].into_iter().chain((0..250).map(event)).collect()
}

/// Which end of an undirected edge comes first depends on the vertices' numbers, so each is given both ways.
fn graph_of(monitor: &Monitor) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for mut event in monitor.snapshot().events() {
        lines.insert(format!("{event:?}"));
        if let (Op::AddEdge(edge), true) = (&mut event.op, monitor.admission.settings.undirected) {
            swap(&mut edge.src, &mut edge.dst);
            swap(&mut edge.src_label, &mut edge.dst_label);
            lines.insert(format!("{event:?}"));
        }
    }
    lines
}

#[test]
fn replicas_give_the_deltas_and_the_graph_that_one_thread_gives() {
    let (mut counts, mut with_replicas) = (0, 0);
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let settings = Settings { undirected: rng.bool(), ..Settings::default() };
        let events = stream(&mut rng);
        let (size, mut alone) = (rng.usize(20..120), monitor(settings.clone()));
        let mut want = run(&mut alone, &events);
        want.deltas.sort();
        assert_eq!(want.rejected, [""; 0]);
        counts += want.counts.len();
        for (threads, detail) in [(2, Detail::Counts), (3, Detail::Counts), (3, Detail::Matches)] {
            let (mut shared, mut log) =
                (monitor(Settings { threads, detail, ..settings.clone() }), Log::default());
            for events in events.chunks(size) {
                shared.expect_stream();
                with_replicas += usize::from(!shared.caches.replicas.copies().is_empty());
                shared.process(events, &mut log).unwrap();
            }
            log.deltas.sort();
            assert_eq!(log.counts, want.counts, "seed {seed}, {threads} threads");
            assert!(detail == Detail::Counts || log.deltas == want.deltas, "seed {seed}");
            assert!(graph_of(&shared) == graph_of(&alone), "seed {seed}");
        }
    }
    assert!(counts > 500 && with_replicas > 20, "{counts} {with_replicas}");
}

#[test]
fn an_overflow_ends_a_replicated_run_after_the_events_before_it() {
    let mut monitor = Monitor::new(Settings { threads: 3, detail: Detail::Counts, ..Settings::default() });
    let ids = Vec::from_iter((0..80).map(|id| id.to_string()));
    let star = Vec::from_iter((0..12).map(|leaf| format!("(hub)-->(v{leaf})"))).join(", ");
    monitor
        .load(&Vec::from_iter(ids.iter().map(|id| Event::add_vertex(id, None)).chain([put("p", &star)])))
        .unwrap();
    monitor.start(Initial::Report, &mut Log::default()).unwrap();
    let spokes = Vec::from_iter(ids[1..].iter().map(|leaf| Event::add_edge("0", leaf, None)));
    let mut log = Log::default();
    let error = monitor.process(&spokes, &mut log).unwrap_err().to_string();
    // 46 · 45 · … · 35 is the first such product past 2^64.
    assert!(error.contains("event 46") && error.contains("past 2^64"), "{error}");
    assert_eq!(log.counts.keys().last(), Some(&(45, "p".to_owned())));
}

#[test]
fn links_that_outgrow_their_replicas_are_counted_without_them() {
    const VERTICES: usize = 4000;
    let mut monitor = monitor(Settings { threads: 3, detail: Detail::Counts, ..Settings::default() });
    let ids = Vec::from_iter((0..VERTICES).map(|id| id.to_string()));
    run(
        &mut monitor,
        &Vec::from_iter(
            ids.iter().map(|id| Event::add_vertex(id, None)).chain([put("p", "(a)-->(b)-->(c)")]),
        ),
    );

    monitor.expect_stream();
    assert_eq!(monitor.caches.replicas.copies().len(), 2);
    let edges = [1, 2].into_iter().flat_map(|step| (0..VERTICES).map(move |at| (at, (at + step) % VERTICES)));
    let events = Vec::from_iter(edges.map(|(src, dst)| Event::add_edge(&ids[src], &ids[dst], None)));
    for events in events.chunks(500) {
        run(&mut monitor, events);
        monitor.expect_stream();
    }
    assert_eq!(monitor.caches.replicas.copies().len(), 0);
    // Each vertex is the middle of two edges in and two out.
    assert_eq!(monitor.patterns()[0].totals.live, Some(4 * VERTICES as u64));
}
