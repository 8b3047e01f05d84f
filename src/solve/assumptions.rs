//! Signs that a fit breaks what the components, and above all their regions, assume.

use super::gaps::{Gaps, NoGap};
use crate::error::Warning;
use crate::kind::heterogeneous::residual_variances;
use crate::kind::{Spectrum, Statistics, law};
use crate::options::{Kind, Method, RankChoice};
use crate::words::{counted, listed, plural};

/// Noise variances may differ by this factor, beyond sampling, before the regions are misleading.
const UNEQUAL: f64 = 2.0;

/// The most coordinates that count as a few. Half of a Gaussian vector lies on an eighth of them.
const FEW: usize = 10;

pub fn about(gaps: &Gaps, rank: usize) -> Vec<Warning> {
    let Gaps { statistics, method, spectrum, .. } = *gaps;
    let gap = no_gap(gaps, rank).map(|message| warning_if(method.inference, "no_gap", message));
    // A rank search takes noisy columns for components, which hides the unequal noise.
    let seeks_edge = method.choice == RankChoice::Edge;
    let before_those = (seeks_edge && rank > method.dimension / 4).then_some(method.dimension / 10);
    let noise = [rank]
        .into_iter()
        .chain(before_those)
        .find_map(|count| unequal_noise(statistics, spectrum.first(count), method));
    let bears_on_result = method.inference || seeks_edge && !method.genotypes;
    let noise = noise.map(|message| warning_if(bears_on_result, "unequal_noise", message));
    gap.into_iter().chain(noise).collect()
}

/// A broken assumption is only a note unless it bears on something that was asked for.
fn warning_if(bears_on_result: bool, code: &str, message: String) -> Warning {
    if bears_on_result { Warning::new(code, message) } else { Warning::note(code, message) }
}

fn no_gap(gaps: &Gaps, rank: usize) -> Option<String> {
    let finding = match gaps.fault(rank)? {
        NoGap::InNoise => format!(
            "component {rank} does not stand out of the noise, so other data from the same source would give a different one"
        ),
        NoGap::NearNoise => format!(
            "component {rank} is above the noise edge, but data of this size cannot rule out that it is noise, so other data from the same source may give a different one"
        ),
        NoGap::Tied => format!(
            "eigenvalues {rank} and {} differ by less than their sampling error, so other data from the same source would mix those components",
            rank + 1
        ),
    };
    let nearest: Vec<String> = gaps.nearest(rank).iter().map(|rank| format!("-k {rank}")).collect();
    let advice = match nearest.is_empty() {
        true => "this fit shows none".to_owned(),
        false => format!("the nearest that this fit shows is at {}", nearest.join(" or ")),
    };
    let subject = if gaps.method.inference { "Error bars" } else { "Components that hold for other data" };
    Some(format!(
        "{finding}. The fit still describes these data. {subject} need a gap after the last eigenvalue, and {advice}"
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
    let low = variances[tail];
    let high = variances[variances.len() - 1 - tail];
    // Three standard errors of a variance, each way.
    let sampling = (6.0 * (2.0 / statistics.freedom()).sqrt()).exp();
    let affected = match method.choice {
        RankChoice::Edge => "error bars and -k auto assume",
        _ => "error bars assume",
    };
    (high > UNEQUAL * sampling * low).then(|| format!(
        "the noise variance runs from {low:.3e} to {high:.3e} across the features, and {affected} that it is equal. The components are still those of ordinary PCA. Use --kind heterogeneous only if the features measure a few shared factors, each with noise of its own"
    ))
}

/// A component of which a few coordinates carry more than half.
pub struct Carriers {
    pub component: usize,
    /// The coordinates that dominate the component, heaviest first.
    pub coordinates: Vec<usize>,
    kind: Kind,
    /// Whether error bars were asked for.
    inference: bool,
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
        let carriers = Carriers { component, coordinates, kind: method.kind, inference: method.inference };
        (is_carried && fitted.values[component] != 0.0).then_some(carriers)
    };
    fitted.vectors.rows().into_iter().enumerate().filter_map(of).collect()
}

impl Carriers {
    /// How the warning ends for genotypes.
    pub const ON_RELATIVES: &str =
        "These people are likely relatives or duplicates. Fit on unrelated people, and project the rest";

    /// Returns one warning that covers all such components, if there are any.
    pub fn warning(all: &[Self], genotypes: bool, name: impl Fn(usize) -> String) -> Option<Warning> {
        const SHOWN: usize = 2;
        let &Self { kind, inference, .. } = all.first()?;
        let noun = kind.coordinate_noun(genotypes);
        let describe = |carriers: &Self| {
            let names: Vec<String> = carriers.coordinates.iter().map(|&at| name(at)).collect();
            let component = carriers.component + 1;
            format!("PC{component} is dominated by {}: {}", counted(names.len(), noun), names.join(", "))
        };
        let mut parts: Vec<String> = all.iter().take(SHOWN).map(describe).collect();
        if all.len() > SHOWN {
            let others = all[SHOWN..].iter().map(|carriers| format!("PC{}", carriers.component + 1));
            parts.push(format!("a few {} also dominate {}", plural(noun), listed(others, 3)));
        }
        let advice = match genotypes {
            true => Self::ON_RELATIVES,
            false => "The fit still describes these data, but error bars do not hold for such a component",
        };
        let message = format!("{}. {advice}", parts.join("; "));
        Some(warning_if(genotypes || inference, "localized_component", message))
    }
}
