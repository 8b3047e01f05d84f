//! Glow's genotypes: a row for each variant, with `list<struct{sampleId, calls: list<int>}>`.
//!
//! Every row carries its own sample ids, and a join or a regrouping may have shuffled them. So each
//! call is put in place by its id, in every row.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::StringArray;
use arrow_schema::DataType;

use super::{Decoded, Found, Opening, Reader, RowDecoder, Spec};
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::formats::parquet::row_group::RowGroup;
use crate::source::genome::Call;
use crate::source::layout::Layout;
use crate::source::parquet::column::{Column, Presence};
use crate::source::parquet::leaf::{Nulls, unequal_width};
use crate::source::parquet::nested::Nested;
use crate::source::parquet::select::Compound;
use crate::source::parquet::values::binary;

pub(super) const SPEC: Spec = Spec { measure: Some(measure), ..Spec::new(Found::AsStruct(find)) };

/// The place of an id that the first row lacks.
const STRANGER: f64 = -1.0;

/// Finds the column of the calls, and then that of the sample ids, which Glow can leave out.
fn find(compound: &Compound) -> Option<Vec<Column>> {
    let is_text = |ids: &Column| matches!(ids.element, DataType::Utf8 | DataType::Binary);
    let calls =
        compound.member("calls").filter(|calls| calls.max_repetition == 2 && calls.element.is_integer())?;
    let ids = compound.member("sampleId").filter(|ids| ids.max_repetition == 1 && is_text(ids));
    Some([calls].into_iter().chain(ids).collect())
}

/// Counts and names the samples of the first row. They have no names if the row gives none.
fn measure(groups: &[RowGroup], _: Nulls, memory_cap: u64) -> Result<(usize, Coordinates)> {
    let group = &groups[0];
    // A cap that is too small is refused by the plan, which can say what would do.
    let most = (memory_cap.max(64 << 20) / (2 * Layout::GLOW_SAMPLE_BYTES) as u64) as usize;
    let read = || {
        let mut count = 0;
        Nested::<f32>::new(group.pages(0)?, &group.columns[0])?.next_row(|piece, _| {
            count += piece.repetition.iter().filter(|&&level| level < 2).count();
            if count > most {
                let problem =
                    format!("the row has over {most} samples, which the cap has no room for. Raise --memory");
                return Err(Error::new(ErrorCode::MemoryTooSmall, problem));
            }
            Ok(())
        })?;
        let ids = if group.columns.len() > 1 { first_ids(group, count)? } else { None };
        Ok((count, ids.map_or_else(Coordinates::default, Coordinates::without_families)))
    };
    read().map_err(|error: Error| group.locate(error.in_column(&group.columns[0].name).at_row(0)))
}

fn first_ids(group: &RowGroup, count: usize) -> Result<Option<StringArray>> {
    // Each id that the decoder meets is numbered, so the row comes out as a list of those numbers.
    let numbers = Arc::new(Mutex::new(HashMap::<Box<[u8]>, usize>::new()));
    let met = numbers.clone();
    let decoder = binary::decoder(&group.columns[1], move |id| {
        let mut met = met.lock().unwrap_or_else(PoisonError::into_inner);
        let next = met.len();
        *met.entry(id.into()).or_insert(next) as f64
    })?;
    let mut row = Vec::<f64>::new();
    let list = Nested::with_decoder(group.pages(1)?, &group.columns[1], decoder)
        .next_list(count, STRANGER, &mut row)?;
    if let Some((_, presence)) = list.absent.filter(|(_, presence)| presence.is_row()) {
        Nulls::Refuse.check(presence, &group.columns[1], 0)?;
    }
    if row.iter().all(|&number| number == STRANGER) {
        return Ok(None);
    }
    let numbers = numbers.lock().unwrap_or_else(PoisonError::into_inner);
    let mut unused = vec![None; numbers.len()];
    numbers.iter().for_each(|(id, &number)| unused[number] = Some(id));
    let id = |(place, &number): (usize, &f64)| {
        let id = (number != STRANGER).then(|| unused[number as usize].take()).flatten();
        let id = id.ok_or_else(|| misnamed(place, "has no id, or that of an earlier sample"))?;
        str::from_utf8(id).map(Some).map_err(|_| misnamed(place, "has an id that is not UTF-8"))
    };
    row.iter().enumerate().map(id).collect::<Result<_>>().map(Some)
}

