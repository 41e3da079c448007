//! Finding a table's delimiter and header, from the lines at hand.
//!
//! Whatever is doubtful is an error that names the flag that settles it. Once `--skip-lines` is
//! given, even as 0, the user has said where the table starts, and such doubts are dropped.

use super::columns::{self, Roles, fold};
use super::fields::Fields;
use super::number::is_number;
use crate::Error;
use crate::format::{Delimiter, ReadOptions, Rows, date, excerpt, significant};

/// In order of preference. A semicolon comes before the comma that may be a decimal mark.
const DELIMITERS: [Delimiter; 5] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Blanks,
];

/// How many rows are looked at for a header and a delimiter.
const SAMPLE: usize = 32;

/// Far more than any real table, and few enough to keep every step over them quick.
const MAX_COLUMNS: usize = 16_384;

pub(super) struct Layout {
    pub(super) delimiter: Delimiter,
    pub(super) roles: Roles,
    /// The file's own header row, if it has one.
    pub(super) header: Option<Vec<String>>,
    /// How many columns the header or `--columns` names.
    pub(super) named: Option<usize>,
    /// How many of the lines at hand come before the data.
    pub(super) preamble: u64,
    pub(super) warning: Option<&'static str>,
}

/// A line that is not blank or a comment, and how many lines at hand come before it.
type SampleRow<'a> = (u64, &'a str);

pub(super) fn rows(text: &str) -> impl Iterator<Item = SampleRow<'_>> {
    let has_content = |line: &str| line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c));
    (0..).zip(text.split_inclusive('\n')).filter(move |(_, line)| significant(line).is_some_and(has_content))
}

/// Whether nothing at hand could be an event or a header, so that waiting for more delays nothing.
pub(super) fn needs_more(text: &str, options: &ReadOptions) -> bool {
    let is_one_word = |(_, line): SampleRow<'_>| !line.trim().contains([',', ';', '|', ' ', '\t']);
    options.delimiter.is_none()
        && text.lines().nth(SAMPLE).is_none()
        && rows(text).all(|row| is_one_word(row) || declared_delimiter(row.1).is_some())
}

/// The `sep=;` line that Excel reads.
fn declared_delimiter(line: &str) -> Option<Delimiter> {
    line.trim_end_matches('\n').trim_matches('"').strip_prefix("sep=")?.parse().ok()
}

