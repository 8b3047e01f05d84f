//! A column whose rows differ in length or hold lists of lists, read with its levels expanded.
//!
//! [`Leaf`](super::leaf::Leaf) is faster, and is for rows of one length.

use super::column::{Column, Presence};
use super::pages::Pages;
use super::parts::Parts;
use super::values::{Decoded, Values};
use crate::error::{Error, Result};

/// How many levels are expanded at once.
const BATCH: usize = 4096;

/// Consecutive levels of one row, and the values of those that have one.
pub struct Piece<'a, T> {
    pub repetition: &'a [u8],
    pub definition: &'a [u8],
    pub values: &'a [T],
}

pub struct Nested<T> {
    pages: Pages,
    decoder: Box<dyn Values<T>>,
    column: Column,
    /// The current page, whose `count` is what is left of it.
    parts: Option<Parts>,
    repetition: Vec<u8>,
    definition: Vec<u8>,
    values: Vec<T>,
    /// How far the batch's levels and values have been given out.
    level_at: usize,
    value_at: usize,
}

impl<T: Decoded> Nested<T> {
    pub fn new(pages: Pages, column: &Column) -> Result<Self> {
        Ok(Self::with_decoder(pages, column, super::values::decoder(column)?))
    }
}

impl<T: Copy> Nested<T> {
    pub fn with_decoder(pages: Pages, column: &Column, decoder: Box<dyn Values<T>>) -> Self {
        Self {
            pages,
            decoder,
            column: column.clone(),
            parts: None,
            repetition: Vec::new(),
            definition: Vec::new(),
            values: Vec::new(),
            level_at: 0,
            value_at: 0,
        }
    }

    pub fn column(&self) -> &Column {
        &self.column
    }

    /// Shows the next row to `take`, in pieces that are never empty.
    pub fn next_row(&mut self, mut take: impl FnMut(Piece<T>, &Column) -> Result<()>) -> Result<()> {
        if !self.fill()? {
            return Err(Error::corrupt("the column has fewer rows than its row group"));
        }
        if self.repetition[self.level_at] != 0 {
            return Err(Error::corrupt("the column starts in the middle of a row"));
        }
        loop {
            let rest = &self.repetition[self.level_at..];
            let length = memchr::memchr(0, &rest[1..]).map_or(rest.len(), |at| at + 1);
            let definition = &self.definition[self.level_at..][..length];
            let is_full = self.values.len() == self.definition.len();
            let present = if is_full { length } else { count_present(definition, &self.column) };
            let values = &self.values[self.value_at..][..present];
            take(Piece { repetition: &rest[..length], definition, values }, &self.column)?;
            self.level_at += length;
            self.value_at += present;
            if !self.fill()? || self.repetition[self.level_at] == 0 {
                return Ok(());
            }
        }
    }

    /// The next row of a scalar column.
    pub fn next_value(&mut self) -> Result<Option<T>> {
        let mut value = None;
        self.next_row(|piece, _| {
            value = piece.values.first().copied();
            Ok(())
        })?;
        Ok(value)
    }

    /// Fills `list` with the first `most` values of the next row, with `filler` for each null.
    /// Returns the row's whole length, and the index and kind of the first thing that is absent.
    pub fn next_list(&mut self, most: usize, filler: T, list: &mut Vec<T>) -> Result<List> {
        list.clear();
        let mut found = List { length: 0, absent: None };
        self.next_row(|piece, column| {
            if piece.values.len() == piece.definition.len() {
                list.extend_from_slice(&piece.values[..piece.values.len().min(most - list.len())]);
                found.length += piece.values.len();
                return Ok(());
            }
            let mut values = piece.values.iter().copied();
            for presence in piece.definition.iter().map(|&level| column.presence(level)) {
                let value = if presence == Presence::Value { values.next() } else { None };
                if value.is_none() {
                    found.absent.get_or_insert((found.length, presence));
                }
                if !presence.is_row() {
                    list.extend((list.len() < most).then_some(value.unwrap_or(filler)));
                    found.length += 1;
                }
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// Checks that nothing follows the last row.
    pub fn finish(&mut self) -> Result<()> {
        if self.fill()? { Err(Error::corrupt("the column has more rows than its row group")) } else { Ok(()) }
    }

    /// Expands another batch of levels if this one is used up. Returns false at the end of the chunk.
    fn fill(&mut self) -> Result<bool> {
        if self.level_at < self.repetition.len() {
            return Ok(true);
        }
        let parts = loop {
            match &mut self.parts {
                Some(parts) if parts.count > 0 => break parts,
                slot => {
                    *slot = None;
                    let Some(parts) = Parts::next(&mut self.pages, &self.column, &mut *self.decoder)? else {
                        return Ok(false);
                    };
                    let present = parts.definition.clone().count(self.column.max_definition, parts.count)?;
                    if present > 0 {
                        self.decoder.push_data(parts.values.clone(), present, parts.encoding)?;
                    }
                    *slot = Some(parts);
                }
            }
        };
        let count = parts.count.min(BATCH);
        parts.count -= count;
        parts.repetition.spell_out(count, &mut self.repetition)?;
        parts.definition.spell_out(count, &mut self.definition)?;
        self.values.clear();
        let present = count_present(&self.definition, &self.column);
        if present > 0 {
            self.decoder.read(present, &mut self.values)?;
        }
        self.level_at = 0;
        self.value_at = 0;
        Ok(true)
    }
}

pub struct List {
    pub length: usize,
    pub absent: Option<(usize, Presence)>,
}

fn count_present(definition: &[u8], column: &Column) -> usize {
    let full = column.max_definition as u8;
    // Counts in single bytes vectorise well.
    let in_run = |run: &[u8]| run.iter().fold(0u8, |count, &level| count + u8::from(level == full));
    definition.chunks(128).map(|run| usize::from(in_run(run))).sum()
}
