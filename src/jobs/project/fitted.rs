//! Which of the projected people were in the fit, by the file of `--correct-shrinkage`.

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::Model;
use crate::output::projection::PeopleFile;
use crate::output::weights::{WeightsHeader, cohort_fingerprint};
use crate::source::{Coordinates, SampleIndex};
use crate::storage::Location;
use crate::words::counted;

/// Finds people by name, among people who may or may not have families.
pub struct Directory<'a> {
    index: Option<SampleIndex<'a>>,
    has_families: bool,
}

/// A VCF has no families, and gives everyone the FID 0.
fn is_family(fid: &str) -> bool {
    !matches!(fid, "" | "0")
}

impl<'a> Directory<'a> {
    pub fn new(people: &'a Coordinates) -> Self {
        Self {
            index: SampleIndex::new(people),
            has_families: people.fids.iter().flatten().flatten().any(is_family),
        }
    }

    /// Finds a person by FID and IID. If either side has no family, the IID or `FID_IID` decides.
    pub fn find(&self, fid: &str, id: &str) -> Option<usize> {
        let index = self.index.as_ref()?;
        let exact = index.find(Some(fid), id).next();
        match (self.has_families, is_family(fid)) {
            (true, true) => exact,
            (false, true) => {
                index.find(None, id).next().or_else(|| index.find(None, &format!("{fid}_{id}")).next())
            }
            (_, false) => {
                exact.or_else(|| index.find(None, id).next()).or_else(|| index.find_joined(id).next())
            }
        }
    }
}

/// The people of the fit.
pub struct FittedPeople {
    /// Their names and scores. Weights hold neither.
    pub model: Option<Model>,
    pub location: Location,
}

impl FittedPeople {
    pub fn read(file: PeopleFile, location: Location, weights: &WeightsHeader) -> Result<Self> {
        let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem).in_file(&location);
        if file.model_id() != weights.model_id {
            return Err(mismatch(format!(
                "this is the model {}, and the weights belong to {}. Give the model that was written with them",
                file.model_id(),
                weights.model_id
            )));
        }
        let model = match file {
            PeopleFile::Model(file) => Some(file.read()?.0),
            PeopleFile::Projection(reader) => Some(
                reader
                    .into_model(|batch, row| batch.in_fit.as_ref().is_none_or(|in_fit| in_fit.value(row)))?,
            ),
            PeopleFile::Weights(_) => None,
        };
        let shape = model.as_ref().map_or((weights.rank(), 0), |model| model.components.dim());
        if shape.0 != weights.rank() || shape.1 as u64 > weights.samples {
            return Err(mismatch(format!(
                "this projection has {}, and the fit had {}. Give --correct-shrinkage the model, or a projection of only the fitted people",
                counted(shape.1, "person"),
                weights.samples
            )));
        }
        Ok(Self { model, location })
    }

    /// Returns whether each of `everyone` was in the fit, and a warning if some may have been missed. They are
    /// the people of the `cohorts`, each of which comes with its size.
    pub fn find(
        &self,
        everyone: &Coordinates,
        cohorts: &[(&Coordinates, usize)],
        weights: &WeightsHeader,
    ) -> (Vec<bool>, Option<Warning>) {
        match &self.model {
            Some(model) => by_name(&model.coordinates, everyone),
            None => by_cohort(cohorts, weights),
        }
    }
}

fn by_name(fitted: &Coordinates, people: &Coordinates) -> (Vec<bool>, Option<Warning>) {
    let count = people.count().unwrap_or(0);
    let Directory { index: Some(index), has_families } = Directory::new(fitted) else {
        return (vec![false; count], None);
    };
    let directory = Directory::new(people);
    let by_family = has_families && directory.has_families;
    let is_fitted = |person| {
        let (fid, id) = people.key(person);
        index.find(fid.filter(|_| by_family), id).next().is_some()
            || !by_family && index.find_joined(id).next().is_some()
    };
    let mut in_fit: Vec<bool> = (0..count).map(is_fitted).collect();
    if let Some(index) = directory.index.filter(|_| !by_family) {
        let ids = fitted.ids.iter().flatten().flatten();
        ids.flat_map(|id| index.find_joined(id)).for_each(|person| in_fit[person] = true);
    }
    // With a wrong FID, a fitted person is taken for a new one and scaled up.
    let is_namesake =
        |&person: &usize| !in_fit[person] && index.find(None, people.key(person).1).next().is_some();
    let namesakes: Vec<usize> = (0..count).filter(is_namesake).collect();
    let mostly = 2 * namesakes.len() > in_fit.iter().filter(|&&in_fit| in_fit).count();
    let warning = namesakes.first().filter(|_| mostly).map(|&person| {
        let message = format!(
            "the IID of someone in the fit comes with another FID for {}, starting with {:?}. Such people were corrected as new. Check the FIDs",
            counted(namesakes.len(), "person"),
            people.joined_name(person)
        );
        Warning::new("unknown_ids", message)
    });
    (in_fit, warning)
}

/// Weights name nobody, but they recognise a whole cohort that the fit read.
fn by_cohort(cohorts: &[(&Coordinates, usize)], weights: &WeightsHeader) -> (Vec<bool>, Option<Warning>) {
    let is_fitted = |people| cohort_fingerprint(people).is_some_and(|own| weights.cohorts.contains(&own));
    let in_fit: Vec<bool> =
        cohorts.iter().flat_map(|&(people, count)| std::iter::repeat_n(is_fitted(people), count)).collect();
    let found = in_fit.iter().filter(|&&in_fit| in_fit).count();
    let message = format!(
        "weights name nobody, so only whole cohorts that a fit under --split samples read are recognised: {found} of the fit's {} people. All others were corrected as new. If some of them were fitted, give --correct-shrinkage the model, or a projection of the fitted people",
        weights.samples
    );
    let may_have_missed = (found as u64) < weights.samples && found < in_fit.len();
    (in_fit, may_have_missed.then(|| Warning::new("fitted_not_recognised", message)))
}
