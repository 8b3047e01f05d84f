//! The samples of a BGEN file, from an Oxford `.sample` file or from the BGEN file itself.

use std::iter::successors;
use std::path::Path;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;

use super::header::Header;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::source::binary::{ByteReader, Damage};
use crate::source::coordinates::{Coordinates, SampleIndex};
use crate::source::formats::plink::Lines;
use crate::source::text::decoder::decode_line;
use crate::storage::{Location, Object, Storage};
use crate::words::counted;

/// Names the samples by the `given` file, or else by `NAME.sample`, or else as the BGEN file does. A note says
/// if a file of another name was taken, since there was none of these.
pub fn read(
    storage: &Storage,
    bgen: &Arc<Object>,
    header: &Header,
    given: Option<&Path>,
) -> Result<(Coordinates, Option<Warning>)> {
    let own = header.ids_offset.map(|offset| embedded(storage, bgen, header, offset)).transpose()?;
    let mut note = None;
    let file = match given {
        Some(path) => {
            let location = Location::parse(path)?;
            let absent = Error::new(ErrorCode::NoFiles, "there is no such file. Check --bgen-sample");
            storage.find(&location)?.ok_or_else(|| absent.in_file(&location))?
        }
        None => match (storage.find(&bgen.location.with_extension("sample"))?, &own) {
            (Some(file), _) => file,
            (None, Some(own)) => return Ok((own.clone(), None)),
            (None, None) => {
                let file = find_by_shorter_name(storage, &bgen.location)?;
                let message = format!(
                    "{} names no samples, so they were taken from {}. --bgen-sample names another file",
                    bgen.location, file.location
                );
                note = Some(Warning::note("sample_file", message));
                file
            }
        },
    };
    let listed = read_sample_file(&file)?;
    check(&listed, own.as_ref(), header.samples).map_err(|problem| {
        let problem = format!("{problem}. Name the .sample that was written with it by --bgen-sample");
        Error::new(ErrorCode::Mismatch, problem).explained(ErrorCode::Mismatch, &file.location.to_string())
    })?;
    Ok((listed, note))
}

/// Finds `cohort.sample` for `cohort.chr1.bgen`.
fn find_by_shorter_name(storage: &Storage, bgen: &Location) -> Result<Arc<Object>> {
    let shorten = |name: &Location| name.path().extension().map(|_| name.with_extension(""));
    for name in successors(shorten(bgen), shorten).filter(|name| name.path().extension().is_some()) {
        if let Some(file) = storage.find(&name.with_extension("sample"))? {
            return Ok(file);
        }
    }
    let problem = format!(
        "the file names no samples, and there is no {}. Name its .sample by --bgen-sample",
        bgen.with_extension("sample")
    );
    Err(Error::new(ErrorCode::NoFiles, problem))
}

/// Checks the samples that a `.sample` lists against the `count` of the BGEN file, and against its `own` ids.
/// Those may be placeholders, but must not be the same ids in another order.
fn check(listed: &Coordinates, own: Option<&Coordinates>, count: usize) -> Result<(), String> {
    let index = SampleIndex::new(listed).expect("the samples have ids");
    if index.len() != count {
        return Err(format!("lists {}, and this file has {count}", counted(index.len(), "sample")));
    }
    let Some(own) = own else { return Ok(()) };
    let places = |place: usize| {
        let id = own.key(place).1;
        index.find(None, id).chain(index.find_joined(id))
    };
    let is_same =
        |place: usize| own.key(place).1 == listed.key(place).1 || places(place).any(|at| at == place);
    match (0..count).find(|&place| !is_same(place)) {
        Some(place) if (0..count).all(|place| places(place).next().is_some()) => Err(format!(
            "lists the samples in another order: it has {:?} where this file has {:?}",
            listed.key(place).1,
            own.key(place).1
        )),
        _ => Ok(()),
    }
}

fn embedded(storage: &Storage, bgen: &Arc<Object>, header: &Header, offset: u64) -> Result<Coordinates> {
    storage.require_room("the samples' ids", 4 * (header.variants_offset - offset) as usize)?;
    let bytes = bgen.fetch(offset..header.variants_offset).wait()?;
    let parse = |mut block: ByteReader| -> Result<_, Damage> {
        block.take(4)?;
        if block.number(4)? != header.samples {
            return Err("its header and its list of ids differ in their number of samples");
        }
        let mut ids = StringBuilder::new();
        for _ in 0..header.samples {
            let length = block.number(2)?;
            ids.append_value(decode_line(block.take(length)?));
        }
        Ok(Coordinates::without_families(ids.finish()))
    };
    parse(ByteReader(&bytes)).map_err(Error::corrupt)
}

/// The first line names the columns, and the second gives their types, with 0 for an id. The ids are `ID_1`
/// and `ID_2`, which PLINK takes for the FID and the IID, or one column alone.
fn read_sample_file(file: &Arc<Object>) -> Result<Coordinates> {
    let mut lines = Lines::of(file)?;
    let has_families = lines.next(|line| {
        Ok(["ID_2", "ID2", "IID"].iter().any(|name| line.fields[1].eq_ignore_ascii_case(name)))
    })?;
    let has_families = has_families.unwrap_or(false);
    lines.next(|line| match line.fields {
        ["0", second, ..] if second == "0" || !has_families => Ok(()),
        _ => Err("it must give the columns' types, as in `0 0 0 D`. Add that line".to_owned()),
    })?;
    let mut fids = StringBuilder::new();
    let mut ids = StringBuilder::new();
    while lines
        .next(|line| {
            let [first, second, ..] = line.fields;
            if has_families && second.is_empty() {
                return Err("it has one id, and the header names two. Give both".to_owned());
            }
            fids.append_value(if has_families { first } else { "0" });
            ids.append_value(if has_families { second } else { first });
            Ok(())
        })?
        .is_some()
    {}
    Ok(Coordinates::samples(fids.finish(), ids.finish()))
}
