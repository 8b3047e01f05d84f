//! A projection: each person's place on a genotype model's components. `docs/formats.md` describes it.

mod people;
mod reader;

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray};
use arrow_schema::{DataType, Field};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub use self::people::PeopleFile;
pub use self::reader::ProjectionReader;
use super::columns::{component_columns, component_name};
use super::model::covariance;
pub use super::model::covariance::CovarianceReader;
use super::table::TableWriter;
use crate::error::{Result, Warning};
use crate::storage::{Location, Storage};

const VERSION: u32 = 1;
const STAMP: (&str, u32) = (ProjectionHeader::FORMAT, VERSION);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProjectionHeader {
    pub model_id: String,
    /// The number of people, which is the number of rows in the file.
    pub samples: u64,
    /// The model's eigenvalues, or for a rotated model the variance along each component.
    pub eigenvalues: Vec<f64>,
    /// The factors that the scores of people outside the fit were divided by, if they were corrected.
    pub shrinkage_corrected: Option<Vec<f64>>,
    /// The fit's factors, whether or not they were applied. Older files have none.
    #[serde(default)]
    pub shrinkage: Vec<f64>,
    /// The rotation of the weights, if they have one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rotation: Option<Vec<Vec<f64>>>,
    /// The variants that varied in the fit, and how many of them the input has.
    #[serde(default)]
    pub variants_in_weights: Option<u64>,
    #[serde(default)]
    pub variants_used: Option<u64>,
    /// The warnings of the run that wrote the file.
    #[serde(default)]
    pub warnings: Vec<Warning>,
}

impl ProjectionHeader {
    pub const FORMAT: &str = "projection";
}

/// Consecutive rows of a projection.
pub struct Projection {
    /// The family ids, if the input has them.
    pub fids: Option<StringArray>,
    pub ids: StringArray,
    /// One row for each person.
    pub scores: Array2<f64>,
    /// The number of variants that each person's scores are computed from.
    pub variants: Vec<i64>,
    /// Whether each person was in the fit, where the model was given.
    pub in_fit: Option<BooleanArray>,
    /// The number of fitted relatives that each person's correction allows for, where pairs were given.
    pub relatives: Option<Int64Array>,
    /// This field and the next two are absent from older files.
    pub residuals: Option<Float64Array>,
    pub outliers: Option<BooleanArray>,
    pub pseudo_haploid: Option<BooleanArray>,
}

impl Projection {
    /// The columns, each with its name.
    fn columns(self) -> Vec<(String, ArrayRef)> {
        fn named(
            name: &str,
            column: Option<impl arrow_array::Array + 'static>,
        ) -> Option<(String, ArrayRef)> {
            column.map(|column| (name.to_owned(), Arc::new(column) as ArrayRef))
        }
        let components = component_columns(self.scores.view()).into_iter().enumerate();
        let before = [named("fid", self.fids), named("id", Some(self.ids))];
        let after = [
            named("variants", Some(Int64Array::from(self.variants))),
            named("in_fit", self.in_fit),
            named("relatives", self.relatives),
            named("residual", self.residuals),
            named("outlier", self.outliers),
            named("pseudo_haploid", self.pseudo_haploid),
        ];
        let components = components.map(|(index, column)| Some((component_name(index), column)));
        before.into_iter().chain(components).chain(after).flatten().collect()
    }
}

/// Writes a projection in batches. The header comes last, since it holds the warnings.
pub struct ProjectionWriter<'a> {
    storage: &'a Storage,
    location: &'a Location,
    /// It is created with the first batch, which shows the columns.
    table: Option<TableWriter>,
}

impl<'a> ProjectionWriter<'a> {
    pub fn new(storage: &'a Storage, location: &'a Location) -> Self {
        Self { storage, location, table: None }
    }

    /// `covariances` has a row of K² values for each person.
    pub fn write(&mut self, people: Projection, covariances: Option<Array2<f64>>) -> Result<()> {
        let (names, mut columns): (Vec<String>, Vec<ArrayRef>) = people.columns().into_iter().unzip();
        if self.table.is_none() {
            let field = |(name, column): (&String, &ArrayRef)| {
                Field::new(name, DataType::clone(column.data_type()), name == "residual")
            };
            let fields = names.iter().zip(&columns).map(field);
            let fields = fields.chain(covariances.is_some().then(covariance::field)).collect();
            let header = ProjectionHeader::default();
            self.table = Some(TableWriter::create(self.storage, self.location, fields, STAMP, &header)?);
        }
        columns.extend(covariances.map(covariance::column));
        self.table.as_mut().expect("it has just been created").write(columns)
    }

    pub fn commit(self, header: &ProjectionHeader) -> Result<()> {
        let mut table = self.table.expect("an input has a person");
        table.set_header(STAMP, header);
        table.commit()
    }
}
