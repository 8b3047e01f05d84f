//! `fadi merge`: several sketches as one.

use std::time::Instant;

use super::contents::{Contents, SketchSummary};
use super::gather::{Gathered, gather};
use crate::error::Result;
use crate::options::Limits;
use crate::storage::{Location, Storage};

pub fn merge(inputs: &[Location], output: &Location, limits: &Limits) -> Result<SketchSummary> {
    let start = Instant::now();
    let storage = Storage::new(limits)?;
    storage.check_writable(output)?;
    let Gathered { sketch, warnings, .. } =
        gather(&storage, inputs, storage.list(inputs)?, limits, &[output])?;
    let checksum = sketch.write(&storage, output)?;
    Ok(SketchSummary::new(Contents::of_sketch(&sketch), checksum, warnings, &storage, start))
}
