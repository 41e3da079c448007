//! From whatever an input is encoded in to UTF-8.
//!
//! An encoding that is known at the start is transcoded as a stream. Otherwise the bytes are taken
//! as they are, and the first line that is not ASCII decides between UTF-8 and Windows-1252.

use std::borrow::Cow;
use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::source::Bytes;
use super::source::CHUNK;
use crate::Error;

/// How the lines that come out of [`transcode`] are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Charset {
    /// They are UTF-8, made from this encoding.
    Declared(&'static Encoding),
    AsciiSoFar,
    Utf8,
    Windows1252,
}

/// `head` is the start of `bytes`. A byte-order mark beats `named`, and is removed.
pub(super) fn transcode(
    head: &[u8],
    mut bytes: Bytes,
    named: Option<&'static Encoding>,
) -> io::Result<(Bytes, Charset)> {
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(io::Error::other("this is UTF-32; save it as UTF-8"));
    }
    let unmarked = match head {
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(UTF_16BE),
        _ => None,
    };
    let Some((encoding, mark)) = Encoding::for_bom(head).or(named.or(unmarked).map(|found| (found, 0)))
    else {
        return Ok((bytes, Charset::AsciiSoFar));
    };
    bytes.read_exact(&mut [0; 3][..mark])?;
    if encoding != UTF_8 {
        let decoder = Some(encoding.new_decoder_without_bom_handling());
        bytes = Box::new(Transcoder { bytes, decoder, raw: vec![0; CHUNK], decoded: Default::default() });
    }
    Ok((bytes, Charset::Declared(encoding)))
}

/// Writes a byte that UTF-8 never has for each malformed sequence, so its line is refused.
struct Transcoder {
    bytes: Bytes,
    /// `None` after the end.
    decoder: Option<Decoder>,
    raw: Vec<u8>,
    decoded: io::Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.position() == self.decoded.get_ref().len() as u64 {
            let Some(decoder) = &mut self.decoder else { break };
            let count = self.bytes.read(&mut self.raw)?;
            self.decoded.set_position(0);
            let decoded = self.decoded.get_mut();
            decoded.clear();
            let (mut rest, mut piece) = (&self.raw[..count], [0; 4096]);
            loop {
                let (result, read, written) =
                    decoder.decode_to_utf8_without_replacement(rest, &mut piece, count == 0);
                rest = &rest[read..];
                decoded.extend_from_slice(&piece[..written]);
                match result {
                    DecoderResult::InputEmpty => break,
                    DecoderResult::OutputFull => {}
                    DecoderResult::Malformed(..) => decoded.push(0xff),
                }
            }
            if count == 0 {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}

impl Charset {
    /// The fast path: all of `lines` as they are, if that is how [`Charset::decode`] would read each.
    pub(super) fn as_is<'a>(&mut self, lines: &'a [u8]) -> Option<&'a str> {
        let text = str::from_utf8(lines).ok().filter(|_| memchr::memchr(0, lines).is_none())?;
        match self {
            Self::Windows1252 if !text.is_ascii() => return None,
            Self::AsciiSoFar if !text.is_ascii() => *self = Self::Utf8,
            _ => {}
        }
        Some(text)
    }

    pub(super) fn decode<'a>(&mut self, line: &'a [u8]) -> Result<Cow<'a, str>, Error> {
        if let Some(text) = self.as_is(line) {
            return Ok(text.into());
        }
        let problem = match *self {
            _ if line.contains(&0) => return Err(Error::new("the line holds a NUL byte, so it is not text")),
            Self::Declared(encoding) => {
                return Err(Error::new(format!("the line is not valid {}", encoding.name())));
            }
            Self::Utf8 => "the line is not UTF-8, though earlier lines are",
            Self::Windows1252 if str::from_utf8(line).is_ok() => {
                "the line is UTF-8, but earlier lines are not"
            }
            _ if !looks_western(line) => "the line is neither UTF-8 nor, by its looks, Windows-1252",
            _ => {
                *self = Self::Windows1252;
                return Ok(WINDOWS_1252.decode_without_bom_handling(line).0);
            }
        };
        Err(Error::new(format!("{problem}; mend it, or name the encoding with --encoding")))
    }
}

/// Western text has its accents a few at a time. Other code pages give whole words of high bytes,
/// and damaged UTF-8 still has some sound characters.
fn looks_western(line: &[u8]) -> bool {
    let has_utf8 = line.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let has_unassigned = line.iter().any(|byte| b"\x81\x8d\x8f\x90\x9d".contains(byte));
    !has_utf8 && !has_unassigned && line.split(u8::is_ascii).all(|run| run.len() < 4)
}
