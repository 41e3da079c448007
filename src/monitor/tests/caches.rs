//! The caches hold what a fresh build would, and only the work that a change calls for is done.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::model::World;
use super::{Log, monitor, put, run};
use crate::cache::{Class, Side, Span};
use crate::monitor::{Initial, Op, Settings};
use crate::{Error, Event, Monitor};

fn assert_as_if_new(monitor: &Monitor) {
    let (graph, caches) = (&monitor.graph, &monitor.caches);
    let (adjacency, classes) = (&caches.contents.adjacency, &caches.contents.classes);
    let snapshot = monitor.snapshot();
    let mut fresh = Monitor::new(monitor.admission.settings.clone());
    fresh.load(&snapshot.events().collect::<Vec<_>>()).unwrap();
    fresh.end_loading();
    assert_eq!(fresh.status().edges, monitor.status().edges);
    let (mut links, mut class_ids) = (Vec::new(), Vec::new());
    for (name, slot, registered) in monitor.registry.iter() {
        let matcher = registered.matcher().unwrap();
        for &link in &matcher.links {
            let key = caches.catalog.key(link);
            let built = fresh.caches.acquire(key.clone(), &mut fresh.graph);
            let sides = [
                (Side::forward(link), built),
                (
                    adjacency[Side::forward(link)].opposite(),
                    fresh.caches.contents.adjacency[built].opposite(),
                ),
            ];
            for (own, built) in sides.into_iter().take(if key.span == Span::Vertices { 1 } else { 2 }) {
                let pairs = |monitor: &Monitor, side| {
                    let (name, side) =
                        (|v| monitor.graph.names.get(v).to_text(), &monitor.caches.contents.adjacency[side]);
                    let mut pairs: Vec<_> = side
                        .lists()
                        .iter()
                        .flat_map(|(v, list)| list.iter().map(move |w| (name(v), name(w))))
                        .collect();
                    pairs.sort();
                    (pairs, side.pairs(), side.vertices(), side.typical_len())
                };
                assert_eq!(pairs(monitor, own), pairs(&fresh, built));
            }
        }
        for &id in matcher.tree.classes.iter().flatten() {
            let (own, built) = (
                &classes[id],
                Class::build(classes[id].branches.clone(), adjacency, |child| &classes[child]),
            );
            assert!(own.candidates.iter().eq(built.candidates.iter()) && own.len == built.len);
            for (branch, (vertex, _)) in
                (0..own.branches.len()).flat_map(|b| graph.store.vertices.iter().map(move |v| (b, v)))
            {
                assert_eq!(own.support(branch, vertex, adjacency), built.support(branch, vertex, adjacency));
            }
        }
        let pattern_stats = &monitor.stats.patterns[slot];
        assert!(
            pattern_stats.cached_matches().is_none_or(|cached| Some(cached) == pattern_stats.totals.live),
            "{name}"
        );
        links.extend(&matcher.links);
        class_ids.extend(matcher.tree.classes.iter().flatten());
    }
    let count = |mut ids: Vec<usize>| {
        ids.sort_unstable();
        ids.dedup();
        ids.len()
    };
    assert_eq!(caches.catalog.len(), count(links.into_iter().map(crate::cache::LinkId::index).collect()));
    assert_eq!(classes.len(), count(class_ids.into_iter().map(crate::cache::ClassId::index).collect()));
}

#[test]
fn after_random_edits_every_cache_equals_one_built_from_scratch() {
    let mut warm = 0;
    for seed in 0..16 {
        let mut rng = Rng::with_seed(seed);
        let (mut world, setup) = World::new(&mut rng, 4, 25);
        let mut monitor = monitor(Settings {
            undirected: world.undirected,
            threads: 1 + seed as usize % 3,
            ..Settings::default()
        });
        run(&mut monitor, &setup);
        for _ in 0..10 {
            run(&mut monitor, &(0..6).map(|_| world.step(&mut rng)).collect::<Vec<_>>());
            assert_as_if_new(&monitor);
            warm += monitor.patterns().iter().filter(|status| status.cached_matches > Some(0)).count();
        }
    }
    assert!(warm > 50, "the final-match cache was hardly used: {warm}");
}

