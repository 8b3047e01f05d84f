//! The rows of a projection as they are written, and what is to be said about the people in them.

use ndarray::Array2;

use super::outsiders::Correction;
use crate::error::{Result, Warning};
use crate::infer::projection::Placement;
use crate::output::projection::{Projection, ProjectionWriter};
use crate::source::Coordinates;

/// The number of people of some kind, and the first of them.
#[derive(Default)]
pub struct Tally {
    pub count: usize,
    first: Option<usize>,
}

impl Tally {
    fn add(&mut self, person: usize, is_one: bool) {
        self.count += usize::from(is_one);
        self.first = self.first.or(is_one.then_some(person));
    }
}

pub struct Rows<'a> {
    pub writer: ProjectionWriter<'a>,
    pub correction: Option<Correction>,
    pub outliers: Tally,
    pub pseudo_haploid: Tally,
    uncalled: Tally,
    few_calls: Tally,
    everyone: &'a Coordinates,
    has_covariance: bool,
    written: usize,
}

impl<'a> Rows<'a> {
    pub fn new(
        writer: ProjectionWriter<'a>,
        everyone: &'a Coordinates,
        correction: Option<Correction>,
        has_covariance: bool,
    ) -> Self {
        let [outliers, pseudo_haploid, uncalled, few_calls] = Default::default();
        Self {
            writer,
            correction,
            outliers,
            pseudo_haploid,
            uncalled,
            few_calls,
            everyone,
            has_covariance,
            written: 0,
        }
    }

    /// The number of people who have been written.
    pub fn count(&self) -> usize {
        self.written
    }

    /// Writes the next people, of whom there must be at least one.
    pub fn write(&mut self, people: &[Placement], variants_used: u64) -> Result<()> {
        let rows = self.written..self.written + people.len();
        self.written = rows.end;
        for (row, person) in rows.clone().zip(people) {
            self.outliers.add(row, person.is_outlier);
            self.pseudo_haploid.add(row, person.is_pseudo_haploid);
            self.uncalled.add(row, person.calls == 0);
            self.few_calls.add(row, (1..variants_used as i64 / 10).contains(&person.calls));
        }
        let rank = people[0].scores.len();
        let correction = self.correction.as_ref();
        let relatives = correction.and_then(|correction| correction.relatives.as_ref());
        let flags = |flag: fn(&Placement) -> bool| Some(Vec::from_iter(people.iter().map(flag)).into());
        let Coordinates { ids, fids } = self.everyone;
        let projection = Projection {
            fids: fids.as_ref().map(|fids| fids.slice(rows.start, rows.len())),
            ids: ids.as_ref().expect("everyone has been given an id").slice(rows.start, rows.len()),
            scores: Array2::from_shape_fn((people.len(), rank), |(row, component)| {
                people[row].scores[component]
            }),
            variants: people.iter().map(|person| person.calls).collect(),
            in_fit: correction.map(|correction| correction.in_fit[rows.clone()].to_vec().into()),
            relatives: relatives.map(|relatives| {
                rows.clone().map(|row| relatives.of(row).map_or(0, |(count, _)| *count)).collect()
            }),
            residuals: Some(people.iter().map(|person| person.residual).collect()),
            outliers: flags(|person| person.is_outlier),
            pseudo_haploid: flags(|person| person.is_pseudo_haploid),
        };
        let covariances = self.has_covariance.then(|| {
            let values = people.iter().flat_map(|person| &person.covariance).copied().collect();
            Array2::from_shape_vec((people.len(), rank * rank), values).expect("each has K² values")
        });
        self.writer.write(projection, covariances)
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let describe = |tally: &Tally, what: &str| {
            let name = self.everyone.joined_name(tally.first?);
            Some(match tally.count {
                1 => format!("{name:?} has {what}"),
                count => format!("{count} people, such as {name:?}, have {what}"),
            })
        };
        let warnings = [
            (
                "uncalled_samples",
                &self.uncalled,
                "no call at any variant of the weights, and so the scores 0. The column `variants` counts each person's calls",
            ),
            (
                "few_calls",
                &self.few_calls,
                "calls at under a tenth of the variants, so the scores are noisy. The column `variants` counts each person's calls",
            ),
            (
                "outliers",
                &self.outliers,
                "genotypes that the components do not describe. The fit may lack that ancestry, and the scores then mislead; inbreeding and wrong calls look the same. The columns `outlier` and `residual` show who",
            ),
        ];
        let haploid = "almost no heterozygous call, as with pseudo-haploid calls from low coverage or in inbred lines. The covariance and the residual allow for it. The column `pseudo_haploid` shows who";
        let note =
            describe(&self.pseudo_haploid, haploid).map(|message| Warning::note("pseudo_haploid", message));
        let warnings = warnings.map(|(code, tally, what)| Some(Warning::new(code, describe(tally, what)?)));
        warnings.into_iter().flatten().chain(note)
    }
}
