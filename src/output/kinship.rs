//! Pairs of relatives, as a projection reads them: from what `fadi relatives` wrote, or from any Parquet file
//! with those columns.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, RecordBatch};

use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::storage::{Location, Storage};

const BATCH_ROWS: usize = 4096;
const REMEDY: &str = "Give --relatives the file that `fadi relatives` wrote";

/// Two relatives. A person without a family has an empty FID, or `0`.
#[derive(Clone, Debug)]
pub struct Kinship {
    pub fids: [String; 2],
    pub ids: [String; 2],
    pub kinship: f64,
}

/// Shows `visit` each pair of the file. The columns `fid1` and `fid2` may be absent.
pub fn read(storage: &Storage, location: &Location, mut visit: impl FnMut(&Kinship)) -> Result<()> {
    let mut read = || {
        let absent = || Error::new(ErrorCode::NoFiles, format!("there is no such file. {REMEDY}"));
        let object = storage.find(location)?.ok_or_else(absent)?;
        let metadata = footer::read(storage, &object)?;
        let selection = Selection::new(&metadata, &[], &[])?;
        if let Some(name) =
            ["id1", "id2", "kinship"].iter().find(|name| selection.fields.find(name).is_none())
        {
            return Err(Error::new(ErrorCode::UnknownColumn, format!("it has no column {name:?}. {REMEDY}")));
        }
        let (page_bytes, row_bytes) = selection.bytes(&object, &metadata)?;
        storage.require_room("this file", page_bytes + 2 * row_bytes * BATCH_ROWS)?;
        let mut columns = selection.open(&object, metadata, BATCH_ROWS)?.expect("there are columns");
        let mut done = 0;
        while let Some(batch) = columns.next_batch()? {
            for row in 0..batch.num_rows() {
                visit(&pair(&batch, row).map_err(|error| error.at_row(done + row as u64))?);
            }
            done += batch.num_rows() as u64;
        }
        Ok(())
    };
    read().map_err(|error| error.in_file(location))
}

fn pair(batch: &RecordBatch, row: usize) -> Result<Kinship> {
    let invalid = |name: &str, what: &str| {
        Error::new(ErrorCode::Mismatch, format!("this value is not {what}. {REMEDY}")).in_column(name)
    };
    let present = |name: &str| batch.column_by_name(name).filter(|column| column.is_valid(row));
    let id = |name: &str| {
        let text = present(name).and_then(|column| column.as_string_opt::<i32>());
        text.map(|text| text.value(row).to_owned()).ok_or_else(|| invalid(name, "text"))
    };
    let fid = |name: &str| present(name).map_or(Ok(String::new()), |_| id(name));
    let kinship = present("kinship").and_then(|column| match column.as_primitive_opt::<Float64Type>() {
        Some(doubles) => Some(doubles.value(row)),
        None => Some(column.as_primitive_opt::<Float32Type>()?.value(row).into()),
    });
    // Other estimators than KING's can put a duplicate a little above ½, but not as far as a relatedness of 1.
    let kinship = kinship.filter(|kinship| kinship.is_nan() || *kinship < 0.75);
    Ok(Kinship {
        fids: [fid("fid1")?, fid("fid2")?],
        ids: [id("id1")?, id("id2")?],
        kinship: kinship.ok_or_else(|| invalid("kinship", "a kinship coefficient, which is at most 0.5"))?,
    })
}
