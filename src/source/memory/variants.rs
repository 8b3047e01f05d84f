//! The names of variants in memory.

use arrow_array::{StringArray, UInt64Array};
use arrow_select::take::take_record_batch;

use super::{Memory, plain};
use crate::error::{Error, Result, Warning};
use crate::source::variants::{VariantColumns, VariantField, Variants};

impl Memory<'_> {
    /// The variants of these ascending `rows`, in consecutive parts. Where no columns name them, the id
    /// of each is its row's number.
    pub fn variants(&self, rows: &[usize]) -> Result<Vec<Variants>> {
        let Some(columns) = &self.frame.variant_columns else {
            let id = StringArray::from_iter_values(
                rows.iter().map(|&row| (self.earlier + row as u64).to_string()),
            );
            return Ok(vec![Variants { id, ..VariantColumns::standard().decode(None, rows.len()) }]);
        };
        let part_of = |row: usize| self.parts.partition_point(|(end, _)| *end <= row);
        let of_one_part = |rows: &[usize]| {
            let part = part_of(rows[0]);
            let table = &self.tables[part];
            let first = self.parts[part].0 - table.num_rows();
            let named = VariantField::ALL.iter().filter_map(|&field| columns.get(field));
            let places =
                named.map(|name| table.schema_ref().index_of(name)).collect::<Result<Vec<_>, _>>()?;
            let taken = UInt64Array::from_iter_values(rows.iter().map(|row| (row - first) as u64));
            take_record_batch(&table.project(&places)?, &taken)
        };
        let decode = |rows: &[usize]| {
            let table = plain(&of_one_part(rows).map_err(Error::corrupt)?)?;
            Ok(columns.decode(Some(&table), rows.len()))
        };
        rows.chunk_by(|&a, &b| part_of(a) == part_of(b)).map(decode).collect()
    }

    /// Warns of weights whose variants have no names.
    pub fn note_unnamed_variants(&mut self) {
        let message = "the variants have no names, so the weights know each by its row number, from 0. To project other files, give a table with a column \"id\", or \"chrom\" and \"pos\", and with \"ref\" and \"alt\"";
        self.warnings
            .extend(self.frame.variant_columns.is_none().then(|| Warning::new("unnamed_variants", message)));
    }
}
