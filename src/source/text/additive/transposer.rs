//! Takes a matrix by rows and gives it by columns, through a temporary file.
//!
//! The rows are gathered into bands. Each band is written column by column, so any run of columns
//! takes one read from each band.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use crate::error::{Error, ErrorCode, Result};

pub struct Transposer {
    /// The temporary file. It has no name, so it is removed however the process ends.
    file: BufWriter<File>,
    columns: usize,
    rows: usize,
    band_rows: usize,
    /// The rows that have not been written.
    band: Vec<f32>,
    next_column: usize,
}

impl Transposer {
    /// A band takes up to `band_bytes`, or one row if that is more.
    pub fn new(columns: usize, band_bytes: usize) -> Result<Self> {
        let band_rows = (band_bytes / size_of::<f32>() / columns.max(1)).max(1);
        Ok(Self {
            file: BufWriter::with_capacity(64 << 10, tempfile::tempfile().map_err(failure)?),
            columns,
            rows: 0,
            band_rows,
            band: Vec::with_capacity(band_rows * columns),
            next_column: 0,
        })
    }

    pub fn push(&mut self, row: &[f32]) -> Result<()> {
        self.band.extend_from_slice(row);
        self.rows += 1;
        if self.rows.is_multiple_of(self.band_rows) { self.write_band().map_err(failure) } else { Ok(()) }
    }

    /// Writes the last band and frees its memory. Call it after the last row.
    pub fn finish(&mut self) -> Result<()> {
        self.write_band().and_then(|()| self.file.flush()).map_err(failure)?;
        self.band = Vec::new();
        Ok(())
    }

    fn write_band(&mut self) -> io::Result<()> {
        for column in 0..self.columns {
            for value in self.band.iter().skip(column).step_by(self.columns) {
                self.file.write_all(&value.to_ne_bytes())?;
            }
        }
        self.band.clear();
        Ok(())
    }

    /// Reads the next `count` columns into `values`, laid end to end.
    pub fn next_columns(&mut self, count: usize, values: &mut Vec<f32>) -> Result<()> {
        values.resize(count * self.rows, 0.0);
        let mut tile = Vec::<f32>::new();
        for first_row in (0..self.rows).step_by(self.band_rows) {
            let height = self.band_rows.min(self.rows - first_row);
            let offset = (first_row * self.columns + self.next_column * height) * size_of::<f32>();
            tile.resize(count * height, 0.0);
            self.file
                .get_ref()
                .read_exact_at(bytemuck::cast_slice_mut(&mut tile), offset as u64)
                .map_err(failure)?;
            for (column, part) in values.chunks_exact_mut(self.rows).zip(tile.chunks_exact(height)) {
                column[first_row..first_row + height].copy_from_slice(part);
            }
        }
        self.next_column += count;
        Ok(())
    }
}

fn failure(cause: io::Error) -> Error {
    let problem = format!(
        "the table cannot be transposed in {} ({cause}). Set TMPDIR to a folder with room for 4 bytes per genotype",
        std::env::temp_dir().display()
    );
    Error::new(ErrorCode::Storage, problem)
}
