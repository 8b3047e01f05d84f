//! Cuts a VCF or a BCF file into pieces of whole records, which can be parsed on their own.

use std::sync::Arc;

use memchr::memchr_iter;

use super::bcf::Bcf;
use super::format::Key;
use super::header::Header;
use crate::error::{Error, Result};
use crate::source::binary::ByteReader;
use crate::source::text::Text;
use crate::storage::Object;

/// A piece ends with the record that brings it to this many bytes. It is the same for any cap and any number of
/// threads, and so is the converted file.
pub const PIECE_BYTES: usize = 512 << 10;

/// How the records of a piece are stored.
#[expect(clippy::large_enum_variant, reason = "a file has only one")]
pub enum Encoding {
    Text,
    Binary(Bcf),
}

impl Encoding {
    /// What a message calls one record.
    pub fn unit(&self) -> &'static str {
        if matches!(self, Self::Text) { "line" } else { "record" }
    }

    /// Shows `visit` each record of a `piece` as a line of VCF, which has at least the fields that are `wanted`.
    /// Returns the number of records that were visited, with the error of the last one, if it has one.
    pub fn for_each_line(
        &self,
        piece: &[u8],
        wanted: impl Fn(Key) -> bool,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> (u64, Result<()>) {
        let mut rest = ByteReader(piece);
        let mut line = Vec::new();
        let mut count = 0;
        while !rest.0.is_empty() {
            count += 1;
            let outcome = match self {
                Self::Text => {
                    let end = memchr_iter(b'\n', rest.0).next().unwrap_or(rest.0.len());
                    let line = &rest.0[..end];
                    rest.0 = rest.0.get(end + 1..).unwrap_or_default();
                    visit(line)
                }
                Self::Binary(bcf) => bcf
                    .write_line(&mut rest, &wanted, &mut line)
                    .map_err(Error::corrupt)
                    .and_then(|()| visit(&line)),
            };
            if outcome.is_err() {
                return (count, outcome);
            }
        }
        (count, Ok(()))
    }
}

pub struct PieceReader {
    pub text: Text,
    /// The most bytes of one record, and of the pieces of one round.
    longest: usize,
    round_bytes: usize,
    /// The buffers of earlier pieces.
    pub spare: Vec<Vec<u8>>,
}

/// A file that has been read up to its first variant.
pub struct Opened {
    pub reader: PieceReader,
    pub encoding: Encoding,
    pub header: Header,
    /// The lines of a text file's header.
    pub lines: u64,
}

impl PieceReader {
    /// Reads the header. The pieces and what is parsed of them hold no more than `room` bytes beside the stream's.
    pub fn open(object: &Arc<Object>, is_binary: bool, room: usize) -> Result<Opened> {
        // One round is read while another is parsed, and the buffer of a long record may have doubled.
        let longest = room / 8;
        let mut text = if is_binary { Text::open_binary(object) } else { Text::open(object, longest) }?;
        let (encoding, header, lines) = match is_binary {
            true => {
                Bcf::read_header(&mut text, room).map(|(bcf, header)| (Encoding::Binary(bcf), header, 0))?
            }
            false => Header::read(&mut text, room).map(|(header, lines)| (Encoding::Text, header, lines))?,
        };
        let round_bytes = (room / 32).min(4 * rayon::current_num_threads() * PIECE_BYTES);
        Ok(Opened { reader: Self { text, longest, round_bytes, spare: Vec::new() }, encoding, header, lines })
    }

    /// Reads the pieces that are parsed together. There are none at the end of the file, and only the last
    /// can be an error.
    pub fn next_round(&mut self, encoding: &Encoding) -> Vec<Result<Vec<u8>>> {
        let mut pieces = Vec::new();
        let mut bytes = 0;
        while bytes < self.round_bytes {
            let mut piece = self.spare.pop().unwrap_or_default();
            piece.clear();
            let read = match encoding {
                Encoding::Text => self.text.next_lines(PIECE_BYTES, &mut piece),
                Encoding::Binary(bcf) => {
                    bcf.read_piece(&mut self.text, PIECE_BYTES, self.longest, &mut piece)
                }
            };
            bytes += piece.len().max(PIECE_BYTES);
            match read {
                Ok(()) if piece.is_empty() => break,
                Ok(()) => pieces.push(Ok(piece)),
                Err(error) => {
                    pieces.push(Err(error));
                    break;
                }
            }
        }
        pieces
    }
}
