//! Rows that are in the caller's memory already: arrays, sparse matrices and Arrow batches.
//!
//! They stay where they are. Each pass copies one block at a time, under the same rules as a file's rows.

mod cells;
mod cursor;
mod frame;
mod part;

use std::ops::Range;

use arrow_array::RecordBatch;

pub use self::cursor::Cursor;
pub use self::frame::Frame;
pub use self::part::{Copied, Element, Matrix, Part, Sparse};
use super::dataset::check_dimension;
use super::filter::Rules;
use super::{Form, Layout};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{ColumnOptions, Shape, Values};

pub struct Memory<'a> {
    pub frame: Frame,
    pub form: Form,
    pub rules: Rules,
    /// Each with the row after its last.
    parts: Vec<(usize, Box<dyn Part + 'a>)>,
    /// Rows that came before these, for the places in errors.
    pub earlier: u64,
}

impl<'a> Memory<'a> {
    /// With no rows yet.
    pub fn new(frame: Frame, options: &ColumnOptions) -> Result<Self> {
        let form = if options.genotypes { Form::Genotypes } else { Form::Numbers };
        Ok(Self { frame, form, rules: Rules::new(options, form)?, parts: Vec::new(), earlier: 0 })
    }

    pub fn push(&mut self, part: Box<dyn Part + 'a>) {
        if part.rows() > 0 {
            self.parts.push((self.rows() + part.rows(), part));
        }
    }

    /// The first row that has values settles the length of a list.
    pub fn push_batch(&mut self, batch: &RecordBatch) -> Result<()> {
        let cells = self.frame.cells(batch)?;
        if self.frame.dimension == 0 {
            self.frame.dimension = cells.dimension()?.unwrap_or(0);
        }
        self.push(Box::new(cells));
        Ok(())
    }

    /// Lets go of the rows, to take the next of a stream.
    pub fn clear(&mut self) {
        self.earlier += self.rows() as u64;
        self.parts.clear();
    }

    pub fn rows(&self) -> usize {
        self.parts.last().map_or(0, |(end, _)| *end)
    }

    /// Refuses rows of no values, or of too many.
    pub fn check_dimension(&self) -> Result<()> {
        match self.frame.dimension {
            0 => Err(Error::new(ErrorCode::NoRows, "no row of the input has a value. Check how it was made")),
            dimension => check_dimension(dimension),
        }
    }

    /// The rows cut into so many runs of equal length.
    pub fn runs(&self, count: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let rows = self.rows();
        (0..count).map(move |run| rows * run / count..rows * (run + 1) / count)
    }

    pub fn values(&self) -> Values {
        match (self.form, self.frame.class) {
            (Form::Genotypes, class) if class.is_integer => Values::Calls,
            (Form::Genotypes, _) => Values::Dosages,
            (_, class) if class.is_narrow => Values::Narrow,
            _ => Values::Wide,
        }
    }
}

/// Of rows in memory, which the cap does not count.
pub fn shape(rows: u64, dimension: usize, values: Values) -> Shape {
    // Any run of rows can be read on its own. One this long is worth a thread.
    let site = ((1 << 20) / dimension).max(64);
    Shape {
        rows,
        dimension,
        values,
        sites: (rows as usize).div_ceil(site),
        largest_site: site.min(rows as usize),
        bytes: 0,
        requests: 0,
        catalog_bytes: 0,
        footer_bytes: 0,
        decoder_bytes: Layout::List.scratch_bytes(dimension),
    }
}
