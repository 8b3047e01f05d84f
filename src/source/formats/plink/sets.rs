//! PLINK 1 file sets, each checked against its own `.fam` and `.bim`, and against the others.

use std::collections::HashSet;
use std::sync::Arc;

use super::bim::Bim;
use super::fam::{Fam, HashedLines};
use super::repeats::Repeats;
use super::{MAGIC, padding};
use crate::block::calls::SIDE;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::source::coordinates::{Coordinates, SampleOrders};
use crate::source::genome::{Chromosome, HUMAN, LastName};
use crate::source::partition::Partition;
use crate::source::variants::Record;
use crate::storage::{Location, Object, Storage};

/// Partitions are about this large, so that even a small file has several to deal out.
const PARTITION_BYTES: usize = 1 << 20;

/// What one file set holds, or several that are one input.
#[derive(Default)]
pub struct Sets {
    /// The samples, in the order of the first set.
    pub samples: Coordinates,
    pub orders: SampleOrders,
    pub partitions: Vec<Partition>,
    /// The `.bed` files whose variants all lie on the chromosomes 1 to 22.
    pub autosomal: HashSet<Location>,
    pub warnings: Vec<Warning>,
}

/// Several file sets, such as one for each chromosome, are one input if they have the same samples.
pub fn open_sets(storage: &Storage, files: &[Arc<Object>]) -> Result<Sets> {
    let mut sets = Sets::default();
    let mut repeats = Repeats::default();
    for file in files {
        if !file.location.has_extension("bed") {
            let problem = "the other inputs are PLINK file sets and this is none. Name the .bed files alone, as in '*.bed'";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&file.location));
        }
        let Set { samples, partitions, is_autosomal, warnings } = open(storage, file, |variant| {
            if files.len() > 1 {
                repeats.add(&file.location, variant);
            }
        })?;
        match sets.samples.count() {
            None => sets.samples = samples,
            Some(_) => sets.orders.add(&file.location, &samples, (&files[0].location, &sets.samples))?,
        }
        sets.partitions.extend(partitions);
        // Sets of the same samples share their faults, so each warning is given once.
        for warning in warnings {
            if sets.warnings.iter().all(|known| known.code != warning.code) {
                sets.warnings.push(warning);
            }
        }
        sets.autosomal.extend(is_autosomal.then(|| file.location.clone()));
    }
    sets.warnings.extend(repeats.warning);
    Ok(sets)
}

/// What one file set holds.
struct Set {
    samples: Coordinates,
    partitions: Vec<Partition>,
    /// Whether it has only human autosomes.
    is_autosomal: bool,
    warnings: Vec<Warning>,
}

/// Checks a `.bed` against its `.fam` and `.bim`. `on_variant` is shown each variant of the `.bim`.
fn open(storage: &Storage, bed: &Arc<Object>, mut on_variant: impl FnMut(Record)) -> Result<Set> {
    let located = |error: Error| error.in_file(&bed.location);
    match *bed.fetch(0..bed.size.min(3)).wait()? {
        ref start if start == MAGIC => {}
        [0x6c, 0x1b, 0x00] => {
            let problem = "the .bed is in the old sample-major order. Write it again with `plink --make-bed`";
            return Err(located(Error::new(ErrorCode::Unsupported, problem)));
        }
        _ => return Err(located(Error::corrupt("it does not start as a PLINK 1 .bed does"))),
    }
    let mut fam = Fam::read(storage, bed, HashedLines::Samples)?;
    let mut bim = Bim::open(storage, bed)?;
    let mut variants = 0;
    let mut last = LastName::new();
    let mut is_autosomal = true;
    let mut note = |variant @ [chrom, ..]: Record| {
        on_variant(variant);
        is_autosomal &= *last.get(chrom, |chromosome| matches!(chromosome, Chromosome::Number(1..=HUMAN)));
        Ok(())
    };
    while bim.next(&mut note)? {
        variants += 1;
    }

    let size_for = |fam: &Fam| (MAGIC.len() + variants * fam.count().div_ceil(4)) as u64;
    let has_size_for = |fam: &Fam| fam.count() > 0 && bed.size == size_for(fam);
    let fits = |fam: &Fam| Ok::<_, Error>(has_size_for(fam) && padding::check(bed, fam, variants)?.is_none());
    // A sample that is commented out may be gone from the .bed too.
    if fam.hashed_line.is_some() && !fits(&fam)? {
        let without = Fam::read(storage, bed, HashedLines::Comments)?;
        if fits(&without)? {
            fam = without;
        }
    }
    let count = fam.count();
    let row_bytes = count.div_ceil(4);
    if !has_size_for(&fam) {
        let expected = size_for(&fam);
        let mut problem = format!(
            "the .bed has {} bytes, but {variants} variants in the .bim and {count} samples in the .fam make {expected}. One of the three is truncated or belongs to another set",
            bed.size
        );
        if let Some(line) = bim.first_comment {
            problem += &format!(
                ". Line {line} of the .bim starts with # and was skipped: remove the # if it is a variant, and use --exclude"
            );
        }
        return Err(located(Error::new(ErrorCode::CorruptFile, problem)));
    }
    let step = (PARTITION_BYTES / row_bytes).max(1).next_multiple_of(SIDE);
    let partitions = (0..variants).step_by(step).map(|first| Partition {
        object: bed.clone(),
        row_group: None,
        first_row: first as u64,
        rows: step.min(variants - first),
        key: 0,
    });
    let warnings = fam.warning().into_iter().chain(padding::check(bed, &fam, variants)?).collect();
    Ok(Set { samples: fam.samples, partitions: partitions.collect(), is_autosomal, warnings })
}
