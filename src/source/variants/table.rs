//! Variants as a table with all that PLINK says of them. Packed genotypes store these columns.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};

use crate::error::{Error, ErrorCode, Result};
use crate::options::column_names;

/// A variant's chromosome, id, centimorgans, position, ALT and REF.
pub type Record<'a> = [&'a str; 6];

/// Gathers variants into a batch of [`Self::schema`].
#[derive(Default)]
pub struct VariantTable {
    chroms: StringBuilder,
    ids: StringBuilder,
    distances: Float64Builder,
    positions: Int64Builder,
    refs: StringBuilder,
    alts: StringBuilder,
}

impl VariantTable {
    pub fn schema() -> SchemaRef {
        use DataType::{Float64, Int64, Utf8};
        let fields =
            [("chrom", Utf8), ("id", Utf8), ("cm", Float64), ("pos", Int64), ("ref", Utf8), ("alt", Utf8)];
        Arc::new(Schema::new(fields.map(|(name, kind)| Field::new(name, kind, false)).to_vec()))
    }

    /// The fields that `named` gives, or else all.
    pub fn fields(named: &[String]) -> Result<Fields> {
        let all = Self::schema().fields().clone();
        let find = |name: &String| {
            let problem = format!(
                "--id-columns {name:?} names no field of a variant. Choose from chrom, id, cm, pos, ref and alt"
            );
            all.find(name)
                .map(|(_, field)| field.clone())
                .ok_or(Error::new(ErrorCode::UnknownColumn, problem))
        };
        if named.is_empty() {
            Ok(all.clone())
        } else {
            column_names(named, |_| false).iter().map(find).collect()
        }
    }

    pub fn push(&mut self, chrom: &str, id: &str, distance: f64, position: i64, [reference, alt]: [&str; 2]) {
        self.chroms.append_value(chrom);
        self.ids.append_value(id);
        self.distances.append_value(distance);
        self.positions.append_value(position);
        self.refs.append_value(reference);
        self.alts.append_value(alt);
    }

    /// Adds a variant from its text fields. An error states the problem and its remedy.
    pub fn push_record(&mut self, [chrom, id, cm, pos, alt, reference]: Record) -> Result<(), String> {
        let number = |name: &str, text: &str| {
            let problem = |_| format!("the {name} {text:?} is not a number. Write 0 where it is not known");
            text.parse::<f64>().map_err(problem)
        };
        // R writes round positions as 1e+05, and PLINK reads them.
        self.push(
            chrom,
            id,
            if matches!(cm, "NA" | ".") { 0.0 } else { number("genetic distance", cm)? },
            number("position", pos)? as i64,
            [reference, alt],
        );
        Ok(())
    }

    pub fn finish(mut self) -> RecordBatch {
        let columns: Vec<ArrayRef> = vec![
            Arc::new(self.chroms.finish()),
            Arc::new(self.ids.finish()),
            Arc::new(self.distances.finish()),
            Arc::new(self.positions.finish()),
            Arc::new(self.refs.finish()),
            Arc::new(self.alts.finish()),
        ];
        RecordBatch::try_new(Self::schema(), columns).expect("the columns are the schema's")
    }
}
