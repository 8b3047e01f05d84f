//! The id columns of one input file, in step with its rows.

use arrow_array::ArrayRef;
use arrow_schema::Fields;

use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::footer;
use crate::source::parquet::ids::ScalarColumns;
use crate::source::plink::Variants;
use crate::source::{Layout, Site};
use crate::storage::Storage;

pub struct Ids {
    pub fields: Fields,
    source: Source,
}

enum Source {
    None,
    Columns(ScalarColumns),
    /// The `.bim`, and which of its fields are wanted.
    Variants(Variants, Vec<usize>),
}

impl Ids {
    /// For the file of `site`. Every batch but its last has `batch_rows` rows.
    pub fn open(
        storage: &Storage,
        layout: Layout,
        site: &Site,
        named: &[String],
        batch_rows: usize,
    ) -> Result<Self> {
        if layout == Layout::Bed {
            let schema = Variants::schema();
            let unknown = |name| {
                Error::new(
                    ErrorCode::UnknownColumn,
                    format!(
                        "--id-columns {name:?} names no field of a .bim. Choose from chrom, id, cm, pos, ref and alt"
                    ),
                )
            };
            let wanted: Vec<usize> = match named {
                [] => (0..schema.fields().len()).collect(),
                _ => named
                    .iter()
                    .map(|name| schema.index_of(name).map_err(|_| unknown(name)))
                    .collect::<Result<_>>()?,
            };
            let fields = wanted.iter().map(|&index| schema.fields()[index].clone()).collect();
            return Ok(Self {
                fields,
                source: Source::Variants(Variants::open(storage, &site.object)?, wanted),
            });
        }
        let metadata = footer::read(storage, &site.object)?;
        Ok(match ScalarColumns::open(&site.object, metadata, named, &site.columns, batch_rows)? {
            Some(columns) => {
                Self { fields: columns.schema().fields().clone(), source: Source::Columns(columns) }
            }
            None => Self { fields: Fields::empty(), source: Source::None },
        })
    }

    pub fn next(&mut self, rows: usize) -> Result<Vec<ArrayRef>> {
        let columns = match &mut self.source {
            Source::None => return Ok(Vec::new()),
            Source::Columns(columns) => columns.next_batch()?.map(|batch| batch.columns().to_vec()),
            Source::Variants(variants, wanted) => {
                let batch = variants.next_batch(rows)?;
                Some(wanted.iter().map(|&index| batch.column(index).clone()).collect())
            }
        };
        columns
            .filter(|columns| columns[0].len() == rows)
            .ok_or_else(|| Error::corrupt("the ids and the features differ in their number of rows"))
    }
}
