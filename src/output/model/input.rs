//! How a fit found and read its features, so that `transform` can read them in the same way.

use serde::{Deserialize, Serialize};

use super::Model;
use crate::options::{ColumnOptions, Kind, Missing};
use crate::source::entries::TripleColumns;
use crate::source::{Coordinates, Dataset, Form, Layout};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelInput {
    pub layout: Layout,
    pub genotypes: bool,
    pub vector_column: Option<String>,
    pub id_columns: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing: Option<Missing>,
    /// Whether each row's own mean is subtracted from it first.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub center_rows: bool,
    /// The values that `--missing mean` filled in, unless they are the model's own `mean`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fill: Option<Vec<f64>>,
    /// How the rows were read, if they came as triples.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub triples: Option<TripleColumns>,
}

impl ModelInput {
    /// Describes a fit of entries. They are read from scalar columns, and their model scores nothing.
    pub fn of_entries(options: &ColumnOptions) -> Self {
        Self {
            layout: Layout::Scalars,
            genotypes: false,
            vector_column: None,
            id_columns: Vec::new(),
            missing: options.missing,
            center_rows: false,
            fill: None,
            triples: None,
        }
    }

    /// Describes a fit of rows. `fill` is left unset, since the means are not known yet.
    pub fn of_rows(dataset: &Dataset, options: &ColumnOptions) -> Self {
        Self {
            layout: dataset.layout,
            genotypes: dataset.form == Form::Genotypes,
            vector_column: dataset.vector_column().map(str::to_owned),
            id_columns: dataset.id_columns.clone(),
            missing: options.missing,
            center_rows: options.center_rows,
            fill: None,
            triples: None,
        }
    }

    /// The names of the columns that hold the features of a fit with these `coordinates`.
    pub fn features(&self, kind: Kind, coordinates: &Coordinates) -> Vec<String> {
        if let Some(triples) = &self.triples {
            return triples.names.clone();
        }
        match (&self.vector_column, &coordinates.ids) {
            (Some(name), _) => vec![name.clone()],
            (None, Some(names)) if self.layout == Layout::Scalars && !kind.has_entries() => {
                names.iter().flatten().map(str::to_owned).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Leaves out the `fill` if it is the model's own mean.
    pub fn of_model(self, model: &Model) -> Self {
        let is_centred =
            model.standardization.as_ref().is_some_and(|[mean, _]| mean.iter().any(|&mean| mean != 0.0));
        Self { fill: self.fill.filter(|_| !is_centred), ..self }
    }
}
