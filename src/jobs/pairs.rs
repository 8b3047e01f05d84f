//! Tests of equality for each pair among some rows of a model.

use ndarray::Array2;
use serde::Serialize;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::{Estimate, PairTest, check_score, has_score};
use crate::options::Limits;
use crate::output::{Model, read_covariances};
use crate::runtime::on_threads;
use crate::storage::{Location, Storage};

/// The most ids in one call. This many make half a million pairs.
const MOST_IDS: usize = 1000;

/// Memory for one pair in the report.
const PAIR_BYTES: usize = 1500;

/// The codes of the fit's warnings that cast doubt on its confidence regions.
const BROKEN_ASSUMPTIONS: [&str; 6] =
    ["no_gap", "small_gap", "weak_component", "localized_component", "unequal_noise", "not_converged"];

/// The tests of all pairs among some coordinates. It is also what `--json` prints.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Tests {
    /// The id of the model that was tested.
    pub model_id: String,
    /// The degrees of freedom of each statistic's χ² distribution.
    pub degrees_of_freedom: usize,
    /// One test for each pair, in the order in which the names were given.
    pub pairs: Vec<Pair>,
    /// The fit's warnings that bear on the tests.
    pub warnings: Vec<Warning>,
}

/// The test of whether two coordinates have the same position on the components.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Pair {
    /// Their names, as given.
    pub ids: [String; 2],
    /// Their squared distance, in units of its covariance.
    pub statistic: f64,
    /// The p-value of this pair, without a correction for multiple tests.
    pub p_value: f64,
    /// The p-value after Bonferroni's correction over all the pairs.
    pub corrected_p_value: f64,
}

pub fn test(model_file: &Location, ids: &[String], score: bool, limits: &Limits) -> Result<Tests> {
    if !(2..=MOST_IDS).contains(&ids.len()) {
        return Err(Error::usage(format!("every pair of the ids is tested. Give from 2 to {MOST_IDS}")));
    }
    let storage = Storage::new(limits)?;
    let count = ids.len() * (ids.len() - 1) / 2;
    let (model, header) = Model::read_within(&storage, model_file, limits, count * PAIR_BYTES)?;
    let rank = model.components.nrows();
    let run = || {
        model.require_components()?;
        score.then(|| check_score(rank)).transpose()?;
        let rows = model.find_rows(ids)?;
        let mut covariances = vec![Array2::zeros((rank, rank)); rows.len()];
        read_covariances(&storage, model_file, &header, |first, block| {
            for (row, covariance) in rows
                .iter()
                .zip(&mut covariances)
                .filter(|(row, _)| (first..first + block.nrows()).contains(row))
            {
                covariance.iter_mut().zip(block.row(row - first)).for_each(|(slot, value)| *slot = *value);
            }
        })?;
        let estimate = |((&row, covariance), id): ((&usize, Array2<f64>), &String)| {
            let estimate = Estimate { point: model.components.column(row).to_owned(), covariance };
            let estimate = estimate.at_least(header.solver_variance())?;
            if score && !has_score(estimate.point[0], header.solver_variance()) {
                let problem = format!(
                    "PC1 is 0 for {id:?}, and SCORE divides by PC1. Fit each connected part of the network on its own, or leave out --score"
                );
                return Err(Error::new(ErrorCode::Mismatch, problem));
            }
            Ok(if score { estimate.scored() } else { estimate })
        };
        let estimates: Vec<_> = rows.iter().zip(covariances).zip(ids).map(estimate).collect::<Result<_>>()?;
        let pair = |(first, second): (usize, usize)| {
            let test = PairTest::new(&estimates[first], &estimates[second])?;
            let ids = [first, second].map(|at| ids[at].clone());
            let corrected_p_value = test.corrected_p_value(count);
            Ok(Pair { ids, statistic: test.statistic, p_value: test.p_value, corrected_p_value })
        };
        (0..ids.len())
            .flat_map(|first| (first + 1..ids.len()).map(move |second| (first, second)))
            .map(pair)
            .collect()
    };
    let pairs = on_threads(1, run).map_err(|error| error.in_file(model_file))?;
    let mut warnings = header.summary.warnings;
    warnings.retain(|warning| BROKEN_ASSUMPTIONS.contains(&warning.code.as_str()));
    Ok(Tests { model_id: header.model_id, degrees_of_freedom: rank - usize::from(score), pairs, warnings })
}
