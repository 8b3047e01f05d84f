//! One numeric column chunk as a flat sequence of numbers, in rows of one length.
//!
//! When a page arrives, its levels are checked run by run and cut off. Places count the values that
//! are delivered, so a null list, which is stored as one level, takes those of a whole row.

use std::ops::Range;

use super::column::{Column, Presence};
use super::levels::Levels;
use super::padding::NullPadding;
use super::pages::Pages;
use super::parts::Parts;
use super::values::{Decoded, Values};
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};
use crate::words::agree;

/// What becomes of a null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nulls {
    /// It is an error.
    Refuse,
    /// A null value is a missing call, which is negative. A null row is an error.
    MissingCall,
    /// A null value is NaN, and so is every value of a null or empty row.
    NotANumber,
}

impl Nulls {
    /// The number that stands for a null value.
    pub fn filler(self) -> f64 {
        if self == Self::MissingCall { MISSING } else { f64::NAN }
    }

    /// Refuses what this policy does not fill in. `place` is that of the value in its row.
    pub fn check(self, presence: Presence, column: &Column, place: u64) -> Result<()> {
        let null = |subject: &str| {
            Error::new(
                ErrorCode::NullValue,
                format!(
                    "{subject} is null. Drop the row or fill it in, as `fit --missing drop` and `mean` do"
                ),
            )
        };
        Err(match (presence, self) {
            (Presence::Invalid, _) => Error::corrupt("a level is out of range"),
            (Presence::Value, _) | (_, Self::NotANumber) | (Presence::Null, Self::MissingCall) => {
                return Ok(());
            }
            (Presence::Null, _) if column.is_list() => null(&format!("value {place} of the list")),
            (Presence::Null, _) => null("the value"),
            (Presence::EmptyList, _) => Error::new(
                ErrorCode::UnequalWidth,
                "the row has 0 values. Drop it, and make all rows equally long",
            ),
            (Presence::NullList, _) => null("the list"),
        })
    }
}

pub fn unequal_width(length: u64, width: u64) -> Error {
    let problem = format!(
        "the row has {length} {} where a length of {width} is expected. Make all rows equally long",
        agree(length, "value", "values")
    );
    Error::new(ErrorCode::UnequalWidth, problem)
}

pub struct Leaf<T> {
    pages: Pages,
    values: Box<dyn Values<T>>,
    column: Column,
    /// The number of values in each row.
    width: usize,
    nulls: Nulls,
    /// Places that have been checked, and how many of those are still to be read.
    checked: u64,
    unread: usize,
    /// Where the row that was checked last began.
    row_start: u64,
    /// The definition levels of the current page, if it has nulls.
    definition: Option<Levels>,
    /// How many places of a null row an earlier read left unfilled.
    owed: usize,
    gaps: Vec<Range<usize>>,
    padding: NullPadding,
}

impl<T: Decoded> Leaf<T> {
    pub fn new(pages: Pages, column: &Column, width: usize, nulls: Nulls) -> Result<Self> {
        let values = super::values::decoder(column)?;
        Ok(Self {
            pages,
            values,
            column: column.clone(),
            width,
            nulls,
            checked: 0,
            unread: 0,
            row_start: 0,
            definition: None,
            owed: 0,
            gaps: Vec::new(),
            padding: NullPadding::default(),
        })
    }

