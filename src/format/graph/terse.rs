//! The fastest path: `e` and `-e` lines with numeric ids and single spaces, straight to terse events.

use super::word;
use crate::format::Batch;

const ONES: u64 = u64::MAX / 255;

/// Holds `-e`, two numbers of eight digits, and eight bytes after them.
const LINE: usize = 28;

/// What followed the ids of the line before, if it was short. Most lines end alike.
struct Ending {
    bytes: u64,
    mask: u64,
    length: usize,
    label: u16,
}

/// Pushes what [`super::parse_line`] would give for the lines from `at` on, as far as they are of this
/// kind and there is room. Returns where the next line starts, and how many it pushed.
#[inline(never)]
pub(super) fn push_lines(text: &str, mut at: usize, batch: &mut Batch) -> (usize, u64) {
    let (room, mut ending) = (batch.room_for_terse(), Ending { bytes: 1, mask: 0, length: 0, label: 0 });
    let mut push = || {
        let line: &[u8; LINE] = text.as_bytes().get(at..)?.first_chunk()?;
        let kind_at = usize::from(line[0] == b'-');
        let [b'e', b' '] = line[kind_at..kind_at + 2] else { return None };
        let (src, gap) = number(line, kind_at + 2)?;
        let (dst, end) = number(line, gap + 1).filter(|_| line[gap] == b' ')?;
        let rest = u64::from_le_bytes(*line[end..].first_chunk()?);
        if rest & ending.mask != ending.bytes {
            ending = Ending::read(text, at + end, rest, batch)?;
        }
        batch.terse.push(kind_at == 0, [src, dst], ending.label);
        at += end + ending.length;
        Some(())
    };
    let count = (0..room).map_while(|_| push()).count();
    (at, count as u64)
}

impl Ending {
    /// `rest` is the first eight bytes at `start`.
    fn read(text: &str, start: usize, rest: u64, batch: &mut Batch) -> Option<Self> {
        let (label, next) = match rest as u8 {
            b'\n' => (None, start + 1),
            b' ' => word(text, start + 1)
                .filter(|&(_, end, _)| end == b'\n')
                .map(|(label, _, next)| (Some(label), next))?,
            _ => return None,
        };
        let (length, label) = (next - start, batch.terse.label(label));
        Some(match size_of::<u64>().checked_sub(length).map(|spare| u64::MAX >> (8 * spare)) {
            Some(mask) => Self { bytes: rest & mask, mask, length, label },
            None => Self { bytes: 1, mask: 0, length, label },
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
