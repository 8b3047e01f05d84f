//! The Parquet tables that conversion makes, whether they are kept or serve one run. `docs/formats.md`
//! describes packed genotypes and dosages.

use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeBinaryArray, Float32Array, ListArray, RecordBatch, StringArray};
use arrow_buffer::{BooleanBuffer, Buffer, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use crate::block::genotype::Calls;
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::formats::PackedHeader;
use crate::source::variants::VariantTable;

/// A row group is held in memory until it is this large, unless its table is very wide.
pub const ROW_GROUP_BYTES: usize = 16 << 20;

/// The target size of a column chunk, if memory allows. With far smaller chunks, the footer of a wide table
/// would outgrow its data.
const CHUNK_BYTES: usize = 16 << 10;

/// The bytes of metadata that the writer keeps for each column chunk, for the footer.
const CHUNK_METADATA: usize = 1 << 10;

/// The size of a row group for a table of numbers. Refuses a table whose footer would not fit in `room`.
pub fn row_group_bytes(columns: usize, rows: u64, room: usize) -> Result<usize> {
    let group_bytes = (columns * CHUNK_BYTES).min(room / 16).max(ROW_GROUP_BYTES);
    let groups = (rows as usize * columns * size_of::<f64>()).div_ceil(group_bytes);
    check_room("the footer of so wide a table", (groups * columns * CHUNK_METADATA).saturating_mul(4), room)?;
    Ok(group_bytes)
}

/// Refuses a file if the `bytes` that must be held at once do not fit in `room`.
pub fn check_room(what: &str, bytes: usize, room: usize) -> Result<()> {
    let Some(lack) = bytes.checked_sub(room) else { return Ok(()) };
    let problem = format!("the cap has no room for {what}. Raise --memory by {}MiB", (lack >> 20) + 1);
    Err(Error::new(ErrorCode::MemoryTooSmall, problem))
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

    /// The arrays for some `variants` and their `calls`.
    pub fn arrays(self, variants: &RecordBatch, calls: Calls<f32>) -> Vec<ArrayRef> {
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
