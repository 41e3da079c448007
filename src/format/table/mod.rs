//! Edge lists and CSV.

mod columns;
mod fields;
mod layout;
mod number;
mod row;

use columns::Roles;
use fields::Fields;
use row::RowParser;

use super::lines::Lines;
use super::{Columns, InputBatch, MAX_LINE, ReadOptions, Rows, significant};
use crate::Error;

pub(super) const NEVER_CLOSES: &str = "a quote opens in this row and never closes";

impl std::str::FromStr for Columns {
    type Err = Error;

    fn from_str(names: &str) -> Result<Self, Error> {
        let names: Vec<_> = names.split(',').map(|name| name.trim().to_owned()).collect();
        // Names that could not describe a table of edges are refused.
        Roles::named(&names, Rows::Edges, &[])?;
        Ok(Self(names))
    }
}

pub(super) struct Table {
    matrix_market: bool,
    /// `None` until the layout is known.
    body: Option<(Fields, RowParser)>,
    /// The line on which the current row starts.
    row_line: u64,
    /// Its later lines, which are read again if its quote turns out never to close.
    continuation: String,
}

impl Table {
    pub(super) fn new(matrix_market: bool) -> Self {
        Self { matrix_market, body: None, row_line: 0, continuation: String::new() }
    }

    /// Parses the lines at hand until the batch is full. An error, which comes with its line, means
    /// that no row can be trusted.
    pub(super) fn parse_lines(
        &mut self,
        lines: &mut Lines,
        options: &ReadOptions,
        batch: &mut InputBatch,
    ) -> Result<(), (u64, Error)> {
        let (fields, parser) = match &mut self.body {
            Some(body) => body,
            None => self.body.insert(begin(lines, options, self.matrix_market, batch)?),
        };
        parser.begin_batch();
        while !batch.is_full() {
            let plain = (!fields.is_open()).then(|| fields.split_plain(lines.at_hand())).flatten();
            // A lone field may be two that a space parts.
            if let Some(length) = plain.filter(|_| fields.len() > 1) {
                lines.consume(length, 1);
                parser.push(fields, lines.number(), batch);
                continue;
            }
            let Some((number, line)) = lines.next_line() else { break };
            if fields.is_open() {
                fields.resume(line);
                self.continuation.push_str(line);
            } else if significant(line).is_some() {
                self.row_line = number;
                self.continuation.clear();
                fields.split(line);
                parser.mend_spacing(fields, line);
            } else {
                continue;
            }
            let cause = if fields.bytes() > MAX_LINE + 1 {
                "the row is longer than the limit of 16 MiB; is a quote left open?"
            } else if fields.has_stray_quote() {
                NEVER_CLOSES
            } else {
                if !fields.is_open() {
                    parser.push(fields, self.row_line, batch);
                }
                continue;
            };
            fields.close();
            batch.push_parsed(self.row_line, Err(Error::new(cause)));
            lines.put_back(&self.continuation, self.row_line);
        }
        Ok(())
    }

    /// Gives up on a row that is inside quotes. Returns its line, and its later lines.
    pub(super) fn abandon_row(&mut self) -> Option<(u64, &str)> {
        let (fields, _) = self.body.as_mut().filter(|(fields, _)| fields.is_open())?;
        fields.close();
        Some((self.row_line, &self.continuation))
    }
}

/// Finds the layout, and consumes what comes before the data.
fn begin(
    lines: &mut Lines,
    options: &ReadOptions,
    matrix_market: bool,
    batch: &mut InputBatch,
) -> Result<(Fields, RowParser), (u64, Error)> {
    while layout::needs_more(lines.at_hand(), options) && lines.look_further() {}
    let layout = layout::detect(lines.at_hand(), lines.number(), options, matrix_market)?;
    for _ in 0..layout.preamble {
        lines.next_line();
    }
    if let Some(warning) = layout.warning {
        batch.warn(lines.number(), warning);
    }
    let mut fields = Fields::new(layout.delimiter);
    let mut parser = RowParser::new(layout, options);
    parser.learn(layout::rows(lines.at_hand()).map(|(_, line)| line), &mut fields);
    fields.close();
    Ok((fields, parser))
}
