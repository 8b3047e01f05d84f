//! `--keep` and `--remove`: which of an input's people a list names.

use std::path::PathBuf;

use super::list::{List, Lists, excerpt};
use crate::error::{ErrorCode, Result, Warning};
use crate::source::coordinates::SampleIndex;

/// What a header may call the two ids, in any case and with or without PLINK's `#`. Best first.
const IID: [&str; 9] =
    ["iid", "sample_id", "sampleid", "sample id", "individual_id", "participant_id", "eid", "sample", "id"];
const FID: [&str; 4] = ["fid", "family_id", "family id", "family"];

/// For each sample, whether any of the `files` of this `flag` names it.
pub fn named(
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
        let find = |name: &&str| {
            fields.iter().position(|field| field.trim_start_matches('#').eq_ignore_ascii_case(name))
        };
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

fn mark(list: &List, samples: &SampleIndex, is_named: &mut [bool]) -> Result<Option<Warning>> {
    let (mut header, mut found, mut unknown) = (None, 0, 0);
    let (mut example, mut other_family) = (None, None);
    for (number, line) in list.lines() {
        let readings: Vec<_> = list.readings(line).collect();
        // A title may look like a header, so the line is also tried as if there were none.
        let tried = readings.iter().flat_map(|fields| [ids(fields, header), ids(fields, None)]).flatten();
        let mut tried: Vec<_> = tried.collect();
        if header.is_some() && found > 0 {
            tried = readings.iter().filter_map(|fields| ids(fields, header)).collect();
        }
        if let Some(&(fid, id)) = tried.iter().find(|(fid, id)| samples.find(*fid, id).next().is_some()) {
            if !readings.iter().any(|fields| ids(fields, header) == Some((fid, id))) {
                header = None;
            }
            samples.find(fid, id).for_each(|sample| is_named[sample] = true);
            found += 1;
        } else if let Some(own) = readings.iter().find_map(|fields| Header::of(fields)) {
            // What stands above the first header is a title.
            if found == 0 {
                (header, unknown, example) = (Some(own), 0, None);
            }
        } else if !line.starts_with('#') {
            unknown += 1;
            example = example.or(Some((number, line)));
            let known = |(_, id): &(_, &str)| samples.find(None, id).next();
            other_family =
                other_family.or_else(|| tried.iter().find_map(known).map(|sample| (number, sample)));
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
        "{unknown} lines of {flag} {} name nobody in the input, such as line {number}, {line}. {hint}",
        list.location
    );
    Ok(Some(Warning::new("unknown_ids", message)))
}
