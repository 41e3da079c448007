//! One triangle with many payments on each side, against one with ten times as many.
//!
//! Trying every choice of three payments would take a thousand times as long, and a scan of a side
//! for each event a hundred. Each time is of the stream alone on one thread, and the best of three.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::Outcome;
use crate::binary::{Summary, watch};

const RULE: &str = "(a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.amount < p.amount";
const LIMIT: f64 = 30.0;
const SIDES: [&str; 3] = ["A,B", "B,C", "C,A"];

/// When each side's payments come. There is one a second.
#[derive(Clone, Copy)]
enum Order {
    Interleaved,
    OneAfterAnother([usize; 3]),
}

#[derive(Clone, Copy, Debug)]
enum Amounts {
    Random,
    Rising,
    Equal,
    /// Rising but for swapped neighbours, which leave no time for a payment between them.
    Never,
    /// Rising but for one payment, which is less than a single one of the side that it needs.
    Rare,
}

impl Order {
    fn name(self) -> String {
        match self {
            Self::Interleaved => "interleaved".into(),
            Self::OneAfterAnother(sides) => sides.map(|side| SIDES[side].replace(',', "")).join(" "),
        }
    }

    fn side(self, second: u64, per_side: u64) -> usize {
        match self {
            Self::Interleaved => (second % 3) as usize,
            Self::OneAfterAnother(sides) => sides[(second / per_side) as usize],
        }
    }

    fn goes_round(self) -> bool {
        self.side(1, 1) == (self.side(0, 1) + 1) % 3
    }

    /// The seconds of a payment in the middle of the third side, and of the first side's last before it.
    fn witness(self, per_side: u64) -> (u64, u64) {
        match self {
            Self::Interleaved => (per_side / 2 * 3 + 2, per_side / 2 * 3),
            Self::OneAfterAnother(_) => (per_side * 5 / 2, per_side - 1),
        }
    }
}

fn write(path: &Path, order: Order, amounts: Amounts, per_side: u64) -> Outcome<()> {
    let (mut out, mut rng) = (BufWriter::new(File::create(path)?), fastrand::Rng::with_seed(1));
    let ((last, first), rising) = (order.witness(per_side), |second| 100 + 2 * second);
    writeln!(out, "id,src,dst,ts,amount")?;
    for second in 0..3 * per_side {
        let amount = match amounts {
            Amounts::Random => rng.u64(1..1_000_000),
            Amounts::Equal => 100,
            Amounts::Never => rising(second ^ 1),
            Amounts::Rare if second == last => rising(first) - 1,
            Amounts::Rising | Amounts::Rare => rising(second),
        };
        writeln!(
            out,
            "t{second},{},{},{amount}",
            SIDES[order.side(second, per_side)],
            1_600_000_000 + second
        )?;
    }
    Ok(out.flush()?)
}

/// The seconds without a window, and with one that holds two thirds of the stream.
fn measure(path: &Path, order: Order, amounts: Amounts, per_side: u64) -> Outcome<[f64; 2]> {
    write(path, order, amounts, per_side)?;
    let should_match = order.goes_round() && matches!(amounts, Amounts::Random | Amounts::Rare);
    let mut best = [f64::INFINITY; 2];
    for windowed in [false, true].repeat(3) {
        let mut command = watch(RULE);
        command.args(["--emit", "summary", "--threads", "1", "--events"]).arg(path);
        command.args(windowed.then(|| format!("--window={}s", 2 * per_side)));
        let Summary { seconds, added, .. } = Summary::of(command.output()?)?;
        if (added > 0) != should_match {
            return Err(format!("{}, {amounts:?}: {added} matches is wrong", order.name()).into());
        }
        best[usize::from(windowed)] = best[usize::from(windowed)].min(seconds);
    }
    Ok(best)
}

pub fn run(per_side: u64) -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("triangle.csv");
    let orders =
        [[0, 1, 2], [1, 2, 0], [2, 0, 1], [0, 2, 1], [1, 0, 2], [2, 1, 0]].map(Order::OneAfterAnother);
    println!("{per_side} and {} payments a side", 10 * per_side);
    println!("{:<12} {:<7} {:>32} {:>32}", "sides", "amounts", "no window", "window");
    let mut worst = 0_f64;
    for order in [Order::Interleaved].into_iter().chain(orders) {
        for amounts in [Amounts::Random, Amounts::Rising, Amounts::Equal, Amounts::Never, Amounts::Rare] {
            let (small, large) =
                (measure(&path, order, amounts, per_side)?, measure(&path, order, amounts, 10 * per_side)?);
            print!("{:<12} {:<7}", order.name(), format!("{amounts:?}").to_lowercase());
            for (small, large) in small.into_iter().zip(large) {
                print!(" {:>9.1} ms {:>8.1} ms {:>6.1}x", small * 1e3, large * 1e3, large / small);
                worst = worst.max(large / small);
            }
            println!();
        }
    }
    println!("worst {worst:.1}x");
    if worst > LIMIT {
        Err(format!("ten times the payments took over {LIMIT} times as long").into())
    } else {
        Ok(())
    }
}
