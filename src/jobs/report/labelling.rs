//! Which table of labels applies to which points, and which points are left without a label.

use std::collections::HashSet;

use super::ReportOptions;
use super::inputs::Inputs;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::jobs::labels::Labels;
use crate::jobs::labels::columns::Headings;
use crate::options::Limits;
use crate::output::report::{Floats, Origin, Points};
use crate::output::result_file::Content;
use crate::source::Coordinates;
use crate::storage::{Location, Storage};
use crate::words::{agree, counted, grouped};

/// The colouring that the output of `fadi assign` gives. `page/scatter.js` knows it by this name.
const ASSIGNED: &str = "assigned label";

/// A count of points for a warning, with the ids of the first few.
#[derive(Default)]
pub struct Examples {
    pub count: u64,
    ids: Vec<String>,
}

impl Examples {
    const MOST_NAMED: usize = 5;

    pub fn add(&mut self, id: &str) {
        self.count += 1;
        if self.ids.len() < Self::MOST_NAMED {
            self.ids.push(format!("{id:?}"));
        }
    }

    pub fn names(&self) -> String {
        match self.count - self.ids.len() as u64 {
            0 => self.ids.join(", "),
            more => format!("{} and {} more", self.ids.join(", "), grouped(more)),
        }
    }
}

struct Table {
    labels: Labels,
    /// The place of the only file whose points it labels.
    only_for: Option<usize>,
    is_assignment: bool,
    has_matched: bool,
    /// The first id of the last file that it was held against, with that file's place.
    example: Option<(usize, String)>,
}

#[derive(Default)]
struct Tally {
    labelled: u64,
    unlabelled: Examples,
}

#[derive(Default)]
pub struct Labelling {
    tables: Vec<Table>,
    /// One for each [`Origin`].
    tallies: [Tally; 3],
    /// Whether the model's points have no names, beside scores, whose ids their numbers are not.
    skips_model: bool,
}

impl Labelling {
    /// Reads the `files` of `--labels` and the assignments. `held` is the memory that the rest of the job takes.
    /// `people` are the model's, or `None` if the model did not fit in the memory cap.
    pub fn read(
        storage: &Storage,
        (files, inputs): (&[(Location, Option<usize>)], &Inputs),
        people: Option<&Coordinates>,
        options: &ReportOptions,
        (limits, mut held): (&Limits, usize),
    ) -> Result<Self> {
        let asked = Headings {
            labels: &options.label_column,
            id: options.label_id_column.as_ref(),
            may_lack: files.len() > 1,
        };
        let assigned = Headings { labels: &["label,probability".to_owned()], id: None, may_lack: false };
        let all =
            files.iter().map(|file| (file, false)).chain(inputs.assignments.iter().map(|file| (file, true)));
        let mut tables = Vec::new();
        for ((location, only_for), is_assignment) in all {
            let headings = if is_assignment { assigned } else { asked };
            let labels = Labels::read(storage, location, people, headings, (limits, held));
            let labels = labels.map_err(|error| error.in_file(location))?;
            held = held.saturating_add(labels.bytes);
            tables.push(Table {
                labels,
                only_for: *only_for,
                is_assignment,
                has_matched: false,
                example: None,
            });
        }
        // If rows were left out for the cap, this fails too.
        limits.require(held)?;

        let own = &mut tables[..files.len()];
        if asked.may_lack {
            asked
                .require_among(&Vec::from_iter(own.iter().flat_map(|table| table.labels.headings.clone())))?;
        }
        // The tables' first columns make one colouring, whatever each calls its own.
        let first = distinct(own.iter().map(|table| &table.labels.names[0])).join(" / ");
        own.iter_mut().for_each(|table| table.labels.names[0].clone_from(&first));
        let has_scores = inputs.rows_of(Content::Scores) > 0;
        let skips_model = has_scores && people.is_some_and(|people| people.ids.is_none());
        Ok(Self { tables, skips_model, ..Self::default() })
    }

    /// The memory that the tables take.
    pub fn bytes(&self) -> usize {
        self.tables.iter().map(|table| table.labels.bytes).sum()
    }

    fn own(&self) -> impl Iterator<Item = &Labels> {
        self.tables.iter().filter(|table| !table.is_assignment).map(|table| &table.labels)
    }

    /// The headings of the tables' ids.
    pub fn id_names(&self) -> impl Iterator<Item = &String> {
        self.own().map(|labels| &labels.id_name)
    }

    pub fn names(&self) -> Vec<String> {
        let assigned = self.tables.iter().any(|table| table.is_assignment).then(|| ASSIGNED.to_owned());
        distinct(self.own().flat_map(|labels| &labels.names).chain(&assigned))
    }

