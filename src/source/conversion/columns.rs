//! The Parquet tables that conversion makes, whether they are kept or serve one run. `docs/formats.md`
//! describes packed genotypes and dosages.

use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeBinaryArray, Float32Array, ListArray, RecordBatch, StringArray};
use arrow_buffer::{BooleanBuffer, Buffer, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use super::budget::{check_room, row_group_bytes};
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::source::coordinates::Coordinates;
use crate::source::formats::PackedHeader;
use crate::source::text::csv::width_bytes;
use crate::source::variants::VariantTable;

/// A row group is held in memory until it is this large, unless its table is very wide or the cap is tight.
pub const ROW_GROUP_BYTES: usize = 16 << 20;

/// The target size of a column chunk, if memory allows. With far smaller chunks, the footer of a wide table
/// would outgrow its data.
const CHUNK_BYTES: usize = 16 << 10;

/// The bytes of metadata that the writer keeps for each column chunk, for the footer.
const CHUNK_METADATA: usize = 1 << 10;

/// The writer takes several times the size of the dosages that it is given at once, for their levels and indices.
const DOSAGES_IN_RUN: usize = 1 << 15;

/// The memory of the batches of dosages that are under way at once. A dosage may have two bytes as text.
const DOSAGE_BATCHES: usize = 10 << 20;

/// The memory of a Parquet writer whose row groups have `group_bytes`. Beside a row group it holds the pages that
/// are being filled and compressed, and the batch that completes the group.
pub const fn writer_bytes(group_bytes: usize) -> usize {
    group_bytes + group_bytes / 2
}

/// The size of a row group for a table of numbers. Refuses a table whose footer would not fit in `room`.
pub fn table_group_bytes(columns: usize, rows: u64, room: usize) -> Result<usize> {
    let content = (rows as usize).saturating_mul(columns * size_of::<f64>());
    let group_bytes =
        |room: usize| (columns * CHUNK_BYTES).min(room / 16).max(row_group_bytes(width_bytes(columns), room));
    let footer = |room| content.div_ceil(group_bytes(room)).saturating_mul(4 * columns * CHUNK_METADATA);
    // More room also gives larger row groups, and so a shorter footer.
    let enough = (room..footer(room)).step_by(1 << 20).find(|&more| footer(more) <= more);
    check_room("the footer of so wide a table", enough.unwrap_or(footer(room)), room)?;
    Ok(group_bytes(room))
}

/// The columns of a file of genotypes: those of a `.bim`, and then the genotypes.
#[derive(Clone, Copy)]
pub struct GenotypeColumns {
    pub samples: usize,
    /// Whether the genotypes are a list of floats, and not hard calls at four in a byte.
    pub has_dosages: bool,
}

impl GenotypeColumns {
    /// The file's format and its version.
    pub fn stamp(self) -> (&'static str, u32) {
        (if self.has_dosages { PackedHeader::DOSAGES } else { PackedHeader::FORMAT }, PackedHeader::VERSION)
    }

    pub fn header(samples: &Coordinates) -> PackedHeader {
        let list =
            |names: &Option<StringArray>| names.iter().flatten().flatten().map(str::to_owned).collect();
        PackedHeader { fid: list(&samples.fids), id: list(&samples.ids) }
    }

    pub fn fields(self) -> Vec<Field> {
        let data_type = if self.has_dosages {
            DataType::List(dosage())
        } else {
            DataType::FixedSizeBinary(self.row_bytes())
        };
        let of_variants = VariantTable::schema().fields().clone();
        let of_variants = of_variants.iter().map(|field| Field::clone(field));
        of_variants.chain([Field::new(self.stamp().0, data_type, false)]).collect()
    }

    /// The size of a row group, where the reader holds `held` bytes and was given this `room`.
    pub fn group_bytes(self, held: usize, room: usize) -> usize {
        row_group_bytes(if self.has_dosages { held.max(DOSAGE_BATCHES) } else { held }, room)
    }

    /// The arrays for some `variants` and their `calls`, in the runs of rows that are written at once.
    pub fn runs(self, variants: &RecordBatch, calls: Calls<f32>) -> Vec<Vec<ArrayRef>> {
        let rows = variants.num_rows();
        let step = if self.has_dosages { DOSAGES_IN_RUN / self.samples.max(1) } else { rows }.max(1);
        let arrays = self.arrays(variants, calls);
        let run = |first| arrays.iter().map(|array| array.slice(first, step.min(rows - first))).collect();
        (0..rows).step_by(step).map(run).collect()
    }

    fn arrays(self, variants: &RecordBatch, calls: Calls<f32>) -> Vec<ArrayRef> {
        let genotypes: ArrayRef = if self.has_dosages {
            let dosages = calls.into_numbers(self.samples);
            let called = BooleanBuffer::collect_bool(dosages.len(), |at| dosages[at] >= 0.0);
            let values = Arc::new(Float32Array::new(dosages.into(), Some(called.into())));
            let offsets = OffsetBuffer::from_repeated_length(self.samples, variants.num_rows());
            Arc::new(ListArray::new(dosage(), offsets, values, None))
        } else {
            let packed = Buffer::from_vec(calls.into_packed(self.samples));
            Arc::new(FixedSizeBinaryArray::new(self.row_bytes(), packed, None))
        };
        variants.columns().iter().cloned().chain([genotypes]).collect()
    }

    fn row_bytes(self) -> i32 {
        self.samples.div_ceil(4) as i32
    }
}

fn dosage() -> FieldRef {
    Arc::new(Field::new("element", DataType::Float32, true))
}
