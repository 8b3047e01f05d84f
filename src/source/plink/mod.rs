//! A PLINK 1 file set: the samples of its `.fam`, the variants of its `.bim`, the sites of its `.bed`.

mod bim;
mod fam;
mod lines;
mod padding;
mod repeats;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::Compression;

pub use self::bim::Bim;
#[cfg(feature = "cli")]
pub use self::bim::BimBuilder;
use self::bim::Record;
use self::fam::{Fam, HashedLines};
use self::repeats::Repeats;
use super::coordinates::{Coordinates, SampleOrders};
use super::genome::{Chromosome, HUMAN, LastName};
use super::parquet::chunks::Chunk;
use super::parquet::column::Column;
use super::site::Site;
use crate::block::calls::SIDE;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::storage::{Location, Object, Storage};

const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];

/// Sites are about this large, so that even a small file has several to deal out.
const SITE_BYTES: usize = 1 << 20;

/// Whether it is of a kind that PLINK writes beside a `.bed`.
pub fn is_companion(file: &Object) -> bool {
    ["bim", "fam", "log", "nosex", "hh"].iter().any(|extension| file.location.has_extension(extension))
}

/// Leaves out what PLINK writes beside a `.bed`, which comes along in a folder or in `data.*`.
/// Refuses a `.bim` or a `.fam` without its `.bed`.
pub fn drop_companions(files: &mut Vec<Arc<Object>>) -> Result<()> {
    let has =
        |file: &Object, any: &[&str]| any.iter().any(|extension| file.location.has_extension(extension));
    let set_name = |file: &Object| file.location.with_extension("");
    let sets: HashSet<Location> =
        files.iter().filter(|file| has(file, &["bed"])).map(|bed| set_name(bed)).collect();
    files.retain(|file| !(is_companion(file) && sets.contains(&set_name(file))));
    let Some(alone) = files.iter().find(|file| has(file, &["bim", "fam"])) else { return Ok(()) };
    Err(Error::new(ErrorCode::Unsupported, "this is part of a PLINK file set. Name its .bed")
        .in_file(&alone.location))
}

/// What one file set holds, or several that are one input.
#[derive(Default)]
pub struct Sets {
    /// In the order of the first.
    pub samples: Coordinates,
    pub orders: SampleOrders,
    pub sites: Vec<Site>,
    /// The `.bed` files whose variants all lie on the chromosomes 1 to 22.
    pub autosomal: HashSet<Location>,
    pub warnings: Vec<Warning>,
}

/// Several file sets, such as one for each chromosome, are one input if they have the same samples.
pub fn open_sets(storage: &Storage, files: &[Arc<Object>]) -> Result<Sets> {
    let (mut sets, mut repeats) = (Sets::default(), Repeats::default());
    for file in files {
        if !file.location.has_extension("bed") {
            let problem = "the other inputs are PLINK file sets and this is none. Name the .bed files alone, as in '*.bed'";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&file.location));
        }
        let Set { samples, sites, is_autosomal, warnings } = open(storage, file, |variant| {
            if files.len() > 1 {
                repeats.add(&file.location, variant);
            }
        })?;
        match sets.samples.count() {
            None => sets.samples = samples,
            Some(_) => sets.orders.add(&file.location, &samples, (&files[0].location, &sets.samples))?,
        }
        sets.sites.extend(sites);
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
    sites: Vec<Site>,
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
    let (mut last, mut is_autosomal) = (LastName::new(), true);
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
    let (step, columns) = ((SITE_BYTES / row_bytes).max(1).next_multiple_of(SIDE), Arc::from([]));
    let sites = (0..variants)
        .step_by(step)
        .map(|first| site(bed, &columns, first..variants.min(first + step), count));
    let warnings = fam.warning().into_iter().chain(padding::check(bed, &fam, variants)?).collect();
    Ok(Set { samples: fam.samples, sites: sites.collect(), is_autosomal, warnings })
}

/// Any `rows` of a `.bed` of so many `samples` can be a site. It has no `columns`, and shares that list.
pub fn site(bed: &Arc<Object>, columns: &Arc<[Column]>, rows: Range<usize>, samples: usize) -> Site {
    let [start, end] = [rows.start, rows.end].map(|row| (MAGIC.len() + row * samples.div_ceil(4)) as u64);
    let chunk = Chunk {
        range: start..end,
        dictionary_bytes: 0,
        codec: Compression::UNCOMPRESSED,
        decoded_bytes: end - start,
        levels: rows.len() as u64,
        page_bytes: 0,
    };
    Site {
        object: bed.clone(),
        row_group: None,
        first_row: rows.start as u64,
        rows: rows.len(),
        columns: columns.clone(),
        chunks: vec![chunk],
    }
}
