//! Counting on two threads against one. Each time is the best of three, taken in turns.

use crate::data::{Source, read_summary, summary_command};
use crate::{Outcome, geometric_mean};

pub fn run() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let [graph, stream] = ["graph", "stream"].map(|name| folder.path().join(name));
    let source = Source::new("rmat", 100_000, 600_000, 12);
    source.write("graph", &graph)?;
    source.write("stream --updates 100000", &stream)?;
    let mut ratios = Vec::new();
    for (size, extra_edges) in [(4, 0), (4, 2), (5, 0), (5, 2), (6, 1), (6, 4)] {
        let sketch = source.draw(size, extra_edges, 0)?;
        let mut best = [(f64::INFINITY, 0); 2];
        for threads in [1, 2].repeat(3) {
            let output = summary_command(&sketch, &graph, threads).arg("--events").arg(&stream).output()?;
            let (seconds, deltas) = read_summary(&output.stdout)?;
            best[threads - 1] = (best[threads - 1].0.min(seconds), deltas);
        }
        let [(one, deltas), (two, again)] = best;
        assert_eq!(deltas, again, "the threads changed the result");
        println!(
            "{size} vertices, {} edges, {deltas} deltas: {one:.3} s, {two:.3} s, {:.2}x",
            sketch.edges.len(),
            one / two
        );
        ratios.push(one / two);
    }
    println!("geometric mean {:.2}x", geometric_mean(&ratios));
    Ok(())
}
