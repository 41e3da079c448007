//! The `v`/`e` format of the subgraph matching literature.

mod terse;

use super::lines::Lines;
use super::{Batch, excerpt, significant};
use crate::graph::Text;
use crate::monitor::{EdgeFields, Op};
use crate::{Error, Event};

/// Parses the lines at hand until the batch is full.
pub(super) fn parse_lines(lines: &mut Lines, batch: &mut Batch) {
    loop {
        let (text, first) = (lines.at_hand(), lines.number());
        let (mut at, mut number) = (0, first);
        loop {
            let (next, count) =
                if batch.takes_terse() { terse::push_lines(text, at, batch) } else { (at, 0) };
            (at, number) = (next, number + count);
            let Some(next) = (!batch.is_full()).then(|| push_plain(text, at, number + 1, batch)).flatten()
            else {
                break;
            };
            (at, number) = (next, number + 1);
        }
        lines.consume(at, number - first);
        if batch.is_full() {
            return;
        }
        let Some((number, line)) = lines.next_line() else { return };
        if let Some(parsed) = parse_line(line).transpose() {
            batch.push_parsed(number, parsed.map(Event::from));
        }
    }
}

/// `None` for a line that stands for no event.
pub(super) fn parse_line(line: &str) -> Result<Option<Op>, Error> {
    let Some(line) = significant(line).filter(|line| !line.starts_with("//")) else { return Ok(None) };
    let mut words = line.split_whitespace();
    let is_degree = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let expected = match [(); 5].map(|()| words.next()) {
        [Some("t"), ..] => return Ok(None),
        [Some("e"), Some(src), Some(dst), label, None] => {
            return Ok(Some(Op::AddEdge(edge(src, dst, label))));
        }
        [Some("-e"), Some(src), Some(dst), label, None] => {
            return Ok(Some(Op::RemoveEdge(edge(src, dst, label))));
        }
        [Some("v"), Some(id), label, degree, None] if degree.is_none_or(is_degree) => {
            return Ok(Some(vertex(id, label)));
        }
        [Some("-v"), Some(id), _, degree, None] if degree.is_none_or(is_degree) => {
            return Ok(Some(Op::RemoveVertex { id: id.into() }));
        }
        [Some("e"), ..] => "`e SRC DST [LABEL]`",
        [Some("-e"), ..] => "`-e SRC DST [LABEL]`",
        [Some("v"), ..] => "`v ID LABEL [DEGREE]`",
        [Some("-v"), ..] => "`-v ID [LABEL]`",
        _ => "a line that starts with v, e, -v or -e (for an edge list, use --format table)",
    };
    Err(Error::new(format!("found {}, expected {expected}", excerpt(line))))
}

#[inline(always)]
fn edge(src: &str, dst: &str, label: Option<&str>) -> EdgeFields {
    EdgeFields {
        src: Text::new(src),
        dst: Text::new(dst),
        label: label.map(Text::new),
        id: None,
        src_label: None,
        dst_label: None,
        props: None,
    }
}

#[inline(always)]
fn vertex(id: &str, label: Option<&str>) -> Op {
    Op::AddVertex { id: Text::new(id), label: label.map(Text::new), props: None }
}

/// The fast path, for an `e`, `-e` or `v` line of ASCII words with single spaces. Pushes what
/// [`parse_line`] would give and returns where the next line starts, or does nothing.
#[inline(always)]
fn push_plain(text: &str, start: usize, number: u64, batch: &mut Batch) -> Option<usize> {
    let bytes = text.as_bytes();
    let removes = *bytes.get(start)? == b'-';
    let kind_at = start + usize::from(removes);
    let &[kind, b' '] = bytes.get(kind_at..kind_at + 2)? else { return None };
    let (first, b' ', at) = word(text, kind_at + 2)? else { return None };
    let (second, end, at) = word(text, at)?;
    if kind == b'v' && end == b'\n' && !removes {
        batch.push(number, vertex(first, Some(second)).into());
        return Some(at);
    }
    let (label, end, at) = match end {
        b' ' => word(text, at).map(|(label, end, at)| (Some(label), end, at))?,
        _ => (None, end, at),
    };
    if kind != b'e' || end != b'\n' {
        return None;
    }
    let fields = edge(first, second, label);
    batch.push(number, if removes { Op::RemoveEdge(fields) } else { Op::AddEdge(fields) }.into());
    Some(at)
}

/// The printable ASCII at `start`, the byte that ends it, and the place after that byte. Looks at
/// eight bytes at a time, so it gives up near the end of `text`.
#[inline(always)]
fn word(text: &str, start: usize) -> Option<(&str, u8, usize)> {
    const ONES: u64 = u64::MAX / 255;
    let mut at = start;
    loop {
        let eight = u64::from_le_bytes(*text.as_bytes().get(at..)?.first_chunk()?);
        // A borrow spoils only the bytes after the first one that is found.
        let stops = (eight.wrapping_sub(ONES * 0x21) | eight) & (ONES * 0x80);
        if stops != 0 {
            let length = stops.trailing_zeros() / 8;
            let end = at + length as usize;
            return (end > start).then_some((text.get(start..end)?, (eight >> (length * 8)) as u8, end + 1));
        }
        at += 8;
    }
}
