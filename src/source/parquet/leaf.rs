//! One numeric column chunk as a flat sequence of numbers, in rows of one length.
//!
//! When a page arrives, its levels are checked run by run and cut off. What is left is a page of a
//! plain required column, which the `parquet` crate decodes whatever its encoding.

use std::ops::Range;

use bytes::{Buf, Bytes};
use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::column::Column;
use super::levels::Levels;
use super::pages::Pages;
use super::values::{Number, Values};
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};

pub struct Leaf<T> {
    pages: Pages,
    values: Box<dyn Values<T>>,
    column: Column,
    /// Values in each row.
    width: usize,
    nulls_are_missing: bool,
    /// Levels that have been checked, and how many of those are still to be read.
    checked: u64,
    unread: usize,
    /// Where the row that was checked last began.
    row_start: u64,
    /// The definition levels of the current page, if it has nulls.
    nulls: Option<Levels>,
    gaps: Vec<Range<usize>>,
}

impl<T: Number> Leaf<T> {
    pub fn new(pages: Pages, column: &Column, width: usize, nulls_are_missing: bool) -> Result<Self> {
        let (values, column) = (super::values::decoder(column)?, column.clone());
        Ok(Self {
            pages,
            values,
            column,
            width,
            nulls_are_missing,
            checked: 0,
            unread: 0,
            row_start: 0,
            nulls: None,
            gaps: Vec::new(),
        })
    }

    /// Appends the next `count` values.
    pub fn read(&mut self, mut count: usize, values: &mut Vec<T>) -> Result<()> {
        while count > 0 {
            let step = count.min(self.unread);
            let read = if step > 0 { self.read_from_page(step, values) } else { self.load_page() };
            read.map_err(|error| self.locate(error))?;
            (count, self.unread) = (count - step, self.unread - step);
        }
        Ok(())
    }

    /// Checks that nothing follows the last row.
    pub fn finish(&mut self) -> Result<()> {
        let read = self.checked - self.unread as u64;
        self.check_rest()?;
        if self.checked > read {
            return Err(self.locate(Error::corrupt("the column has more rows than its row group")));
        }
        Ok(())
    }

    /// Checks the levels of all pages that are left, and decodes no value.
    pub fn check_rest(&mut self) -> Result<()> {
        while self.check_page().map_err(|error| self.locate(error))?.is_some() {}
        self.check_last_row().map_err(|error| self.locate(error))
    }

    /// The length of the first row, where a null or empty one counts as 1. For a leaf that is not yet read.
    pub fn first_row_length(mut self) -> Result<usize> {
        let mut length = 0;
        while let Some(page) = self.pages.next_page().map_err(|error| self.locate(error))? {
            let Some(mut parts) = self.split(page).map_err(|error| self.locate(error))? else { continue };
            while parts.count > 0 {
                let (level, count) = parts.repetition.next_run(parts.count)?;
                if level == 0 && (length > 0 || count > 1) {
                    return Ok(length.max(1));
                }
                (length, parts.count) = (length + count, parts.count - count);
            }
        }
        Ok(length.max(1))
    }

    fn locate(&self, error: Error) -> Error {
        error.in_column(&self.column.name).at_row((self.checked - self.unread as u64) / self.width as u64)
    }

    fn load_page(&mut self) -> Result<()> {
        match self.check_page()? {
            Some((_, 0)) => Ok(()),
            Some((parts, present)) => self.values.push_data(parts.values, present, parts.encoding),
            None => {
                self.check_last_row().and(Err(Error::corrupt("the column has fewer rows than its row group")))
            }
        }
    }

    fn check_last_row(&self) -> Result<()> {
        if self.column.is_list() && self.checked > 0 { self.check_row(self.checked) } else { Ok(()) }
    }

    /// Checks the row that ends at level `end`.
    fn check_row(&self, end: u64) -> Result<()> {
        let (length, width) = (end - self.row_start, self.width as u64);
        if length == width {
            return Ok(());
        }
        let problem =
            format!("the row has {length} values where {width} are expected. Make all rows equally long");
        Err(Error::new(ErrorCode::UnequalWidth, problem).at_row(self.row_start / width))
    }

    /// The next data page with its count of values, or none at the end of the chunk.
    fn check_page(&mut self) -> Result<Option<(Parts, usize)>> {
        while let Some(page) = self.pages.next_page()? {
            let Some(parts) = self.split(page)? else { continue };
            // A null or empty list takes one level, so it looks like a short row too. Whichever
            // fault comes first is reported, and in one row the null.
            let rows = if self.column.is_list() {
                self.check_rows(parts.repetition.clone(), parts.count)
            } else {
                Ok(())
            };
            let sound = if rows.is_ok() {
                parts.count
            } else {
                (self.row_start + 1).saturating_sub(self.checked) as usize
            };
            let present = self.count_present(parts.definition.clone(), sound)?;
            rows?;
            self.nulls = (present < parts.count).then(|| parts.definition.clone());
            (self.checked, self.unread) = (self.checked + parts.count as u64, parts.count);
            return Ok(Some((parts, present)));
        }
        Ok(None)
    }

