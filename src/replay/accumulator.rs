//! The results that a series of deltas adds up to. Vertices are known by their ids, since two
//! monitors number them differently.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::hash::{BuildHasher, Hash};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use foldhash::quality::FixedState;

use crate::Error;
use crate::graph::{Text, VertexId};
use crate::monitor::{Detail, Matches, Origin, Sign, Sink};

/// How closely two sets of results are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Comparison {
    /// Match by match
    Exact,
    /// By count and an order-independent 128-bit hash, in constant memory
    Hash,
    /// By count alone, without listing any match
    Counts,
}

impl Comparison {
    pub(super) fn detail(self) -> Detail {
        if self == Self::Counts { Detail::Counts } else { Detail::Matches }
    }
}

pub(super) struct ResultAccumulator {
    comparison: Comparison,
    by_pattern: BTreeMap<Text, AccumulatedResults>,
    pub(super) rejected: u64,
    /// Time spent on adding the deltas up, which is no part of matching.
    pub(super) spent: Duration,
}

/// One pattern's results.
#[derive(Default)]
struct AccumulatedResults {
    /// By the monitor's counts.
    counted: i128,
    /// By the rows that it listed.
    listed: i128,
    /// The sum of the rows' hashes, so a removal undoes an addition in any order.
    digest: u128,
    rows: HashSet<String>,
    /// The first delta that made no sense, even if a later one made up for it.
    fault: Option<String>,
}

impl ResultAccumulator {
    pub(super) fn new(comparison: Comparison) -> Self {
        Self { comparison, by_pattern: BTreeMap::new(), rejected: 0, spent: Duration::ZERO }
    }

    pub(super) fn live(&self, pattern: &str) -> u64 {
        self.by_pattern.get(pattern).map_or(0, |results| results.counted as u64)
    }

    /// The first pattern whose results differ from the recomputed ones, and how.
    pub(super) fn difference(&self, recomputed: &Self) -> Option<(Text, String)> {
        let empty = AccumulatedResults::default();
        self.by_pattern.keys().chain(recomputed.by_pattern.keys()).find_map(|name| {
            let [kept, fresh] =
                [self, recomputed].map(|accumulator| accumulator.by_pattern.get(name).unwrap_or(&empty));
            Some((name.clone(), kept.difference(fresh, self.comparison)?))
        })
    }

    fn results(&mut self, pattern: &str) -> &mut AccumulatedResults {
        self.by_pattern.entry(pattern.into()).or_default()
    }
}

impl AccumulatedResults {
    fn difference(&self, fresh: &Self, comparison: Comparison) -> Option<String> {
        let miscounted = [self, fresh].into_iter().find(|results| results.listed != results.counted);
        if let Some(fault) = self.fault.as_ref().or(fresh.fault.as_ref()) {
            Some(fault.clone())
        } else if let Some(row) = fresh.rows.difference(&self.rows).min() {
            Some(format!("only the recomputation has the match {row}"))
        } else if let Some(row) = self.rows.difference(&fresh.rows).min() {
            Some(format!("only the incremental run has the match {row}"))
        } else if self.counted != fresh.counted {
            Some(format!("{} results incrementally, but {} by recomputation", self.counted, fresh.counted))
        } else if let Some(results) = miscounted.filter(|_| comparison != Comparison::Counts) {
            Some(format!("{} results were counted, but {} were listed", results.counted, results.listed))
        } else {
            (self.digest != fresh.digest)
                .then(|| format!("both have {} results, but their hashes differ", self.counted))
        }
    }

    fn keep_rows(&mut self, matches: Matches<'_>) {
        let id = |vertex: VertexId| matches.names.get(vertex).to_text();
        let center = matches.center.map(|center| format!(" around {:?}", id(center))).unwrap_or_default();
        for vertices in matches.rows.chunks_exact(matches.variables.len()) {
            let mut row = String::new();
            for (variable, &vertex) in matches.variables.iter().zip(vertices) {
                let separator = if row.is_empty() { "{" } else { "," };
                write!(row, "{separator}{variable:?}:{:?}", id(vertex)).expect("a string takes any text");
            }
            row.push('}');
            row.push_str(&center);
            let fault = match matches.sign {
                Sign::Add => {
                    self.rows.replace(row).map(|row| format!("added the match {row}, which was there"))
                }
                Sign::Remove => {
                    (!self.rows.remove(&row)).then(|| format!("removed the match {row}, which was not there"))
                }
            };
            if let Some(fault) = fault {
                self.fault.get_or_insert_with(|| format!("event {} {fault}", matches.origin.seq));
            }
        }
    }

    fn hash_rows(&mut self, matches: Matches<'_>) {
        let id = |vertex: VertexId| matches.names.get(vertex).to_text();
        let center = hash(matches.center.map(id));
        // Neighbouring rows share most cells, so each column remembers its last.
        let mut columns = vec![(None, 0); matches.variables.len()];
        let mut sum = 0u128;
        for vertices in matches.rows.chunks_exact(columns.len()) {
            let mut row = center;
            for ((last, variable), &vertex) in columns.iter_mut().zip(matches.variables).zip(vertices) {
                if last.0 != Some(vertex) {
                    *last = (Some(vertex), hash((variable, id(vertex))));
                }
                row = row.wrapping_add(last.1);
            }
            // Hashed again, or two rows could swap cells unnoticed.
            sum = sum.wrapping_add(hash(row));
        }
        self.digest =
            self.digest.wrapping_add(if matches.sign == Sign::Add { sum } else { sum.wrapping_neg() });
    }
}

fn hash(value: impl Hash) -> u128 {
    let half = |seed| u128::from(FixedState::with_seed(seed).hash_one(&value));
    half(0x243f_6a88_85a3_08d3) << 64 | half(0xb7e1_5162_8aed_2a6a)
}

impl Sink for ResultAccumulator {
    fn matches(&mut self, matches: Matches<'_>) -> Result<(), Error> {
        let began = Instant::now();
        let comparison = self.comparison;
        let results = self.results(matches.origin.pattern);
        let rows = (matches.rows.len() / matches.variables.len()) as i128;
        results.listed += if matches.sign == Sign::Add { rows } else { -rows };
        match comparison {
            Comparison::Exact => results.keep_rows(matches),
            Comparison::Hash => results.hash_rows(matches),
            Comparison::Counts => {}
        }
        self.spent += began.elapsed();
        Ok(())
    }

    fn counts(&mut self, origin: Origin<'_>, added: u64, removed: u64) -> Result<(), Error> {
        self.results(origin.pattern).counted += i128::from(added) - i128::from(removed);
        Ok(())
    }

    fn rejected(&mut self, _seq: u64, _cause: Error) -> Result<(), Error> {
        self.rejected += 1;
        Ok(())
    }
}
