//! `motifwatch convert`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crossbeam::channel::Receiver;

use super::Failure;
use super::batch_source::BatchSource;
use super::flags::{OnError, ReadFlags};
use super::progress::ProgressMeter;
use crate::format::{self, InputBatch, ReadOptions, Reader};

/// Print any accepted input as JSON Lines events
#[derive(clap::Args)]
#[command(after_help = "Example:
  motifwatch convert payments.csv.gz | kcat -P -b localhost -t payments")]
pub(super) struct ConvertArgs {
    /// The input; `-` is standard input
    #[arg(required_unless_present = "labels")]
    file: Option<PathBuf>,

    /// Rows of `id, label`, printed first as add_vertex events. Repeatable
    #[arg(long, value_name = "FILE")]
    labels: Vec<PathBuf>,

    /// Keep reading the file as it grows
    #[arg(long)]
    follow: bool,

    /// What a bad line does
    #[arg(long, value_name = "WHAT", value_enum, default_value_t)]
    on_error: OnError,

    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(args: ConvertArgs) -> Result<(), Failure> {
    let options = args.read.options();
    for path in &args.labels {
        convert(path, options.for_labels(), args.on_error)?;
    }
    let options = ReadOptions { follow: args.follow, ..options };
    args.file.map_or(Ok(()), |path| convert(&path, options, args.on_error))
}

fn convert(path: &Path, options: ReadOptions, on_error: OnError) -> Result<(), Failure> {
    let reader = Reader::open(path, options)?;
    let mut progress = ProgressMeter::beside_output(&reader);
    let mut feed = BatchSource::new(reader, false)?;
    let (mut batch, mut lines) = (InputBatch::default(), Vec::new());
    while feed.next(&mut batch, Receiver::recv)? {
        lines.clear();
        let outcome = batch.events.to_events().iter().enumerate().try_for_each(|(index, event)| {
            format::write_event(event, &mut lines)
                .map(|()| lines.push(b'\n'))
                .or_else(|cause| on_error.reject(cause.at(batch.place(index))))
        });
        io::stdout().write_all(&lines).map_err(Failure::output)?;
        outcome?;
        progress.advance(&batch);
    }
    Ok(())
}
