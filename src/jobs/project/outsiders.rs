//! People who were not in the fit lie nearer the origin: the warning, and the correction.

use ndarray::{Array2, ArrayView1};

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::weights::WeightsHeader;
use crate::output::{ModelFile, component_name};
use crate::source::{Coordinates, SampleIndex};
use crate::storage::{Location, Storage};

/// Shrinkage by more than 5% is worth a warning.
const NOTABLE: f64 = 0.95;

/// Below this factor the noise is over a third of a component, and neighbouring components mix.
const WEAK: f64 = 2.0 / 3.0;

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

/// Returns whether the model names each of the `people`, and a warning if FIDs seem to be wrong.
pub fn in_fit(
    storage: &Storage,
    model_file: &Location,
    weights: &WeightsHeader,
    people: &Coordinates,
) -> Result<(Vec<bool>, Option<Warning>)> {
    let file = ModelFile::open(storage, model_file)?;
    let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem).in_file(model_file);
    if file.header.model_id != weights.model_id {
        return Err(mismatch(format!(
            "this is the model {}, and the weights belong to {}. Give the model that was written with them",
            file.header.model_id, weights.model_id
        )));
    }
    let (model, _) = file.read()?;
    let (Some(fitted), Some(count)) = (SampleIndex::new(&model.coordinates), people.count()) else {
        let problem = "--correct-shrinkage needs sample ids in the fit and in the input, and a plain list column has none. Use a .bed or converted genotypes";
        return Err(mismatch(problem.to_owned()));
    };
    // A VCF has no families, and gives everyone the FID 0.
    let has_families = |samples: &Coordinates| samples.fids.iter().flatten().any(|fid| fid != Some("0"));
    let by_family = has_families(people) && has_families(&model.coordinates);
    let is_fitted = |person| {
        let (fid, id) = people.key(person);
        fitted.find(fid.filter(|_| by_family), id).next().is_some()
            || !by_family && fitted.find_joined(id).next().is_some()
    };
    let mut in_fit: Vec<bool> = (0..count).map(is_fitted).collect();
    if let Some(index) = SampleIndex::new(people).filter(|_| !by_family) {
        let ids = model.coordinates.ids.iter().flatten().flatten();
        ids.flat_map(|id| index.find_joined(id)).for_each(|person| in_fit[person] = true);
    }
    // With a wrong FID, a fitted person is taken for a new one and scaled up.
    let is_namesake =
        |&person: &usize| !in_fit[person] && fitted.find(None, people.key(person).1).next().is_some();
    let namesakes: Vec<usize> = (0..count).filter(is_namesake).collect();
    let mostly = 2 * namesakes.len() > in_fit.iter().filter(|&&in_fit| in_fit).count();
    let warning = namesakes.first().filter(|_| mostly).map(|&person| {
        let message = format!(
            "{} people, such as {:?}, have the IID of someone in the fit but another FID, and were corrected as new. Check the FIDs",
            namesakes.len(),
            people.name(person)
        );
        Warning::new("unknown_ids", message)
    });
    Ok((in_fit, warning))
}

/// Divides the scores of people outside the fit by the shrinkage, and warns of components on which that
/// correction may fall short.
pub fn correct(scores: &mut Array2<f64>, in_fit: &[bool], weights: &WeightsHeader) -> Option<Warning> {
    for (mut scores, _) in scores.rows_mut().into_iter().zip(in_fit).filter(|(_, in_fit)| !**in_fit) {
        scores /= &ArrayView1::from(&weights.shrinkage);
    }
    let first =
        weights.shrinkage.iter().position(|&factor| factor < WEAK).filter(|_| in_fit.contains(&false))?;
    let message = format!(
        "from {} on, over a third of each component is the fit's own noise, and people outside the fit may lie nearer the origin even after the correction. Compare the two groups on earlier components, or fit on more people",
        component_name(first)
    );
    Some(Warning::new("weak_correction", message))
}
