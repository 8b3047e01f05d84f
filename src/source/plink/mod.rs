//! A PLINK 1 file set: the samples of its `.fam`, the variants of its `.bim`, the sites of its `.bed`.

mod bim;
mod lines;
mod repeats;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use parquet::basic::Compression;

pub use self::bim::Bim;
use self::lines::Lines;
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
    pub warning: Option<Warning>,
}

/// Several file sets, such as one for each chromosome, are one input if they have the same samples.
pub fn open_sets(storage: &Storage, files: &[Arc<Object>]) -> Result<Sets> {
    let (mut sets, mut repeats) = (Sets::default(), Repeats::default());
    for file in files {
        if !file.location.has_extension("bed") {
            let problem = "the other inputs are PLINK file sets and this is none. Name the .bed files alone, as in '*.bed'";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&file.location));
        }
        let (samples, sites, is_autosomal) = open(storage, file, |variant| {
            if files.len() > 1 {
                repeats.add(&file.location, variant);
            }
        })?;
        match sets.samples.count() {
            None => sets.samples = samples,
            Some(_) => sets.orders.add(&file.location, &samples, (&files[0].location, &sets.samples))?,
        }
        sets.sites.extend(sites);
        sets.autosomal.extend(is_autosomal.then(|| file.location.clone()));
    }
    Ok(Sets { warning: repeats.warning, ..sets })
}

/// The samples and the sites of one `.bed`, whose size is checked against its companions, and
/// whether it has only human autosomes. `on_variant` is shown each line of the `.bim`.
fn open(
    storage: &Storage,
    bed: &Arc<Object>,
    mut on_variant: impl FnMut([&str; 6]),
) -> Result<(Coordinates, Vec<Site>, bool)> {
    let located = |error: Error| error.in_file(&bed.location);
    match *bed.fetch(0..bed.size.min(3)).wait()? {
        ref start if start == MAGIC => {}
        [0x6c, 0x1b, 0x00] => {
            let problem = "the .bed is in the old sample-major order. Write it again with `plink --make-bed`";
            return Err(located(Error::new(ErrorCode::Unsupported, problem)));
        }
        _ => return Err(located(Error::corrupt("it does not start as a PLINK 1 .bed does"))),
    }
    let (mut fids, mut ids) = (StringBuilder::new(), StringBuilder::new());
    let mut fam = Lines::open(storage, bed, "fam")?;
    let mut add = |[fid, id, ..]: [&str; 6]| {
        // The size of the .bed seldom shows one sample too many, and every label would shift.
        if fid.eq_ignore_ascii_case("FID") && id.eq_ignore_ascii_case("IID") {
            return Err("it is a header".to_owned());
        }
        fids.append_value(fid);
        ids.append_value(id);
        Ok(())
    };
    while fam.next(&mut add)? {}
    let samples = Coordinates::samples(fids.finish(), ids.finish());
    let (mut bim, mut variants) = (Lines::open(storage, bed, "bim")?, 0);
    let (mut last, mut is_autosomal) = (LastName::new(), true);
    let mut note = |variant @ [chrom, ..]: [&str; 6]| {
        on_variant(variant);
        is_autosomal &= *last.get(chrom, |chromosome| matches!(chromosome, Chromosome::Number(0..=HUMAN)));
        Ok(())
    };
    while bim.next(&mut note)? {
        variants += 1;
    }

    let count = samples.count().unwrap_or(0);
    let row_bytes = count.div_ceil(4);
    let expected = (MAGIC.len() + variants * row_bytes) as u64;
    if bed.size != expected || count == 0 {
        let problem = format!(
            "the .bed has {} bytes, but {variants} variants in the .bim and {count} samples in the .fam make {expected}. One of the three is truncated or belongs to another set",
            bed.size
        );
        return Err(located(Error::new(ErrorCode::CorruptFile, problem)));
    }
    let (step, columns) = ((SITE_BYTES / row_bytes).max(1).next_multiple_of(SIDE), Arc::from([]));
    let sites = (0..variants)
        .step_by(step)
        .map(|first| site(bed, &columns, first..variants.min(first + step), count));
    Ok((samples, sites.collect(), is_autosomal))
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
