//! Adding and removing an edge at a hub with a million edges, against an ordinary edge.

use motifwatch::{Event, Monitor};

use crate::{Outcome, timed};

const LEAVES: u32 = 1_000_000;
const UPDATES: usize = 100_000;

fn edge(make: fn(&str, &str, Option<&str>) -> Event, (src, dst): (u32, u32)) -> Event {
    make(&src.to_string(), &dst.to_string(), None)
}

pub fn run() -> Outcome<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    for query in ["(a)-->(b)-->(c)-->(a)", "(a)-->(b)-->(c)-->(d)-->(a), (a)-->(c)"] {
        // Every edge runs from a smaller number to a greater, so there is no cycle to match.
        let mut ordinary = || {
            let src = rng.u32(1..LEAVES);
            (src, rng.u32(src + 1..=LEAVES))
        };
        let others: Vec<_> = (0..3 * LEAVES).map(|_| ordinary()).collect();
        let mut monitor = Monitor::builder().build();
        for pair in (1..=LEAVES).map(|leaf| (0, leaf)).chain(others.iter().copied()) {
            monitor.apply(&edge(Event::add_edge, pair), |_| {})?;
        }
        monitor.apply(&Event::put_pattern("cycle", query.parse()?), |_| {})?;

        let at_hub: Vec<_> =
            rng.choose_multiple(1..=LEAVES, UPDATES).into_iter().map(|leaf| (0, leaf)).collect();
        let mut nanos = Vec::new();
        for mut pairs in [others[..UPDATES].to_vec(), at_hub] {
            for make in [Event::remove_edge, Event::add_edge] {
                rng.shuffle(&mut pairs);
                let events: Vec<Event> = pairs.iter().map(|&pair| edge(make, pair)).collect();
                let (seconds, deltas) = timed(&mut monitor, &events)?;
                assert_eq!(deltas, 0, "the edges were meant to match nothing");
                nanos.push(seconds * 1e9 / UPDATES as f64);
            }
        }
        for (what, ordinary, hub) in [("removing", nanos[0], nanos[2]), ("adding", nanos[1], nanos[3])] {
            println!(
                "{query}, {what}: ordinary {ordinary:.0} ns, at the hub {hub:.0} ns: {:.1}x",
                hub / ordinary
            );
        }
    }
    Ok(())
}
