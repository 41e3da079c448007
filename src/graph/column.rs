//! One value per row, with no allocation per value.
//!
//! A cell is a tag byte and as many bytes as its value needs. All cells of a chunk are as wide as its
//! widest, so one is found by a multiplication. A copy of a column shares its chunks until they change.
//!
//! A property that few rows have would make all the others pay for its cells. So its chunk stays
//! *sparse*, with no cells and its values in a hash table, until a quarter of the rows have one.
#![allow(unsafe_code)]

use foldhash::HashMap;
// Writing through the standard one takes a locked instruction, for the sake of weak references.
use triomphe::Arc;

use super::prefetch::prefetch;
use super::value::{Cell, Number, Value};
use crate::tuning::tuning;

/// Rows in a chunk: just under a power of two, so that with its header it fits the allocator's sizes.
pub(super) const CHUNK: usize = 4088;

/// After the last cell, so that any number can be read as a whole word.
const PADDING: usize = 8;

const NULL: u8 = 0;
/// The tags from 1 to this are whole numbers of that many bytes.
const INT: u8 = 8;
const FLOAT: u8 = 9;
const DATE: u8 = 10;
const FALSE: u8 = 11;
const TRUE: u8 = 12;
const SPILLED: u8 = 13;
/// Plus the length. The bytes that follow are always those of a whole `str`.
const TEXT: u8 = 14;

#[derive(Clone)]
struct Chunk {
    bytes: Arc<[u8]>,
    /// Zero while it is sparse.
    width: usize,
    /// While it is sparse: how many values it has, and the last place that has had one.
    values: u16,
    last: u16,
}

impl Chunk {
    fn new(width: usize) -> Self {
        let len = if width == 0 { 0 } else { CHUNK * width + PADDING };
        Self { bytes: std::iter::repeat_n(NULL, len).collect(), width, values: 0, last: 0 }
    }

    #[inline(always)]
    fn bytes_mut(&mut self) -> &mut [u8] {
        if !self.bytes.is_unique() {
            self.bytes = Arc::from(&self.bytes[..]);
        }
        Arc::get_mut(&mut self.bytes).expect("it was just copied if it was shared")
    }
}

#[derive(Clone, Default)]
pub(super) struct Column {
    chunks: Vec<Chunk>,
    /// Long text, lists, objects, and the values of sparse chunks.
    spilled: HashMap<u32, Value>,
    /// Whether it has ever had a number that may not be whole.
    pub(super) has_fractions: bool,
}

impl Column {
    /// Whether it has never had a value.
    #[inline]
    pub(super) fn is_unused(&self) -> bool {
        self.chunks.is_empty()
    }

