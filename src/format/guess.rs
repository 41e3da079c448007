//! Telling the formats apart by content.

use super::{Format, significant};

/// Judges by the first line. If that could only be a table's, the lines after it get a say, so that
/// one damaged line or a title does not turn a whole file of events into edges.
pub(super) fn format(text: &str) -> Format {
    let mut verdicts =
        text.lines().filter_map(significant).filter(|line| !line.starts_with("//")).map(of_line);
    match verdicts.next() {
        Some(Format::Table) | None => {}
        Some(format) => return format,
    }
    let next: Vec<_> = verdicts.take(16).collect();
    let majority =
        |format: &Format| 2 * next.iter().filter(|&verdict| verdict == format).count() > next.len();
    [Format::Jsonl, Format::Graph].into_iter().find(majority).unwrap_or(Format::Table)
}

pub(super) fn of_line(line: &str) -> Format {
    if is_json(line) {
        return Format::Jsonl;
    }
    let is_number = |word: &&str| word.bytes().all(|byte| byte.is_ascii_digit());
    // `e f`, `v w` and `t u` are edges between letters.
    match line.split_whitespace().take(6).collect::<Vec<_>>().as_slice() {
        ["v" | "e", second, ..] if second.starts_with([',', ';', '|']) => Format::Table,
        ["v" | "e", _, _, ..] | ["-v" | "-e", _, ..] | ["t", "#", ..] => Format::Graph,
        ["v" | "t", numbers @ ..] if !numbers.is_empty() && numbers.iter().all(is_number) => Format::Graph,
        _ => Format::Table,
    }
}

/// An id may be a GUID in braces or an IPv6 address in brackets, so the bracket alone is no proof.
pub(super) fn is_json(line: &str) -> bool {
    let inside = |open| line.strip_prefix(open).map(|rest: &str| rest.trim_start().chars().next());
    let is_guid = || line.as_bytes().get(37) == Some(&b'}') && line.as_bytes()[9] == b'-';
    (line.starts_with('{') && !is_guid()) || matches!(inside('['), Some(None | Some('{')))
}
