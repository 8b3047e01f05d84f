//! The labelled people of a model or a projection.

use std::collections::BTreeMap;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::jobs::labels::columns::Headings;
use crate::jobs::labels::{Labels, MOST_GROUPS};
use crate::options::{AssignOptions, Missing};
use crate::output::Model;
use crate::output::projection::PeopleFile;
use crate::storage::{Location, Storage};
use crate::words::listed;

/// With fewer people than this, a group's spread is mostly borrowed from the others.
const FEWEST_MEMBERS: usize = 10;

/// The sum of the squared scores of exactly the fitted people is 1 on each component, to within this.
const UNIT_TOLERANCE: f64 = 0.03;

pub struct Reference {
    /// Everyone in the file, with scores on the scale of a projection.
    pub people: Model,
    /// The rows that have each label.
    pub groups: BTreeMap<String, Vec<usize>>,
    pub scale: Scale,
    /// Whether the projection marks each person as an outlier. It is empty for a model.
    pub outliers: Vec<bool>,
    pub warnings: Vec<Warning>,
}

/// How the people of the reference are shrunk towards the origin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// They are the people of the fit.
    Fitted,
    /// Those outside the fit have been corrected.
    Corrected,
    /// They are projected without a correction, and nothing tells who was in the fit.
    Unknown,
}

impl Reference {
    /// `assigning` gives the memory that the job takes afterwards, for a number of groups.
    pub fn read(
        storage: &Storage,
        (file, location): (PeopleFile, &Location),
        label_file: &Location,
        options: &AssignOptions,
        assigning: impl Fn(usize) -> usize,
    ) -> Result<Self> {
        let held = file.reading_bytes();
        let headings = Headings {
            labels: options.label_column.as_slice(),
            id: options.label_id_column.as_ref(),
            may_lack: false,
        };
        let read_labels = |people| -> Result<Labels> {
            let labels = Labels::read(storage, label_file, people, headings, (&options.limits, held));
            let labels = labels.map_err(|error| error.in_file(label_file))?;
            options.limits.require(held.saturating_add(labels.bytes).max(assigning(labels.group_count())))?;
            Ok(labels)
        };
        // The cap that a refusal names must have room for the labels too.
        options
            .limits
            .require(held.max(assigning(0)))
            .or_else(|refusal| read_labels(None).and(Err(refusal)))?;
        let mut outliers = Vec::new();
        let (people, scale) = match file {
            PeopleFile::Model(file) => {
                let (mut model, header) = file.read()?;
                // A missing call that was taken for the mean drew a row inward, and a projection makes up for those.
                let call_rate =
                    header.summary.call_rate.filter(|_| header.input.missing != Some(Missing::Model));
                model.components /= call_rate.unwrap_or(1.0);
                (model, Scale::Fitted)
            }
            PeopleFile::Projection(reader) => {
                let is_corrected = reader.header.shrinkage_corrected.is_some();
                let people = reader.into_model(|batch, row| {
                    let has_calls = batch.variants[row] > 0;
                    outliers
                        .extend(has_calls.then(|| batch.outliers.as_ref().is_some_and(|all| all.value(row))));
                    has_calls
                })?;
                let is_unit =
                    |scores: ndarray::ArrayView1<f64>| (scores.dot(&scores) - 1.0).abs() < UNIT_TOLERANCE;
                let scale = match is_corrected {
                    true => Scale::Corrected,
                    false if people.components.rows().into_iter().all(is_unit) => Scale::Fitted,
                    false => Scale::Unknown,
                };
                (people, scale)
            }
            PeopleFile::Weights(_) => {
                let problem = "weights have no people. Project the labelled people by them, and give that projection as the reference";
                return Err(Error::new(ErrorCode::Mismatch, problem).in_file(location));
            }
        };
        let labels = read_labels(Some(&people.coordinates))?;
        let groups = group(&people, &labels).map_err(|error| error.in_file(label_file))?;
        let small = groups.iter().filter(|(_, rows)| rows.len() < FEWEST_MEMBERS);
        let small: Vec<String> = small.map(|(label, _)| format!("{label:?}")).collect();
        let warning = (!small.is_empty()).then(|| {
            let message = format!(
                "fewer than {FEWEST_MEMBERS} people of the reference have the label {}. Such a group's spread is mostly taken from the others, and it may claim people who are far from it. Merge it with another, or leave it out",
                listed(&small, 5)
            );
            Warning::new("small_groups", message)
        });
        Ok(Self { people, groups, scale, outliers, warnings: Vec::from_iter(warning) })
    }
}

fn group(people: &Model, labels: &Labels) -> Result<BTreeMap<String, Vec<usize>>> {
    let refuse = |problem: String| Err(Error::new(ErrorCode::Mismatch, problem));
    if labels.names.len() > 1 {
        return Err(Error::usage("--label-column names several columns. Give one"));
    }
    let mut groups = BTreeMap::<String, Vec<usize>>::new();
    for row in 0..people.components.ncols() {
        let (fid, id) = people.coordinates.key(row);
        let number = row.to_string();
        let id = if people.coordinates.ids.is_some() { id } else { &number };
        let label = labels.find(fid, id)?.map(|cells| cells[0].trim());
        if let Some(label) =
            label.filter(|label| !matches!(*label, "" | "." | "-9" | "NA" | "N/A" | "NaN" | "nan"))
        {
            groups.entry(label.to_owned()).or_default().push(row);
        }
    }
    match groups.len() {
        0 if people.components.ncols() == 0 => {
            refuse("the reference has nobody to label. Check it".to_owned())
        }
        0 => refuse(format!(
            "it labels nobody in the reference: its ids, in {:?}, start with {:?}, and the reference with {:?}. Name the ids with --label-id-column, and check any FIDs",
            labels.id_name,
            labels.first_id(),
            people.name(0)
        )),
        1..=MOST_GROUPS => Ok(groups),
        count => refuse(format!(
            "the column {:?} has {count} different labels, and the limit is {MOST_GROUPS}. Name the groups with --label-column",
            labels.names[0]
        )),
    }
}