    /// Appends the next `count` values.
    pub fn read(&mut self, mut count: usize, values: &mut Vec<T>) -> Result<()> {
        while count > 0 {
            let step = count.min(self.unread);
            let read = if step > 0 { self.read_from_page(step, values) } else { self.load_page() };
            read.map_err(|error| self.locate(error))?;
            count -= step;
            self.unread -= step;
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

    /// The length of the first row that is neither null nor empty. The leaf must not have been read yet.
    pub fn first_row_length(mut self) -> Result<Option<usize>> {
        let mut length = 0;
        while let Some(mut parts) = self.next_parts().map_err(|error| self.locate(error))? {
            while parts.count > 0 {
                let (level, mut repeats) = parts.definition.next_run(parts.count)?;
                parts.count -= repeats;
                let is_row = self.column.presence(level).is_row();
                while repeats > 0 {
                    let (level, count) = parts.repetition.next_run(repeats)?;
                    if level == 0 && (length > 0 || count > 1 && !is_row) {
                        return Ok(Some(length.max(1)));
                    }
                    length += if is_row { 0 } else { count };
                    repeats -= count;
                }
            }
        }
        Ok((length > 0).then_some(length))
    }

    fn locate(&self, error: Error) -> Error {
        error.in_column(&self.column.name).at_row((self.checked - self.unread as u64) / self.width as u64)
    }

    fn next_parts(&mut self) -> Result<Option<Parts>> {
        let mut parts = Parts::next(&mut self.pages, &self.column, &mut *self.values)?;
        // Under any other policy, the first level of a null row is an error already.
        if let Some(parts) =
            parts.as_mut().filter(|_| self.nulls == Nulls::NotANumber && self.column.is_list())
        {
            self.padding.remove(parts, &self.column)?;
        }
        Ok(parts)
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

    /// Checks the row that ends at place `end`.
    fn check_row(&self, end: u64) -> Result<()> {
        let length = end - self.row_start;
        let width = self.width as u64;
        if length == width {
            Ok(())
        } else {
            Err(unequal_width(length, width).at_row(self.row_start / width))
        }
    }

    /// The next data page with its count of values, or none at the end of the chunk.
    fn check_page(&mut self) -> Result<Option<(Parts, usize)>> {
        let Some(mut parts) = self.next_parts()? else { return Ok(None) };
        let mut definition = parts.definition.clone();
        let width = self.width as u64;
        let mut place = self.checked;
        let mut left = parts.count;
        let mut present = 0;
        while left > 0 {
            let (level, repeats) = definition.next_run(left)?;
            let presence = self.column.presence(level);
            let stride = if presence.is_row() { width } else { 1 };
            if let Err(error) = self.nulls.check(presence, &self.column, place % width) {
                // A fault in the row before comes first.
                self.check_rows(&mut parts.repetition, place, 1, stride)?;
                return Err(error.at_row(if self.column.is_list() { self.row_start / width } else { place }));
            }
            self.check_rows(&mut parts.repetition, place, repeats, stride)?;
            present += if presence == Presence::Value { repeats } else { 0 };
            place += repeats as u64 * stride;
            left -= repeats;
        }
        self.definition = (present < parts.count).then(|| parts.definition.clone());
        (self.checked, self.unread) = (place, (place - self.checked) as usize);
        Ok(Some((parts, present)))
    }

    /// Checks `count` levels from `place` on, each of which takes `stride` places. A repetition
    /// level of 0 starts a row.
    fn check_rows(
        &mut self,
        repetition: &mut Levels,
        mut place: u64,
        count: usize,
        stride: u64,
    ) -> Result<()> {
        let mut left = if self.column.is_list() { count } else { 0 };
        while left > 0 {
            let (level, repeats) = repetition.next_run(left)?;
            if level == 0 {
                for start in
                    (0..repeats as u64).map(|index| place + index * stride).filter(|&start| start > 0)
                {
                    self.check_row(start)?;
                    self.row_start = start;
                }
            }
            place += repeats as u64 * stride;
            left -= repeats;
        }
        Ok(())
    }

    fn read_from_page(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        let Some(definition) = &mut self.definition else { return self.values.read(count, values) };
        self.gaps.clear();
        let mut seen = 0;
        let mut present = 0;
        while seen < count {
            if self.owed == 0 {
                let (level, repeats) = definition.next_run(count - seen)?;
                match self.column.presence(level) {
                    Presence::Value => (present, seen) = (present + repeats, seen + repeats),
                    Presence::Null => self.owed = repeats,
                    _ => self.owed = repeats * self.width,
                }
            } else {
                let gap = self.owed.min(count - seen);
                self.gaps.push(seen..seen + gap);
                self.owed -= gap;
                seen += gap;
            }
        }
        // Decode the values that are there in one call, then spread them out from the back.
        let start = values.len();
        if present > 0 {
            self.values.read(present, values)?;
        }
        values.resize(start + count, T::zero());
        let values = &mut values[start..];
        let mut end = count;
        let filler = T::from_f64(self.nulls.filler());
        for gap in self.gaps.iter().rev() {
            present -= end - gap.end;
            values.copy_within(present..present + end - gap.end, gap.end);
            end = gap.start;
            values[gap.clone()].fill(filler);
        }
        Ok(())
    }
}
