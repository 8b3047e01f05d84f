//! The variants of a `.bim`.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};

use super::lines::Lines;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Object, Storage};

/// Gives them as Arrow batches.
pub struct Bim(Lines);

impl Bim {
    pub fn open(storage: &Storage, bed: &Arc<Object>) -> Result<Self> {
        Lines::open(storage, bed, "bim").map(Self)
    }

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
                "--id-columns {name:?} names no field of a .bim. Choose from chrom, id, cm, pos, ref and alt"
            );
            all.find(name)
                .map(|(_, field)| field.clone())
                .ok_or(Error::new(ErrorCode::UnknownColumn, problem))
        };
        if named.is_empty() { Ok(all.clone()) } else { named.iter().map(find).collect() }
    }

    /// The next `count` variants, or as many as are left.
    pub fn next_batch(&mut self, count: usize) -> Result<RecordBatch> {
        let [mut chroms, mut ids, mut refs, mut alts] = std::array::from_fn(|_| StringBuilder::new());
        let (mut distances, mut positions) = (Float64Builder::new(), Int64Builder::new());
        let mut add = |[chrom, id, cm, pos, alt, reference]: [&str; 6]| {
            let number = |text: &str| text.parse::<f64>().map_err(|_| format!("{text:?} is not a number"));
            // R writes round positions as 1e+05, and PLINK reads them.
            let (distance, position) = (number(cm)?, number(pos)?);
            distances.append_value(distance);
            positions.append_value(position as i64);
            for (builder, text) in
                [(&mut chroms, chrom), (&mut ids, id), (&mut refs, reference), (&mut alts, alt)]
            {
                builder.append_value(text);
            }
            Ok(())
        };
        for _ in 0..count {
            if !self.0.next(&mut add)? {
                break;
            }
        }
        let text = |mut builder: StringBuilder| Arc::new(builder.finish()) as ArrayRef;
        let columns = vec![
            text(chroms),
            text(ids),
            Arc::new(distances.finish()),
            Arc::new(positions.finish()),
            text(refs),
            text(alts),
        ];
        Ok(RecordBatch::try_new(Self::schema(), columns).expect("the columns are the schema's"))
    }
}