/// Three arms of three edges from `r`, with a label per variable, and a graph that is one match.
fn spider() -> Monitor {
    let mut monitor = monitor(Settings::default());
    let arms =
        ["a", "b", "c"].map(|arm| ["r".to_owned(), format!("{arm}1"), format!("{arm}2"), format!("{arm}3")]);
    let paths = arms.each_ref().map(|arm| arm.each_ref().map(|v| format!("({v}:{v})")).join("-->"));
    let vertices = arms.iter().flatten().map(|v| Event::add_vertex(v, Some(v)));
    let edges =
        arms.iter().flat_map(|arm| arm.windows(2)).map(|pair| Event::add_edge(&pair[0], &pair[1], None));
    let events: Vec<_> = vertices.chain(edges).chain([put("spider", &paths.join(", "))]).collect();
    assert_eq!(run(&mut monitor, &events).deltas.len(), 1);
    monitor
}

fn edit(op: &str, src: &str, dst: &str) -> Event {
    Event::from_json(format!(r#"{{"op":"{op}","pattern":"spider","src":"{src}","dst":"{dst}"}}"#)).unwrap()
}

#[test]
fn an_edit_builds_only_the_classes_on_its_path_to_the_root() {
    let mut monitor = spider();
    assert_eq!(monitor.caches.contents.classes.builds, 7);
    let mut builds = |event| {
        let before = monitor.caches.contents.classes.builds;
        run(&mut monitor, &[event]);
        monitor.caches.contents.classes.builds - before
    };
    assert_eq!(builds(edit("add_edge", "a3", "b3")), 0, "a non-tree edge comes");
    assert_eq!(builds(edit("remove_edge", "a3", "b3")), 0, "a non-tree edge goes");
    assert_eq!(builds(edit("add_edge", "c1", "x")), 2, "c1 and r");
    assert_eq!(builds(edit("remove_edge", "c1", "x")), 2, "c1 and r");
    assert_eq!(builds(edit("add_edge", "r", "a2")), 0, "a non-tree edge comes");
    assert_eq!(
        builds(edit("remove_edge", "a1", "a2")),
        1,
        "it is promoted: a1 is now a leaf, and a2 keeps its class"
    );
}

#[test]
fn a_data_event_refreshes_classes_only_as_far_as_candidates_flip() {
    let mut monitor = spider();
    let mut refreshes = |event| {
        let total = |monitor: &Monitor| {
            let tree = &monitor.registry.named("spider").unwrap().matcher().unwrap().tree;
            tree.classes
                .iter()
                .flatten()
                .map(|&id| monitor.caches.contents.classes[id].refreshes)
                .sum::<u64>()
        };
        let before = total(&monitor);
        run(&mut monitor, &[event]);
        total(&monitor) - before
    };
    assert_eq!(refreshes(Event::add_vertex("spare", Some("a3"))), 0);
    assert_eq!(refreshes(Event::add_edge("a1", "b1", None)), 0, "no link has these labels");
    assert_eq!(refreshes(Event::add_edge("a2", "spare", None)), 0, "a2 is a candidate already");
    assert_eq!(refreshes(Event::remove_edge("b2", "b3", None)), 3, "b2, b1 and r, once each");
}

#[test]
fn equal_subtrees_share_classes_until_their_last_pattern_goes() {
    let mut monitor = spider();
    let sizes = |monitor: &Monitor| (monitor.status().links, monitor.status().classes);
    run(&mut monitor, &[put("arm", "(p:z)-->(q:y)-->(x:a1)-->(y:a2)-->(z:a3)")]);
    assert_eq!(sizes(&monitor), (9 + 2, 7 + 2), "the class of a2 is shared");
    run(&mut monitor, &[Event::drop_pattern("spider")]);
    assert_eq!(sizes(&monitor), (4, 3));
    run(&mut monitor, &[Event::drop_pattern("arm")]);
    assert_eq!(sizes(&monitor), (0, 0));
}

#[test]
fn a_rejected_edit_or_batch_leaves_the_pattern_and_its_caches_alone() {
    let mut monitor = spider();
    let state = |monitor: &Monitor| {
        let mut text = String::new();
        monitor.explain(&mut text).unwrap();
        (text, monitor.caches.contents.classes.builds)
    };
    let before = state(&monitor);
    let unknown = Event::from_json(r#"{"op":"add_edge","pattern":"nobody","src":"a","dst":"b"}"#).unwrap();
    let batch = Event::batch([Event::remove_vertex("r"), edit("add_edge", "r", "x"), unknown.clone()]);
    let conditional = r#"{"op":"add_edge","pattern":"spider","src":"r","dst":"x","props":{"w":1}}"#;
    let (conditional, nameless) = (Event::from_json(conditional).unwrap(), edit("add_edge", "r", ""));
    let log = run(&mut monitor, &[unknown, edit("remove_edge", "a1", "a2"), batch, conditional, nameless]);
    assert_eq!((log.rejected.len(), log.deltas.len()), (5, 0));
    assert!(log.rejected[3].contains("put_pattern") && log.rejected[4].contains("empty"));
    assert!(
        log.rejected[0].contains("no pattern \"nobody\"")
            && log.rejected[2].starts_with("event 3 of the batch")
    );
    assert_eq!(state(&monitor), before);
}

#[test]
fn skipped_initial_matches_are_still_reported_when_they_go() {
    let mut monitor = Monitor::new(Settings::default());
    monitor.load(&[put("p", "(a)-->(b)"), Event::add_edge("1", "2", None)]).unwrap();
    let mut log = Log::default();
    monitor.start(Initial::Skip, &mut log).unwrap();
    assert!(log.deltas.is_empty());
    assert_eq!(run(&mut monitor, &[Event::remove_vertex("2")]).deltas.len(), 1);
}

#[test]
fn loading_in_bulk_gives_the_graph_that_streaming_gives() {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let settings = Settings { undirected: rng.bool(), ..Settings::default() };
        let (vertices, bare) = ([4, 30, 2000][rng.usize(..3)], rng.usize(..400));
        let event = |at: usize| {
            let [src, dst] =
                [rng.u32(..vertices).min(rng.u32(..vertices)), rng.u32(..vertices)].map(|v| v.to_string());
            match (rng.u8(..10), [None, Some("x"), Some("y")][rng.usize(..3)]) {
                (0, label) => Event::add_vertex(&src, label),
                (1, label) if at > bare => Event::remove_edge(&src, &dst, label),
                (_, label) => Event::add_edge(&src, &dst, label),
            }
        };
        let events: Vec<Event> = (0..300).map(event).collect();
        let (mut loaded, mut streamed) = (Monitor::new(settings.clone()), monitor(settings));
        for events in events.chunks(70) {
            loaded.load(events).unwrap();
        }
        loaded.end_loading();
        run(&mut streamed, &events);
        let contents = |monitor: &Monitor| {
            (
                monitor.status().edges,
                BTreeSet::from_iter(monitor.snapshot().events().map(|event| format!("{event:?}"))),
            )
        };
        assert!(contents(&loaded) == contents(&streamed), "seed {seed}");
    }
}

#[test]
fn an_edge_loaded_after_a_rejected_event_brings_its_ends_back() {
    let (add, mut monitor) = (Event::add_edge("a", "b", None), Monitor::new(Settings::default()));
    let bad = Op::Malformed(Error::new("bad")).into();
    let first = [put("p", "(p)-->(q)"), add.clone(), Event::remove_edge("a", "b", None), bad];
    assert_eq!(monitor.load(&first).map_err(|(index, _)| index), Err(3));
    monitor.load(&[add]).unwrap();
    let mut log = Log::default();
    monitor.start(Initial::Report, &mut log).unwrap();
    assert_eq!(log.deltas.len(), 1);
    let log = run(&mut monitor, &[Event::add_edge("x", "y", None), Event::remove_edge("a", "b", None)]);
    assert_eq!(log.counts.into_values().collect::<Vec<_>>(), [[0, 1], [1, 0]]);
}
