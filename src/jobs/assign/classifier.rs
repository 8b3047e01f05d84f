//! Decides each projected person's label.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::reference::{Reference, Scale};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::groups::{Fit, Group, fit_groups, probabilities};
use crate::infer::shrinkage::{self, NOTABLE};
use crate::jobs::project::fitted::Directory;
use crate::linalg::small::transformed;
use crate::options::AssignOptions;
use crate::output::assignments::Assignment;
use crate::output::projection::{Projection, ProjectionHeader};
use crate::words::{counted, listed};

/// If more than this share of a group are outliers of the projection, the components do not describe the
/// group, and a large residual says nothing against belonging to it.
const UNDESCRIBED: f64 = 0.1;

/// A variance up to this many times that of complete genotypes is no reason to widen the groups.
const USUAL_NOISE: f64 = 1.1;

pub struct Classifier<'a> {
    groups: Vec<Group>,
    /// For each group, the squared distance past which a person does not fit it, and whether a large residual
    /// rules it out.
    limits: Vec<(f64, bool)>,
    components: usize,
    min_probability: f64,
    /// The people of the fit and the matrix that corrects all others, if the projection is not corrected yet.
    correction: Option<(Directory<'a>, Array2<f64>)>,
    /// The variance of each score from complete genotypes, 1/(nλ), which the groups' spread includes.
    usual_noise: Option<Array1<f64>>,
    pub warnings: Vec<Warning>,
}

impl<'a> Classifier<'a> {
    pub fn new(
        reference: &'a Reference,
        projection: &ProjectionHeader,
        components: usize,
        options: &AssignOptions,
    ) -> Result<Self> {
        let scores = reference.people.components.slice(s![..components, ..]).reversed_axes();
        let sets: Vec<Array2<f64>> =
            reference.groups.values().map(|rows| scores.select(Axis(0), rows)).collect();
        let problem = "no label has two people with different scores, so the groups have no spread. Name the groups with --label-column";
        let groups = fit_groups(&sets).ok_or_else(|| Error::new(ErrorCode::Mismatch, problem))?;
        let limit = |(group, rows): (&Group, &Vec<usize>)| {
            let outliers = rows.iter().filter(|&&row| reference.outliers.get(row) == Some(&true)).count();
            let is_described = outliers as f64 <= UNDESCRIBED * rows.len() as f64;
            (group.largest_squared_distance(options.min_fit), is_described && options.min_fit > 0.0)
        };

        let is_corrected = projection.shrinkage_corrected.is_some();
        let factors = &projection.shrinkage;
        let corrects = !is_corrected && reference.scale == Scale::Fitted && !factors.is_empty();
        let inverse = || shrinkage::inverse(factors, projection.rotation.as_deref());
        let mut warnings = Vec::from_iter(stray_warning(reference, &groups));
        if factors.is_empty() || factors.iter().take(components).any(|&factor| factor < NOTABLE) {
            warnings.extend(scale_warning(reference.scale, is_corrected, corrects));
        }
        let variances = projection.eigenvalues.iter().take(components);
        Ok(Self {
            limits: groups.iter().zip(reference.groups.values()).map(limit).collect(),
            groups,
            components,
            min_probability: options.min_probability,
            correction: corrects.then(|| (Directory::new(&reference.people.coordinates), inverse())),
            usual_noise: projection
                .variants_in_weights
                .map(|variants| variances.map(|variance| (variants as f64 * variance).recip()).collect()),
            warnings,
        })
    }

    /// Assigns one row of the batch. `covariance` has its K² values.
    pub fn assign(&self, batch: &Projection, row: usize, covariance: Option<ArrayView1<f64>>) -> Assignment {
        let none = || vec![0.0; self.groups.len()];
        if batch.variants[row] == 0 {
            return Assignment {
                nearest: None,
                is_assigned: false,
                is_outlier: false,
                probabilities: none(),
            };
        }
        let mut scores = batch.scores.row(row).to_owned();
        let rank = scores.len();
        let mut covariance =
            covariance.map(|flat| flat.to_shape((rank, rank)).expect("it has K² values").into_owned());
        let fid = batch.fids.as_ref().map_or("", |fids| fids.value(row));
        if let Some((fitted, inverse)) = &self.correction
            && fitted.find(fid, batch.ids.value(row)).is_none()
        {
            scores = inverse.dot(&scores);
            covariance = covariance.map(|covariance| transformed(inverse, &covariance));
        }
        let noise = covariance.and_then(|covariance| self.excess_noise(&covariance));
        let point = scores.slice(s![..self.components]);
        let fits: Vec<Fit> = self.groups.iter().map(|group| group.fit(point, noise.as_ref())).collect();
        let by_density =
            |&left: &usize, &right: &usize| fits[left].log_density.total_cmp(&fits[right].log_density);
        let best = (0..fits.len()).max_by(by_density).expect("there is a group");

        let (limit, is_described) = self.limits[best];
        let has_large_residual = batch.outliers.as_ref().is_some_and(|outliers| outliers.value(row));
        let is_outlier = fits[best].squared_distance > limit || has_large_residual && is_described;
        let probabilities = if is_outlier { none() } else { probabilities(&fits) };
        Assignment {
            nearest: Some((best, fits[best].squared_distance.sqrt())),
            is_assigned: !is_outlier && probabilities[best] >= self.min_probability,
            is_outlier,
            probabilities,
        }
    }

    /// The part of a person's covariance that people with complete genotypes do not have, if there is any.
    fn excess_noise(&self, covariance: &Array2<f64>) -> Option<Array2<f64>> {
        let leading = covariance.slice(s![..self.components, ..self.components]);
        let share = |(variance, usual): (&f64, &f64)| (1.0 - USUAL_NOISE * usual / variance).max(0.0).sqrt();
        let shares: Array1<f64> = leading.diag().iter().zip(self.usual_noise.as_ref()?).map(share).collect();
        (shares.sum() > 0.0).then(|| &leading * &shares * shares.view().insert_axis(Axis(1)))
    }
}

/// Tells how shrinkage was dealt with, unless both files were corrected for it.
fn scale_warning(reference: Scale, is_corrected: bool, corrects: bool) -> Option<Warning> {
    if corrects {
        let message = "the projection is not corrected for shrinkage, so people outside the fit were corrected here, as strangers. For relatives of fitted people, project with `--correct-shrinkage MODEL --relatives PAIRS`";
        return Some(Warning::note("shrinkage", message));
    }
    let message = "a projection is not corrected for shrinkage. If only one of the reference and the projected people were in the fit, the two are on different scales and labels may be wrong. Project with `--correct-shrinkage MODEL`";
    (reference == Scale::Unknown || !is_corrected).then(|| Warning::new("shrinkage", message))
}

fn stray_warning(reference: &Reference, groups: &[Group]) -> Option<Warning> {
    let mut names = Vec::new();
    for ((label, rows), group) in reference.groups.iter().zip(groups) {
        names.extend(
            group.strays.iter().map(|&index| format!("{:?} ({label})", reference.people.name(rows[index]))),
        );
    }
    let message = format!(
        "the groups were fitted without {} of the reference, far from the others of their label: {}. Check those labels",
        counted(names.len(), "person"),
        listed(&names, 5)
    );
    (!names.is_empty()).then(|| Warning::new("reference_outliers", message))
}
