mod fixture;
mod oracle;
mod random;

use std::time::Instant;

use self::fixture::SimulationFixture;
use super::{Context, Difference, Simulation};

const ALL: [&str; 6] = ["simulation", "dual", "cardinality", "strong", "strict", "tight"];
const MUTUAL: &str = "MATCH (a:A)-->(b:B)-->(a)";

/// The id of the vertex at `place` on a path whose labels alternate.
fn alternating(place: usize) -> String {
    format!("{}{place}", ["A", "B"][place % 2])
}

fn counts(difference: &Difference) -> (usize, usize) {
    (difference.added.len(), difference.removed.len())
}

/// The vertices in any result.
fn vertices(fixture: &SimulationFixture, simulation: &Simulation) -> String {
    let ids: std::collections::BTreeSet<_> =
        simulation.results().map(|result| fixture.id(result.vertex)).collect();
    Vec::from_iter(ids).join(" ")
}

/// The benchmark does the same with a million vertices and the usual stack.
#[test]
fn a_long_cycle_closes_and_opens_on_a_tiny_stack() {
    const LEN: usize = 8_000;
    let test = || {
        for semantics in ALL {
            let mut fixture = SimulationFixture::new(false, 1);
            (1..LEN).for_each(|place| fixture.add(&alternating(place - 1), &alternating(place)));
            let mut simulation = fixture.watch(MUTUAL, semantics);
            // No ball holds the whole cycle.
            let results = if ALL[..3].contains(&semantics) { LEN } else { 0 };
            fixture.add(&alternating(LEN - 1), "A0");
            assert_eq!(counts(&fixture.update(&mut simulation)), (results, 0));
            assert_eq!(simulation.candidates(), LEN as u64);
            fixture.remove("A0", "B1");
            assert_eq!(counts(&fixture.update(&mut simulation)), (0, results));
            assert_eq!(simulation.candidates(), 0);
        }
    };
    std::thread::Builder::new().stack_size(128 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_path_grows_at_either_end_without_being_walked() {
    for semantics in ALL {
        let mut fixture = SimulationFixture::new(false, 1);
        let mut simulation = fixture.watch(MUTUAL, semantics);
        for place in (200..400).chain((0..200).rev()) {
            fixture.add(&alternating(place), &alternating(place + 1));
            assert!(fixture.update(&mut simulation).region <= 4, "{semantics} at {place}");
        }
    }
}

#[test]
fn becoming_total_looks_only_at_the_missing_pair() {
    let mut fixture = SimulationFixture::new(false, 1);
    (0..100).for_each(|index| fixture.add(&format!("B{index}"), "C"));
    let mut simulation = fixture.watch("MATCH (a:A)-->(b:B)-->(c:C)", "simulation");
    assert_eq!((simulation.len(), simulation.candidates()), (0, 101));
    fixture.add("A", "B7");
    let difference = fixture.update(&mut simulation);
    assert_eq!((counts(&difference), difference.region), ((102, 0), 1));
}

#[test]
fn only_the_balls_that_an_event_reaches_are_redone() {
    for (semantics, balls) in [("strong", 3), ("strict", 2), ("tight", 1)] {
        let mut fixture = SimulationFixture::new(false, 1);
        for index in 0..100 {
            fixture.add_path(&format!("A{index} B{index} A{index} hub"));
        }
        let mut simulation = fixture.watch(MUTUAL, semantics);
        fixture.add("hub", "B5");
        assert_eq!(fixture.update(&mut simulation).region, 0);
        fixture.add_path("B5 Anew B5");
        assert_eq!(fixture.update(&mut simulation).region, 1 + balls, "{semantics}");
    }
}

#[test]
fn an_edge_that_fits_no_pattern_edge_still_moves_a_strong_ball() {
    let mut fixture = SimulationFixture::new(false, 1);
    fixture.add_path("A0 B1 A2 B3 A4 B5 A6 B7");
    let mut simulation = fixture.watch("MATCH (a:A)-->(b:B)-->(c:A)", "strong");
    let in_first_ball = |fixture: &SimulationFixture, simulation: &Simulation| {
        simulation.results().filter(|result| fixture.id(result.center.unwrap()) == "A0").count()
    };
    assert_eq!(in_first_ball(&fixture, &simulation), 3);
    for (src, dst, expected) in [("A0", "x", 3), ("B3", "x", 3), ("A4", "x", 6)] {
        fixture.add(src, dst);
        // The first edge is near several balls, but brings no vertex into one.
        assert_eq!(fixture.update(&mut simulation).region == 0, src == "A0");
        assert_eq!(in_first_ball(&fixture, &simulation), expected);
    }
    fixture.remove("A0", "x");
    fixture.update(&mut simulation);
    assert_eq!(in_first_ball(&fixture, &simulation), 3);
}

#[test]
fn equivalent_variables_are_kept_once_and_all_reported() {
    let ring: String = (0..128).map(|index| format!("(v{index}:{})-->", ["A", "B"][index % 2])).collect();
    for (semantics, nodes) in [("simulation", 2), ("dual", 2), ("cardinality", 128), ("tight", 2)] {
        let mut fixture = SimulationFixture::new(false, 2);
        fixture.add_path("A B A");
        let simulation = fixture.watch(&format!("MATCH {ring}(v0)"), semantics);
        assert_eq!((simulation.relation.rules().nodes.len(), simulation.len()), (nodes, 128), "{semantics}");
    }
}

#[test]
fn the_last_of_128_variables_works_in_balls() {
    let path: String = (0..127).map(|index| format!("(v{index:03}:A)-->")).collect();
    let mut fixture = SimulationFixture::new(false, 1);
    (0..126).for_each(|index| fixture.add(&format!("A{index}"), &format!("A{}", index + 1)));
    let mut simulation = fixture.watch(&format!("MATCH {path}(v127:B)"), "tight");
    fixture.add("A126", "B");
    assert_eq!(counts(&fixture.update(&mut simulation)), (128, 0));
}

#[test]
fn a_deadline_that_has_passed_stops_the_work() {
    for semantics in ALL {
        let mut fixture = SimulationFixture::new(false, 2);
        (1..50).for_each(|place| fixture.add(&alternating(place - 1), &alternating(place)));
        let (mut running, mut fresh) = (fixture.watch(MUTUAL, semantics), fixture.acquire(MUTUAL, semantics));
        fixture.add("B49", "A0");
        let changes = fixture.commit();
        let late = Context { deadline: Some(Instant::now()), ..fixture.context() };
        assert!(running.update(&changes, late).is_err() && fresh.compute(late).is_err(), "{semantics}");
    }
}

/// The example of docs/semantics.md.
#[test]
fn each_semantics_cuts_something_that_the_looser_ones_keep() {
    let mut fixture = SimulationFixture::new(false, 1);
    for path in ["L1 D1 L1 D2 L1", "L2 D3 L2", "D4 L1", "L3 D5 L4 D6 L5 D7 L6 D8 L3"] {
        fixture.add_path(path);
    }
    let query = "MATCH (lead:L)-->(a:D)-->(lead), (lead)-->(b:D)-->(lead)";
    let found = ALL.map(|semantics| {
        let simulation = fixture.watch(query, semantics);
        vertices(&fixture, &simulation)
    });
    let local = "D1 D2 D3 L1 L2";
    let dual = "D1 D2 D3 D5 D6 D7 D8 L1 L2 L3 L4 L5 L6";
    assert_eq!(found, ["D1 D2 D3 D4 D5 D6 D7 D8 L1 L2 L3 L4 L5 L6", dual, "D1 D2 L1", local, local, local]);
}
