//! How a fit found and read its features, which is how `transform` does so again.

use serde::{Deserialize, Serialize};

use super::Model;
use crate::options::{ColumnOptions, Missing};
use crate::source::{Dataset, Form, Layout};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelInput {
    pub layout: Layout,
    pub genotypes: bool,
    pub vector_column: Option<String>,
    pub id_columns: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing: Option<Missing>,
}

impl ModelInput {
    pub fn new(dataset: &Dataset, options: &ColumnOptions, _model: &Model) -> Self {
        Self {
            layout: dataset.layout,
            genotypes: dataset.form == Form::Genotypes,
            vector_column: dataset.vector_column().map(str::to_owned),
            id_columns: options.id_columns.clone(),
            missing: options.missing,
        }
    }
}
