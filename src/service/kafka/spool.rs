//! Output records between the engine and the commit. One event can have more than memory holds,
//! and none of them may be sent before the event is over, so the excess goes to a nameless file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::path::Path;

use crate::Error;

const MEMORY_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SpooledKind {
    /// For the partition of its key.
    Delta,
    /// As a delta, with no value.
    Tombstone,
    /// For every partition.
    Notice,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SpooledRecord<'a> {
    pub(super) kind: SpooledKind,
    pub(super) seq: u64,
    pub(super) key: &'a [u8],
    pub(super) value: &'a [u8],
}

#[derive(Default)]
pub(super) struct Spool {
    /// The older items.
    file: Option<File>,
    memory: Vec<u8>,
    bytes: u64,
}

impl Spool {
    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(super) fn push(&mut self, item: SpooledRecord<'_>, folder: &Path) -> Result<(), Error> {
        let before = self.memory.len();
        for word in [item.kind as u64, item.seq, item.key.len() as u64, item.value.len() as u64] {
            self.memory.extend_from_slice(&word.to_ne_bytes());
        }
        self.memory.extend_from_slice(item.key);
        self.memory.extend_from_slice(item.value);
        self.bytes += (self.memory.len() - before) as u64;
        if self.memory.len() >= MEMORY_BYTES {
            self.spill(folder).map_err(|error| {
                let folder = folder.display();
                Error::new(format!("cannot hold the deltas of event {} in {folder}: {error}", item.seq))
            })?;
        }
        Ok(())
    }

    fn spill(&mut self, folder: &Path) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(folder)?),
        };
        file.write_all(&self.memory)?;
        self.memory.clear();
        Ok(())
    }

    /// Goes through the items in order, as often as asked. Nothing may be pushed afterwards.
    pub(super) fn each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(SpooledRecord<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(mut file) = self.file.as_ref() {
            file.rewind().map_err(unreadable)?;
            read(BufReader::with_capacity(256 << 10, file), &mut visit)?;
        }
        read(self.memory.as_slice(), &mut visit)
    }
}

fn read<E: From<Error>>(
    mut input: impl BufRead,
    visit: &mut impl FnMut(SpooledRecord<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let mut bytes = Vec::new();
    while !input.fill_buf().map_err(unreadable)?.is_empty() {
        let mut words = [[0; 8]; 4];
        input.read_exact(words.as_flattened_mut()).map_err(unreadable)?;
        let [kind, seq, key_length, value_length] = words.map(u64::from_ne_bytes);
        bytes.resize((key_length + value_length) as usize, 0);
        input.read_exact(&mut bytes).map_err(unreadable)?;
        let (key, value) = bytes.split_at(key_length as usize);
        visit(SpooledRecord {
            kind: [SpooledKind::Delta, SpooledKind::Tombstone, SpooledKind::Notice][kind as usize],
            seq,
            key,
            value,
        })?;
    }
    Ok(())
}

fn unreadable(error: io::Error) -> Error {
    Error::new(format!("cannot read back the deltas held on disk: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_past_the_memory_limit_come_back_in_order_every_time() {
        let (folder, value) = (tempfile::tempdir().unwrap(), [7; 5000]);
        let item = |seq: u64| {
            let kind = [SpooledKind::Notice, SpooledKind::Tombstone, SpooledKind::Delta][seq as usize % 3];
            SpooledRecord { kind, seq, key: b"key", value: &value[..seq as usize] }
        };
        let mut spool = Spool::default();
        (0..4000).for_each(|seq| spool.push(item(seq), folder.path()).unwrap());
        assert!(spool.bytes() > 3 * MEMORY_BYTES as u64 && spool.memory.len() < MEMORY_BYTES);
        for _ in 0..2 {
            let mut seq = 0;
            let read = spool.each(|found| {
                assert_eq!(found, item(seq));
                seq += 1;
                Ok::<_, Error>(())
            });
            assert_eq!((read, seq), (Ok(()), 4000));
        }
    }
}
