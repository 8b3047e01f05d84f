//! What the models of independent entries share: their noise is known by its sum over each row.

use ndarray::{Array1, ArrayView1, Axis, Zip, s};

use super::{Fit, Spectrum, Statistics};
use crate::infer::LowRank;

/// The 99.5% quantile of the Tracy-Widom law, since noise may stand out at either end.
const TRACY_WIDOM: f64 = 2.4224;

/// A dilation has each singular value twice, as ±λ.
fn copies(statistics: &Statistics) -> f64 {
    if statistics.first_side.is_some() { 2.0 } else { 1.0 }
}

fn take_out(rest: &mut Array1<f64>, statistics: &Statistics, value: f64, vector: ArrayView1<f64>) {
    let square = copies(statistics) * value * value;
    rest.zip_mut_with(&vector, |rest, entry| *rest = (*rest - square * entry * entry).max(0.0));
}

/// tⱼ, the squared length of each row of M̂ − M̃.
pub fn row_totals(statistics: &Statistics, spectrum: Spectrum) -> Array1<f64> {
    let mut rest = statistics.diagonal.clone();
    for (&value, vector) in spectrum.values.iter().zip(spectrum.vectors.rows()) {
        take_out(&mut rest, statistics, value, vector);
    }
    rest
}

/// Returns the noise edge at each eigenpair. Noise whose rows all have the total variance t reaches 2√t.
/// Where they differ, an eigenvector v of noise reaches 2√(Σ vⱼ²tⱼ): past that, v would make the Bethe
/// Hessian r² − rM̂ + diag(t) negative, which only signal does. A flat edge would count every hub as a
/// component.
pub fn edges(statistics: &Statistics, spectrum: Spectrum) -> Vec<f64> {
    let mut rest = statistics.diagonal.clone();
    let dimension = statistics.dimension();
    let [searched, live] =
        [spectrum.space(statistics).dimension, statistics.live_dimension()].map(|size| size.max(1) as f64);
    let factor = (searched / live).sqrt() * (1.0 + TRACY_WIDOM / 2.0 * searched.powf(-2.0 / 3.0));
    // A matrix that is given without its diagonal has the noise shifted by the signal's diagonal.
    let mut absent = Array1::zeros(dimension);
    let edge = |(&value, vector): (&f64, ArrayView1<f64>)| {
        let weights = vector.pow2();
        let reach = |side: ndarray::Slice| {
            (weights.slice_axis(Axis(0), side).dot(&rest.slice_axis(Axis(0), side)) * copies(statistics))
                .sqrt()
        };
        let edge = match statistics.first_side {
            None => factor * 2.0 * reach((..).into()) + weights.dot(&absent).abs(),
            Some(side) => factor * (reach((..side).into()) + reach((side..).into())),
        };
        if value.abs() > edge {
            take_out(&mut rest, statistics, value, vector);
            absent.scaled_add(value, &weights);
        }
        edge
    };
    spectrum.values.iter().zip(spectrum.vectors.rows()).map(edge).collect()
}

/// The mean variance of an entry of M̂.
pub fn entry_variance(statistics: &Statistics, spectrum: Spectrum) -> f64 {
    row_totals(statistics, spectrum).sum() / (2.0 * statistics.places())
}

/// √(Σ uⱼ²vₖ²Sⱼₖ) with Sⱼₖ = tⱼtₖ / Σt.
pub fn coupling(statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64 {
    let totals = row_totals(statistics, spectrum);
    let local = spectrum.vectors.slice(s![index..index + 2, ..]).pow2().dot(&totals);
    (local.product() / totals.sum().max(f64::MIN_POSITIVE)).sqrt()
}

/// Builds the fitted matrix and its W. A row's noise also returns to it through its neighbours. That makes
/// an eigenvalue λ come out as λ̃ = λ + t/λ, while the error stays over λ, so W is scaled up by λ̃/λ.
pub fn low_rank(statistics: &Statistics, fit: Fit) -> LowRank {
    let Spectrum { values, vectors, .. } = fit.spectrum;
    let totals = vectors.pow2().dot(&row_totals(statistics, fit.spectrum));
    let inflation =
        |value: &f64, total: &f64| 2.0 / (1.0 + (1.0 - 4.0 * total / (value * value)).max(0.0).sqrt());
    let inflations = Zip::from(values).and(&totals).map_collect(inflation).insert_axis(Axis(1));
    let inverses = values.mapv(|value| if value == 0.0 { 0.0 } else { value.recip() }).insert_axis(Axis(1));
    let sensitivity =
        fit.sensitivity.map_or_else(|| &vectors * &inverses, |[sensitivity, _]| sensitivity) * inflations;
    LowRank {
        vectors: vectors.to_owned(),
        values: values.to_owned(),
        sensitivity,
        first_side: statistics.first_side,
    }
}
