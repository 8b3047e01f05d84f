//! A first pass that keeps the sums of each group of files apart, and then adds them up. A group that leaves
//! is simply not added: subtracting its sums would lose digits.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::checkpointer::RowCheckpointer;
use super::header::OpenGroup;
use super::layout::{self, Piece, Planned};
use crate::error::{ErrorCode, Result};
use crate::fit::Apply;
use crate::operator::{Control, Partial};
use crate::options::Method;
use crate::output::state::{Group, Grouping, Manifest, Run, Sums, SumsLayout};
use crate::refit::listing::{Listing, name_of};
use crate::refit::run::STATE;
use crate::sketch::{Probe, Sketch};
use crate::source::{Dataset, Form, Position};

/// Whether the sums of some rows stay valid whatever other rows come or go. Those of genotypes have a sample
/// of variants beside them, and filters that depend on all files.
pub fn keeps_groups(dataset: &Dataset, method: &Method) -> bool {
    has_independent_rows(dataset) && (method.gram_order || method.refinement.is_none() && !method.scale)
}

pub fn has_independent_rows(dataset: &Dataset) -> bool {
    dataset.form == Form::Numbers && !dataset.filter.rules.fills()
}

/// A file of the dataset.
pub struct DataFile {
    pub name: String,
    /// Its partitions' indices in the dataset.
    pub partitions: Range<usize>,
    rows: u64,
}

impl DataFile {
    pub fn all(dataset: &Dataset) -> Vec<Self> {
        let mut end = 0;
        let files = dataset.partitions_by_file().map(|partitions| {
            end += partitions.len();
            let rows = partitions.iter().map(|partition| partition.rows as u64).sum();
            Self { name: name_of(&partitions[0].object), partitions: end - partitions.len()..end, rows }
        });
        files.collect()
    }
}

/// Plans the groups of the `stored` ones and the new `files`.
pub fn plan(listing: &Listing, stored: &[Group], files: &[&DataFile], sums: SumsLayout) -> Vec<Planned> {
    let data = listing.objects().filter(|(_, record)| record.is_data());
    let partitions: HashMap<&String, String> =
        data.map(|(file, record)| (&record.name, file.partition_name())).collect();
    // A partition that holds every file tells none of them apart.
    let are_several = partitions.values().collect::<HashSet<_>>().len() > 1;
    let piece = |names: &[String], rows| {
        let mut own =
            names.iter().map(|name| partitions.get(name).filter(|_| are_several).map_or("", String::as_str));
        let first = own.next().filter(|&first| own.all(|other| other == first));
        Piece { partition: first.map(str::to_owned), rows }
    };
    let stored: Vec<Piece> =
        stored.iter().map(|group| piece(&group.files, group.filters.rows_in_input)).collect();
    let files: Vec<Piece> =
        files.iter().map(|file| piece(std::slice::from_ref(&file.name), file.rows)).collect();
    layout::plan(&stored, &files, sums.bytes(), sums.dimension)
}

/// The pass. It holds one sketch at a time.
pub struct GroupedPass<'a, 'p> {
    pub checkpointer: &'a RowCheckpointer<'a>,
    pub probe: &'a Probe,
    pub control: &'a Control<'a, Position>,
    pub apply: Apply<'p, Position>,
    pub grouping: Grouping,
    /// How far all groups together have been read.
    pub position: Position,
    pub rows_done: u64,
}

impl GroupedPass<'_, '_> {
    /// Returns the sums of all rows. `open` is the group that a checkpoint had begun, with its sums.
    pub fn run(mut self, open: Option<(OpenGroup, Sketch)>) -> Result<Sketch> {
        let files = DataFile::all(self.checkpointer.dataset);
        if let Some((open, sketch)) = open {
            let names: HashSet<&String> = open.files.iter().collect();
            let own: Vec<&DataFile> = files.iter().filter(|file| names.contains(&file.name)).collect();
            let sketch = self.fold(open.index, &own, sketch)?;
            self.grouping.groups[open.index].id = Some(self.write(sketch)?);
        }
        let stored = self.grouping.groups.clone();
        let folded: HashSet<&String> = stored.iter().flat_map(|group| &group.files).collect();
        let pending: Vec<&DataFile> = files.iter().filter(|file| !folded.contains(&file.name)).collect();
        let plan = plan(&self.checkpointer.refit.listing, &stored, &pending, SumsLayout::of(self.probe));
        for (index, planned) in plan.iter().enumerate() {
            let parts: Vec<&Group> = planned.stored.iter().map(|&at| &stored[at]).collect();
            let own: Vec<&DataFile> = planned.files.iter().map(|&at| pending[at]).collect();
            if plan.len() > 1 && own.is_empty() && matches!(parts[..], [Group { id: Some(_), .. }]) {
                continue;
            }
            let sketch = self.read(parts.iter().map(|part| part.id.as_deref()))?;
            self.grouping.groups.splice(index..index + parts.len(), [joined(&parts, &own)]);
            let sketch = self.fold(index, &own, sketch)?;
            if plan.len() == 1 {
                self.grouping.runs.clear();
                return Ok(self.finish(sketch));
            }
            self.grouping.groups[index].id = Some(self.write(sketch)?);
        }
        let ids = self.renew_runs()?;
        let sum = self.read(ids.iter().map(|id| Some(id.as_str())))?;
        Ok(self.finish(sum))
    }

