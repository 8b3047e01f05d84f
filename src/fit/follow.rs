//! Following the previous model: its signs or its rotation, and the drift from it.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::drift::enforce;
use super::previous::Previous;
use crate::error::{ErrorCode, Result, Warning};
use crate::infer::Regions;
use crate::linalg::vectors::{combine, combine_in_place, orthonormalize};
use crate::options::RefitOptions;
use crate::output::{Drift, Model, Summary};
use crate::solve::{Solution, align};
use crate::source::Coordinates;

/// A component that has turned by more than this many degrees counts as mixed with others.
const MIXED: f64 = 30.0;

/// The number of leading components, out of `rank`, whose drift is measured.
fn watched(rank: usize, options: &RefitOptions) -> usize {
    options.drift_rank.map_or(rank, |most| most.get().min(rank))
}

/// The columns of `vectors` on one `side` of the shared `places`: 0 for the new fit, and 1 for the previous.
fn shared(vectors: ArrayView2<f64>, places: &[[usize; 2]], side: usize) -> Array2<f64> {
    Array2::from_shape_fn((vectors.nrows(), places.len()), |(row, at)| vectors[[row, places[at][side]]])
}

/// The total variance, tr Σ̂, of a fit of rows.
fn trace(summary: &Summary) -> Option<f64> {
    let share = summary.explained_variance_ratio.first().filter(|share| **share > 0.0)?;
    Some(summary.eigenvalues.first()? / share).filter(|_| !summary.kind.has_entries())
}

impl Previous {
    /// The first `count` eigenvectors, from this model's `components` over any coordinates.
    fn leading(&self, components: Array2<f64>, count: usize) -> Array2<f64> {
        match self.summary.rotation().filter(|_| count < components.nrows()) {
            Some(rotation) => combine(rotation.t().slice(s![..count, ..]), components.view()),
            None => components.slice_move(s![..count, ..]),
        }
    }

    /// An orthonormal basis, over the `solution`'s coordinates, for the previous components whose variance is
    /// watched. Returns `None` if there is nothing to compare.
    pub fn watched_span(
        &self,
        coordinates: &Coordinates,
        solution: &Solution,
        options: &RefitOptions,
    ) -> Result<Option<Array2<f64>>> {
        let Ok(previous) = self.model() else { return Ok(None) };
        let dimension = solution.method.dimension;
        let places = Self::places(previous, coordinates, dimension, solution.method.first_side);
        let count = watched(previous.components.nrows().min(solution.eigenvalues.len()), options);
        if places.is_empty() || count == 0 {
            return Ok(None);
        }
        let mut components = Array2::zeros((previous.components.nrows(), dimension));
        for &[new, old] in &places {
            components.column_mut(new).assign(&previous.components.column(old));
        }
        let span = orthonormalize(self.leading(components, count), Array2::zeros((0, dimension)).view())?;
        // A direction that lies wholly in coordinates which are gone holds no variance, and still counts.
        let mut padded = Array2::zeros((count, dimension));
        padded.slice_mut(s![..span.nrows(), ..]).assign(&span);
        Ok(Some(padded))
    }

