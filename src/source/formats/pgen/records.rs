//! Reads the records of one partition in order, as packed calls or as dosages.

use std::sync::Arc;

use arrow_buffer::BooleanBuffer;

use super::index::Index;
use super::{calls, tracks};
use crate::block::genotype;
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::source::binary::{ByteReader, Damage};
use crate::source::formats::RowDecoder;
use crate::storage::RangeStream;

pub struct Records {
    index: Arc<Index>,
    stream: RangeStream,
    /// The partition's first row and the next one, both counted within the file.
    first: usize,
    next: usize,
    wanted: Option<BooleanBuffer>,
    /// The calls of the last record that differences refer to.
    base: Vec<u8>,
}

impl Records {
    /// Starts at the row `first`. The `stream` starts at that row's base.
    pub fn new(index: Arc<Index>, first: usize, mut stream: RangeStream) -> Result<Self> {
        let mut base = vec![0; index.samples.div_ceil(4)];
        let base_row = index.base_of(first);
        if base_row < first {
            let record = stream.take(index.offsets.length(base_row))?;
            calls::decode(&mut ByteReader(&record), index.types[base_row], index.samples, &[], &mut base)
                .map_err(|damage| Error::corrupt(format!("at row {base_row}, {damage}")))?;
            stream.skip((base_row + 1..first).map(|row| index.offsets.length(row)).sum())?;
        }
        Ok(Self { index, stream, first, next: first, wanted: None, base })
    }

    pub fn with_dosages(self) -> DosageRecords {
        DosageRecords { calls: self.base.clone(), records: self }
    }

    /// Decodes the next record's calls into `row`, and gives `finish` the rest of the record from its dosages
    /// on. An unwanted record is decoded only if it is the base of later ones.
    fn read_next(
        &mut self,
        row: &mut [u8],
        finish: impl FnOnce(&[u8], ByteReader) -> Result<(), Damage>,
    ) -> Result<()> {
        let Index { samples, is_bed, ref types, ref offsets, .. } = *self.index;
        let number = self.next;
        self.next += 1;
        let kind = types[number];
        let is_base = !kind.is_difference() && types.get(self.next).is_some_and(|next| next.is_difference());
        if !is_base && self.wanted.as_ref().is_some_and(|wanted| !wanted.value(number - self.first)) {
            return self.stream.skip(offsets.length(number));
        }
        let bytes = self.stream.take(offsets.length(number))?;
        let mut record = ByteReader(&bytes);
        let decode = || {
            match is_bed {
                true => row.copy_from_slice(record.take(row.len())?),
                false => calls::decode(&mut record, kind, samples, &self.base, row)?,
            }
            // PLINK 1 pads the last byte with zeros.
            row[row.len() - 1] &= 0xff >> (2 * (4 * row.len() - samples));
            if is_base {
                self.base.copy_from_slice(row);
            }
            tracks::skip_to_dosages(&mut record, kind, || self.index.alternates(number), row, samples)?;
            finish(row, record)
        };
        decode().map_err(|damage| Error::corrupt(damage).at_row((number - self.first) as u64))
    }
}

impl RowDecoder<u8> for Records {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        let row_bytes = self.base.len();
        for _ in 0..count {
            let start = packed.len();
            packed.resize(start + row_bytes, 0);
            self.read_next(&mut packed[start..], |_, rest| rest.finish())?;
        }
        Ok(())
    }

    fn want_only(&mut self, rows: BooleanBuffer) {
        self.wanted = Some(rows);
    }
}

/// The records of a partition in which some have dosages.
pub struct DosageRecords {
    records: Records,
    calls: Vec<u8>,
}

impl<T: Real> RowDecoder<T> for DosageRecords {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        let index = self.records.index.clone();
        for number in self.records.next..self.records.next + count {
            let kind = index.types[number];
            let start = values.len();
            self.records.read_next(&mut self.calls, |calls, mut rest| {
                genotype::unpack(calls, index.samples, values);
                let dosages = Simd::best().run(
                    #[inline(always)]
                    |_| tracks::read_dosages(&mut rest, kind, &mut values[start..]),
                )?;
                // The specification leaves open how the dosages of several ALT alleles go on after their sum.
                if dosages > 0 && index.alternates(number) > 1 {
                    return Ok(());
                }
                tracks::skip_dosage_phases(&mut rest, kind, dosages)?;
                rest.finish()
            })?;
            values.resize(start + index.samples, T::zero());
        }
        Ok(())
    }

    fn want_only(&mut self, rows: BooleanBuffer) {
        self.records.want_only(rows);
    }
}
