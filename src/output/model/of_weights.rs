//! A weights file as a model whose coordinates are the variants. It is the result of `--split samples`.

use arrow_array::builder::StringBuilder;
use ndarray::{Array2, s};

use super::{Model, ModelHeader, ModelInput};
use crate::error::Result;
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::output::{Drift, Summary};
use crate::source::{Coordinates, Layout};

impl Model {
    /// Reads weights as a model. A variant's weight is its entry of a component over √(nλ), so multiplying by
    /// that restores components of unit length. The summary has only what the file's footer holds.
    pub fn of_weights(mut reader: WeightsReader) -> Result<(Self, ModelHeader)> {
        let WeightsHeader { samples, variants, eigenvalues, rotation, .. } = reader.header.clone();
        let to_unit_length = reader.header.scaling(0.5);
        let mut components = Array2::zeros((eigenvalues.len(), variants as usize));
        let mut ids = StringBuilder::new();
        let mut done = 0;
        while let Some(batch) = reader.next_batch()? {
            let end = done + batch.variants.len();
            components.slice_mut(s![.., done..end]).assign(&batch.weights.dot(&to_unit_length).t());
            ids.extend(&batch.variants.id);
            done = end;
        }
        let coordinates = Coordinates { ids: Some(ids.finish()), fids: None };
        let summary = Summary {
            rows: samples,
            dimension: variants as usize,
            eigenvalues,
            drift: rotation.map(|rotation| Drift { rotation: Some(rotation), ..Drift::default() }),
            ..summary_of(&reader.header)
        };
        Ok((
            Self { coordinates, components, standardization: None, first_side: None },
            genotype_header(summary),
        ))
    }

    /// The people of a fit that wrote only these weights. The model has no rows, since weights name nobody.
    #[cfg(feature = "cli")]
    pub fn without_people(weights: &WeightsHeader) -> (Self, ModelHeader) {
        let summary = Summary {
            rows: weights.variants,
            dimension: weights.samples as usize,
            eigenvalues: weights.variances(),
            ..summary_of(weights)
        };
        let components = Array2::zeros((weights.rank(), 0));
        let model =
            Self { coordinates: Coordinates::default(), components, standardization: None, first_side: None };
        (model, genotype_header(summary))
    }
}

fn summary_of(weights: &WeightsHeader) -> Summary {
    Summary {
        status: "ok".to_owned(),
        model_id: weights.model_id.clone(),
        rank: weights.rank(),
        ..Summary::default()
    }
}

fn genotype_header(summary: Summary) -> ModelHeader {
    let input =
        ModelInput { layout: Layout::Packed, genotypes: true, ..ModelInput::of_entries(&Default::default()) };
    let model_id = summary.model_id.clone();
    ModelHeader { model_id, input, options: Default::default(), summary, covariance_checksum: None }
}
