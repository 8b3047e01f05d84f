//! A model, lined up with the columns of an input: score = ((x − mean) / scale)·PC.

use std::collections::HashMap;

use ndarray::Array2;

use crate::error::{Error, ErrorCode, Result};
use crate::infer::row_scores;
use crate::linalg::Real;
use crate::output::{Model, ModelInput};
use crate::source::{Coordinates, Dataset, Form, Rules};
use crate::storage::Location;

pub struct Scorer<T> {
    /// PC / scale, one component in each row.
    weights: Array2<T>,
    mean: Vec<f64>,
}

/// Makes a dataset of genotypes select the model's people in the model's order, if both name their people.
pub fn align_samples(
    ours: &Coordinates,
    input: &ModelInput,
    name: &Location,
    dataset: &mut Dataset,
) -> Result<()> {
    let theirs = &dataset.coordinates;
    let are_named = ours.ids.is_some() && theirs.ids.is_some();
    if dataset.form == Form::Genotypes && input.genotypes && are_named {
        let places = ours.places_in(theirs, name);
        dataset.take_samples(&places.map_err(|error| error.in_file(&dataset.partitions[0].object.location))?);
    }
    Ok(())
}

impl<T: Real> Scorer<T> {
    pub fn new(model: &Model, input: &ModelInput, name: &Location, dataset: &Dataset) -> Result<Self> {
        let scorer = if dataset.form == Form::Genotypes && model.standardization.is_some() {
            let problem = format!(
                "these are genotypes, and the model {name} was not fitted on genotypes. Give data like that of the fit"
            );
            Err(Error::new(ErrorCode::Mismatch, problem))
        } else {
            Self::over(model, input, name, dataset.dimension, &dataset.coordinates, &dataset.filter.rules)
        };
        scorer.map_err(|error| error.in_file(&dataset.partitions[0].object.location))
    }

    /// Makes a scorer for rows of `width` values. Refuses coordinates that are not the model's, and gives the
    /// `rules` the values with which the fit filled gaps.
    pub fn over(
        model: &Model,
        input: &ModelInput,
        name: &Location,
        width: usize,
        coordinates: &Coordinates,
        rules: &Rules,
    ) -> Result<Self> {
        let (rank, dimension) = model.components.dim();
        let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem);
        if width != dimension {
            return Err(mismatch(format!(
                "a row has {width} values and the model {name} has {dimension}. Give data like that of the fit"
            )));
        }
        let order: Vec<usize> = match (&model.coordinates.ids, &coordinates.ids) {
            (Some(ours), Some(theirs)) if ours != theirs => {
                // Each place is taken once, so a repeated id cannot stand for two coordinates.
                let mut places: HashMap<&str, usize> = ours.iter().flatten().zip(0..).collect();
                let unknown = |id: &str| {
                    mismatch(format!(
                        "the model {name} has no coordinate {id:?}. Give data like that of the fit"
                    ))
                };
                theirs
                    .iter()
                    .flatten()
                    .map(|id| places.remove(id).ok_or_else(|| unknown(id)))
                    .collect::<Result<_>>()?
            }
            _ => (0..dimension).collect(),
        };
        let standard = |at: usize| {
            model
                .standardization
                .as_ref()
                .map_or((0.0, 1.0), |[mean, scale]| (mean[order[at]], scale[order[at]]))
        };
        let weight = |(component, at): (usize, usize)| {
            T::from_f64(model.components[[component, order[at]]] / standard(at).1)
        };
        if rules.needs_means() {
            let stored = |at: usize| input.fill.as_ref()?.get(order[at]).copied();
            rules.set_means((0..dimension).map(|at| stored(at).unwrap_or(standard(at).0)).collect());
        }
        Ok(Self {
            weights: Array2::from_shape_fn((rank, dimension), weight),
            mean: (0..dimension).map(|at| standard(at).0).collect(),
        })
    }

    /// Centres `rows` in place, and gives one row of scores for each component. A row with a NaN gets NaN.
    pub fn score(&self, rows: &mut [T]) -> Array2<T> {
        row_scores(rows, &self.mean, self.weights.view())
    }
}
