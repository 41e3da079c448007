//! Editing a pattern in place, against dropping it and putting the edited one.
//!
//! Both ways list every delta, start from a warm final-match cache, and must end on equal results.

use motifwatch::{Event, Monitor};

use crate::data::{Sketch, Source};
use crate::{Outcome, geometric_mean, timed};

const SIZE: usize = 5;
const DRAWS: usize = 8;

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

/// The speed-up of each kind of edit, to or from a pattern of two triangles and a leaf.
fn speed_ups(monitor: &mut Monitor, labels: &[String]) -> Outcome<[f64; 5]> {
    let sketch = |edges: &[(usize, usize)]| Sketch { labels: labels.to_vec(), edges: edges.to_vec() };
    // Variable 0 is the root, so its edges are the tree.
    let full = sketch(&[(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3)]);
    let without = |gone| sketch(&full.edges.iter().copied().filter(|&edge| edge != gone).collect::<Vec<_>>());
    let mut add = |edge| speed_up(monitor, &without(edge), edit("add_edge", &full, edge)?, &full);
    let added = [add((2, 3))?, add((0, 4))?];
    let mut remove = |edge| speed_up(monitor, &full, edit("remove_edge", &full, edge)?, &without(edge));
    Ok([added[0], added[1], remove((2, 3))?, remove((0, 2))?, remove((0, 4))?])
}

pub fn run() -> Outcome<()> {
    const KINDS: [&str; 5] = [
        "add an edge",
        "add a variable",
        "remove a non-tree edge",
        "remove a tree edge",
        "remove a variable",
    ];
    for labels in [10, 40] {
        let source = Source::new("power-law", 400_000, 2_400_000, labels);
        let mut monitor = source.load()?;
        let draw = |draw| speed_ups(&mut monitor, &source.draw(SIZE, 0, draw)?.labels);
        let rows = (0..DRAWS).map(draw).collect::<Outcome<Vec<_>>>()?;
        for (at, kind) in KINDS.iter().enumerate() {
            let mut column: Vec<f64> = rows.iter().map(|row| row[at]).collect();
            column.sort_by(f64::total_cmp);
            let (mean, least, most) = (geometric_mean(&column), column[0], column[DRAWS - 1]);
            println!("{labels} labels, {kind}: {mean:.1}x (from {least:.1}x to {most:.1}x)");
        }
    }
    Ok(())
}
