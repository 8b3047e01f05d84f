//! `fadi sketch`: one site's answer to one round, whatever its rows are.

mod entries;
mod identity;
mod people;
mod rows;
mod site;

use std::time::Instant;

use self::site::Site;
use super::contents::{Contents, Made};
use crate::error::{Error, Result};
use crate::options::{FitOptions, RefitOptions, Split};
use crate::pipeline::{OnProgress, allocator};
use crate::storage::{Location, Storage};

pub fn sketch(
    inputs: &[Location],
    output: &Location,
    basis: Option<&Location>,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Made> {
    let RefitOptions { state, align_to, .. } = &options.refit;
    let flags = [
        ("--state", state),
        ("--align-to", align_to),
        ("--next-basis", &options.next_basis),
        ("--weights", &options.weights),
    ];
    if let Some((flag, _)) = flags.iter().find(|(_, path)| path.is_some()) {
        return Err(Error::usage(format!(
            "{flag} is for `fadi fit`, and a sketch has no use for it. Leave it out"
        )));
    }
    let (start, storage) = (Instant::now(), Storage::new(&options.limits)?);
    let mut site = Site::new(&storage, inputs, output, options, progress);
    let basis = basis.map(|file| site.follow(file).map_err(|error| error.in_file(file))).transpose()?;
    site.options.refine = false;
    let (sketch, mut warnings) = match site.options.split {
        _ if site.options.kind.has_entries() => entries::sketch(&site, basis),
        Some(Split::Samples) => people::sketch(&site, basis),
        _ => rows::sketch(&site, basis),
    }?;
    warnings.extend(options.unused_at_site(&site.options, sketch.header.recipe.genotypes));
    allocator::release();
    let checksum = sketch.write(&storage, output)?;
    Ok(Made::new(Contents::of_sketch(&sketch), checksum, warnings, &storage, start))
}
