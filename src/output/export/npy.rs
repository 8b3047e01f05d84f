//! NumPy's `.npy`, version 1.0: one little-endian matrix, row by row.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_schema::{DataType, Fields};

use super::ExportFile;
use crate::error::Result;

const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";

/// The data starts at a multiple of this, so that it can be mapped.
const ALIGNMENT: usize = 64;

pub struct NpyWriter(ExportFile);

impl NpyWriter {
    /// Writes the header. The `fields` must be all float32 or all float64.
    pub fn new(mut file: ExportFile, rows: u64, fields: &Fields) -> Result<Self> {
        let kind = if *fields[0].data_type() == DataType::Float32 { "<f4" } else { "<f8" };
        let header =
            format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({rows}, {}), }}", fields.len());
        let before = MAGIC.len() + size_of::<u16>();
        let padded = (before + header.len() + 1).next_multiple_of(ALIGNMENT) - before - 1;
        let header = format!("{header:padded$}\n");
        file.put([MAGIC, &(header.len() as u16).to_le_bytes(), header.as_bytes()].concat())?;
        Ok(Self(file))
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        for row in 0..batch.num_rows() {
            for column in batch.columns() {
                // The scores of a dropped row are null, and NumPy has only NaN for that.
                let is_null = column.is_null(row);
                match column.as_primitive_opt::<Float32Type>() {
                    Some(narrow) => {
                        self.0.put(if is_null { f32::NAN } else { narrow.value(row) }.to_le_bytes())?
                    }
                    None => {
                        let wide = column.as_primitive::<Float64Type>();
                        self.0.put(if is_null { f64::NAN } else { wide.value(row) }.to_le_bytes())?;
                    }
                }
            }
        }
        Ok(())
    }

    pub fn finish(self) -> ExportFile {
        self.0
    }
}
