//! A file of ids and labels, for a report or an assignment. Only the chosen columns are kept.

pub mod columns;

use std::collections::HashSet;
use std::sync::Arc;

use self::columns::{Columns, Headings, is_heading, starts_with_family};
use crate::error::{Error, ErrorCode, Result};
use crate::options::Limits;
use crate::output::clusters;
use crate::output::export::cells::texts;
use crate::output::report::Points;
use crate::source::Coordinates;
use crate::source::parquet::footer::{self, Stamp};
use crate::source::parquet::ids::Selection;
use crate::source::text::csv::Sheet;
use crate::storage::{Location, Object, Storage};

/// The memory of a row and of a cell, beside their text. A growing list of rows takes three times its size.
const ROW_BYTES: usize = 112;
const CELL_BYTES: usize = 56;

/// `assign` takes more labels than this for a wrong column, such as one of ids.
pub const MOST_GROUPS: usize = 1000;

#[derive(Default)]
pub struct Labels {
    pub file: String,
    /// The headings of the labels, and of the ids.
    pub names: Vec<String>,
    pub id_name: String,
    /// The headings of all its columns.
    pub headings: Vec<String>,
    /// Whether `fadi cluster` wrote the file, in which case it labels the rows of a model.
    pub are_clusters: bool,
    /// The word for positions in the file, for messages: "lines" or "rows".
    place_name: &'static str,
    /// Each row's line or row number, and its cells in the order of [`Columns::all`]. Rows are sorted by id.
    rows: Vec<(u64, Vec<String>)>,
    /// The memory that it takes. Past the cap its rows are only counted, and the caller must refuse the job.
    pub bytes: usize,
    is_past_cap: bool,
    /// The first [`MOST_GROUPS`] different values in the first column of labels.
    groups: HashSet<String>,
}

impl Labels {
    /// Reads the file. `held` is the memory that the rest of the job takes. `people` are the model's, or
    /// `None` if the model did not fit in the memory cap.
    pub fn read(
        storage: &Storage,
        location: &Location,
        people: Option<&Coordinates>,
        headings: Headings,
        (limits, held): (&Limits, usize),
    ) -> Result<Self> {
        let absent = || Error::new(ErrorCode::NoFiles, "there is no such file. Check --labels");
        let object = storage.find(location)?.ok_or_else(absent)?;
        let mut labels = Self { file: location.to_string(), ..Self::default() };
        let fits = |bytes: usize| limits.require(held.saturating_add(bytes));
        if object.size >= 4 && object.fetch(0..4).wait()?[..] == b"PAR1"[..] {
            labels.read_parquet(storage, &object, headings, &fits)?;
        } else {
            labels.read_text(&object, people, headings, &fits)?;
        }
        labels.rows.sort_unstable_by(|left, right| (&left.1[0], left.0).cmp(&(&right.1[0], right.0)));
        Ok(labels)
    }

    fn read_text(
        &mut self,
        object: &Arc<Object>,
        people: Option<&Coordinates>,
        headings: Headings,
        fits: &dyn Fn(usize) -> Result<()>,
    ) -> Result<()> {
        self.place_name = "lines";
        let sheet = Sheet::open(object, |cell| is_heading(cell, headings))?;
        // A header that is not known as one is read as a row, whose id no point has.
        let numbered = || (1..=sheet.head[0].len()).map(|number| format!("column {number}")).collect();
        let names: Vec<String> = if sheet.has_header { sheet.head[0].clone() } else { numbered() };
        let has_family = !sheet.has_header && starts_with_family(&sheet.head, people);
        let columns = self.choose(&names, has_family, headings)?;
        let mut read = |longest| {
            self.rows.clear();
            self.bytes = sheet.bytes(longest);
            sheet.read(&columns, longest, |line, cells| self.add(line, cells, fits))
        };
        // Only a table that has long lines needs the memory for them.
        match read(Sheet::USUAL_LINE) {
            Err(error) if error.code() == ErrorCode::MemoryTooSmall => read(Sheet::LONGEST_LINE),
            outcome => outcome,
        }
    }

