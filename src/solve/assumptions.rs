//! Signs that a fit breaks what the components, and above all their regions, assume.

use crate::error::Warning;
use crate::kind::heterogeneous::residual_variances;
use crate::kind::{Spectrum, Statistics, law};
use crate::options::{Kind, Method, RankChoice};

/// Two equal eigenvalues are sampled 2·√χ²₂ couplings apart, which is less than this 99% of the time.
const TIE: f64 = 6.07;

/// Noise variances may differ by this factor, beyond sampling, before the regions are misleading.
const UNEQUAL: f64 = 2.0;

/// The most coordinates that count as a few. Half of a Gaussian vector lies on an eighth of them.
const FEW: usize = 10;

/// `known` holds the K components, and the next pair if there is one.
pub fn about(
    statistics: &Statistics,
    known: Spectrum,
    edges: &[f64],
    rank: usize,
    method: &Method,
) -> Vec<Warning> {
    let gap = no_gap(statistics, known, edges, rank, method).map(|message| Warning::new("no_gap", message));
    // Under unequal noise a search takes the noisy columns for components, which hides them.
    let before_those =
        (method.choice == RankChoice::Edge && rank > method.dimension / 4).then_some(method.dimension / 10);
    let noise = [rank]
        .into_iter()
        .chain(before_those)
        .find_map(|count| unequal_noise(statistics, known.first(count), method));
    let noise = noise.map(|message| Warning::new("unequal_noise", message));
    gap.into_iter().chain(noise).collect()
}

fn no_gap(
    statistics: &Statistics,
    known: Spectrum,
    edges: &[f64],
    rank: usize,
    method: &Method,
) -> Option<String> {
    // With every direction kept, or none, there is nothing to be mixed with.
    let last = rank.checked_sub(1).filter(|_| rank < statistics.live_dimension())?;
    let size = |index: usize| method.size(known.values[index]);
    if size(last) <= edges[last] && edges[last].is_finite() {
        return Some(format!(
            "component {rank} does not stand out of the noise, so another sample would give another one and its error bars mean little. Lower -k, or use -k auto"
        ));
    }
    let is_tied = known.values.len() > rank
        && size(last) - size(rank) < TIE * law(method.kind).coupling(statistics, known, last);
    is_tied.then(|| format!(
        "eigenvalues {rank} and {} differ by less than their sampling error, so another sample would mix those components and the error bars are too small. Choose -k at a gap",
        rank + 1
    ))
}

fn unequal_noise(statistics: &Statistics, fitted: Spectrum, method: &Method) -> Option<String> {
    let noise = law(method.kind).noise_variance(statistics, fitted);
    let rest = statistics.live_dimension().saturating_sub(fitted.values.len());
    // With few directions left over, the residual variances say little about the noise.
    if !matches!(method.kind, Kind::Spiked | Kind::Mixture)
        || rest < fitted.values.len().max(2)
        || noise <= 1e-10 * statistics.trace()
    {
        return None;
    }
    let variances = residual_variances(statistics, fitted, noise);
    let mut variances: Vec<f64> = variances
        .iter()
        .zip(&statistics.diagonal)
        .filter(|(_, total)| **total > 0.0)
        .map(|(rest, _)| *rest)
        .collect();
    variances.sort_by(f64::total_cmp);
    let tail = variances.len() / 20;
    let (low, high) = (variances[tail], variances[variances.len() - 1 - tail]);
    // Three standard errors of a variance, each way.
    let sampling = (6.0 * (2.0 / statistics.divisor).sqrt()).exp();
    (high > UNEQUAL * sampling * low).then(|| format!(
        "the noise variance runs from {low:.3e} to {high:.3e} across the columns, and this model takes it to be equal, so noisy columns weigh too much and error bars are off. Use --kind heterogeneous"
    ))
}

/// A component of which a few coordinates carry more than half.
pub struct Carriers {
    pub component: usize,
    /// Heaviest first.
    pub coordinates: Vec<usize>,
}

pub fn carriers(fitted: Spectrum, method: &Method) -> Vec<Carriers> {
    let few = if method.sparse_threshold.is_some() { 0 } else { FEW.min(method.dimension / 40) };
    let of = |(component, vector): (usize, ndarray::ArrayView1<f64>)| {
        // Only a coordinate with a fair part of the half can be one of the few.
        let heavy = vector
            .iter()
            .map(|entry| entry * entry)
            .enumerate()
            .filter(|(_, share)| *share > 0.2 / FEW as f64);
        let mut heavy: Vec<_> = heavy.collect();
        heavy.sort_by(|a, b| b.1.total_cmp(&a.1));
        let is_carried = heavy.iter().take(few).map(|(_, share)| share).sum::<f64>() > 0.5;
        let coordinates = heavy
            .iter()
            .take(FEW)
            .filter(|(_, share)| *share > heavy[0].1 / 10.0)
            .map(|(at, _)| *at)
            .collect();
        (is_carried && fitted.values[component] != 0.0).then_some(Carriers { component, coordinates })
    };
    fitted.vectors.rows().into_iter().enumerate().filter_map(of).collect()
}

impl Carriers {
    /// One warning for all, if there are any.
    pub fn warning(all: &[Self], genotypes: bool, name: impl Fn(usize) -> String) -> Option<Warning> {
        const SHOWN: usize = 12;
        let describe = |carriers: &Self| {
            let names: Vec<String> = carriers.coordinates.iter().map(|&at| name(at)).collect();
            format!("PC{} by {}", carriers.component + 1, names.join(", "))
        };
        let mut parts: Vec<String> = all.iter().take(SHOWN).map(describe).collect();
        parts.extend((all.len() > SHOWN).then(|| format!("and {} more", all.len() - SHOWN)));
        let remedy = match genotypes {
            true => {
                "These people are likely relatives or duplicates: fit on unrelated people, and project the rest"
            }
            false => "Check these for outliers, duplicates or a larger scale",
        };
        let message = format!(
            "a few rows of the model carry a component, so its error bars do not hold: {}. {remedy}",
            parts.join("; ")
        );
        (!all.is_empty()).then(|| Warning::new("localized_component", message))
    }
}
