//! The one read that prunes a dataset, and hands over each variant that is kept.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde::{Deserialize, Serialize};

use super::places::Places;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::jobs::cohort::Scan;
use crate::operator::variants::read_numbered_variants;
use crate::options::{CohortOptions, Linkage};
use crate::pairwise::{Pruner, Verdict, round_dosages};
use crate::runtime::{OnProgress, Progress, on_threads};
use crate::source::Dataset;
use crate::source::variants::VariantReader;
use crate::storage::{Location, Storage};
use crate::words::{agree, counted};

/// The plan has room for a window of this many kept variants. More must fit in what is spare.
const PLANNED_MEMBERS: usize = 64;

/// What became of the variants that passed the filters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PruneCounts {
    /// Variants that passed the filters.
    pub variants: u64,
    /// Variants without a chromosome or a position, which a window in base pairs cannot hold.
    pub unplaced: u64,
    /// Variants at which everyone with a call has the same one.
    pub monomorphic: u64,
    /// Variants that were linked to a more common one.
    pub linked: u64,
    /// Variants that are left.
    pub kept: u64,
}

/// A variant that is kept.
pub struct Kept<'a> {
    pub file: &'a Location,
    /// Its number within the file.
    pub row: u64,
    pub chrom: String,
    pub pos: i64,
    pub id: String,
    /// `ref` and `alt`.
    pub alleles: [String; 2],
    /// Its hard calls in PLINK's code.
    pub packed: Vec<u8>,
    /// Whether it has dosages, which the hard calls have lost.
    pub has_dosages: bool,
}

/// Whether `--extract` can find a variant by this id.
pub fn is_listable(id: &str) -> bool {
    !["", "."].contains(&id) && !id.contains(char::is_whitespace)
}

pub struct Sweep<'a> {
    storage: &'a Storage,
    dataset: &'a Dataset,
    linkage: &'a Linkage,
    options: &'a CohortOptions,
    pub scan: Scan,
}

impl<'a> Sweep<'a> {
    /// Plans the read for a job that holds `held` bytes beside it.
    pub fn plan(
        storage: &'a Storage,
        dataset: &'a Dataset,
        linkage: &'a Linkage,
        options: &'a CohortOptions,
        held: usize,
    ) -> Result<Self> {
        let rows = dataset.rows() as usize;
        let names =
            VariantReader::bytes(dataset.rows()) + dataset.shape().footer_bytes + 2 * size_of::<u64>() * rows;
        let window = PLANNED_MEMBERS * Self::member_bytes(dataset);
        let scan = Scan::new(dataset, &options.limits, held + names + window)?;
        Ok(Self { storage, dataset, linkage, options, scan })
    }

    fn member_bytes(dataset: &Dataset) -> usize {
        Pruner::<Kept>::member_bytes(dataset.dimension) + dataset.dimension.div_ceil(4)
    }