/// `before` lines of the input come before `text`. An error comes with its line's number.
pub(super) fn detect(
    text: &str,
    before: u64,
    options: &ReadOptions,
    matrix_market: bool,
) -> Result<Layout, (u64, Error)> {
    let mut sample: Vec<_> = rows(text).take(SAMPLE).collect();
    let declared = sample.first().and_then(|(_, line)| declared_delimiter(line));
    let mut preamble = if declared.is_some() { sample.remove(0).0 + 1 } else { 0 };
    let candidates = options.delimiter.or(declared).map_or(DELIMITERS.to_vec(), |only| vec![only]);
    let mut candidates: Vec<_> = candidates.into_iter().map(Fields::new).collect();
    let number = |row: usize| before + sample.get(row).map_or(0, |row| row.0) + 1;
    let doubts = options.skip_lines.is_none();

    let found = find_header(&sample, &mut candidates, options);
    let chosen = found.map_or_else(|| likeliest_delimiter(&sample, &mut candidates), |(_, chosen)| chosen);
    let fields = &mut candidates[chosen];
    let mut table: Vec<Vec<String>> = Vec::new();
    for (row, (_, line)) in sample.iter().enumerate() {
        if fields.split(line).len() > MAX_COLUMNS {
            return Err((
                number(row),
                Error::new(format!("the row has more than the limit of {MAX_COLUMNS} columns")),
            ));
        }
        table.push(fields.iter().map(str::to_owned).collect());
    }
    let settle = |row: usize, problem: &str, remedy: &str| {
        let (line, content) = (number(row), excerpt(sample[row].1.trim()));
        let flags =
            format!("--skip-lines {line} passes over it, and --skip-lines {} reads it as an edge", line - 1);
        Err((line, Error::new(format!("{content} {problem}; {remedy}{flags}"))))
    };

    let is_set_off =
        |row: usize| sample[row].0 + 1 < sample[row + 1].0 && !table[row].iter().any(|word| is_measure(word));
    let (mut header, mut warning) = (found.map(|(row, _)| row), None);
    match header {
        Some(0) if options.rows == Rows::Edges || columns::names_id_and_label(&table[0]) => {}
        Some(0) => warning = Some("took this row for a header"),
        Some(row) if is_like_data(&table, row - 1, row + 1) && !is_set_off(row - 1) => {
            if doubts && options.rows == Rows::Edges && options.columns.is_none() {
                let (line, content) = (number(row), excerpt(sample[row].1.trim()));
                let flags = format!(
                    "--skip-lines {} starts at it, and --columns src,dst reads it as an edge",
                    line - 1
                );
                return Err((
                    line,
                    Error::new(format!("{content} looks like a header below some data; {flags}")),
                ));
            }
            header = None;
        }
        Some(_) => warning = Some("took the lines above this header for a title"),
        None if !doubts => {}
        None if options.rows == Rows::Vertices => {
            if heads_numbers(&table, 0) {
                (header, warning) = (Some(0), Some("took this row for a header"));
            }
        }
        None if matrix_market || is_counts(text, fields) => {
            if !table.is_empty() {
                return settle(0, "looks like the numbers of vertices and edges", "");
            }
        }
        None => match (strange_header(&table, options), &options.columns) {
            (Strange::No, _) => {}
            (Strange::Surely, Some(_)) => header = Some(0),
            (_, Some(_)) => return settle(0, "looks like a header or a title", ""),
            (_, None) => {
                let problem = "looks like a header or a title, but names no src and dst";
                return settle(0, problem, "--columns names the columns, ");
            }
        },
    }
    if let Some(row) = header {
        preamble = sample[row].0 + 1;
    }
    let place = number(header.unwrap_or(0));
    let header = header.map(|row| table.swap_remove(row));
    let names = options.columns.as_ref().map(|columns| &columns.0).or(header.as_ref());
    let roles = match names {
        Some(names) => Roles::named(names, options.rows, &options.properties)
            .map_err(|cause| (place, Error::new(format!("{cause}; name the columns with --columns"))))?,
        None => Roles::positional(options.rows),
    };
    let named = names.map(|names| names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
    Ok(Layout { delimiter: fields.delimiter(), roles, named, header, preamble, warning })
}

/// The first row that has the usual names, and the delimiter that shows it.
fn find_header(
    sample: &[SampleRow<'_>],
    candidates: &mut [Fields],
    options: &ReadOptions,
) -> Option<(usize, usize)> {
    for (row, (_, line)) in sample.iter().enumerate() {
        for (chosen, fields) in candidates.iter_mut().enumerate() {
            let width = fields.split(line).len();
            if width > MAX_COLUMNS || !columns::is_header(fields.iter(), options.rows) {
                continue;
            }
            // A title may well have the words "from" and "to" in it.
            let fits = |fields: &mut Fields, (_, line): &SampleRow<'_>| fields.split(line).len() == width;
            let is_prose =
                fields.delimiter() == Delimiter::Blanks && !fields.iter().take(2).all(columns::is_usual);
            let below = &sample[row + 1..];
            if !is_prose || below.is_empty() || below.iter().take(2).all(|row| fits(fields, row)) {
                return Some((row, chosen));
            }
        }
    }
    None
}

/// The delimiter that cuts the most rows in two or more.
fn likeliest_delimiter(sample: &[SampleRow<'_>], candidates: &mut [Fields]) -> usize {
    let score =
        |fields: &mut Fields| sample.iter().filter(|(_, line)| is_well_cut(fields.split(line))).count();
    let scores: Vec<_> = candidates.iter_mut().map(score).collect();
    // Spaces turn up inside fields, so a delimiter that cuts most rows beats them even if they cut all.
    let best = scores.iter().copied().max().unwrap_or(0);
    scores.iter().position(|&score| 2 * score > best).unwrap_or(0)
}

/// In `1 2 {'w': 1, 'x': 2}` the comma is in a third field, and in `a b 0,5` it is a decimal mark.
fn is_well_cut(fields: &Fields) -> bool {
    let words: Vec<_> = fields.get(0).split(' ').take(4).map(is_number).collect();
    let splits_number = fields.delimiter() == Delimiter::Byte(b',')
        && words.get(2) == Some(&true)
        && fields.get(1).starts_with(|c: char| c.is_ascii_digit());
    fields.len() > 1 && !words.starts_with(&[true, true]) && !splits_number
}

fn is_measure(field: &str) -> bool {
    is_number(field) || date::iso(field).is_some() || date::sorts_wrongly(field)
}

/// Whether two rows have text and numbers in the same places, and `row` has no gap.
fn is_like_data(table: &[Vec<String>], row: usize, data: usize) -> bool {
    let shape = |row: &[String]| row.iter().map(|field| is_measure(field)).collect::<Vec<_>>();
    table[row].iter().all(|field| !field.is_empty())
        && table.get(data).is_some_and(|data| shape(data) == shape(&table[row]))
}

/// Whether the first row has a word in this column, and all the others a number or a date.
fn heads_numbers(table: &[Vec<String>], column: usize) -> bool {
    let [first, rest @ ..] = table else { return false };
    first.get(column).is_some_and(|name| name.contains(char::is_alphabetic) && !is_measure(name))
        && !rest.is_empty()
        && rest.iter().all(|row| row.get(column).is_some_and(|field| is_measure(field)))
}

/// Whether the first row is a header with names of its own.
enum Strange {
    No,
    Perhaps,
    Surely,
}

fn strange_header(table: &[Vec<String>], options: &ReadOptions) -> Strange {
    let Some(first) = table.first() else { return Strange::No };
    let given = options.columns.as_ref().map_or(&[][..], |columns| &columns.0);
    let is_end = |column: usize| match given.get(column) {
        Some(name) => ["src", "source", "from", "dst", "target", "to"].contains(&fold(name).as_str()),
        None => given.is_empty() && column < 2,
    };
    let is_name = |column: usize| match given.get(column) {
        Some(name) => !fold(name).is_empty() && fold(name) == fold(&first[column]),
        None => given.is_empty() && columns::is_usual(&first[column]),
    };
    let (ends, others): (Vec<_>, Vec<_>) = (0..first.len()).partition(|&column| is_end(column));
    let worded_ends = ends.iter().filter(|&&column| heads_numbers(table, column)).count();
    if !first.iter().any(|field| is_measure(field))
        && others.iter().any(|&column| is_name(column) || heads_numbers(table, column))
    {
        Strange::Surely
    } else if worded_ends == 2
        || (worded_ends == 1 && table.len() > 3 && !ends.iter().any(|&at| is_number(&first[at])))
    {
        Strange::Perhaps
    } else {
        Strange::No
    }
}

/// Whether the first row is two whole numbers that fit the rest as its numbers of vertices and edges.
fn is_counts(text: &str, fields: &mut Fields) -> bool {
    let mut rest = rows(text).map(|(_, line)| line);
    let first = rest.next().unwrap_or("");
    let numbers: Vec<_> =
        first.split([' ', '\t', ',', ';', '\n']).filter(|word| !word.is_empty()).take(3).collect();
    let [Ok(vertices), Ok(edges)] = numbers.iter().map(|word| word.parse::<u64>()).collect::<Vec<_>>()[..]
    else {
        return false;
    };
    let (mut ids, mut count, mut set_apart) = (foldhash::HashSet::default(), 0, true);
    for line in rest {
        let [Ok(src), Ok(dst)] = [0, 1].map(|column| fields.split(line).get(column).parse::<u64>()) else {
            continue;
        };
        ids.extend([src, dst]);
        count += 1;
        set_apart &= fields.filled() > 2 || line.contains('\t') != first.contains('\t');
    }
    let (Some(&least), Some(&most)) = (ids.iter().min(), ids.iter().max()) else { return false };
    let has_room = vertices >= ids.len() as u64 && edges.saturating_mul(2) >= count;
    let spans_ids = vertices == ids.len() as u64 || vertices == most.saturating_add(u64::from(least == 0));
    let is_exact = count >= 3 && edges == count && spans_ids;
    let towers = count >= 50 && vertices >= most && edges > vertices;
    has_room && (set_apart || is_exact || towers)
}