    /// A repetition level of 0 starts a row.
    fn check_rows(&mut self, mut repetition: Levels, count: usize) -> Result<()> {
        let (mut position, end) = (self.checked, self.checked + count as u64);
        while position < end {
            let (level, repeats) = repetition.next_run((end - position) as usize)?;
            if level == 0 {
                for start in position.max(1)..position + repeats as u64 {
                    self.check_row(start)?;
                    self.row_start = start;
                }
            }
            position += repeats as u64;
        }
        Ok(())
    }

    fn count_present(&self, mut definition: Levels, count: usize) -> Result<usize> {
        let (mut seen, mut present) = (0, 0);
        while seen < count {
            let (level, repeats) = definition.next_run(count - seen)?;
            match self.column.max_definition - i16::from(level) {
                0 => present += repeats,
                1 if self.column.nullable && self.nulls_are_missing => {}
                depth => return Err(self.absence(depth, self.checked + seen as u64)),
            }
            seen += repeats;
        }
        Ok(present)
    }

    /// The error for a definition level that is `depth` short of a value.
    fn absence(&self, depth: i16, position: u64) -> Error {
        let (row, place) = (position / self.width as u64, position % self.width as u64);
        let null = |subject: &str| {
            Error::new(ErrorCode::NullValue, format!("{subject} is null. Drop the row or fill it in"))
        };
        let error = match depth + i16::from(!self.column.nullable) {
            _ if depth < 0 => Error::corrupt("a level is out of range"),
            _ if !self.column.is_list() => null("the value"),
            1 => null(&format!("value {place} of the list")),
            2 => Error::new(
                ErrorCode::UnequalWidth,
                "the row has 0 values. Drop it, and make all rows equally long",
            ),
            _ => null("the list"),
        };
        error.at_row(row)
    }

    fn read_from_page(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        let Some(definition) = &mut self.nulls else { return self.values.read(count, values) };
        self.gaps.clear();
        let (mut seen, mut present) = (0, 0);
        while seen < count {
            let (level, repeats) = definition.next_run(count - seen)?;
            if i16::from(level) == self.column.max_definition {
                present += repeats;
            } else {
                self.gaps.push(seen..seen + repeats);
            }
            seen += repeats;
        }
        // Decode the values that are there in one call, then spread them out from the back.
        let start = values.len();
        self.values.read(present, values)?;
        values.resize(start + count, T::zero());
        let (values, mut end) = (&mut values[start..], count);
        for gap in self.gaps.iter().rev() {
            present -= end - gap.end;
            values.copy_within(present..present + end - gap.end, gap.end);
            end = gap.start;
            values[gap.clone()].fill(T::from_f64(MISSING));
        }
        Ok(())
    }

    /// Cuts a data page into its levels and values. A dictionary goes straight to the decoder.
    fn split(&mut self, page: Page) -> Result<Option<Parts>> {
        let max_levels = [i16::from(self.column.is_list()), self.column.max_definition];
        let (mut values, count, encoding, lengths) = match page {
            Page::DictionaryPage { buf, num_values, .. } => {
                return self.values.push_dictionary(buf, num_values).map(|()| None);
            }
            Page::DataPage { buf, num_values, encoding, rep_level_encoding, def_level_encoding, .. } => {
                let encodings = [rep_level_encoding, def_level_encoding];
                if max_levels
                    .iter()
                    .zip(encodings)
                    .any(|(&max, encoding)| max > 0 && encoding != Encoding::RLE)
                {
                    return Err(Error::new(
                        ErrorCode::Unsupported,
                        "the levels are in Parquet's retired BIT_PACKED encoding. Write the file again",
                    ));
                }
                (buf, num_values, encoding, [None; 2])
            }
            Page::DataPageV2 {
                buf, num_values, encoding, rep_levels_byte_len, def_levels_byte_len, ..
            } => (buf, num_values, encoding, [rep_levels_byte_len, def_levels_byte_len].map(Some)),
        };
        // A version 1 page gives the length of its levels in front of them, if it has any.
        let mut levels = |which: usize| {
            let prefix = || if max_levels[which] > 0 { values.try_get_u32_le().ok() } else { Some(0) };
            let length = lengths[which]
                .or_else(prefix)
                .map(|length| length as usize)
                .filter(|&length| length <= values.len());
            let length = length.ok_or_else(|| Error::corrupt("the levels are longer than their page"))?;
            Ok::<_, Error>(Levels::new(values.split_to(length), max_levels[which]))
        };
        let (repetition, definition) = (levels(0)?, levels(1)?);
        Ok(Some(Parts { repetition, definition, values, count: count as usize, encoding }))
    }
}

struct Parts {
    repetition: Levels,
    definition: Levels,
    values: Bytes,
    /// Levels of each kind.
    count: usize,
    encoding: Encoding,
}
