//! `fadi relatives`: the pairs of related people, and a set of people without any such pair.

mod blocks;
mod graph;

use std::time::Instant;

use serde::Serialize;

pub use self::blocks::Budget;
use self::blocks::Finder;
use super::cohort;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{CohortOptions, Relatedness, RelativesOptions};
use crate::output::RelativeCounts;
use crate::output::pairs::{PairsHeader, PairsWriter};
use crate::output::text_file::{require_listable, write_people};
use crate::pairwise::unrelated_set;
use crate::runtime::{OnProgress, allocator, on_threads};
use crate::source::{Coordinates, FilterCounts, HeldCalls};
use crate::storage::{AtomicFile, Location, Storage, refuse_shared_output};
use crate::words::{agree, counted};

/// The counts of a pair are 32-bit numbers.
const MOST_VARIANTS: u64 = 1_000_000_000;

/// On fewer variants, chance alone makes strangers reach the usual cutoff.
const FEWEST_VARIANTS: usize = 2000;

/// The outcome of a search for relatives. It is also what `--json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RelativesSummary {
    /// People who were compared.
    pub samples: usize,
    /// Variants that they were compared on.
    pub variants: usize,
    /// The pairs by degree, the unrelated set and the screen.
    #[serde(flatten)]
    pub counts: RelativeCounts,
    /// The instruction set that did the counting: `vpopcntdq`, `avx2` or `portable`.
    pub kernel: String,
    /// What the filters removed.
    pub filters: FilterCounts,
    /// Files that were listed as input.
    pub files_read: usize,
    /// Bytes that the storage served.
    pub bytes_read: u64,
    /// The time from listing to the written outputs.
    pub seconds: f64,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

pub fn relatives(
    inputs: &[Location],
    output: &Location,
    options: &RelativesOptions,
    progress: OnProgress,
) -> Result<RelativesSummary> {
    let start = Instant::now();
    options.check()?;
    let limits = &options.cohort.limits;
    let list_file = options.unrelated.as_ref().map(Location::parse).transpose()?;
    let storage = &Storage::new(limits)?;
    let mut dataset = cohort::open(storage, inputs, &options.cohort)?;
    if let Some(file) = &list_file {
        refuse_shared_output("--unrelated", file, [output])?;
        require_listable(&dataset.coordinates).map_err(|error| error.in_file(&dataset.files[0].location))?;
    }
    for file in list_file.iter().chain([output]) {
        dataset.refuse_overwriting(file)?;
        storage.check_writable(file)?;
    }
    if dataset.rows() > MOST_VARIANTS {
        let problem =
            format!("kinship is counted on at most {}. Prune them first", counted(MOST_VARIANTS, "variant"));
        return Err(Error::new(ErrorCode::Unsupported, problem).in_file(&inputs[0]));
    }
    let shape = dataset.shape();
    limits.require_all(|limits| {
        cohort::Scan::new(&dataset, limits, 1 << 20)?;
        Budget::new(&shape, 0, output, limits).map(drop)
    })?;

    let mind = options.cohort.input.samples.mind;
    let mut calls = dataset.read_with_mind(mind, |dataset| cohort::hold(dataset, limits, 0, progress))?;
    allocator::release();
    let budget = Budget::beside(&mut calls, &shape, output, limits)?;
    let job = RelativeSearch { relatedness: &options.relatedness, options: &options.cohort, budget };
    let found = job.run(storage, &calls, &dataset.coordinates, output, progress)?;
    let list = list_file.map(|file| write_people(storage, &file, &dataset.coordinates, &found.is_unrelated));
    let list = list.transpose()?;
    found.pairs.commit()?;
    list.map_or(Ok(()), AtomicFile::commit)?;
    Ok(RelativesSummary {
        samples: calls.people,
        variants: calls.variants(),
        counts: found.counts,
        kernel: options.cohort.popcount()?.name(),
        filters: dataset.filter_counts(),
        files_read: dataset.files.len(),
        bytes_read: storage.bytes_read(),
        seconds: start.elapsed().as_secs_f64(),
        warnings: [dataset.warnings.clone(), found.warnings].concat(),
    })
}

/// The search among calls that are held.
pub struct RelativeSearch<'a> {
    pub relatedness: &'a Relatedness,
    pub options: &'a CohortOptions,
    pub budget: Budget,
}

pub struct Relatives {
    /// The pairs file, which is not committed yet.
    pub pairs: AtomicFile,
    /// Whether each person is in the unrelated set.
    pub is_unrelated: Vec<bool>,
    pub counts: RelativeCounts,
    pub warnings: Vec<Warning>,
}

impl RelativeSearch<'_> {
    pub fn run(
        &self,
        storage: &Storage,
        calls: &HeldCalls,
        people: &Coordinates,
        output: &Location,
        progress: OnProgress,
    ) -> Result<Relatives> {
        on_threads(self.budget.threads, || {
            let (pairs, without_heterozygotes) = Finder::new(self, calls)?.find(progress)?;
            allocator::release();
            let mut counts = pairs.counts.clone();
            let header = PairsHeader {
                cutoff: counts.cutoff,
                samples: calls.people as u64,
                variants: calls.variants() as u64,
                pairs: counts.pairs,
            };
            let mut writer = PairsWriter::create(storage, output, people, &header)?;
            let lists = pairs.sort(&self.budget, |pairs| {
                self.options.limits.cancel.check()?;
                writer.write(pairs)
            })?;
            let is_unrelated = unrelated_set(&lists)?;
            counts.unrelated = is_unrelated.iter().filter(|&&is_unrelated| is_unrelated).count() as u64;
            let warnings = warnings(calls, &counts, without_heterozygotes);
            Ok(Relatives { pairs: writer.finish()?, is_unrelated, counts, warnings })
        })
    }
}

fn warnings(calls: &HeldCalls, counts: &RelativeCounts, without_heterozygotes: usize) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if calls.variants() < FEWEST_VARIANTS {
        let message = format!(
            "the kinships rest on only {}, so chance may make strangers look related. Give a few thousand common variants from the whole genome",
            counted(calls.variants(), "variant")
        );
        warnings.push(Warning::new("few_variants", message));
    }
    if without_heterozygotes > 0 {
        let message = format!(
            "{} {} no heterozygous call, as in inbred lines and pseudo-haploid samples. KING's kinship is undefined for them, so they count as unrelated to everyone",
            counted(without_heterozygotes, "sample"),
            agree(without_heterozygotes, "has", "have")
        );
        warnings.push(Warning::new("no_heterozygotes", message));
    }
    if 2 * counts.unrelated < calls.people as u64 {
        let message = format!(
            "most people are related, and the unrelated set has only {} of {}. For a larger set, raise --cutoff",
            crate::words::grouped(counts.unrelated),
            counted(calls.people, "sample")
        );
        warnings.push(Warning::new("mostly_related", message));
    }
    warnings
}
