//! `fadi sketch`: one site's answer to one round, whatever its rows are.

mod checkpoint;
mod people;
mod rows;
mod site;

use std::time::Instant;

use self::checkpoint::SiteState;
use self::site::{Site, Sketched};
use super::answer::Question;
use super::contents::{Contents, SketchSummary};
use super::planning::site_method;
use super::{entries, identity, triples};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Split};
use crate::output::ModelInput;
use crate::output::sketch::Basis;
use crate::output::state::StateStore;
use crate::refit::checkpoint::Checkpoints;
use crate::refit::listing::Listing;
use crate::runtime::{OnProgress, allocator};
use crate::source::entries::EntryFiles;
use crate::storage::{Location, Storage, refuse_overwriting};

pub fn sketch(
    inputs: &[Location],
    output: &Location,
    basis: Option<&Location>,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<SketchSummary> {
    let flags = [
        ("--align-to", &options.refit.align_to),
        ("--next-basis", &options.next_basis),
        ("--weights", &options.weights),
    ];
    if let Some((flag, _)) = flags.iter().find(|(_, path)| path.is_some()) {
        return Err(Error::usage(format!(
            "{flag} needs the components, which only `fadi fit` finds from all sites' sketches. Give it there"
        )));
    }
    if options.rereads_genotypes() {
        return Err(crate::operator::not_read_here());
    }
    let start = Instant::now();
    let storage = Storage::new(&options.limits)?;
    let store = StateStore::open(options, output)?;
    let mut site = Site::new(&storage, inputs, output, options, progress)?;
    let basis = basis.map(|file| site.follow(file).map_err(|error| error.in_file(file))).transpose()?;
    if let Some(store) = &store {
        let listing =
            Listing::new(&storage, site.listed.clone(), std::slice::from_ref(output), &site.options)?;
        site.state = Some(SiteState { checkpoints: Checkpoints::new(store, options), listing });
        site.held = store.bytes();
    }
    let Sketched { sketch, mut warnings, resumed } = match site.options.split {
        _ if site.options.reads_entries() => of_entries(&site, basis),
        Some(Split::Samples) => people::sketch(&site, basis),
        _ => rows::sketch(&site, basis),
    }?;
    warnings.extend(options.unused_at_site(&site.options, sketch.header.recipe.genotypes));
    allocator::release();
    let checksum = sketch.write(&storage, output)?;
    site.state.iter().try_for_each(|state| state.checkpoints.discard())?;
    Ok(SketchSummary {
        resumed,
        ..SketchSummary::new(Contents::of_sketch(&sketch), checksum, warnings, &storage, start)
    })
}

fn of_entries(site: &Site, basis: Option<Basis>) -> Result<Sketched> {
    let Site { storage, options, .. } = site;
    let files = EntryFiles::open(storage, site.listed.clone(), options)?;
    refuse_overwriting(files.listed.iter().map(|file| &file.location), site.output)?;
    let method = site_method(options, 0, files.shape.values)?;
    let record = identity::of_files(storage, &files.with_rows())?;
    let header = site.header(&method, ModelInput::of_entries(&options.input), record)?;
    let sketched = match options.entries.triples {
        true => triples::sketch(files, Question { options, method, header, basis }, site.progress),
        false => entries::sketch(files, header, &method, basis, options, site.progress),
    };
    let (mut sketch, warnings) = sketched.map_err(|error| match error.code() {
        ErrorCode::ChangedInput => error.in_file(&site.inputs[0]),
        _ => error,
    })?;
    let precision = sketch.header.sites[0].precision;
    site.sign(&mut sketch, precision)?;
    Ok(Sketched { sketch, warnings, resumed: false })
}
