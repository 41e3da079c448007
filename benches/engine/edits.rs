//! Editing a pattern in place, against dropping it and putting the edited one.
//!
//! Both ways list every delta, start from a warm final-match cache, and must end on equal results.

use motifwatch::{Event, Monitor};

use crate::data::{Sketch, Source};
use crate::{Outcome, geometric_mean, timed};

const DRAWS: usize = 5;

fn edit(op: &str, sketch: &Sketch, (src, dst): (usize, usize)) -> Outcome<Event> {
    let (src_label, dst_label) = (&sketch.labels[src], &sketch.labels[dst]);
    let (src, dst) = (format!("v{src}"), format!("v{dst}"));
    let event = serde_json::json!({
        "op": op, "pattern": "p", "src": src, "dst": dst, "src_label": src_label, "dst_label": dst_label,
    });
    Ok(Event::from_json(event.to_string())?)
}

/// The best of three times of `events` after `before` is put, and the results that are then live.
fn cost(monitor: &mut Monitor, before: &Sketch, events: &[Event]) -> Outcome<(f64, u64)> {
    let mut best = (f64::INFINITY, 0);
    for _ in 0..3 {
        monitor.apply(&before.put("p")?, |_| {})?;
        let seconds = timed(monitor, events)?.0;
        best = (best.0.min(seconds), timed(monitor, &[Event::drop_pattern("p")])?.1);
    }
    Ok(best)
}

fn speed_up(monitor: &mut Monitor, before: &Sketch, edit: Event, after: &Sketch) -> Outcome<f64> {
    let in_place = cost(monitor, before, &[edit])?;
    let anew = cost(monitor, before, &[Event::drop_pattern("p"), after.put("p")?])?;
    assert_eq!(in_place.1, anew.1, "the two ways end on different results");
    Ok(anew.0 / in_place.0)
}

/// A fan: variable 0 has an edge to every other, and all but the last of those form a path. It is
/// the root, so its edges are the tree.
fn fan(labels: &[String]) -> Sketch {
    let last = labels.len() - 1;
    let edges = (1..=last).map(|other| (0, other)).chain((2..last).map(|other| (other - 1, other)));
    Sketch { labels: labels.to_vec(), edges: edges.collect() }
}

/// The speed-up of each kind of edit, to or from the full pattern.
fn speed_ups(monitor: &mut Monitor, full: &Sketch) -> Outcome<[f64; 5]> {
    let without = |gone| Sketch {
        edges: full.edges.iter().copied().filter(|&edge| edge != gone).collect(),
        ..full.clone()
    };
    let leaf = (0, full.labels.len() - 1);
    let mut add = |edge| speed_up(monitor, &without(edge), edit("add_edge", full, edge)?, full);
    let added = [add((2, 3))?, add(leaf)?];
    let mut remove = |edge| speed_up(monitor, full, edit("remove_edge", full, edge)?, &without(edge));
    Ok([added[0], added[1], remove((2, 3))?, remove((0, 2))?, remove(leaf)?])
}

pub fn run() -> Outcome<()> {
    const KINDS: [&str; 5] = [
        "add an edge",
        "add a variable",
        "remove a non-tree edge",
        "remove a tree edge",
        "remove a variable",
    ];
    let mut all = Vec::new();
    for labels in [10, 40] {
        let source = Source::new("power-law", 400_000, 2_400_000, labels);
        let mut monitor = source.load()?;
        for size in [5, 8] {
            let draw = |draw| speed_ups(&mut monitor, &fan(&source.draw(size, 0, draw)?.labels));
            let rows = (0..DRAWS).map(draw).collect::<Outcome<Vec<_>>>()?;
            println!("{labels} labels, {size} variables: {}", describe(&KINDS, &rows));
            all.extend(rows);
        }
    }
    println!("all: {}", describe(&KINDS, &all));
    Ok(())
}

fn describe(kinds: &[&str], rows: &[[f64; 5]]) -> String {
    let kind = |(at, kind)| {
        let column: Vec<f64> = rows.iter().map(|row: &[f64; 5]| row[at]).collect();
        let least = column.iter().copied().fold(f64::INFINITY, f64::min);
        format!("\n  {kind}: {:.1}x (least {least:.1}x)", geometric_mean(&column))
    };
    kinds.iter().enumerate().map(kind).collect()
}
