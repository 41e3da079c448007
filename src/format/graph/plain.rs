//! The fast path, for `e`, `-e` and `v` lines of ASCII words with single spaces.

use crate::graph::{LabelId, Mutations};

const ONES: u64 = u64::MAX / 255;

/// Holds `-e`, two numbers of eight digits, and eight bytes after them.
const LINE: usize = 28;

/// What followed the ids of the line before, if it was short. Most lines end alike.
struct Ending {
    bytes: u64,
    mask: u64,
    length: usize,
    label: LabelId,
    /// Whether an edge was added with the label.
    is_added: bool,
}

/// Pushes what the general path would give for at most `room` lines, as far as they are of this kind.
/// Returns their length, and how many they are.
#[inline(never)]
pub(super) fn push_lines(text: &str, room: usize, out: &mut Mutations) -> (usize, u64) {
    let (mut at, mut ending) = (0, Ending { bytes: 1, mask: 0, length: 0, label: 0, is_added: false });
    let mut push = || {
        push_numbered(text, at, &mut ending, out).or_else(|| push_words(text, at, out)).map(|next| at = next)
    };
    let count = (0..room).map_while(|_| push()).count();
    (at, count as u64)
}

/// For an edge between numeric ids. Returns where the next line starts.
#[inline(always)]
fn push_numbered(text: &str, at: usize, ending: &mut Ending, out: &mut Mutations) -> Option<usize> {
    let line: &[u8; LINE] = text.as_bytes().get(at..)?.first_chunk()?;
    let kind_at = usize::from(line[0] == b'-');
    let [b'e', b' '] = line[kind_at..kind_at + 2] else { return None };
    let (src, gap) = number(line, kind_at + 2)?;
    let (dst, end) = number(line, gap + 1).filter(|_| line[gap] == b' ')?;
    let (rest, adds) = (u64::from_le_bytes(*line[end..].first_chunk()?), kind_at == 0);
    if (rest & ending.mask != ending.bytes) | (adds & !ending.is_added) {
        *ending = Ending::read(text, at + end, rest, adds, out)?;
    }
    out.push_numbered(adds, [src, dst], ending.label);
    Some(at + end + ending.length)
}

#[inline(never)]
fn push_words(text: &str, start: usize, out: &mut Mutations) -> Option<usize> {
    let bytes = text.as_bytes();
    let adds = *bytes.get(start)? != b'-';
    let kind_at = start + usize::from(!adds);
    let &[kind, b' '] = bytes.get(kind_at..kind_at + 2)? else { return None };
    let (first, b' ', at) = word(text, kind_at + 2)? else { return None };
    let (second, end, at) = word(text, at)?;
    if kind == b'v' && end == b'\n' && adds {
        out.push_vertex(true, first, Some(second));
        return Some(at);
    }
    let (label, end, at) = match end {
        b' ' => word(text, at).map(|(label, end, at)| (Some(label), end, at))?,
        _ => (None, end, at),
    };
    (kind == b'e' && end == b'\n').then(|| {
        out.push_edge(adds, [first, second], label);
        at
    })
}

impl Ending {
    /// `rest` is the first eight bytes at `start`.
    fn read(text: &str, start: usize, rest: u64, is_added: bool, out: &mut Mutations) -> Option<Self> {
        let (label, next) = match rest as u8 {
            b'\n' => (None, start + 1),
            b' ' => word(text, start + 1)
                .filter(|&(_, end, _)| end == b'\n')
                .map(|(label, _, next)| (Some(label), next))?,
            _ => return None,
        };
        let (length, label) = (next - start, out.edge_label(label, is_added));
        Some(match size_of::<u64>().checked_sub(length).map(|spare| u64::MAX >> (8 * spare)) {
            Some(mask) => Self { bytes: rest & mask, mask, length, label, is_added },
            None => Self { bytes: 1, mask: 0, length, label, is_added },
        })
    }
}

/// The number that one to eight digits at `start` are the spelling of, and where they end.
#[inline(always)]
fn number(line: &[u8; LINE], start: usize) -> Option<(u32, usize)> {
    let digits = u64::from_le_bytes(*line.get(start..)?.first_chunk()?) ^ (ONES * 0x30);
    // A carry spoils only the bytes after the first one that is found.
    let length = ((digits.wrapping_add(ONES * 0x76) | digits) & (ONES * 0x80)).trailing_zeros() as usize / 8;
    if length == 0 || (digits as u8 == 0) & (length > 1) {
        return None;
    }
    // Each step joins neighbouring groups of digits.
    let ones = digits << (64 - 8 * length);
    let twos = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32, start + length))
}

/// The printable ASCII at `start`, the byte that ends it, and the place after that byte. Looks at
/// eight bytes at a time, so it gives up near the end of `text`.
#[inline(always)]
fn word(text: &str, start: usize) -> Option<(&str, u8, usize)> {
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