    fn read_parquet(
        &mut self,
        storage: &Storage,
        object: &Arc<Object>,
        headings: Headings,
        fits: &dyn Fn(usize) -> Result<()>,
    ) -> Result<()> {
        const BATCH_ROWS: usize = 1024;
        let metadata = footer::read(storage, object)?;
        self.are_clusters = Stamp::of(&metadata).is_some_and(|stamp| stamp.format == clusters::FORMAT);
        let all = Selection::new(&metadata, &[], &[])?.fields;
        let names: Vec<String> = all.iter().map(|field| field.name().clone()).collect();
        let few = || Error::new(ErrorCode::UnknownColumn, "it has no column of ids. Give ids and labels");
        names.first().ok_or_else(few)?;
        let wanted: Vec<String> =
            self.choose(&names, false, headings)?.into_iter().map(|column| names[column].clone()).collect();
        let selection = Selection::new(&metadata, &wanted, &[])?;
        let (pages, row) = selection.bytes(object, &metadata)?;
        self.place_name = "rows";
        self.bytes = pages + 4 * BATCH_ROWS * row + 2 * metadata.memory_size();
        // With no room even to count the rows, the footer must tell what they would take.
        let rows = metadata.file_metadata().num_rows().max(0) as usize;
        let all = rows.saturating_mul(ROW_BYTES + wanted.len() * CELL_BYTES + row);
        fits(self.bytes).or_else(|_| fits(self.bytes.saturating_add(all)))?;
        let mut reader = selection.open(object, metadata, BATCH_ROWS)?.ok_or_else(few)?;
        let mut place = 0;
        while let Some(batch) = reader.next_batch()? {
            let columns = wanted.iter().map(|name| texts(batch.column_by_name(name).ok_or_else(few)?));
            let columns: Vec<Vec<String>> = columns.collect::<Result<_>>()?;
            for row in 0..batch.num_rows() {
                self.add(place, columns.iter().map(|column| column[row].clone()).collect(), fits);
                place += 1;
            }
        }
        Ok(())
    }

    fn choose(&mut self, names: &[String], has_family: bool, headings: Headings) -> Result<Vec<usize>> {
        let columns = Columns::choose(names, has_family, headings)?;
        self.names = columns.labels.iter().map(|&column| names[column].clone()).collect();
        self.id_name.clone_from(&names[columns.id]);
        self.headings = names.to_vec();
        Ok(columns.all())
    }

    /// Adds a row. Past the memory cap rows are only counted, so that the refusal names a cap that is enough.
    fn add(&mut self, place: u64, cells: Vec<String>, fits: &dyn Fn(usize) -> Result<()>) {
        let before = self.bytes;
        let is_new = |label: &&String| self.groups.len() < MOST_GROUPS && !self.groups.contains(*label);
        if let Some(label) = cells.get(1).filter(is_new) {
            self.bytes += 2 * CELL_BYTES + label.len();
            self.groups.insert(label.clone());
        }
        self.bytes += ROW_BYTES + cells.iter().map(|cell| CELL_BYTES + cell.len()).sum::<usize>();
        // Asking for the cap reads the system's files, so it is done once for each mebibyte.
        self.is_past_cap |= before >> 20 != self.bytes >> 20 && fits(self.bytes).is_err();
        if !cells[0].is_empty() && !self.is_past_cap {
            self.rows.push((place, cells));
        }
    }

    /// The number of different labels, up to [`MOST_GROUPS`]. Rows past the memory cap count too.
    pub fn group_count(&self) -> usize {
        self.groups.len()
    }

    pub fn first_id(&self) -> &str {
        self.rows.iter().min_by_key(|row| row.0).map_or("", |row| &row.1[0])
    }

    /// Each point's labels, in the order of `names`, if the file names the point.
    pub fn look_up(&self, points: &Points) -> Result<Vec<Option<&[String]>>> {
        let group = |row: usize| points.groups.as_ref().map(|groups| groups[row].as_str());
        points.ids.iter().enumerate().map(|(row, id)| self.find(group(row), id)).collect()
    }

    pub fn find(&self, group: Option<&str>, id: &str) -> Result<Option<&[String]>> {
        let from = &self.rows[self.rows.partition_point(|row| row.1[0].as_str() < id)..];
        let namesakes = &from[..from.partition_point(|row| row.1[0] == id)];
        let end = 1 + self.names.len();
        // People without a family get 0 or their own id as their FID, depending on the tool.
        let is_family = |group: &&str| !["", "0", id].contains(group);
        let is_same = |own: Option<&str>| own.is_some() && own == group;
        let is_exact = namesakes.iter().any(|row| is_same(row.1.get(end).map(String::as_str)));
        let mut rows = namesakes.iter().filter(|row| {
            let own = row.1.get(end).map(String::as_str);
            if is_exact { is_same(own) } else { own.filter(is_family).and(group.filter(is_family)).is_none() }
        });
        let Some(first) = rows.next() else { return Ok(None) };
        match rows.find(|other| other.1[1..end] != first.1[1..end]) {
            None => Ok(Some(&first.1[1..end])),
            Some(other) => {
                let problem = format!(
                    "{} {} and {} give {id:?} different labels. Remove one, or tell them apart by a column FID",
                    self.place_name, first.0, other.0
                );
                Err(Error::new(ErrorCode::Mismatch, problem).in_file(&self.file))
            }
        }
    }
}
