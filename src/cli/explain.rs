//! `motifwatch explain`

use std::io::{self, Write};

use super::Failure;
use super::flags::{DataFlags, EngineFlags, PatternFlags};
use super::setup::Setup;
use crate::monitor::{Initial, Silence};

/// Show each pattern's tree, classes, symmetries and search plans, with sizes if a graph is given
#[derive(clap::Args)]
#[command(after_help = "Examples:
  motifwatch explain --query 'MATCH (a)-->(b)-->(c)-->(a)' --graph edges.csv
  motifwatch explain --pattern patterns/ --dot | dot -Tsvg > patterns.svg")]
pub(super) struct ExplainArgs {
    /// Write a Graphviz drawing of the patterns instead
    #[arg(long)]
    dot: bool,

    #[command(flatten)]
    patterns: PatternFlags,

    #[command(flatten)]
    data: DataFlags,

    #[command(flatten)]
    engine: EngineFlags,
}

pub(super) fn run(args: ExplainArgs) -> Result<(), Failure> {
    let mut monitor = Setup::new(&args.patterns, &args.data, &args.engine, None)?.load()?;
    if monitor.patterns().is_empty() {
        return Err(Failure::usage("nothing to explain: give --query TEXT or --pattern PATH"));
    }
    monitor.start(Initial::Skip, &mut Silence)?;
    let mut text = String::new();
    let written = if args.dot { monitor.explain_as_dot(&mut text) } else { monitor.explain(&mut text) };
    written.expect("writing to a string cannot fail");
    io::stdout().write_all(text.as_bytes()).map_err(Failure::output)
}
