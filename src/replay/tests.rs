use std::time::Duration;

use super::timing::Samples;
use super::*;
use crate::Event;
use crate::format::ReadOptions;

const COMPARISONS: [Comparison; 3] = [Comparison::Exact, Comparison::Hash, Comparison::Counts];

fn put(query: &str) -> String {
    format!(r#"{{"op":"put_pattern","pattern":"p","query":"{query}"}}"#)
}

fn add(src: u32, dst: u32) -> String {
    format!(r#"{{"op":"add_edge","src":{src},"dst":{dst}}}"#)
}

fn loaded(lines: &[String]) -> Monitor {
    let mut monitor = Monitor::new(Settings::default());
    monitor.load(&lines.iter().map(|line| Event::from_json(line).unwrap()).collect::<Vec<_>>()).unwrap();
    monitor
}

fn accumulator_of(comparison: Comparison, lines: &[String]) -> ResultAccumulator {
    let mut accumulator = ResultAccumulator::new(comparison);
    loaded(lines).start(Initial::Report, &mut accumulator).unwrap();
    accumulator
}

#[test]
fn a_difference_ends_the_replay_at_the_checkpoint_that_shows_it() {
    let stream = [put("(a)-->(b)-->(c)"), add(1, 2), add(3, 2), add(4, 5)].join("\n");
    for comparison in COMPARISONS {
        let under = |settings: &Settings| {
            let mut reader =
                Reader::new("stream", std::io::Cursor::new(stream.clone()), ReadOptions::default());
            replay(
                loaded(&[]),
                settings,
                &mut reader,
                &ReplayPlan { events: 4, comparison, checkpoints: 4 },
                &mut |_| {},
            )
            .unwrap()
        };
        assert!(under(&Settings::default()).difference.is_none());
        // A recomputation that ignores direction finds paths that the monitor rightly does not.
        let report = under(&Settings { undirected: true, ..Settings::default() });
        let difference = report.difference.expect("they differ");
        assert_eq!((difference.seq, difference.pattern.as_str(), report.events), (3, "p", 3));
        let cause = match comparison {
            Comparison::Exact => r#"only the recomputation has the match {"a":"1","b":"2","c":"3"}"#,
            _ => "0 results incrementally, but 2 by recomputation",
        };
        assert_eq!(difference.cause, cause);
    }
}

#[test]
fn only_counting_misses_rows_that_swapped_cells() {
    for comparison in COMPARISONS {
        let of = |first, second| accumulator_of(comparison, &[put("(a)-->(b)"), first, second]);
        let original = of(add(1, 2), add(3, 4));
        assert_eq!(original.difference(&of(add(3, 4), add(1, 2))), None);
        for other in [of(add(1, 4), add(3, 2)), of(add(2, 1), add(3, 4))] {
            assert_eq!(original.difference(&other).is_some(), comparison != Comparison::Counts);
        }
    }
}

#[test]
fn a_repeated_delta_is_a_difference() {
    let lines = [put("(a)-->(b)"), add(1, 2)];
    let mut twice = accumulator_of(Comparison::Exact, &lines);
    loaded(&lines).start(Initial::Report, &mut twice).unwrap();
    let (_, cause) = twice.difference(&accumulator_of(Comparison::Exact, &lines)).unwrap();
    assert_eq!(cause, r#"event 0 added the match {"a":"1","b":"2"}, which was there"#);
}

#[test]
fn the_plan_is_as_thorough_as_the_size_allows() {
    let plan = |events, graph_size, most_results, seconds| {
        let search_time = Duration::from_secs(seconds);
        let plan = ReplayPlan::new(
            &StreamProfile { events, graph_size, most_results, deltas: most_results, search_time },
            None,
            None,
        );
        (plan.comparison, plan.checkpoints)
    };
    assert_eq!(plan(1_000, 2_000, 500, 0), (Comparison::Exact, 1_000));
    assert_eq!(plan(50_000, 50_000, 500, 0), (Comparison::Exact, 100));
    assert_eq!(plan(500_000, 3_000_000, 5_000_000, 0), (Comparison::Hash, 5));
    assert_eq!(plan(500_000, 3_000_000, 1_000_000_000, 30), (Comparison::Counts, 2));
    assert_eq!(plan(1, 3_000_000, 0, 30), (Comparison::Exact, 1));
}

#[test]
fn checkpoints_are_evenly_spaced_and_end_with_the_stream() {
    let at = |asked: &str| {
        let plan = ReplayPlan::new(
            &StreamProfile { events: 10, ..StreamProfile::default() },
            None,
            Some(asked.parse().unwrap()),
        );
        (1..=10).filter(|&seq| plan.is_checkpoint(seq)).collect::<Vec<_>>()
    };
    assert_eq!(at("1"), [10]);
    assert_eq!(at("3"), [4, 7, 10]);
    assert_eq!(at("all").len(), 10);
}

#[test]
fn percentiles_are_by_nearest_rank() {
    let timing = Samples { seconds: (1..=200).rev().map(f64::from).collect(), region: Some(50) }.summarise();
    assert_eq!([timing.p50_seconds, timing.p99_seconds, timing.max_seconds], [100.0, 198.0, 200.0]);
    assert_eq!((timing.mean_seconds, timing.mean_region), (100.5, Some(0.25)));
}