    pub fn labelled(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.labelled).sum()
    }

    /// Gives the points their labels. Only those that `is_drawn` are counted.
    pub fn apply(&mut self, points: &mut Points, is_drawn: &[bool]) -> Result<()> {
        let file = points.file;
        let has_own = self.tables.iter().any(|table| !table.is_assignment && table.only_for == Some(file));
        let skips_model = self.skips_model;
        let origin = points.origin;
        let applies = |table: &&mut Table| match (table.only_for, origin) {
            (Some(only), _) => only == file,
            (None, _) if table.is_assignment => origin != Origin::Scores,
            (None, _) if has_own => false,
            (None, Origin::Model) => table.labels.are_clusters || !skips_model,
            (None, Origin::Projection) => true,
            (None, Origin::Scores) => !table.labels.are_clusters,
        };
        // The page opens in the first colouring, which is a table's and not the clusters.
        let earlier = std::mem::take(&mut points.labels);
        let mut is_named = vec![false; points.ids.len()];
        let mut needs_label = false;
        for table in self.tables.iter_mut().filter(applies) {
            let found = table.labels.look_up(points)?;
            is_named.iter_mut().zip(&found).for_each(|(is_named, row)| *is_named |= row.is_some());
            table.has_matched |= found.iter().any(Option::is_some);
            if table.example.as_ref().is_none_or(|(place, _)| *place != file) {
                table.example = points.ids.first().map(|id| (file, id.clone()));
            }
            if table.is_assignment {
                add_assignments(points, &found, &table.labels)?;
                continue;
            }
            needs_label = true;
            for (column, name) in table.labels.names.iter().enumerate() {
                let labels = found.iter().map(|row| row.map_or("", |row| &row[column]));
                add_labels(points, name, labels, &table.labels)?;
            }
        }
        points.labels.extend(earlier);
        let tally = &mut self.tallies[origin as usize];
        for row in (0..points.ids.len()).filter(|&row| is_drawn[row]) {
            if is_named[row] {
                tally.labelled += 1;
            } else if needs_label {
                tally.unlabelled.add(&points.ids[row]);
            }
        }
        Ok(())
    }

    /// Refuses a table that names no point, and warns of points without a label. Projected people need none,
    /// since they are often projected to find one. `noun` is what the model's points are.
    pub fn check(&self, noun: &str) -> Result<Vec<Warning>> {
        for Table { labels, example, is_assignment, .. } in
            self.tables.iter().filter(|table| !table.has_matched)
        {
            let Some((_, example)) = example else { continue };
            let remedy = match is_assignment {
                true => "Name it after the projection that it was made from",
                false => "Name the ids with --label-id-column, and check any FIDs",
            };
            let problem = format!(
                "it names none of the points: its ids, in {:?}, start with {:?} and theirs with {example:?}. {remedy}",
                labels.id_name,
                labels.first_id()
            );
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&labels.file));
        }
        let warning = |(origin, noun): (Origin, &str)| {
            let Tally { labelled, unlabelled } = &self.tallies[origin as usize];
            let message = format!(
                "{} {} not in the table of labels, and drawn in grey: {}",
                counted(unlabelled.count, noun),
                agree(unlabelled.count, "is", "are"),
                unlabelled.names()
            );
            (*labelled > 0 && unlabelled.count > 0).then(|| Warning::new("unlabelled", message))
        };
        Ok([(Origin::Model, noun), (Origin::Scores, "row")].into_iter().filter_map(warning).collect())
    }
}

fn distinct<'a>(names: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut seen = HashSet::new();
    names.filter(|name| seen.insert(*name)).cloned().collect()
}

/// The points' column of this name, which starts as `empty`.
fn column<'a, T>(columns: &'a mut Vec<(String, T)>, name: &str, empty: impl FnOnce() -> T) -> &'a mut T {
    let index = columns.iter().position(|(own, _)| own == name).unwrap_or_else(|| {
        columns.push((name.to_owned(), empty()));
        columns.len() - 1
    });
    &mut columns[index].1
}

/// Adds a `table`'s labels to the colouring of this name, which an earlier table may have begun.
fn add_labels<'a>(
    points: &mut Points,
    name: &str,
    labels: impl Iterator<Item = &'a str>,
    table: &Labels,
) -> Result<()> {
    let known = column(&mut points.labels, name, || vec![String::new(); points.ids.len()]);
    for ((known, label), id) in known.iter_mut().zip(labels).zip(&points.ids) {
        if known.is_empty() {
            label.clone_into(known);
        } else if !label.is_empty() && known != label {
            let problem = format!(
                "this table labels {id:?} as {label:?}, and an earlier one as {known:?}. If those are two people, say whose labels each table has, with --labels POINTS=FILE"
            );
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&table.file));
        }
    }
    Ok(())
}

/// `found` has the label and the probability of each point that the `table` names.
fn add_assignments(points: &mut Points, found: &[Option<&[String]>], table: &Labels) -> Result<()> {
    let labels =
        found.iter().map(|row| row.map_or("", |row| if row[0].is_empty() { "unassigned" } else { &row[0] }));
    add_labels(points, ASSIGNED, labels, table)?;
    let probabilities = column(&mut points.measures, "probability", || Floats(vec![f32::NAN; found.len()]));
    for (probability, row) in probabilities.0.iter_mut().zip(found) {
        *probability = row.and_then(|row| row[1].parse().ok()).unwrap_or(*probability);
    }
    Ok(())
}
