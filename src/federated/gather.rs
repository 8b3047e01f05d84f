//! Reading sketches and adding them up, for a merge or a fit.

use std::sync::Arc;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::Limits;
use crate::output::sketch::{SiteSketch, SketchFile};
use crate::runtime::{allocator, on_threads};
use crate::storage::{Location, Object, Storage, refuse_overwriting};

pub struct Gathered {
    pub sketch: SiteSketch,
    pub files: Vec<Arc<Object>>,
    /// Warnings about cohorts whose allele frequencies disagree.
    pub warnings: Vec<Warning>,
}

/// Adds up the files that the `inputs` have `listed`, and holds the sum and one more sketch at a time.
/// None of the `outputs` may be among them.
pub fn gather(
    storage: &Storage,
    inputs: &[Location],
    listed: Vec<Arc<Object>>,
    limits: &Limits,
    outputs: &[&Location],
) -> Result<Gathered> {
    let mut sum = None::<SiteSketch>;
    let mut files = Vec::new();
    let mut warnings = Vec::new();
    for file in listed {
        limits.cancel.check()?;
        let stored = SketchFile::open(storage, &file)?;
        if stored.is_result() && !inputs.contains(&file.location) {
            continue;
        }
        let held = sum.as_ref().map_or(0, SiteSketch::bytes);
        let next = stored.bytes();
        // The ids of two entry lists may have none in common.
        let union = if sum.as_ref().is_some_and(|sum| sum.header.recipe.kind.has_entries()) {
            // The union of two Gram matrices also has the pairs of an id from each.
            (held + next) * if sum.as_ref().is_some_and(|sum| sum.header.recipe.is_gram()) { 2 } else { 1 }
        } else {
            0
        };
        let scalars = sum.as_ref().map_or(next.min(64 << 20), |sum| held - 8 * sum.product.len());
        let bytes = held + next + union + 2 * scalars + SketchFile::overhead(next);
        let (threads, _) = limits.spare(None, bytes, 0)?;
        let sketch = SiteSketch::read(&stored)?;
        let bytes = bytes + sum.as_ref().map_or(0, |sum| sum.bytes_to_match_columns(&sketch));
        limits.require(bytes)?;
        files.push(file);
        match &mut sum {
            None => sum = Some(sketch),
            Some(sum) => {
                let owner = files[0].location.to_string();
                let name = files[files.len() - 1].location.to_string();
                warnings.extend(sum.compare_frequencies(&sketch, &owner, &name));
                let merged = on_threads(threads, || sum.merge(sketch, &owner));
                merged.map_err(|error| error.in_file(&name))?;
            }
        }
        allocator::release();
    }
    for output in outputs {
        refuse_overwriting(files.iter().map(|file| &file.location), output)?;
    }
    let none =
        || Error::new(ErrorCode::NoFiles, "there is no sketch here. Name the files that `fadi sketch` wrote");
    Ok(Gathered { sketch: sum.ok_or_else(|| none().in_file(&inputs[0]))?, files, warnings })
}