    /// Gives `keep` the kept variants, in order. It fails if there is none.
    pub fn run(
        &self,
        progress: OnProgress,
        mut keep: impl FnMut(Kept<'a>) -> Result<()> + Send,
    ) -> Result<(PruneCounts, Vec<Warning>)> {
        let Self { storage, dataset, linkage, options, scan } = *self;
        let people = dataset.dimension;
        let rows = dataset.rows();
        let mut pruner = Pruner::new(people, linkage.r2, options.popcount()?);
        let mut places = Places::new(linkage.window, options.input.variants.chr_set);
        let mut counts = PruneCounts::default();
        let mut all_ids = Vec::with_capacity(rows as usize);
        let mut kept_ids = Vec::new();
        let mut settle = |pruner: &mut Pruner<Kept<'a>>, start: i64, counts: &mut PruneCounts| {
            while let Some(variant) = pruner.settle_before(start) {
                counts.kept += 1;
                kept_ids.extend(is_listable(&variant.id).then(|| hash(&variant.id)));
                keep(variant)?;
            }
            Ok::<_, Error>(())
        };
        on_threads(scan.threads, || {
            read_numbered_variants(storage, dataset, scan.reading, |file, numbers, names, calls| {
                options.limits.cancel.check()?;
                let (packed, has_dosages) = round_dosages(calls, people);
                let names = names.iter().flat_map(|names| (0..names.len()).map(move |at| (names, at)));
                let calls = packed.chunks_exact(people.div_ceil(4)).zip(has_dosages);
                for (((names, at), &row), (packed, has_dosages)) in names.zip(numbers).zip(calls) {
                    counts.variants += 1;
                    all_ids.push(hash(names.id.value(at)));
                    let place = places.next(names.chrom.value(at), names.pos.value(at));
                    let Some(place) = place.map_err(|error| error.in_file(file).at_row(row))? else {
                        counts.unplaced += 1;
                        continue;
                    };
                    settle(&mut pruner, place.window_start, &mut counts)?;
                    let variant = || Kept {
                        file,
                        row,
                        chrom: names.chrom.value(at).to_owned(),
                        pos: names.pos.value(at),
                        id: names.id.value(at).to_owned(),
                        alleles: [&names.reference, &names.alt].map(|alleles| alleles.value(at).to_owned()),
                        packed: packed.to_vec(),
                        has_dosages,
                    };
                    counts.monomorphic +=
                        u64::from(pruner.offer(packed, place.own, variant) == Verdict::Monomorphic);
                    self.check_window(pruner.members()).map_err(|error| error.in_file(file).at_row(row))?;
                }
                progress(Progress {
                    pass: 1,
                    rows_done: counts.variants.min(rows - 1),
                    rows,
                    noun: "variant",
                });
                Ok(())
            })
        })?;
        settle(&mut pruner, i64::MAX, &mut counts)?;
        progress(Progress { pass: 1, rows_done: rows, rows, noun: "variant" });
        counts.linked = counts.variants - counts.unplaced - counts.monomorphic - counts.kept;
        counts.require_kept().map_err(|error| error.in_file(&dataset.files[0].location))?;
        let warnings = counts.warning().into_iter().chain(shared_ids(all_ids, &kept_ids)).collect();
        Ok((counts, warnings))
    }

    fn check_window(&self, members: usize) -> Result<()> {
        let bytes = Self::member_bytes(self.dataset);
        if members.saturating_sub(PLANNED_MEMBERS) * bytes <= self.scan.spare {
            return Ok(());
        }
        let cap = self.options.limits.memory_cap() as usize + 4 * members * bytes;
        let problem = format!(
            "the window holds {} that are not linked, which do not fit in memory. Leave out rare variants with --maf, give a smaller --window, or try --memory {}MiB",
            counted(members, "variant"),
            cap.div_ceil(1 << 20)
        );
        Err(Error::new(ErrorCode::MemoryTooSmall, problem))
    }
}

impl PruneCounts {
    fn require_kept(&self) -> Result<()> {
        let problem = match self {
            Self { kept: 1.., .. } => return Ok(()),
            Self { monomorphic: 0, .. } => {
                "no variant has a chromosome and a position, which a window in base pairs needs. Add them, or count variants, as in --window 200"
            }
            _ => "no variant varies among the people taken. Check the input and the filters",
        };
        Err(Error::new(ErrorCode::NoRows, problem))
    }

    fn warning(&self) -> Option<Warning> {
        let message = format!(
            "{} {} no chromosome or position, and cannot be checked for linkage. None of them is kept",
            counted(self.unplaced, "variant"),
            agree(self.unplaced, "has", "have")
        );
        (self.unplaced > 0).then(|| Warning::new("unplaced_variants", message))
    }
}

fn hash(id: &str) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(id)
}

/// Warns of kept variants whose id another variant has too.
fn shared_ids(mut all: Vec<u64>, kept: &[u64]) -> Option<Warning> {
    all.sort_unstable();
    let is_shared = |id: &&u64| all.get(all.partition_point(|other| other < id) + 1) == Some(id);
    let shared = kept.iter().filter(is_shared).count();
    let message = format!(
        "{} {} an id that another variant has too, so --extract with this list also takes variants that were pruned. Give each variant an id of its own",
        counted(shared, "kept variant"),
        agree(shared, "has", "have")
    );
    (shared > 0).then(|| Warning::new("shared_variant_ids", message))
}
