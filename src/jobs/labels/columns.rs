//! Which columns of a file of labels hold the ids, and which the labels.

use std::collections::HashSet;

use arrow_array::RecordBatch;
use arrow_schema::DataType;

use crate::error::{Error, ErrorCode, Result};
use crate::options::column_names;
use crate::output::export::cells::texts;
use crate::source::Coordinates;
use crate::source::spelling::suggestion;

/// Known headings, as [`plain`] normalises them. Each list runs from the most to the least likely.
const IDS: [&str; 12] = [
    "iid",
    "id",
    "sampleid",
    "individualid",
    "sample",
    "samplename",
    "individual",
    "eid",
    "subjectid",
    "subject",
    "nodeid",
    "node",
];
const GROUPS: [&str; 3] = ["fid", "familyid", "side"];
const LABELS: [&str; 12] = [
    "label",
    "population",
    "pop",
    "cluster",
    "ancestry",
    "group",
    "community",
    "class",
    "category",
    "superpopulation",
    "superpop",
    "populationcode",
];
/// The headings of the pedigree columns that a `.fam` has beside the ids.
const PEDIGREE: [&str; 9] =
    ["pat", "mat", "dad", "mom", "father", "mother", "paternalid", "maternalid", "sid"];

/// Removes case and punctuation from a heading, so that `#IID` and `Sample ID` are recognised.
fn plain(heading: &str) -> String {
    heading.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn first_of(names: &[String], known: &[&str]) -> Option<usize> {
    known.iter().find_map(|known| names.iter().position(|name| plain(name) == *known))
}

pub fn id_column(names: &[String]) -> Option<usize> {
    first_of(names, &IDS)
}

/// The column that names scored rows where no heading says so, judged by a first `batch`. It is text or integers,
/// and never a date. One whose values all differ is preferred, and then one named like `user_id`.
pub fn likely_id_column(names: &[String], batch: &RecordBatch) -> Result<Option<usize>> {
    let is_date = |text: &String| {
        let mut shape = text.bytes().map(|byte| if byte.is_ascii_digit() { b'0' } else { byte });
        b"0000-00-00".iter().all(|&wanted| shape.next() == Some(wanted))
            && shape.next().is_none_or(|next| b"T ".contains(&next))
    };
    let mut ranked = Vec::new();
    for (index, (name, column)) in names.iter().zip(batch.columns()).enumerate() {
        let kind = column.data_type();
        let values = texts(column)?;
        let is_plain = !kind.is_temporal() && !kind.is_floating() && *kind != DataType::Boolean;
        if is_plain && !values.iter().any(is_date) {
            let has_repeats = HashSet::<&String>::from_iter(&values).len() < values.len();
            ranked.push((has_repeats, !plain(name).ends_with("id"), index));
        }
    }
    Ok(ranked.into_iter().min().map(|(.., index)| index))
}

pub fn group_column(names: &[String]) -> Option<usize> {
    first_of(names, &GROUPS)
}

pub fn is_heading(cell: &str, wanted: Headings) -> bool {
    let labels = column_names(wanted.labels, |name| name.eq_ignore_ascii_case(cell));
    let mut named = labels.iter().chain(wanted.id);
    IDS.iter().chain(&GROUPS).chain(&LABELS[..4]).any(|known| plain(cell) == *known)
        || named.any(|name| name.parse::<usize>().is_err() && name.eq_ignore_ascii_case(cell))
}

/// The column that `flag` names by its heading, or by its number from 1.
fn named(names: &[String], flag: &str, wanted: &str) -> Result<usize> {
    let number = wanted.parse::<usize>().ok().filter(|number| (1..=names.len()).contains(number));
    let found = names.iter().position(|name| name == wanted).or(number.map(|number| number - 1));
    found.or_else(|| names.iter().position(|name| plain(name) == plain(wanted))).ok_or_else(|| {
        let advice = suggestion(wanted, names.iter().map(String::as_str));
        let first = &names[..names.len().min(20)];
        let problem = format!("{flag} {wanted:?} names no column.{advice} The columns are {first:?}");
        Error::new(ErrorCode::UnknownColumn, problem)
    })
}

/// What `--label-column` and `--label-id-column` ask of a table.
#[derive(Clone, Copy)]
pub struct Headings<'a> {
    pub labels: &'a [String],
    pub id: Option<&'a String>,
    /// Whether the table may lack those columns, as one of several tables may.
    pub may_lack: bool,
}

impl Headings<'_> {
    pub fn label_columns(self, names: &[String]) -> Result<Vec<usize>> {
        let wanted = column_names(self.labels, |name| names.iter().any(|own| own == name));
        let found = wanted.iter().map(|name| named(names, "--label-column", name));
        found.filter(|column| column.is_ok() || !self.may_lack).collect()
    }

    fn id_column(self, names: &[String]) -> Result<Option<usize>> {
        let found = self.id.map(|name| named(names, "--label-id-column", name));
        found.filter(|column| column.is_ok() || !self.may_lack).transpose()
    }

    /// Refuses a column that is not among the `names` of all tables.
    pub fn require_among(self, names: &[String]) -> Result<()> {
        let strict = Self { may_lack: false, ..self };
        strict.label_columns(names).and(strict.id_column(names)).map(drop)
    }
}

/// Whether the rows start with FID and IID, as PLINK's lists without a header do. If there are no `people` to
/// look for, any table of more than two columns is assumed to.
pub fn starts_with_family(rows: &[Vec<String>], people: Option<&Coordinates>) -> bool {
    let Some(people) = people else { return rows[0].len() > 2 };
    let known = |column: usize| {
        let cells: HashSet<&str> = rows.iter().map(|row| row[column].as_str()).collect();
        people.ids.iter().flatten().flatten().filter(|id| cells.contains(id)).count()
    };
    rows[0].len() > 2 && known(1) >= known(0).max(1)
}

pub struct Columns {
    pub id: usize,
    pub group: Option<usize>,
    pub labels: Vec<usize>,
}

impl Columns {
    pub fn choose(names: &[String], starts_with_family: bool, wanted: Headings) -> Result<Self> {
        let group = group_column(names).or(starts_with_family.then_some(0));
        let id = match wanted.id_column(names)? {
            Some(column) => column,
            None => id_column(names).unwrap_or_else(|| {
                // A column without a heading is the row numbers of R or pandas, if enough others follow.
                usize::from(starts_with_family || names.len() > 2 && names[0].is_empty())
            }),
        };
        let group = group.filter(|&group| group != id);
        let mut labels = wanted.label_columns(names)?;
        if labels.is_empty() {
            let is_free = |&column: &usize| {
                let name = &names[column];
                column != id
                    && Some(column) != group
                    && !name.is_empty()
                    && !PEDIGREE.contains(&&*plain(name))
            };
            let found = first_of(names, &LABELS).filter(is_free).or_else(|| (0..names.len()).find(is_free));
            let problem = "it has no column beside the ids. Name the labels with --label-column";
            labels.push(found.ok_or_else(|| Error::new(ErrorCode::UnknownColumn, problem))?);
        }
        Ok(Self { id, group, labels })
    }

    /// The id, the labels, and then the group if there is one.
    pub fn all(&self) -> Vec<usize> {
        [self.id].into_iter().chain(self.labels.iter().copied()).chain(self.group).collect()
    }
}