    fn finish(self, sum: Sketch) -> Sketch {
        let mut work = self.checkpointer.work();
        work.header.grouping = Some(self.grouping);
        work.header.open_group = None;
        work.hidden.clear();
        sum
    }

    /// Adds the unread rows of these `files` to the sums of the group at `index`.
    fn fold(&mut self, index: usize, files: &[&DataFile], mut sketch: Sketch) -> Result<Sketch> {
        let dataset = self.checkpointer.dataset;
        let own: HashSet<usize> = files.iter().flat_map(|file| file.partitions.clone()).collect();
        let ends = |is_own: bool| -> Vec<_> {
            let all = dataset.partitions.iter().map(|partition| partition.rows).enumerate();
            all.filter(|(partition, _)| own.contains(partition) == is_own).collect()
        };
        // The operator is told that all other groups have been read, and a checkpoint is told the truth.
        let mut position = self.position.clone();
        position.advance(&ends(false));
        let mut work = self.checkpointer.work();
        let truth: HashMap<usize, usize> = self.position.marks().collect();
        work.hidden = ends(false).iter().map(|&(at, _)| (at, truth.get(&at).copied().unwrap_or(0))).collect();
        work.header.grouping = Some(self.grouping.clone());
        work.header.open_group =
            Some(OpenGroup { index, files: files.iter().map(|file| file.name.clone()).collect() });
        drop(work);

        let rows: u64 = position.rows_left(dataset).map(|(_, rows)| rows).sum();
        let control = self.control;
        let before = self.rows_done;
        let report = |done| (control.report)(before + done);
        if rows > 0 {
            sketch =
                (self.apply)(Some(Partial { sketch, position }), &Control { report: &report, ..*control })?;
        }
        self.rows_done += rows;
        self.position.advance(&ends(true));
        let group = &mut self.grouping.groups[index];
        group.rows = sketch.sums_mut().0.count;
        let tallies = own.iter().filter_map(|&partition| dataset.tally(&dataset.partitions[partition]));
        tallies.for_each(|tally| tally.add_to(&mut group.filters));
        Ok(sketch)
    }

    /// Makes runs of the consecutive groups that are in none. Returns the ids of the runs and groups that
    /// together hold every row once.
    fn renew_runs(&mut self) -> Result<Vec<String>> {
        self.grouping.drop_broken_runs();
        let ids: Vec<String> = self.grouping.groups.iter().filter_map(|group| group.id.clone()).collect();
        let length = layout::run_length(ids.len());
        let mut cover = Vec::new();
        let mut rest = &ids[..];
        while let Some(first) = rest.first() {
            let runs = &self.grouping.runs;
            let starts_run = |id: &String| runs.iter().any(|run| run.groups[0] == *id);
            if let Some(members) =
                length.and_then(|length| rest.get(..length)).filter(|next| !next.iter().any(starts_run))
            {
                let id = self.write(self.read(members.iter().map(|id| Some(id.as_str())))?)?;
                self.grouping.runs.push(Run { id, groups: members.to_vec() });
            }
            let run = self.grouping.runs.iter().find(|run| rest.starts_with(&run.groups));
            cover.push(run.map_or(first, |run| &run.id).clone());
            rest = &rest[run.map_or(1, |run| run.groups.len())..];
        }
        Ok(cover)
    }

    fn write(&self, sketch: Sketch) -> Result<String> {
        self.checkpointer.refit.store.write_sums(self.probe, sketch)
    }

    /// Adds up the stored sums with these ids. `None` stands for those in the state's own record.
    fn read<'i>(&self, ids: impl Iterator<Item = Option<&'i str>>) -> Result<Sketch> {
        let store = self.checkpointer.refit.store;
        let mut sum = Sketch::new(self.probe);
        for id in ids {
            let added = match id {
                Some(id) => store.add_sums(id, self.probe, &mut sum),
                None => store.require(STATE, |reader| {
                    reader.value::<Manifest>()?;
                    reader.value::<Sums>()?.add_to(reader, self.probe, &mut sum)
                }),
            };
            added.inspect_err(|error| {
                if error.code() == ErrorCode::CorruptFile {
                    self.checkpointer.work().damaged = error.file().map(str::to_owned);
                }
            })?;
        }
        Ok(sum)
    }
}

/// The group of the stored `parts` and the new `files`, before those are read.
fn joined(parts: &[&Group], files: &[&DataFile]) -> Group {
    let mut group = Group::default();
    for part in parts {
        group.files.extend_from_slice(&part.files);
        group.filters.add_rows(&part.filters);
    }
    group.files.extend(files.iter().map(|file| file.name.clone()));
    group.filters.rows_in_input += files.iter().map(|file| file.rows).sum::<u64>();
    group
}
