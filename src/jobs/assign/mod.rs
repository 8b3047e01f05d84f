//! `fadi assign`: labels for projected people, from the groups of a labelled reference.

mod classifier;
mod reference;

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::classifier::Classifier;
use self::reference::Reference;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::AssignOptions;
use crate::output::TableWriter;
use crate::output::assignments::AssignmentWriter;
use crate::output::projection::{CovarianceReader, PeopleFile, ProjectionReader};
use crate::runtime::{allocator, on_threads};
use crate::storage::{Location, Storage, refuse_overwriting};
use crate::words::counted;

/// The people who are assigned at a time.
const PEOPLE_IN_STEP: usize = 256;

/// The outcome of an assignment. It is also what `--json` prints, and it is stored in the file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AssignmentSummary {
    /// The model that the scores belong to.
    pub model_id: String,
    /// Projected people: the rows of the output.
    pub samples: u64,
    /// People who got a label.
    pub assigned: u64,
    /// People without a label, among them the outliers.
    pub unassigned: u64,
    /// People whom no group fits.
    pub outliers: u64,
    /// The leading components that were used.
    pub components: usize,
    /// The groups, in the order of their labels.
    pub groups: Vec<LabelCounts>,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

/// The people who have one label.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LabelCounts {
    /// The label.
    pub label: String,
    /// People of the reference who have it.
    pub reference: u64,
    /// Projected people who got it.
    pub assigned: u64,
}

pub fn assign(
    reference_file: &Location,
    projection_file: &Location,
    label_file: &Location,
    output: &Location,
    options: &AssignOptions,
) -> Result<AssignmentSummary> {
    options.check()?;
    refuse_overwriting([reference_file, projection_file, label_file], output)?;
    let storage = &Storage::new(&options.limits)?;
    let file = PeopleFile::open(storage, reference_file)?;
    let mut projection = ProjectionReader::open(storage, projection_file)?;
    let header = projection.header.clone();
    if file.model_id() != header.model_id {
        let problem = format!(
            "this projection comes from another model than {reference_file}. Project the people by that model's weights"
        );
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(projection_file));
    }
    let rank = header.eigenvalues.len();
    let components = options.components.map_or(rank, |count| count.get());
    if components > rank {
        return Err(Error::usage(format!(
            "--components is {components}, and the model has {rank}. Lower it"
        )));
    }
    storage.check_writable(output)?;
    let (people, _) = file.size();
    // The classifier copies the scores by group, centres them, and looks people up by name.
    let held = file.held_bytes() + people * (16 * components + 48) + projection.bytes();
    let assigning = |groups: usize| {
        let samples = header.samples as usize;
        let row_bytes = 8 * groups + 64;
        let step = PEOPLE_IN_STEP * (3 * row_bytes + 24 * rank * rank);
        let writer = TableWriter::bytes(
            samples.saturating_mul(row_bytes).saturating_add(projection.name_bytes),
            output,
        );
        held + step
            + writer
            + CovarianceReader::bytes(header.samples, rank)
            + groups * 32 * components * components
    };
    let reference = Reference::read(storage, (file, reference_file), label_file, options, assigning)?;
    let (threads, _) = options.limits.spare(None, assigning(reference.groups.len()), 0)?;
    allocator::release();

    on_threads(threads, || {
        let classifier = Classifier::new(&reference, &header, components, options)
            .map_err(|error| error.in_file(label_file))?;
        let groups = reference.groups.iter().map(|(label, rows)| LabelCounts {
            label: label.clone(),
            reference: rows.len() as u64,
            assigned: 0,
        });
        let mut summary = AssignmentSummary {
            model_id: header.model_id.clone(),
            samples: header.samples,
            assigned: 0,
            unassigned: 0,
            outliers: 0,
            components,
            groups: groups.collect(),
            warnings: reference.warnings.iter().chain(&classifier.warnings).cloned().collect(),
        };
        let mut writer =
            AssignmentWriter::create(storage, output, reference.groups.keys().cloned().collect())?;
        let mut covariances = Covariances::open(storage, projection_file, rank)
            .map_err(|error| error.in_file(projection_file))?;
        while let Some(batch) = projection.next_batch()? {
            for first in (0..batch.scores.nrows()).step_by(PEOPLE_IN_STEP) {
                options.limits.cancel.check()?;
                let count = PEOPLE_IN_STEP.min(batch.scores.nrows() - first);
                let own = covariances.take(count).map_err(|error| error.in_file(projection_file))?;
                let assign =
                    |row| classifier.assign(&batch, first + row, own.as_ref().map(|own| own.row(row)));
                let rows: Vec<_> = (0..count).into_par_iter().map(assign).collect();
                for row in &rows {
                    summary.outliers += u64::from(row.is_outlier);
                    match row.nearest.filter(|_| row.is_assigned) {
                        Some((group, _)) => summary.groups[group].assigned += 1,
                        None => summary.unassigned += 1,
                    }
                }
                let fids = batch.fids.as_ref().map(|fids| fids.slice(first, count));
                writer.write(fids, batch.ids.slice(first, count), &rows)?;
            }
        }
        summary.assigned = summary.samples - summary.unassigned;
        if summary.outliers > 0 {
            let message = format!(
                "no group of the reference fits {}. They may be admixed, or of an ancestry that it lacks. The columns `outlier` and `nearest` show who, and what is closest",
                counted(summary.outliers, "person")
            );
            summary.warnings.push(Warning::note("outliers", message));
        }
        writer.commit(&summary)?;
        Ok(summary)
    })
}

/// A projection's covariances, in runs of the caller's length.
struct Covariances {
    reader: Option<CovarianceReader>,
    /// The rows that have been read and not yet taken.
    waiting: Array2<f64>,
}

impl Covariances {
    fn open(storage: &Storage, location: &Location, rank: usize) -> Result<Self> {
        Ok(Self {
            reader: CovarianceReader::open(storage, location, rank)?,
            waiting: Array2::zeros((0, rank * rank)),
        })
    }

    /// Returns `None` if the projection has no covariances.
    fn take(&mut self, count: usize) -> Result<Option<Array2<f64>>> {
        let Some(reader) = &mut self.reader else { return Ok(None) };
        while self.waiting.nrows() < count {
            let more = reader.next_batch()?.ok_or_else(|| Error::corrupt("some covariances are missing"))?;
            self.waiting = ndarray::concatenate![Axis(0), self.waiting, more];
        }
        let taken = self.waiting.slice(s![..count, ..]).to_owned();
        self.waiting.slice_collapse(s![count.., ..]);
        Ok(Some(taken))
    }
}
