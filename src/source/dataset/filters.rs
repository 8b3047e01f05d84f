//! Narrows a dataset to the samples and rows that a job uses, and counts what was left out.

use std::collections::HashMap;

use arrow_buffer::BooleanBuffer;

use super::Dataset;
use crate::error::{Error, Result, Warning};
use crate::options::{SampleFilters, VariantFilters};
use crate::source::filter::{FilterCounts, Form, Lists, Naming, Tally, choose_samples, narrow};
use crate::source::partition::Partition;
use crate::source::variants::VariantField;
use crate::storage::{Location, Storage};

/// The memory of the process itself and of the reader of the variants' names.
const BESIDE_LISTS: usize = 40 << 20;

impl Dataset {
    /// Keeps only the samples at these indices among the current ones, in this order.
    pub(crate) fn take_samples(&mut self, places: &[u32]) {
        self.filter.take_samples(places);
        self.coordinates = self.coordinates.take(places);
        self.dimension = places.len();
    }

    /// Keeps only the rows whose bit is set in their file's mask. A file without a mask keeps all its
    /// rows. Partitions with no row left are not read.
    pub(crate) fn take_rows(&mut self, masks: HashMap<Location, BooleanBuffer>) -> Result<()> {
        for partitions in self.partitions_by_file() {
            let file = &partitions[0].object.location;
            let last = &partitions[partitions.len() - 1];
            if masks.get(file).is_some_and(|mask| mask.len() as u64 != last.end_row()) {
                return Err(
                    Error::corrupt("the variants' names and their genotypes differ in number").in_file(file)
                );
            }
        }
        self.filter.take_rows(masks);
        if self.rows() == 0 {
            return Err(self.in_first_file(self.filter.settled.too_few(0)));
        }
        self.partitions.retain(|partition| self.filter.rows(partition) > 0);
        if let Some(row_bytes) = self.decoder.mean_row_bytes() {
            self.partitions = narrow(&self.partitions, &self.filter, row_bytes);
        }
        Ok(())
    }

    /// Applies `--keep` and `--remove`.
    pub(super) fn filter_samples(
        &mut self,
        storage: &Storage,
        options: &SampleFilters,
        memory_cap: u64,
    ) -> Result<()> {
        if options.keep.is_empty() && options.remove.is_empty() {
            return Ok(());
        }
        let lists = self.lists(storage, memory_cap);
        let places =
            choose_samples(lists, options, &self.coordinates, &mut self.filter.settled, &mut self.warnings);
        self.take_samples(&places.map_err(|error| self.in_first_file(error))?);
        Ok(())
    }

    /// Applies the filters that go by a variant's name and place. By default the names are not read
    /// from a file that is known to have autosomes alone, nor from one that has no chromosomes.
    pub(super) fn filter_variants(
        &mut self,
        storage: &Storage,
        options: &VariantFilters,
        memory_cap: u64,
    ) -> Result<()> {
        let mut naming = Naming::new(self.lists(storage, memory_cap), options)?;
        let mut fields: Vec<VariantField> = naming.needs().into_iter().map(|(field, _)| field).collect();
        let reads_all = !fields.is_empty() || options.chr_set.is_some();
        if options.hwe.is_some() && options.all_chromosomes {
            let message = "--hwe takes everyone for diploid, so with --all-chromosomes it leaves out most variants on X, Y and MT. Test the autosomes alone";
            self.warnings.push(Warning::new("hwe_not_diploid", message));
        }
        if fields.is_empty() && options.all_chromosomes {
            return Ok(());
        }
        fields.push(VariantField::Chrom);
        let mut counts = self.filter.settled.clone();
        let mut verdicts = Vec::new();
        let mut files = Vec::new();
        for partitions in self.partitions_by_file() {
            let file = &partitions[0].object.location;
            if !reads_all && self.unplaced.contains(file) {
                naming.note_unplaced(file, partitions[partitions.len() - 1].end_row());
            } else if reads_all || !self.autosomal.contains(file) {
                files.push(partitions);
            }
        }
        for (partitions, reader) in files.iter().zip(self.variant_readers(storage, &files, &fields)) {
            let file = &partitions[0].object.location;
            let own = naming.judge(file, reader?, &mut counts).map_err(|error| error.in_file(file))?;
            verdicts.push((file.clone(), own));
        }
        if naming.needs_census() {
            let files: Vec<_> = self.partitions_by_file().collect();
            naming.take_census(self.variant_readers(
                storage,
                &files,
                &[VariantField::Chrom, VariantField::Pos],
            ))?;
        }
        let masks = verdicts.into_iter().map(|(file, own)| (file, naming.settle(own, &mut counts))).collect();
        self.filter.settled = counts;
        self.warnings.extend(naming.warnings(self.filter.settled.rows_in_input));
        self.take_rows(masks)
    }

    fn lists<'a>(&self, storage: &'a Storage, memory_cap: u64) -> Lists<'a> {
        let held =
            BESIDE_LISTS + 2 * self.coordinates.bytes() + self.partitions.len() * 2 * size_of::<Partition>();
        Lists { storage, memory_cap: memory_cap as usize, held }
    }

    /// Records a partition's tally. After the last partition, fails if the filters left too few rows.
    pub(crate) fn record(&self, partition: &Partition, tally: Tally) -> Result<()> {
        let is_last =
            self.filter.record(partition, tally).is_some_and(|noted| noted >= self.partitions.len());
        if !is_last || self.filter.rules.marks_dropped_rows {
            return Ok(());
        }
        let counts = self.filter_counts();
        let dropped = counts.rows_dropped + counts.geno + counts.hwe + counts.maf;
        let left = self.rows() - dropped;
        let least = if self.form == Form::Numbers { 2 } else { 1 };
        if dropped > 0 && left < least { Err(self.in_first_file(counts.too_few(left))) } else { Ok(()) }
    }

    /// The tally of a partition, once it has been read to its end.
    pub(crate) fn tally(&self, partition: &Partition) -> Option<Tally> {
        self.filter.tally(partition)
    }

    /// What the filters removed. The counts are complete once every partition has been read.
    pub(crate) fn filter_counts(&self) -> FilterCounts {
        self.filter.counts()
    }

    /// The warnings from opening the input, and from reading it since.
    pub(crate) fn all_warnings(&self) -> Vec<Warning> {
        let mut warnings = self.warnings.clone();
        warnings.extend(self.filter_counts().warnings());
        warnings.extend(self.filter.rules.warning());
        warnings
    }

    fn in_first_file(&self, error: Error) -> Error {
        error.in_file(&self.partitions[0].object.location)
    }
}
