//! `--keep` and `--remove`: which of an input's people a list names.

use std::borrow::Cow;
use std::path::PathBuf;

use super::counts::FilterCounts;
use super::list::{List, Lists, excerpt};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::SampleFilters;
use crate::source::coordinates::{Coordinates, SampleIndex};
use crate::words::{agree, counted, grouped};

/// What a header may call the two ids, best first.
const IID: [&str; 9] =
    ["iid", "sample_id", "sampleid", "sample id", "individual_id", "participant_id", "eid", "sample", "id"];
const FID: [&str; 4] = ["fid", "family_id", "family id", "family"];

/// Returns the indices of the `samples` that are kept.
pub fn choose_samples(
    lists: Lists,
    SampleFilters { keep, remove, .. }: &SampleFilters,
    samples: &Coordinates,
    counts: &mut FilterCounts,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<u32>> {
    let unnamed = "--keep and --remove need sample ids, and a plain list column has none. Use a .bed, converted genotypes, or a column for each sample";
    let index = SampleIndex::new(samples).ok_or_else(|| Error::usage(unnamed))?;
    let kept = named(lists, "--keep", keep, &index, warnings)?;
    let removed = named(lists, "--remove", remove, &index, warnings)?;
    let mut places: Vec<u32> = (0..index.len() as u32).collect();
    places.retain(|&place| keep.is_empty() || kept[place as usize]);
    let after_keep = places.len();
    places.retain(|&place| !removed[place as usize]);
    counts.keep = (index.len() - after_keep) as u64;
    counts.remove = (after_keep - places.len()) as u64;
    if places.is_empty() {
        let problem = format!(
            "no sample is left: --keep removed {}, and --remove {}. Check the lists",
            grouped(counts.keep),
            grouped(counts.remove)
        );
        return Err(Error::new(ErrorCode::NoRows, problem));
    }
    Ok(places)
}

/// For each sample, whether any of the `files` of this `flag` names it.
fn named(
    lists: Lists,
    flag: &'static str,
    files: &[PathBuf],
    samples: &SampleIndex,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<bool>> {
    let mut is_named = vec![false; samples.len()];
    for file in files {
        warnings.extend(mark(&lists.read(flag, file)?, samples, &mut is_named)?);
    }
    Ok(is_named)
}

/// Where the ids stand in a line, as a header tells.
#[derive(Clone, Copy)]
struct Header {
    fid: Option<usize>,
    iid: usize,
    fields: usize,
}

impl Header {
    fn of(fields: &[&str]) -> Option<Self> {
        // R's `write.csv` of a vector.
        if fields == ["", "x"] {
            return Some(Self { fid: None, iid: 1, fields: 2 });
        }
        let find = |name: &&str| List::heading(fields, name);
        Some(Self { fid: FID.iter().find_map(find), iid: IID.iter().find_map(find)?, fields: fields.len() })
    }
}

/// The FID, if the line gives one, and the IID.
fn ids<'a>(fields: &[&'a str], header: Option<Header>) -> Option<(Option<&'a str>, &'a str)> {
    let Some(header) = header else {
        let mut given = fields.iter().copied().filter(|field| !field.is_empty());
        let first = given.next()?;
        return Some(given.next().map_or((None, first), |second| (Some(first), second)));
    };
    // R writes row names under no heading.
    let has_row_name = fields.len() == header.fields + 1 && fields[0].parse::<u64>().is_ok();
    let field = |at: usize| fields.get(at + usize::from(has_row_name)).copied();
    Some((header.fid.and_then(field), field(header.iid)?))
}

/// Restores an integer id that pandas wrote as `1001.0`, or R as `1e+06`.
fn as_integer(id: &str) -> Cow<'_, str> {
    let is_rewritten = id.ends_with(".0") || id.contains("e+");
    match id.parse::<f64>() {
        Ok(number @ 0.0..1e15) if is_rewritten && number.fract() == 0.0 => number.to_string().into(),
        _ => id.into(),
    }
}

/// The samples that these ids name as they stand, or else as integers, or else as `FID_IID`, which
/// is how PLINK names them in a VCF.
fn find(samples: &SampleIndex, (fid, id): (Option<&str>, &str)) -> Option<Vec<usize>> {
    let found = |fid: Option<&str>, id: &str| {
        Some(Vec::from_iter(samples.find(fid, id))).filter(|all| !all.is_empty())
    };
    let joined = || match fid {
        Some(fid) => found(Some("0"), &format!("{fid}_{id}")),
        None => Some(Vec::from_iter(samples.find_joined(id))).filter(|all| !all.is_empty()),
    };
    found(fid, id).or_else(|| found(fid.map(as_integer).as_deref(), &as_integer(id))).or_else(joined)
}

fn mark(list: &List, samples: &SampleIndex, is_named: &mut [bool]) -> Result<Option<Warning>> {
    let mut header = None;
    let mut found = 0;
    let mut unknown = 0_usize;
    let mut example = None;
    let mut other_family = None;
    for (number, line) in list.lines() {
        let readings: Vec<_> = list.readings(line).collect();
        let by = |header| readings.iter().filter_map(move |fields| ids(fields, header));
        // A title may look like a header, so the first person decides whether it was one.
        let mut layouts = [header].into_iter().chain((header.is_some() && found == 0).then_some(None));
        let named = layouts.find_map(|header| Some((header, by(header).find_map(|ids| find(samples, ids))?)));
        if let Some((layout, named)) = named {
            named.into_iter().for_each(|sample| is_named[sample] = true);
            header = layout;
            found += 1;
        } else if let Some(own) = readings.iter().find_map(|fields| Header::of(fields)) {
            // What stands above the first header is a title.
            if found == 0 {
                header = Some(own);
                unknown = 0;
                example = None;
            }
        } else if !List::is_comment(line) {
            unknown += 1;
            example = example.or(Some((number, line)));
            let known = |(_, id)| samples.find(None, id).next();
            other_family = other_family.or_else(|| by(header).find_map(known).map(|sample| (number, sample)));
        }
    }

    let flag = list.flag;
    let Some((number, line)) = example else { return Ok(None) };
    let hint = match other_family {
        Some((number, sample)) => format!(
            "People are matched by FID and IID, and the input has the IID of line {number} as {:?}. Give that FID, or IIDs alone",
            samples.name(sample)
        ),
        None => format!(
            "Give FID and IID, or IID alone, on each line; the input's first person is {:?}",
            samples.name(0)
        ),
    };
    let line = excerpt(line);
    if found == 0 && (flag == "--keep" || other_family.is_some()) {
        let problem = format!("{flag} names nobody in the input: line {number} is {line}. {hint}");
        return Err(list.error(ErrorCode::Mismatch, problem));
    }
    let message = format!(
        "{} of {flag} {} {} nobody in the input, such as line {number}, {line}. {hint}",
        counted(unknown, "line"),
        list.location,
        agree(unknown, "names", "name")
    );
    Ok(Some(Warning::new("unknown_ids", message)))
}
