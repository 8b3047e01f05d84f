//! A whole fit from one pass: the rank, the noise and the components, each found from the others.

use ndarray::{Array1, Zip, s};

use super::one_pass::{Estimate, Sketches};
use super::rank;
use super::solution::Draft;
use super::target::Target;
use crate::error::Result;
use crate::kind::spiked::noise_from_trace;
use crate::kind::{Spectrum, Statistics, law};
use crate::options::RankChoice;
use crate::plan::MOST_SEARCHED;

/// The rank and the noise depend on each other. They agree after two rounds unless a vote is close.
const RANK_ROUNDS: usize = 4;

/// The limits on iterating the diagonal. A one-pass fit is far less exact than this tolerance.
const DIAGONAL_ROUNDS: usize = 30;
const DIAGONAL_TOL: f64 = 1e-5;

pub struct Unrefined<'a> {
    sketches: Sketches<'a>,
    statistics: &'a Statistics,
    target: Target,
    /// σ̂², where it does not depend on the fit.
    known_noise: Option<f64>,
    /// What has been taken off the diagonal in the sketches.
    shifted: Array1<f64>,
}

impl<'a> Unrefined<'a> {
    pub fn new(sketches: Sketches<'a>, statistics: &'a Statistics, noise: Option<f64>) -> Self {
        let method = sketches.method;
        let known_noise = if method.kind.has_entries() { Some(0.0) } else { noise };
        let target = Target::new(method, statistics);
        let shifted = Array1::zeros(method.dimension);
        Self { sketches, statistics, target, known_noise, shifted }
    }

    /// Solves the sketches. `is_final` adds what only a finished fit needs: the next eigenvalue and the
    /// sensitivity.
    pub fn solve(mut self, is_final: bool) -> Result<Draft> {
        let method = self.sketches.method;
        let mut estimate = self.settle(self.target.rank)?;
        let depends_on_fit = self.target.noises.is_some() || matches!(method.choice, RankChoice::Sketches(_));
        for _ in 0..if depends_on_fit { RANK_ROUNDS } else { 1 } {
            match self.choose_rank(&estimate)? {
                rank if rank == estimate.values.len() => break,
                rank => estimate = self.settle(rank)?,
            }
        }
        let rank = estimate.values.len();
        let shift = estimate.shift;
        let room = method.sketch_width >= method.vectors_for(rank + 1) && rank < method.dimension;
        let next =
            (is_final && room && rank > 0).then(|| self.sketches.shifted_by(rank + 1, shift)).transpose()?;
        let mut draft = Draft::new(estimate.values, estimate.vectors, self.target);
        if let Some(next) = next {
            draft.append(next.values[rank], next.vectors.row(rank));
        }
        if is_final && method.inference && rank > 0 && !self.sketches.are_exact() {
            draft.sensitivity = Some(self.sketches.sensitivity(draft.vectors.slice(s![..rank, ..]), shift)?);
        }
        Ok(draft)
    }

    /// The estimate at this rank, with the diagonal filled in where the model asks for that.
    fn settle(&mut self, rank: usize) -> Result<Estimate> {
        self.target.fix_rank(rank);
        for round in 1.. {
            let mut noise = self.known_noise;
            if let Some(shift) = self.target.shift(self.statistics) {
                let step = &shift - &self.shifted;
                Zip::from(&mut self.sketches.images)
                    .and(&self.sketches.probe)
                    .and_broadcast(&step)
                    .for_each(|image, value, step| *image -= step * value);
                (self.shifted, noise) = (shift, Some(self.noise_variance(&[])));
            }
            let estimate = self.sketches.estimate(rank, self.statistics.trace(), noise)?;
            let (values, vectors) = (estimate.values.view(), estimate.vectors.view());
            if rank == 0
                || round == DIAGONAL_ROUNDS
                || !self.target.update(self.statistics, values, vectors, DIAGONAL_TOL)
            {
                return Ok(estimate);
            }
        }
        unreachable!("the last round returns")
    }

    fn noise_variance(&self, values: &[f64]) -> f64 {
        let coordinates = self.sketches.live.coordinates();
        match &self.target.noises {
            Some(noises) => noises.sum() / coordinates.max(1) as f64,
            None => self
                .known_noise
                .unwrap_or_else(|| noise_from_trace(self.statistics.trace(), values, coordinates)),
        }
    }

    fn choose_rank(&self, fitted: &Estimate) -> Result<usize> {
        let method = self.sketches.method;
        let statistics = self.statistics;
        let sketches = &self.sketches;
        let search = Target::new(method, statistics);
        Ok(match method.choice {
            RankChoice::Given => method.rank,
            RankChoice::Sketches(rule) => {
                let noise = self.noise_variance(&fitted.values.to_vec());
                let papers =
                    || law(method.kind).rank_threshold(statistics, noise, method.sketch_width as f64);
                let vectors = rank::by_rule(
                    rule,
                    sketches.singular_values(noise)?.view(),
                    method.rank_threshold.unwrap_or_else(papers),
                );
                vectors.div_ceil(method.vectors_for(1)).min(method.rank)
            }
            RankChoice::Share(_) => {
                let all = sketches.shifted_by(method.rank, self.known_noise.unwrap_or(0.0))?;
                search.choose(statistics, self.target.spectrum(all.values.view(), all.vectors.view()))
            }
            RankChoice::Edge => {
                let used = s![..method.total_width().min(MOST_SEARCHED).min(2 * method.dimension), ..];
                let probe = sketches.live.project(sketches.probe.slice(used));
                let (values, vectors, subspace) =
                    rank::within_span(probe.view(), sketches.images.slice(used), method)?;
                let spectrum = self.target.spectrum(values.view(), vectors.view());
                search.choose(statistics, Spectrum { subspace: Some(subspace), ..spectrum })
            }
        })
    }
}