fn misnamed(place: usize, fault: &str) -> Error {
    let problem =
        format!("sample {place} of the row {fault}. Give every row the same samples, each of them once");
    Error::new(ErrorCode::Mismatch, problem)
}

pub(super) fn open<T: Decoded>(mut opening: Opening) -> Result<Reader<T>> {
    let Opening { group, places, dimension: samples, .. } = opening;
    let calls = Nested::new(opening.pages(0)?, &group.columns[0])?;
    let ids = places.cloned().zip(group.columns.get(1)).map(|(places, column)| {
        let place = move |id: &[u8]| places.get(id).map_or(STRANGER, |&place| place.into());
        Ok::<_, Error>(Nested::with_decoder(opening.pages(1)?, column, binary::decoder(column, place)?))
    });
    let ids = ids.transpose()?;
    let genotypes = Vec::new();
    let places = Vec::new();
    Ok(Reader::Numbers(Box::new(Glow { calls, ids, samples, genotypes, places, done: 0 })))
}

struct Glow<T> {
    calls: Nested<f32>,
    /// The ids, decoded as their places.
    ids: Option<Nested<f64>>,
    samples: usize,
    /// The current row as it is stored, and where each of its genotypes belongs.
    genotypes: Vec<T>,
    places: Vec<f64>,
    done: usize,
}

impl<T: Decoded> Glow<T> {
    fn read_genotypes(&mut self) -> Result<()> {
        let genotypes = &mut self.genotypes;
        let samples = self.samples;
        genotypes.clear();
        let mut call = None::<Call>;
        let mut count = 0;
        let mut close = |call: Option<Call>| {
            let Some(call) = call else { return Ok(()) };
            let number = call.count().map_err(|problem| {
                Error::new(ErrorCode::InvalidGenotype, format!("sample {count} of the row {problem}"))
            })?;
            genotypes.extend((count < samples).then(|| T::from_f64(number.map_or(MISSING, f64::from))));
            count += 1;
            Ok::<_, Error>(())
        };
        self.calls.next_row(|piece, column| {
            let mut alleles = piece.values.iter();
            for (&repetition, &definition) in piece.repetition.iter().zip(piece.definition) {
                if repetition < 2 {
                    close(call.take())?;
                }
                let allele =
                    if column.presence(definition) == Presence::Value { alleles.next() } else { None };
                call.get_or_insert_default()
                    .add(allele.filter(|&&allele| allele >= 0.0).map(|&allele| allele > 0.0));
            }
            Ok(())
        })?;
        close(call)?;
        if count == samples { Ok(()) } else { Err(unequal_width(count as u64, samples as u64)) }
    }

    fn read_row(&mut self, values: &mut Vec<T>) -> Result<()> {
        self.read_genotypes()?;
        let Some(ids) = &mut self.ids else {
            values.extend_from_slice(&self.genotypes);
            return Ok(());
        };
        if ids.next_list(self.samples, STRANGER, &mut self.places)?.length != self.samples {
            return Err(Error::corrupt("the ids and the calls differ in their number of samples"));
        }
        // No genotype is NaN, so that marks the places that are still free.
        let start = values.len();
        values.resize(start + self.samples, T::nan());
        for (index, (&place, &genotype)) in self.places.iter().zip(&self.genotypes).enumerate() {
            if place == STRANGER {
                return Err(misnamed(index, "has no id, or one that the input's first row lacks"));
            }
            if !std::mem::replace(&mut values[start + place as usize], genotype).is_nan() {
                return Err(misnamed(index, "has the id of an earlier sample"));
            }
        }
        Ok(())
    }

    fn locate(&self, error: Error) -> Error {
        error.in_column(&self.calls.column().name).at_row(self.done as u64)
    }
}

impl<T: Decoded> RowDecoder<T> for Glow<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        for _ in 0..count {
            self.read_row(values).map_err(|error| self.locate(error))?;
            self.done += 1;
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let finished = self.ids.iter_mut().try_for_each(Nested::finish).and_then(|()| self.calls.finish());
        finished.map_err(|error| self.locate(error))
    }
}
