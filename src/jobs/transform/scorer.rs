//! A model, lined up with the columns of an input: score = ((x − mean) / scale)·PC.

use std::collections::HashMap;

use ndarray::{ArrayView1, s};

use crate::error::{Error, ErrorCode, Result};
use crate::infer::{Finishing, Hotelling, RowScorer, whitening};
use crate::linalg::Real;
use crate::options::TransformOptions;
use crate::output::{Model, ModelFile, ModelHeader, ModelInput};
use crate::source::{Coordinates, Dataset, Form, Rules};
use crate::storage::Location;
use crate::words::{counted, grouped};

/// A model, and what is asked of its scores.
#[derive(Clone, Copy)]
pub struct Scoring<'a> {
    pub model: &'a Model,
    pub header: &'a ModelHeader,
    /// The model's file, for messages.
    pub name: &'a Location,
    pub options: &'a TransformOptions,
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

impl Scoring<'_> {
    /// The memory of the model in this `file`, and of its scorer.
    pub fn bytes(file: &ModelFile) -> usize {
        let summary = &file.header.summary;
        3 * (summary.rank + 2) * summary.dimension * size_of::<f64>() + 2 * file.name_bytes()
    }

    pub fn of_files<T: Real>(&self, dataset: &Dataset) -> Result<RowScorer<T>> {
        let Self { model, name, .. } = *self;
        let scorer = if dataset.form == Form::Genotypes && model.standardization.is_some() {
            let problem = format!(
                "these are genotypes, and the model {name} was not fitted on genotypes. Give data like that of the fit"
            );
            Err(Error::new(ErrorCode::Mismatch, problem))
        } else {
            self.over(dataset.dimension, &dataset.coordinates, &dataset.filter.rules)
        };
        scorer.map_err(|error| error.in_file(&dataset.partitions[0].object.location))
    }

    /// Makes a scorer for rows of `width` values. Refuses coordinates that are not the model's, and gives the
    /// `rules` the values with which the fit filled gaps.
    pub fn over<T: Real>(
        &self,
        width: usize,
        coordinates: &Coordinates,
        rules: &Rules,
    ) -> Result<RowScorer<T>> {
        let Self { model, header, name, options } = *self;
        let (most, dimension) = model.components.dim();
        let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem);
        if width != dimension {
            return Err(mismatch(format!(
                "a row has {} and the model {name} has {}. Give data like that of the fit",
                counted(width, "value"),
                grouped(dimension)
            )));
        }
        let order: Vec<usize> = match (&model.coordinates.ids, &coordinates.ids) {
            (Some(ours), Some(theirs)) if ours != theirs => {
                // Each place is taken once, so a repeated id cannot stand for two coordinates.
                let mut places: HashMap<&str, usize> = ours.iter().flatten().zip(0..).collect();
                let unknown = |id: &str| {
                    mismatch(format!(
                        "the model {name} has no feature {id:?}. Give data like that of the fit"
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
        let rank = options.rank_within(most)?;
        let components = model.components.slice(s![..rank, ..]);
        let scorer =
            RowScorer::new(components, model.standardization.as_ref(), &order, self.finishing(rank)?);
        if rules.needs_means() {
            let stored = |at: usize| header.input.fill.as_ref()?.get(order[at]).copied();
            rules.set_means((0..dimension).map(|at| stored(at).unwrap_or(scorer.mean[at])).collect());
        }
        Ok(scorer)
    }

    fn finishing(&self, rank: usize) -> Result<Finishing> {
        let Self { header, options, .. } = *self;
        let factors = || whitening(header.score_variances().slice(s![..rank]));
        let hotelling = || match header.rotation() {
            Some(rotation) => Hotelling::of_rotated(
                ArrayView1::from(&header.summary.eigenvalues),
                rotation.slice(s![..rank, ..]),
            ),
            None => Ok(Hotelling::Uncorrelated(factors())),
        };
        Ok(Finishing {
            whitening: options.whiten.then(factors),
            normalize: options.normalize,
            hotelling: options.diagnostics.then(hotelling).transpose()?,
        })
    }
}
