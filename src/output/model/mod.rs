//! A model: one row for each coordinate. `docs/formats.md` describes its file.

pub(super) mod covariance;
mod file;
mod header;
mod input;
mod of_weights;
mod reader;

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray};
use arrow_schema::{DataType, Field};
use ndarray::{Array1, Array2, ArrayView1};
use sha2::{Digest, Sha256};

pub use self::covariance::read_covariances;
pub use self::header::ModelHeader;
pub use self::input::ModelInput;
pub use self::reader::{ModelFile, StoredResult};
use super::columns::component_name;
use super::hash::{add_numbers, add_texts, short_hash};
use crate::error::{Error, ErrorCode, Result};
use crate::source::Coordinates;

/// The names of a dilation's two sides: the coordinates of the left singular vectors, and of the right.
const SIDES: [&str; 2] = ["row", "column"];

pub fn no_components() -> Error {
    Error::new(
        ErrorCode::Mismatch,
        "the model has rank 0, since its data held nothing but noise. Fit it again with -k N",
    )
}

pub struct Model {
    pub coordinates: Coordinates,
    /// The components, one in each row.
    pub components: Array2<f64>,
    /// The mean and the scale. Genotypes are standardised by variant and entries not at all, so their models
    /// have neither.
    pub standardization: Option<[Array1<f64>; 2]>,
    /// The number of coordinates on the first side, if the model is of a dilation.
    pub first_side: Option<usize>,
}

impl Model {
    /// A hash of all that scores depend on. It also shows whether a stored model is intact.
    pub fn id(&self) -> String {
        let mut hash = Sha256::new();
        for (_, column) in self.numbers() {
            add_numbers(&mut hash, column);
        }
        for names in [&self.coordinates.fids, &self.coordinates.ids].into_iter().flatten() {
            add_texts(&mut hash, names);
        }
        self.first_side.into_iter().for_each(|side| hash.update((side as u64).to_le_bytes()));
        short_hash(hash)
    }

    fn numbers(&self) -> Vec<(String, ArrayView1<'_, f64>)> {
        let components =
            self.components.rows().into_iter().enumerate().map(|(index, row)| (component_name(index), row));
        let standardization = ["mean", "scale"].into_iter().zip(self.standardization.iter().flatten());
        components.chain(standardization.map(|(name, column)| (name.to_owned(), column.view()))).collect()
    }

    /// The columns that name a row: `fid` or `side` where there is one, and `id`.
    pub fn key_fields(&self) -> Vec<Field> {
        let names =
            [self.coordinates.fids.as_ref().map(|_| "fid"), self.first_side.map(|_| "side"), Some("id")];
        names.into_iter().flatten().map(|name| Field::new(name, DataType::Utf8, false)).collect()
    }

    pub fn key_columns(&self, rows: Range<usize>) -> Vec<ArrayRef> {
        let part = |names: &StringArray| names.slice(rows.start, rows.len());
        let positions = || StringArray::from_iter_values(rows.clone().map(|index| index.to_string()));
        let sides = self.first_side.map(|side| {
            StringArray::from_iter_values(rows.clone().map(|row| SIDES[usize::from(row >= side)]))
        });
        let Coordinates { ids, fids } = &self.coordinates;
        let columns = [fids.as_ref().map(part), sides, Some(ids.as_ref().map_or_else(positions, part))];
        columns.into_iter().flatten().map(|column| Arc::new(column) as ArrayRef).collect()
    }

    /// The row's FID or side, if it has one, and its id.
    fn key(&self, row: usize) -> (Option<&str>, Cow<'_, str>) {
        let (fid, id) = self.coordinates.key(row);
        let side = self.first_side.map(|side| SIDES[usize::from(row >= side)]);
        (fid.or(side), if self.coordinates.ids.is_some() { id.into() } else { row.to_string().into() })
    }

    /// The row's full name, in the form that [`Self::find_rows`] takes.
    pub fn name(&self, row: usize) -> String {
        let (group, id) = self.key(row);
        group.map_or_else(|| id.to_string(), |group| format!("{group}:{id}"))
    }

    /// Finds the row of each name. A name is an id, `FID:id` or `side:id`.
    pub fn find_rows(&self, names: &[String]) -> Result<Vec<usize>> {
        let mut found: HashMap<&str, [Vec<usize>; 2]> =
            names.iter().map(|name| (name.as_str(), Default::default())).collect();
        for row in 0..self.components.ncols() {
            for (form, name) in [self.key(row).1.into_owned(), self.name(row)].into_iter().enumerate() {
                found.get_mut(name.as_str()).into_iter().for_each(|rows| rows[form].push(row));
            }
        }
        let mut taken = HashSet::new();
        let find = |name: &String| match found[name.as_str()]
            .iter()
            .find(|rows| !rows.is_empty())
            .map(Vec::as_slice)
        {
            Some(&[row]) if taken.insert(row) => Ok(row),
            Some([_]) => Err(Error::usage(format!("the id {name:?} is named twice. Name it once"))),
            Some([first, ..]) => Err(Error::usage(format!(
                "the model has the id {name:?} more than once. Name one in full, as in {:?}",
                self.name(*first)
            ))),
            _ => Err(Error::usage(format!(
                "the model has no id {name:?}. Its first id is {:?}",
                self.key(0).1
            ))),
        };
        names.iter().map(find).collect()
    }

    pub fn require_components(&self) -> Result<()> {
        if self.components.nrows() == 0 { Err(no_components()) } else { Ok(()) }
    }
}
