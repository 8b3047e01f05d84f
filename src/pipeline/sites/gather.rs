//! Reading sketches and adding them up, for a merge or a fit.

use std::sync::Arc;

use crate::error::{Error, ErrorCode, Result};
use crate::options::Limits;
use crate::output::sketch::{SiteSketch, Stored};
use crate::pipeline::{allocator, on_threads};
use crate::storage::{Location, Object, Storage, refuse_overwriting};

pub struct Gathered {
    pub sketch: SiteSketch,
    pub files: Vec<Arc<Object>>,
}

/// What a run writes may lie in the folder of its sketches.
pub fn is_passed_over(stored: &Stored) -> bool {
    stored.stamp().is_some_and(|stamp| stamp.is_result())
}

/// Whether the first file of the inputs is a sketch. A damaged one is not known for one.
pub fn are_sketches(inputs: &[Location], limits: &Limits) -> Result<bool> {
    let storage = Storage::new(limits)?;
    for file in storage.list(&inputs[..inputs.len().min(1)])? {
        match Stored::open(&storage, &file) {
            Ok(stored) if is_passed_over(&stored) => {}
            Ok(stored) => return Ok(stored.stamp().is_some_and(|stamp| stamp.format == SiteSketch::FORMAT)),
            Err(error) if error.code() == ErrorCode::CorruptFile => break,
            Err(error) => return Err(error),
        }
    }
    Ok(false)
}

/// Holds the sum and one more sketch at a time. None of the `outputs` may be among them.
pub fn gather(
    storage: &Storage,
    inputs: &[Location],
    limits: &Limits,
    outputs: &[&Location],
) -> Result<Gathered> {
    let (mut sum, mut files) = (None::<SiteSketch>, Vec::new());
    for file in storage.list(inputs)? {
        limits.cancel.check()?;
        let stored = Stored::open(storage, &file)?;
        if is_passed_over(&stored) && !inputs.contains(&file.location) {
            continue;
        }
        let (held, next) = (sum.as_ref().map_or(0, SiteSketch::bytes), stored.bytes());
        // The ids of two entry lists may have none in common.
        let union = if sum.as_ref().is_some_and(|sum| sum.header.recipe.kind.has_entries()) {
            held + next
        } else {
            0
        };
        let scalars = sum.as_ref().map_or(next.min(64 << 20), |sum| held - 8 * sum.product.len());
        limits.require(held + next + union + 2 * scalars + Stored::overhead(next))?;
        let sketch = SiteSketch::read(&stored)?;
        files.push(file);
        match &mut sum {
            None => sum = Some(sketch),
            Some(sum) => {
                let owner = files[0].location.to_string();
                let merged = on_threads(limits.thread_count(), || sum.merge(sketch, &owner));
                merged.map_err(|error| error.in_file(&files[files.len() - 1].location))?;
            }
        }
        allocator::release();
    }
    for output in outputs {
        refuse_overwriting(files.iter().map(|file| &file.location), output)?;
    }
    let none =
        || Error::new(ErrorCode::NoFiles, "there is no sketch here. Name the files that `fadi sketch` wrote");
    Ok(Gathered { sketch: sum.ok_or_else(|| none().in_file(&inputs[0]))?, files })
}
