//! What an input says of its variants, in whatever format it has them.

mod columns;
pub mod orientation;
mod reader;
mod table;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, Int64Array, StringArray};
use arrow_select::filter::filter;

pub use self::columns::VariantColumns;
pub use self::reader::{TableReader, VariantCursor, VariantReader};
pub use self::table::{Record, VariantTable};

/// One of the things that name a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariantField {
    Chrom,
    Pos,
    Id,
    Ref,
    Alt,
}

impl VariantField {
    pub const ALL: [Self; 5] = [Self::Chrom, Self::Pos, Self::Id, Self::Ref, Self::Alt];

    pub fn name(self) -> &'static str {
        ["chrom", "pos", "id", "ref", "alt"][self as usize]
    }
}

/// Consecutive variants. What the input does not say is empty, or a position of 0.
#[derive(Clone, Debug)]
pub struct Variants {
    pub chrom: StringArray,
    /// The position, from 1.
    pub pos: Int64Array,
    pub id: StringArray,
    pub reference: StringArray,
    /// The allele that a genotype counts.
    pub alt: StringArray,
}

impl Variants {
    pub fn len(&self) -> usize {
        self.pos.len()
    }

    /// Returns the variants that are `chosen`.
    pub fn filter(&self, chosen: &BooleanArray) -> Self {
        self.map(|column| filter(column, chosen).expect("there is a choice for each variant"))
    }

    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        self.map(|column| column.slice(rows.start, rows.len()))
    }

    fn map(&self, change: impl Fn(&dyn Array) -> ArrayRef) -> Self {
        let text = |column: &StringArray| change(column).as_string().clone();
        Self {
            chrom: text(&self.chrom),
            pos: change(&self.pos).as_primitive().clone(),
            id: text(&self.id),
            reference: text(&self.reference),
            alt: text(&self.alt),
        }
    }
}
