//! Random streams through every configuration, against the model at every event.

use fastrand::Rng;

use super::model::{Results, World};
use super::{Log, monitor, put, run};
use crate::Event;
use crate::monitor::{Detail, Settings, Sign};
use crate::search::Kernel;

/// A stream, and what each of its events must report.
struct Case {
    undirected: bool,
    events: Vec<Event>,
    want: Log,
}

fn case(seed: u64, largest_pattern: usize, edit_rate: u8, steps: usize) -> Case {
    let mut rng = Rng::with_seed(seed);
    let (mut world, setup) = World::new(&mut rng, largest_pattern, edit_rate);
    let (mut events, mut want, mut before) = (vec![Event::batch(setup)], Log::default(), Results::new());
    loop {
        let (seq, after) = (events.len() as u64, world.results());
        for (sign, own, other) in [(Sign::Remove, &before, &after), (Sign::Add, &after, &before)] {
            for (pattern, binding) in own.difference(other) {
                want.deltas.push((seq, pattern.clone(), sign, binding.clone()));
                want.counts.entry((seq, pattern.clone())).or_default()[sign as usize] += 1;
            }
        }
        if events.len() > steps {
            want.deltas.sort();
            return Case { undirected: world.undirected, events, want };
        }
        before = after;
        events.push(world.step(&mut rng));
    }
}

/// Threads, events per micro-batch, bytes of final-match cache, and detail.
const CONFIGURATIONS: [(usize, usize, usize, Detail); 9] = [
    (1, 1, 0, Detail::Matches),
    (1, 100, 1 << 30, Detail::Matches),
    (1, 3, 3000, Detail::Matches),
    (1, 5, 0, Detail::Counts),
    (2, 2, 0, Detail::Matches),
    (2, 100, 20_000, Detail::Matches),
    (2, 100, 0, Detail::Counts),
    (8, 11, 1 << 30, Detail::Matches),
    (8, 1, 0, Detail::Counts),
];

fn check(
    seed: u64,
    case: &Case,
    (threads, batch, match_cache, detail): (usize, usize, usize, Detail),
    kernel: Kernel,
) {
    let mut monitor = monitor(Settings {
        undirected: case.undirected,
        threads,
        match_cache,
        detail,
        ..Settings::default()
    });
    monitor.backends.cpu.use_kernel(kernel);
    let mut log = Log::default();
    for events in case.events.chunks(batch) {
        monitor.process(events, &mut log).unwrap();
        assert!(monitor.status().final_match_bytes <= match_cache as u64);
    }
    let place =
        format!("seed {seed}, {threads} threads, batches of {batch}, cache {match_cache}, {}", kernel.name);
    assert_eq!(log.counts, case.want.counts, "{place}");
    assert!(log.deltas.is_sorted_by_key(|delta| delta.0), "{place}");
    log.deltas.sort();
    assert!(detail == Detail::Counts || log.deltas == case.want.deltas, "{place}");
}

/// `MOTIFWATCH_TEST_SCALE` multiplies the number of cases.
fn check_family(cases: u64, largest_pattern: usize, edit_rate: u8, steps: usize) {
    let scale = std::env::var("MOTIFWATCH_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap());
    let (mut kernels, mut deltas) = (Kernel::available().collect::<Vec<_>>().into_iter().cycle(), 0);
    for seed in 0..cases * scale {
        let case = case(seed, largest_pattern, edit_rate, steps);
        deltas += case.want.deltas.len();
        kernels.next();
        CONFIGURATIONS
            .into_iter()
            .zip(&mut kernels)
            .for_each(|(setting, kernel)| check(seed, &case, setting, kernel));
    }
    assert!(deltas as u64 > cases * 100, "the cases are too poor in matches: {deltas}");
}

#[test]
fn data_events_give_the_same_deltas_in_every_configuration() {
    check_family(12, 4, 0, 40);
}

#[test]
fn pattern_edits_give_the_same_deltas_in_every_configuration() {
    check_family(12, 4, 30, 25);
}

#[test]
fn large_patterns_with_few_labels_are_counted_and_listed_exactly() {
    check_family(6, 9, 5, 12);
}

#[test]
fn every_micro_batch_size_gives_the_same_deltas() {
    let case = case(100, 3, 5, 20);
    (1..=case.events.len())
        .for_each(|batch| check(100, &case, (2, batch, 0, Detail::Matches), Kernel::default()));
}

#[test]
fn a_count_is_right_when_a_new_version_rules_out_an_edge_between_variables_that_may_meet() {
    let mut monitor = monitor(Settings { detail: Detail::Counts, ..Settings::default() });
    let edges =
        [("0", "1"), ("1", "0"), ("h", "0"), ("h", "1")].map(|(src, dst)| Event::add_edge(src, dst, None));
    run(
        &mut monitor,
        &[Event::add_vertex("h", Some("B")), Event::batch(edges), put("p", "(a)<--(b:B)-->(c)")],
    );
    let log = run(&mut monitor, &[put("p", "(a)<--(b:B)-->(c) WHERE NOT (a)-->(c)")]);
    assert_eq!(log.counts.into_values().collect::<Vec<_>>(), [[2, 0]]);
}
