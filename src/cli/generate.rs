//! `motifwatch generate`

use std::io::{self, BufWriter, Write};

use clap::ValueEnum;

use super::{Failure, units};
use crate::format::{Format, write_event};
use crate::generate::{self, Clock, Graph, Model, Writer};
use crate::monitor::Op;
use crate::pattern::MAX_VARIABLES;

/// Write a seeded synthetic graph, a stream of changes to it, or a pattern that occurs in it
#[derive(clap::Args)]
#[command(after_help = "Example:
  G='--model power-law --vertices 100000 --edges 1000000 --vertex-labels 8 --seed 7'
  motifwatch generate graph $G > before.graph
  motifwatch generate stream $G --updates 200000 > updates.graph
  motifwatch generate pattern $G --size 5 --extra-edges 1 > shape.graph")]
pub(super) struct Args {
    /// What to write. The same graph flags give the same graph for all three
    what: What,

    /// How it is written
    #[arg(long, value_enum, default_value = "graph")]
    format: Spelling,

    /// How the ends of an edge are drawn
    #[arg(long, value_enum, default_value = "uniform", help_heading = "The graph")]
    model: Shape,

    /// Their ids run from 0
    #[arg(long, value_name = "N", default_value_t = 1000, help_heading = "The graph")]
    #[arg(value_parser = clap::value_parser!(u32).range(2..))]
    vertices: u32,

    /// How many are drawn. A pair that is drawn twice is one edge
    #[arg(long, value_name = "N", default_value_t = 5000, help_heading = "The graph")]
    #[arg(value_parser = clap::value_parser!(u64).range(..1 << 62))]
    edges: u64,

    /// How many different labels the vertices have; 0 for none
    #[arg(long, value_name = "N", default_value_t = 4, help_heading = "The graph")]
    vertex_labels: u32,

    /// How many different labels the edges have; 0 for none
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "The graph")]
    edge_labels: u32,

    /// Of the degree distribution under power-law
    #[arg(long, value_name = "X", default_value_t = 2.7, value_parser = exponent, help_heading = "The graph")]
    exponent: f64,

    /// Another seed gives another graph
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "The graph")]
    seed: u64,

    /// How many events
    #[arg(long, value_name = "N", default_value_t = 1000, help_heading = "A stream")]
    #[arg(value_parser = clap::value_parser!(u64).range(..1 << 62))]
    updates: u64,

    /// The share of the events that remove the oldest edge
    #[arg(long, value_name = "SHARE", default_value_t = 0.5, value_parser = share, help_heading = "A stream")]
    removals: f64,

    /// Gives the events times, this many to a second, from the start of 2020
    #[arg(long, value_name = "N", value_parser = units::rate, help_heading = "A stream")]
    per_second: Option<f64>,

    /// How many vertices
    #[arg(long, value_name = "N", default_value_t = 4, help_heading = "A pattern")]
    #[arg(value_parser = clap::value_parser!(u8).range(2..=MAX_VARIABLES as i64))]
    size: u8,

    /// The most edges to keep beyond a spanning tree
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "A pattern")]
    extra_edges: usize,

    /// Another number gives another pattern from the same graph
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "A pattern")]
    draw: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum What {
    Graph,
    Stream,
    Pattern,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Spelling {
    Graph,
    Jsonl,
    Table,
    Cypher,
}

#[derive(Clone, Copy, ValueEnum)]
enum Shape {
    Uniform,
    PowerLaw,
    Rmat,
}

fn exponent(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x| (2.01..=100.0).contains(x)).ok_or("expected a number from 2.01 to 100")
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x| (0.0..=1.0).contains(x)).ok_or("expected a number from 0 to 1")
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let graph = Graph {
        model: match args.model {
            Shape::Uniform => Model::Uniform,
            Shape::PowerLaw => Model::power_law(args.vertices, args.exponent),
            Shape::Rmat => Model::Rmat,
        },
        vertices: args.vertices,
        edges: args.edges,
        vertex_labels: args.vertex_labels,
        edge_labels: args.edge_labels,
        seed: args.seed,
    };
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    let written = match args.what {
        What::Graph => Writer::new(&graph, args.data_format()?, &mut out).graph(),
        What::Stream => {
            let writer = Writer::new(&graph, args.data_format()?, &mut out);
            writer.stream(args.updates, args.removals, args.per_second.map(Clock))
        }
        What::Pattern => out.write_all(&args.pattern(&graph)?).and_then(|()| writeln!(out)),
    };
    written.and_then(|()| out.flush()).map_err(Failure::output)
}

impl Args {
    fn data_format(&self) -> Result<Format, Failure> {
        match self.format {
            Spelling::Graph if self.what == What::Stream && self.per_second.is_some() => {
                Err(Failure::usage("the graph format has no times; use --format jsonl or --format table"))
            }
            Spelling::Graph => Ok(Format::Graph),
            Spelling::Jsonl => Ok(Format::Jsonl),
            Spelling::Table => Ok(Format::Table),
            Spelling::Cypher => Err(Failure::usage("only a pattern can be written as Cypher")),
        }
    }

    fn pattern(&self, graph: &Graph) -> Result<Vec<u8>, Failure> {
        let draw = || generate::draw_pattern(graph, self.size.into(), self.extra_edges, self.draw);
        match self.format {
            Spelling::Graph => Ok(draw()?.to_graph_format().into()),
            Spelling::Cypher => Ok(draw()?.to_query()?.to_string().into()),
            Spelling::Jsonl => {
                let (name, query) = (format!("pattern-{}", self.draw).into(), draw()?.to_query()?.into());
                let mut json = Vec::new();
                write_event(
                    &Op::PutPattern { name, query, semantics: None, distinct: None }.into(),
                    &mut json,
                )?;
                Ok(json)
            }
            Spelling::Table => Err(Failure::usage("a pattern cannot be written as a table")),
        }
    }
}
