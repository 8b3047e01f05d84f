//! A VCF or a BCF file as batches of variants with their genotypes.
//!
//! The file is cut into pieces, and a round of pieces is parsed on the current rayon pool while the next is read.

mod alleles;
mod bcf;
mod counts;
mod dosage;
mod format;
mod genotype;
mod header;
mod lines;
mod pieces;
mod ploidy;
mod usual;

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use rayon::prelude::*;

pub use self::counts::CallCounts;
use self::format::Format;
use self::genotype::is_read;
use self::header::Header;
use self::lines::{LineParser, Parsed};
use self::pieces::{Encoding, Opened, PieceReader};
use self::ploidy::Ploidies;
use super::VariantRows;
use super::decoder::decode_line;
use crate::block::genotype::Calls;
use crate::error::{Error, Result};
use crate::options::{TextOptions, VcfField};
use crate::source::coordinates::Coordinates;
use crate::storage::Object;

pub struct Vcf<'a> {
    pub counts: CallCounts,
    field: VcfField,
    options: &'a TextOptions,
    header: Header,
    encoding: Encoding,
    reader: PieceReader,
    /// The pieces that have been read and not parsed, and those that have been parsed and not given out.
    unparsed: Vec<Result<Vec<u8>>>,
    parsed: VecDeque<Parsed>,
    /// The number of lines or records before the unparsed pieces.
    records: u64,
    ploidies: Ploidies,
}

impl<'a> Vcf<'a> {
    /// The memory for each thread that parses, beside which more threads gain nothing.
    pub const THREAD_BYTES: usize = 32 * pieces::PIECE_BYTES;

    /// Opens a file, which `is_binary` if it is BCF. It holds no more than `room` bytes beside the stream's.
    /// `counts` holds the totals of earlier files.
    pub fn open(
        object: &Arc<Object>,
        is_binary: bool,
        options: &'a TextOptions,
        counts: CallCounts,
        room: usize,
    ) -> Result<Self> {
        let Opened { mut reader, encoding, header, lines } = PieceReader::open(object, is_binary, room)?;
        let unparsed = reader.next_round(&encoding);
        let first_field = || first_field(&encoding, unparsed.first()?.as_ref().ok()?);
        Ok(Self {
            counts,
            field: options.vcf_field.or_else(first_field).unwrap_or(VcfField::Gt),
            options,
            header,
            encoding,
            reader,
            unparsed,
            parsed: VecDeque::new(),
            records: lines,
            ploidies: Ploidies::default(),
        })
    }

    fn parse_round(&mut self) -> Result<()> {
        let Self { field, options, ref header, ref encoding, ref mut reader, .. } = *self;
        let pieces = std::mem::take(&mut self.unparsed);
        let parse = |piece: &Vec<u8>| {
            let mut parser = LineParser::new(header, field, options);
            let wanted = |key| is_read(key, field, options);
            let (records, outcome) = encoding.for_each_line(piece, wanted, |line| parser.add(line));
            (records, outcome.map(|()| parser.finish()))
        };
        let has_failed = pieces.last().is_some_and(Result::is_err);
        let (next, parsed): (_, Vec<_>) = rayon::join(
            || if has_failed { Vec::new() } else { reader.next_round(encoding) },
            || pieces.par_iter().filter_map(|piece| piece.as_ref().ok()).map(parse).collect(),
        );
        let located = |error: Error, place: String| {
            let code = error.code();
            error.explained(code, &place)
        };
        let unit = encoding.unit();
        for (records, outcome) in parsed {
            self.records += records;
            self.parsed
                .push_back(outcome.map_err(|error| located(error, format!("{unit} {}:", self.records)))?);
        }
        for piece in pieces {
            reader
                .spare
                .push(piece.map_err(|error| located(error, format!("after {unit} {}:", self.records)))?);
        }
        self.unparsed = next;
        Ok(())
    }
}

/// The first of GT, DS, HDS and GP that the first variant of a piece has.
fn first_field(encoding: &Encoding, piece: &[u8]) -> Option<VcfField> {
    let mut format = None;
    // A fault is reported when the piece is parsed.
    let _ = encoding.for_each_line(
        piece,
        |_| false,
        |line| {
            if let (None, Some(([.., names], _))) = (&format, lines::split(line)) {
                format = Some(Format::new(&decode_line(names), |_| true));
            }
            Ok(())
        },
    );
    let format = format?;
    [VcfField::Gt, VcfField::Ds, VcfField::Hds, VcfField::Gp]
        .into_iter()
        .find(|&field| format.has(field.into()))
}

impl VariantRows for Vcf<'_> {
    fn samples(&self) -> &Coordinates {
        &self.header.samples
    }

    fn has_dosages(&self) -> bool {
        self.field != VcfField::Gt
    }

    fn share_read(&self) -> f64 {
        self.reader.text.share_read()
    }

    fn next_batch(&mut self) -> Result<Option<(RecordBatch, Calls<f32>)>> {
        loop {
            let Some(Parsed { variants, mut calls, counts, ploidies }) = self.parsed.pop_front() else {
                if self.unparsed.is_empty() {
                    return Ok(None);
                }
                self.parse_round()?;
                continue;
            };
            self.counts.add(counts);
            if let Calls::Numbers(dosages) = &mut calls {
                let chromosomes = variants.column(0).as_string::<i32>().iter().flatten();
                self.ploidies.apply(chromosomes.zip(ploidies.chunks(self.header.count)), dosages);
            }
            if variants.num_rows() > 0 {
                return Ok(Some((variants, calls)));
            }
        }
    }
}
