//! The header of a `.npy` file, which gives the type, the shape and the order of its array.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::DataType;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, TypeStr};

use crate::error::{Error, ErrorCode, Result};
use crate::storage::Object;
use crate::words::counted;

const MAGIC: &[u8] = b"\x93NUMPY";

/// numpy pads the header of a matrix to 128 bytes. Only an array of records needs much more.
const LONGEST: u64 = 4096;

pub struct Header {
    pub rows: u64,
    pub columns: usize,
    /// A boolean counts as a byte.
    pub element: DataType,
    pub is_big_endian: bool,
    /// Whether the values lie column after column, in Fortran order.
    pub is_by_column: bool,
    /// Where the values begin.
    start: u64,
}

impl Header {
    pub async fn read(file: Arc<Object>) -> Result<Self> {
        Self::parse(&file.clone().read(0..file.size.min(LONGEST)).await?, file.size)
    }

    /// Parses the `head` of a file of this `size`.
    fn parse(head: &[u8], size: u64) -> Result<Self> {
        let (before, length) = match head.strip_prefix(MAGIC) {
            Some(&[1, _, low, high, ..]) => (10, u64::from(u16::from_le_bytes([low, high]))),
            Some(&[_, _, a, b, c, d, ..]) => (12, u64::from(u32::from_le_bytes([a, b, c, d]))),
            _ => return Err(Error::corrupt("it does not start as a .npy file does")),
        };
        let start = before + length;
        if start > size {
            return Err(Error::corrupt("its header ends early"));
        }
        // The header of a plain array has one dictionary and one tuple. The parser is slow on deep nesting.
        let is_flat =
            |text: &&[u8]| text[before as usize..].iter().filter(|byte| b"([{".contains(byte)).count() <= 2;
        let header = head.get(..start as usize).filter(is_flat).ok_or_else(|| not_numbers("records"))?;
        let header =
            NpyHeader::from_reader(header).map_err(|_| Error::corrupt("its header cannot be parsed"))?;
        let DType::Plain(stored) = header.dtype() else { return Err(not_numbers("records")) };
        let &[rows, columns @ 1..=u64::MAX] = header.shape() else {
            let problem = format!(
                "the array has the shape {:?}, and is no matrix. Save one row for each observation, as `array.reshape(len(array), -1)` gives",
                header.shape()
            );
            return Err(Error::new(ErrorCode::Unsupported, problem));
        };
        let element = element(&stored).ok_or_else(|| not_numbers(&format!("values of the type {stored}")))?;
        let bytes = columns.checked_mul(stored.size_field()).and_then(|row| row.checked_mul(rows));
        match bytes.and_then(|bytes| bytes.checked_add(start)) {
            Some(end) if end == size => {}
            Some(end) if end < size => {
                let problem = "more data follows the array, as when `numpy.save` writes several to one file. Save each to a file of its own";
                return Err(Error::new(ErrorCode::Unsupported, problem));
            }
            _ => {
                return Err(Error::corrupt(format!(
                    "it is too short for {} of {}",
                    counted(rows, "row"),
                    counted(columns, "value")
                )));
            }
        }
        Ok(Self {
            rows,
            columns: columns as usize,
            element,
            is_big_endian: stored.endianness() == Endianness::Big,
            is_by_column: header.order() == Order::Fortran,
            start,
        })
    }

    /// Refuses rows of another length than those of the `first` file.
    pub fn check_width(&self, first: &Self, first_file: &Object) -> Result<()> {
        if self.rows == 0 || self.columns == first.columns {
            return Ok(());
        }
        let problem = format!(
            "a row has {} here, and {} in {}. Give files with rows of one length",
            counted(self.columns, "value"),
            first.columns,
            first_file.location
        );
        Err(Error::new(ErrorCode::UnequalWidth, problem))
    }

    pub fn value_bytes(&self) -> usize {
        self.element.primitive_width().expect("a number has a width")
    }

    pub fn row_bytes(&self) -> usize {
        self.columns * self.value_bytes()
    }

    /// Whether f32 holds every value exactly.
    pub fn is_narrow(&self) -> bool {
        self.element == DataType::Float32 || self.value_bytes() <= 2
    }

    /// The bytes of these rows: one range, or in Fortran order one for each column.
    pub fn ranges(&self, rows: Range<u64>) -> Vec<Range<u64>> {
        let (runs, width) =
            if self.is_by_column { (self.columns, self.value_bytes()) } else { (1, self.row_bytes()) };
        let place = |run: u64, row: u64| self.start + (run * self.rows + row) * width as u64;
        (0..runs as u64).map(|run| place(run, rows.start)..place(run, rows.end)).collect()
    }
}

fn element(stored: &TypeStr) -> Option<DataType> {
    Some(match (stored.type_char(), stored.size_field()) {
        (TypeChar::Float, 2) => DataType::Float16,
        (TypeChar::Float, 4) => DataType::Float32,
        (TypeChar::Float, 8) => DataType::Float64,
        (TypeChar::Int, 1) => DataType::Int8,
        (TypeChar::Int, 2) => DataType::Int16,
        (TypeChar::Int, 4) => DataType::Int32,
        (TypeChar::Int, 8) => DataType::Int64,
        (TypeChar::Uint | TypeChar::Bool, 1) => DataType::UInt8,
        (TypeChar::Uint, 2) => DataType::UInt16,
        (TypeChar::Uint, 4) => DataType::UInt32,
        (TypeChar::Uint, 8) => DataType::UInt64,
        _ => return None,
    })
}

fn not_numbers(content: &str) -> Error {
    let problem = format!("the array holds {content}. Save a matrix of real numbers, such as float32");
    Error::new(ErrorCode::Unsupported, problem)
}