    /// Turns the components and their covariances to follow this model, and reports the drift. Fails
    /// as `Drifted` past a limit.
    pub fn align(
        &self,
        model: &mut Model,
        regions: Option<&mut Regions>,
        summary: &mut Summary,
        variance_loss: Option<f64>,
        options: &RefitOptions,
    ) -> Result<()> {
        let previous = match self.model() {
            // Without the previous model, nothing shows that the drift is within its limit.
            Err(damage) if damage.code() == ErrorCode::CorruptFile && !options.limits_drift() => {
                let message = format!(
                    "the previous model, {}, is damaged, so the signs do not follow it. Fit again with --align-to and a sound copy",
                    self.location
                );
                summary.warnings.push(Warning::new("not_aligned", message));
                return Ok(());
            }
            previous => previous?,
        };
        let before = &self.summary;
        let mut drift =
            Drift { previous_model_id: before.model_id.clone(), largest_angle: 90.0, ..Drift::default() };
        let places = Self::places(previous, &model.coordinates, summary.dimension, model.first_side);
        if places.is_empty() {
            if self.is_named {
                return Err(self.unrelated());
            }
            enforce(
                &drift,
                "have no feature, sample or node in common with the previous ones",
                &self.location,
                options,
            )?;
            let message = format!(
                "the previous model, {}, has other features, samples or nodes, so the signs do not follow it. Train what uses the scores again",
                self.location
            );
            summary.warnings.push(Warning::new("not_aligned", message));
            return Ok(());
        }
        let mut new = shared(model.components.view(), &places, 0);
        let old = shared(previous.components.view(), &places, 1);
        let turn = match options.rotate {
            true => align::rotation(new.view(), old.view())?,
            false => align::signs(new.view(), old.view()),
        };
        let [new_rank, old_rank] = [summary.rank, before.rank].map(|rank| watched(rank, options));
        // A rotation keeps the span of all components, but not that of the leading ones.
        let leading = (new_rank < summary.rank).then(|| new.slice(s![..new_rank, ..]).to_owned());
        if summary.rank > 0 {
            combine_in_place(turn.view(), new.view_mut());
            combine_in_place(turn.view(), model.components.view_mut());
        }
        drift.component_angles = align::component_angles(new.view(), old.view());
        let old_count = old_rank.min(old.nrows());
        drift.principal_angles =
            align::principal_angles(leading.unwrap_or(new), self.leading(old, old_count))?;
        let moved = if new_rank == old_rank {
            drift.largest_angle = drift.principal_angles.first().copied().unwrap_or(0.0);
            format!("are up to {:.3}° from the previous ones", drift.largest_angle)
        } else {
            format!("number {}, against {} before", summary.rank, before.rank)
        };
        let change = |(new, old): (&f64, &f64)| (*old != 0.0).then(|| (new - old) / old.abs());
        drift.eigenvalue_changes = summary.eigenvalues.iter().zip(&before.eigenvalues).map(change).collect();
        drift.variance_loss = variance_loss;
        drift.mean_shift =
            mean_distance(model, previous, &places).zip(trace(before)).map(|(way, all)| way / all.sqrt());
        drift.variance_ratio = trace(summary).zip(trace(before)).map(|(new, old)| new / old);
        enforce(&drift, &moved, &self.location, options)?;

        summary.warnings.extend(mixed_components(&drift, new_rank, options));
        drift.rotation = options.rotate.then(|| turn.axis_iter(Axis(0)).map(|row| row.to_vec()).collect());
        summary.drift = Some(drift);
        summary.model_id = model.id();
        if let Some(regions) = regions {
            regions.turn(turn);
        }
        Ok(())
    }
}

/// The distance between two models' means, in the units of the `previous` one. A fit that was not centred has
/// a mean of zeros, and then there is no distance.
fn mean_distance(model: &Model, previous: &Model, places: &[[usize; 2]]) -> Option<f64> {
    let [mean, _] = model.standardization.as_ref()?;
    let [before, scale] = previous.standardization.as_ref()?;
    let is_centred = [mean, before].iter().any(|mean| mean.iter().any(|&value| value != 0.0));
    let square = |&[new, old]: &[usize; 2]| ((mean[new] - before[old]) / scale[old]).powi(2);
    is_centred.then(|| places.iter().map(square).sum::<f64>().sqrt())
}

/// Points out the first of the `watched` components that has turned although their span has held.
fn mixed_components(drift: &Drift, watched: usize, options: &RefitOptions) -> Option<Warning> {
    let angles = &drift.component_angles;
    let index = angles
        .iter()
        .take(watched)
        .position(|&angle| angle > MIXED)
        .filter(|_| drift.largest_angle < MIXED)?;
    let message = format!(
        "PC{} is {:.0}° from the previous one although the span has held: components with close eigenvalues have mixed. --rotate keeps them in place",
        index + 1,
        angles[index]
    );
    // These limits say that the span and the mean matter to the user, and not each component.
    let is_expected = options.max_variance_loss.is_some() || options.max_mean_shift.is_some();
    Some(if is_expected {
        Warning::note("components_mixed", message)
    } else {
        Warning::new("components_mixed", message)
    })
}