    #[inline(always)]
    pub(super) fn get(&self, row: u32) -> Cell<'_> {
        let Some(chunk) = self.chunks.get(row as usize / CHUNK) else { return Cell::Null };
        let at = row as usize % CHUNK * chunk.width;
        let Some(&[tag, word @ ..]) = chunk.bytes[at..].first_chunk::<9>() else {
            return if chunk.values == 0 { Cell::Null } else { self.spilled(row) };
        };
        let word = i64::from_le_bytes(word);
        match tag {
            1..=INT => Cell::Int(word << (64 - 8 * tag) >> (64 - 8 * tag)),
            TEXT.. => {
                let text = &chunk.bytes[at + 1..][..usize::from(tag - TEXT)];
                // SAFETY: only `set` writes such a tag, with all the bytes of a `str` of that length
                // after it, and `widen` moves cells whole.
                Cell::Text(unsafe { str::from_utf8_unchecked(text) })
            }
            FLOAT => Cell::Float(f64::from_bits(word as u64)),
            NULL => Cell::Null,
            DATE => Cell::Date(word),
            FALSE | TRUE => Cell::Bool(tag == TRUE),
            SPILLED => self.spilled(row),
        }
    }

    /// Quicker than [`Column::get`], for a cell that probably holds a number. It misses those of sparse chunks.
    #[inline(always)]
    pub(super) fn number(&self, row: u32) -> Number {
        let cell = self.chunks.get(row as usize / CHUNK).and_then(|chunk| {
            let at = row as usize % CHUNK * chunk.width;
            chunk.bytes.get(at..at + 9)?.first_chunk::<9>()
        });
        match cell {
            Some(&[tag @ 1..=INT, ref word @ ..]) => {
                Number::Int(i64::from_le_bytes(*word) << (64 - 8 * tag) >> (64 - 8 * tag))
            }
            Some([FLOAT, word @ ..]) => Number::Float(f64::from_le_bytes(*word)),
            _ => Number::Other,
        }
    }

    /// Whether the row has this text.
    #[inline(always)]
    pub(super) fn has_text(&self, row: u32, text: &str) -> bool {
        let Cell::Text(own) = self.get(row) else { return false };
        let ends =
            |text: &str| Some((*text.as_bytes().first_chunk::<8>()?, *text.as_bytes().last_chunk::<8>()?));
        // Most ids are of a length that two words cover, which saves a call.
        own.len() == text.len()
            && if (8..=16).contains(&text.len()) { ends(own) == ends(text) } else { own == text }
    }

    #[cold]
    fn spilled(&self, row: u32) -> Cell<'_> {
        self.spilled.get(&row).map_or(Cell::Null, Value::as_cell)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, row: u32) {
        if let Some(chunk) = self.chunks.get(row as usize / CHUNK) {
            let cell = chunk.bytes[..].as_ptr().wrapping_add(row as usize % CHUNK * chunk.width);
            prefetch(cell);
            prefetch(cell.wrapping_add(chunk.width.max(PADDING)));
        }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, row: u32, value: Cell<'_>) {
        match value {
            Cell::Int(number) => {
                let len = (72 - (number ^ (number >> 63)).leading_zeros()) as usize / 8;
                self.set_word(row, len as u8, number, len);
            }
            Cell::Float(number) => {
                self.has_fractions = true;
                self.set_word(row, FLOAT, number.to_bits() as i64, 8);
            }
            Cell::Date(nanos) => {
                self.has_fractions = true;
                self.set_word(row, DATE, nanos, 8);
            }
            Cell::Bool(truth) => self.set_word(row, if truth { TRUE } else { FALSE }, 0, 0),
            Cell::Text(text) if text.len() <= tuning().inline_text => {
                const { assert!(crate::tuning::NORMAL.inline_text <= (u8::MAX - TEXT) as usize) };
                let cell = self.prepare(row, text.len());
                cell[1..=text.len()].copy_from_slice(text.as_bytes());
                cell[0] = TEXT + text.len() as u8;
            }
            Cell::Null => self.clear_all(&[row]),
            Cell::Text(_) | Cell::Nested(_) => {
                self.set_word(row, SPILLED, 0, 0);
                self.spilled.insert(row, value.to_value());
            }
        }
    }

    /// As [`Column::set`], for a column that may be sparse and is written in no other way.
    #[inline(always)]
    pub(super) fn set_property(&mut self, row: u32, value: Cell<'_>) {
        match self.chunks.get(row as usize / CHUNK) {
            Some(chunk) if chunk.width > 0 => self.set(row, value),
            _ => self.set_sparse(row, value),
        }
    }

    #[inline(never)]
    fn set_sparse(&mut self, row: u32, value: Cell<'_>) {
        let (index, place) = (row as usize / CHUNK, (row as usize % CHUNK) as u16);
        if matches!(value, Cell::Null) {
            return self.clear_all(&[row]);
        }
        self.has_fractions |= matches!(value, Cell::Float(_));
        self.chunks.resize_with(self.chunks.len().max(index + 1), || Chunk::new(0));
        let chunk = &mut self.chunks[index];
        chunk.values += u16::from(self.spilled.insert(row, value.to_value()).is_none());
        chunk.last = chunk.last.max(place);
        if chunk.values >= tuning().dense_cells && chunk.values * 4 > chunk.last {
            let first = (index * CHUNK) as u32;
            for row in first..=first + u32::from(std::mem::replace(chunk, Chunk::new(1)).last) {
                self.spilled.remove(&row).inspect(|value| self.set(row, value.as_cell()));
            }
        }
    }

    /// Writes the low `len` bytes of `word`, and leaves the cells after this one as they are.
    #[inline(always)]
    fn set_word(&mut self, row: u32, tag: u8, word: i64, len: usize) {
        let [old_tag, bytes @ ..] = self.prepare(row, len).first_chunk_mut::<9>().expect("there is padding");
        let kept = (-1i64).checked_shl(8 * len as u32).unwrap_or(0);
        (*old_tag, *bytes) = (tag, (i64::from_le_bytes(*bytes) & kept | word & !kept).to_le_bytes());
    }

    /// Makes these rows null. It is quickest if neighbours are in one chunk.
    pub(super) fn clear_all(&mut self, rows: &[u32]) {
        for run in rows.chunk_by(|a, b| *a as usize / CHUNK == *b as usize / CHUNK) {
            match self.chunks.get_mut(run[0] as usize / CHUNK) {
                Some(chunk) if chunk.width > 0 => {
                    let (width, bytes) = (chunk.width, chunk.bytes_mut());
                    for row in run {
                        if std::mem::replace(&mut bytes[*row as usize % CHUNK * width], NULL) == SPILLED {
                            self.spilled.remove(row);
                        }
                    }
                }
                Some(chunk) if chunk.values > 0 => {
                    chunk.values -= run.iter().filter_map(|row| self.spilled.remove(row)).count() as u16;
                }
                _ => {}
            }
        }
    }

    /// The bytes from the row's cell on, which has room for `len` after its tag and holds nothing spilled.
    #[inline(always)]
    fn prepare(&mut self, row: u32, len: usize) -> &mut [u8] {
        let index = row as usize / CHUNK;
        if self.chunks.get(index).is_none_or(|chunk| chunk.width <= len) {
            self.widen(index, len + 1);
        }
        let chunk = &mut self.chunks[index];
        let at = row as usize % CHUNK * chunk.width;
        let cell = &mut chunk.bytes_mut()[at..];
        if cell[0] == SPILLED {
            self.spilled.remove(&row);
        }
        cell
    }

    #[cold]
    fn widen(&mut self, index: usize, width: usize) {
        if self.chunks.len() <= index {
            self.chunks.resize(index + 1, Chunk::new(0));
        }
        let old = &self.chunks[index];
        let mut new = Chunk::new(width);
        if old.width > 0 {
            let cells = new.bytes_mut().chunks_exact_mut(width).take(CHUNK);
            cells
                .zip(old.bytes.chunks_exact(old.width))
                .for_each(|(to, from)| to[..old.width].copy_from_slice(from));
        }
        self.chunks[index] = new;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_keep_their_values_as_neighbours_change_and_a_copy_keeps_its_own() {
        let list = Value::List([Value::Int(1)].into());
        let mut cells =
            vec![Cell::Null, Cell::Bool(true), Cell::Bool(false), Cell::Float(-0.5), Cell::Date(-7)];
        cells.extend(["", "zoë", "longer than a cell"].map(Cell::Text));
        cells.extend((0..64).flat_map(|bit| [i64::MIN >> bit, i64::MAX >> bit, 1 << bit]).map(Cell::Int));
        cells.push(Cell::Nested(&list));
        let rows = [0, 1, 2, CHUNK as u32 - 1, 3 * CHUNK as u32];
        for seed in 0..60 {
            let (mut rng, mut column) = (fastrand::Rng::with_seed(seed), Column::default());
            let mut model = [Cell::Null; 5];
            for _ in 0..40 {
                let (copy, before) = (column.clone(), model);
                let (at, among) = (rng.usize(..rows.len()), if rng.bool() { 8 } else { cells.len() });
                model[at] = cells[rng.usize(..among)];
                if model[at] == Cell::Null && rng.bool() {
                    column.clear_all(&rows[at..=at]);
                } else if seed % 2 == 0 {
                    model[at] = if matches!(model[at], Cell::Date(_)) { Cell::Null } else { model[at] };
                    column.set_property(rows[at], model[at]);
                } else {
                    column.set(rows[at], model[at]);
                }
                assert_eq!((rows.map(|row| column.get(row)), rows.map(|row| copy.get(row))), (model, before));
            }
            column.clear_all(&rows);
            assert!(column.spilled.is_empty());
        }
    }

    #[test]
    fn only_a_common_property_gets_cells() {
        for (every, width) in [(20, 0), (2, 3)] {
            let mut column = Column::default();
            let rows = (every..CHUNK as u32).step_by(every as usize);
            rows.clone().for_each(|row| column.set_property(row, Cell::Int(row.into())));
            assert_eq!((column.chunks[0].width, column.spilled.is_empty()), (width, width > 0));
            assert!(
                rows.into_iter()
                    .all(|row| column.get(row) == Cell::Int(row.into()) && column.get(row - 1) == Cell::Null)
            );
        }
    }
}
