//! A PLINK 1 file set, checked against its own `.fam` and `.bim`.

use std::sync::Arc;

use super::bim::Bim;
use super::fam::{Fam, HashedLines};
use super::{MAGIC, padding};
use crate::error::{Error, ErrorCode, Result};
use crate::source::formats::sets::Set;
use crate::source::variants::Record;
use crate::storage::{Object, Storage};

/// Checks a `.bed` against its `.fam` and `.bim`. `on_variant` is shown each variant of the `.bim`.
pub fn open(storage: &Storage, bed: &Arc<Object>, on_variant: &mut dyn FnMut(Record)) -> Result<Set> {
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
    let mut bim = Bim::open(storage, bed, &["bim"])?;
    let mut variants = 0;
    let mut note = |variant: Record| {
        on_variant(variant);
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
    let warnings = fam.warning().into_iter().chain(padding::check(bed, &fam, variants)?).collect();
    Ok(Set { samples: fam.samples, variants, row_bytes, warnings })
}
