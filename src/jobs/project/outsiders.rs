//! People who were not in the fit lie nearer the origin: the warning, and the correction.
//!
//! A fitted person's own noise is part of the weights, and a relative shares 2φ of that noise. With ρ the
//! shrinkage and k = Σ 2φ·u over the scores u of their fitted relatives, a person's score s therefore
//! becomes k + (s − k)/ρ. For a stranger that is s/ρ.

use ndarray::{Array1, Array2};

use super::fitted::{Directory, FittedPeople};
use super::relatives::{Pairs, Relatives};
use crate::error::{Result, Warning};
use crate::infer::projection::Placement;
use crate::infer::shrinkage::{self, NOTABLE};
use crate::linalg::small::transformed;
use crate::output::component_name;
use crate::output::weights::WeightsHeader;
use crate::source::Coordinates;
use crate::storage::Storage;

/// Below this factor the noise is over a third of a component, and neighbouring components mix.
const WEAK: f64 = 2.0 / 3.0;

/// A projected person is a row of the model if the two differ by under this share of a usual row's length.
/// That is a few times what refinement leaves by default.
const SAME_ROW: f64 = 0.03;

pub fn shrinkage_warning(weights: &WeightsHeader) -> Option<Warning> {
    let notable: Vec<_> =
        weights.shrinkage.iter().enumerate().filter(|(_, factor)| **factor < NOTABLE).collect();
    let describe = |(index, factor): &(usize, &f64)| format!("{factor:.2} on {}", component_name(*index));
    let extent = match &notable[..] {
        [] => return None,
        [only] => describe(only),
        [first, .., last] => format!("{} and {}", describe(first), describe(last)),
    };
    let message = format!(
        "people who were not in the fit lie nearer the origin than those who were, by a factor of about {extent}, or lower on a weak component. To compare the two groups, add --correct-shrinkage MODEL"
    );
    Some(Warning::new("shrinkage", message))
}

pub struct Correction {
    /// Whether each person was in the fit.
    pub in_fit: Vec<bool>,
    pub relatives: Option<Relatives>,
    /// The model's components, if people without ids must be recognised by their scores.
    unnamed: Option<Array2<f64>>,
    /// The matrix that divides each eigenvector's score by its ρ.
    inverse: Array2<f64>,
    warnings: Vec<Warning>,
}

impl Correction {
    /// `everyone` are the people of the `cohorts`, one cohort after another.
    pub fn new(
        storage: &Storage,
        fitted: FittedPeople,
        pairs: Option<Pairs>,
        weights: &WeightsHeader,
        everyone: &Coordinates,
        cohorts: &[(&Coordinates, usize)],
    ) -> Result<Self> {
        let (in_fit, warning) = fitted.find(everyone, cohorts, weights);
        let mut warnings = Vec::from_iter(warning);
        let mut relatives = None;
        if let Some(pairs) = pairs {
            let found = Relatives::find(storage, pairs, &fitted, &Directory::new(everyone), &in_fit)?;
            warnings.extend(found.warning());
            relatives = Some(found);
        }
        let has_ids = cohorts.iter().all(|(people, _)| people.ids.is_some());
        let unnamed = fitted.model.filter(|model| !has_ids || model.coordinates.ids.is_none());
        let inverse = shrinkage::inverse(&weights.shrinkage, weights.rotation.as_deref());
        Ok(Self { in_fit, relatives, unnamed: unnamed.map(|model| model.components), inverse, warnings })
    }

    /// Without ids, someone was in the fit if their Σ z·weight is the model's row of the same number.
    pub fn recognise(&mut self, person: usize, scores: impl FnOnce() -> Array1<f64>) {
        if let Some(components) = self.unnamed.as_ref().filter(|components| person < components.ncols()) {
            let difference = scores() - components.column(person);
            let usual = components.nrows() as f64 / components.ncols() as f64;
            self.in_fit[person] = difference.dot(&difference) < SAME_ROW * SAME_ROW * usual;
        }
    }

    pub fn apply(&self, person: usize, placement: &mut Placement) {
        if self.in_fit[person] || placement.calls == 0 {
            return;
        }
        placement.scores = match self.relatives.as_ref().and_then(|relatives| relatives.of(person)) {
            Some((_, shared)) => self.inverse.dot(&(&placement.scores - shared)) + shared,
            None => self.inverse.dot(&placement.scores),
        };
        placement.covariance = transformed(&self.inverse, &placement.covariance);
    }

    pub fn fitted_count(&self) -> usize {
        self.in_fit.iter().filter(|&&in_fit| in_fit).count()
    }

    pub fn warnings(&self, weights: &WeightsHeader) -> Vec<Warning> {
        let first_weak = weights.shrinkage.iter().position(|&factor| factor < WEAK);
        let weak = first_weak.filter(|_| self.in_fit.contains(&false)).map(|first| {
            let advice = match first {
                0 => "No component of this fit is strong enough to compare them with the fitted people",
                _ => "Compare them with the fitted people only on the earlier components",
            };
            let message = format!(
                "from {} on, over a third of each component is the fit's own noise, and people outside the fit may lie nearer the origin even after the correction. {advice}",
                component_name(first)
            );
            Warning::new("weak_correction", message)
        });
        let by_scores = self.unnamed.as_ref().map(|components| {
            let message = format!(
                "the fit or the input has no sample ids, so people count as fitted only if they have the same place and genotypes as in the fit. That holds for {} of the fit's {}, and all others were corrected as new",
                self.fitted_count(),
                components.ncols()
            );
            let level = if self.fitted_count() < components.ncols() { Warning::new } else { Warning::note };
            level("fitted_not_recognised", message)
        });
        weak.into_iter().chain(by_scores).chain(self.warnings.iter().cloned()).collect()
    }
}
