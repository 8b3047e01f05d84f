//! A weights file as a model whose coordinates are the variants. It is the result of `--split samples`.

use arrow_array::builder::StringBuilder;
use ndarray::{Array2, s};

use super::{Model, ModelHeader, ModelInput};
use crate::error::Result;
use crate::output::Summary;
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::source::{Coordinates, Layout};

impl Model {
    /// Reads weights as a model. A variant's weight is its entry of a component over √(nλ), so multiplying by
    /// that restores components of unit length. The summary has only what the file's footer holds.
    pub fn of_weights(mut reader: WeightsReader) -> Result<(Self, ModelHeader)> {
        let WeightsHeader { model_id, samples, variants, eigenvalues, .. } = reader.header.clone();
        let lengths: ndarray::Array1<f64> =
            eigenvalues.iter().map(|value| (variants as f64 * value).sqrt()).collect();
        let mut components = Array2::zeros((eigenvalues.len(), variants as usize));
        let mut ids = StringBuilder::new();
        let mut done = 0;
        while let Some(batch) = reader.next_batch()? {
            let end = done + batch.variants.len();
            components.slice_mut(s![.., done..end]).assign(&(batch.weights * &lengths).t());
            ids.extend(&batch.variants.id);
            done = end;
        }
        let coordinates = Coordinates { ids: Some(ids.finish()), fids: None };
        let summary = Summary {
            status: "ok".to_owned(),
            model_id: model_id.clone(),
            rows: samples,
            dimension: variants as usize,
            rank: eigenvalues.len(),
            eigenvalues,
            ..Summary::default()
        };
        let input = ModelInput {
            layout: Layout::Packed,
            genotypes: true,
            ..ModelInput::of_entries(&Default::default())
        };
        let header =
            ModelHeader { model_id, input, options: Default::default(), summary, covariance_checksum: None };
        Ok((Self { coordinates, components, standardization: None, first_side: None }, header))
    }
}
