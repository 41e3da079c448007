//! A thousand selective patterns in one monitor, against the sum of their stream times alone.

use motifwatch::Event;

use crate::data::{Sketch, Source};
use crate::{Outcome, timed};

const PATTERNS: usize = 1000;
const LABELS: u32 = 100;

/// Triangles, squares and paths of four, with random labels.
fn sketch(rng: &mut fastrand::Rng) -> Sketch {
    let shapes: [&[_]; 3] =
        [&[(0, 1), (1, 2), (2, 0)], &[(0, 1), (1, 2), (2, 3), (3, 0)], &[(0, 1), (1, 2), (2, 3)]];
    Sketch {
        labels: (0..4).map(|_| rng.u32(..LABELS).to_string()).collect(),
        edges: shapes[rng.usize(..3)].to_vec(),
    }
}

pub fn run() -> Outcome<()> {
    let source = Source::new("power-law", 100_000, 1_000_000, LABELS);
    let (mut monitor, stream) = (source.load()?, source.round_trip(20_000)?);
    // Some of the stream's edges were in the graph. After one pass, every pass is the same.
    timed(&mut monitor, &stream)?;
    let mut rng = fastrand::Rng::with_seed(1);
    let puts = (0..PATTERNS).map(|at| sketch(&mut rng).put(&at.to_string())).collect::<Outcome<Vec<_>>>()?;

    let (mut alone, mut deltas) = (0.0, 0);
    for (at, put) in puts.iter().enumerate() {
        monitor.apply(put, |_| {})?;
        let (seconds, own) = timed(&mut monitor, &stream)?;
        (alone, deltas) = (alone + seconds, deltas + own);
        monitor.apply(&Event::drop_pattern(&at.to_string()), |_| {})?;
    }
    timed(&mut monitor, &puts)?;
    let (together, again) = timed(&mut monitor, &stream)?;
    assert_eq!(deltas, again, "sharing changed the result");
    println!("{} events, {deltas} deltas", stream.len());
    println!("alone {alone:.3} s in all, together {together:.3} s: {:.0}x", alone / together);
    Ok(())
}
