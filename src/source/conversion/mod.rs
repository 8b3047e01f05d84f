//! Converts VCF, BCF and CSV inputs on the way, since they cannot be read in ranges or more than once at speed.
//!
//! Each file becomes the Parquet that `convert` would write, in a temporary file. A *stand-in* has those bytes,
//! and the name and the version of the original. So messages, states and scores go on speaking of the original.

mod budget;
mod columns;
mod scratch;

use std::sync::Arc;

pub use self::budget::{Budget, check_room, check_room_for_output, text_bytes};
pub use self::columns::{GenotypeColumns, ROW_GROUP_BYTES, table_group_bytes, writer_bytes};
use self::scratch::Scratch;
use super::foreign::{FileType, identify};
use super::text::VariantRows;
use super::text::additive::AdditiveTable;
use super::text::csv::Csvs;
use super::text::vcf::{CallCounts, Vcf};
use crate::error::{Error, Result, Warning};
use crate::options::TextOptions;
use crate::runtime::{allocator, on_threads};
use crate::storage::{Object, Storage};

/// The starts of the flags that only `convert` has.
const FLAGS_OF_CONVERT: [&str; 6] =
    ["--vcf-", "--separator", "--decimal-mark", "--header-line", "--text-columns", "--missing-text"];

/// The files to read in place of those that were listed, and the warnings of their conversion.
pub struct Readable {
    pub files: Vec<Arc<Object>>,
    pub warnings: Vec<Warning>,
}

/// Converts the `listed` files if all are VCF or BCF, or all are CSV, apart from their indices. Any other list
/// is returned as it is, so a stray table in a folder of Parquet is never taken for data.
pub fn on_the_way(storage: &Storage, listed: Vec<Arc<Object>>, memory_cap: u64) -> Result<Readable> {
    let Some(inputs) = convertible(&listed)? else {
        return Ok(Readable { files: listed, warnings: Vec::new() });
    };
    let budget = Budget::new(&storage.limits_within(memory_cap), &listed, 0)
        .map_err(|error| error.in_file(&inputs[0].0.location))?;
    let scratch = Scratch::new().map_err(|error| error.in_file(&inputs[0].0.location))?;
    let conversion = Conversion { storage, scratch, options: TextOptions::default(), room: budget.room };
    let converted = on_threads(budget.threads, || match inputs[0].1 {
        FileType::Csv => conversion.tables(&inputs),
        _ => conversion.genotypes(&inputs),
    });
    allocator::release();
    let mut readable = converted.map_err(|error| match names_flag_of_convert(&error.with_flags()) {
        true => error.clone().explained(error.code(), "this file needs `fadi convert` and one of its flags:"),
        false => error,
    })?;
    for warning in readable.warnings.iter_mut().filter(|warning| names_flag_of_convert(&warning.message)) {
        warning.message += ". That takes `fadi convert`";
    }
    Ok(readable)
}

fn names_flag_of_convert(message: &str) -> bool {
    FLAGS_OF_CONVERT.iter().any(|flag| message.contains(flag))
}

type Input = (Arc<Object>, FileType);

/// The files of data with their formats, if they are to be converted. Their names decide first, so that nothing
/// is read of any other input.
fn convertible(listed: &[Arc<Object>]) -> Result<Option<Vec<Input>>> {
    let data = || listed.iter().filter(|file| FileType::named(&file.location) != FileType::Companion);
    for family in [&[FileType::Vcf, FileType::Bcf][..], &[FileType::Csv]] {
        if data().next().is_none() || !data().all(|file| family.contains(&FileType::named(&file.location))) {
            continue;
        }
        let mut inputs = Vec::new();
        for file in data() {
            let located = |error: Error| error.in_file(&file.location);
            let format = FileType::of(file).map_err(located)?;
            // A `.raw` has people in its rows, and would be fitted the wrong way round as a table.
            let is_raw = format == FileType::Csv
                && AdditiveTable::of(file).map_err(located)? == Some(AdditiveTable::Raw);
            if !family.contains(&format) || is_raw || identify(file).is_some() {
                return Ok(None);
            }
            inputs.push((file.clone(), format));
        }
        return Ok(Some(inputs));
    }
    Ok(None)
}

struct Conversion<'a> {
    storage: &'a Storage,
    scratch: Scratch,
    options: TextOptions,
    room: usize,
}

impl Conversion<'_> {
    /// A job may open a file of genotypes several times, so its stand-in is kept for the run.
    fn genotypes(&self, inputs: &[Input]) -> Result<Readable> {
        let mut readable = Readable { files: Vec::new(), warnings: Vec::new() };
        for (file, format) in inputs {
            let convert =
                || self.vcf(file, *format == FileType::Bcf).map_err(|error| error.in_file(&file.location));
            let (stand_in, warnings) = self.storage.stand_in_for(file, convert)?;
            readable.files.push(stand_in);
            for warning in warnings {
                if readable.warnings.iter().all(|known| known.code != warning.code) {
                    let message = format!("{}: {}", file.location, warning.message);
                    readable.warnings.push(Warning { message, ..warning });
                }
            }
        }
        Ok(readable)
    }

    fn vcf(&self, file: &Arc<Object>, is_binary: bool) -> Result<(Arc<Object>, Vec<Warning>)> {
        if file.size == 0 {
            return Ok((file.clone(), Vec::new()));
        }
        log::info!("converting {}", file.location);
        let mut vcf = Vcf::open(file, is_binary, &self.options, CallCounts::default(), self.room)?;
        let columns =
            GenotypeColumns { samples: vcf.samples().count().unwrap_or(0), has_dosages: vcf.has_dosages() };
        let mut header = serde_json::json!(GenotypeColumns::header(vcf.samples()));
        let (format, version) = columns.stamp();
        header["format"] = format.into();
        header["format_version"] = version.into();
        let header = Some(header.to_string());
        let mut runs = Vec::new().into_iter();
        let next = || {
            if runs.len() == 0
                && let Some((variants, calls)) = vcf.next_batch()?
            {
                runs = columns.runs(&variants, calls).into_iter();
            }
            Ok(runs.next())
        };
        let stand_in =
            self.scratch.write(file, columns.fields(), header, columns.group_bytes(0, self.room), next)?;
        Ok((stand_in, vcf.counts.warnings(&self.options)))
    }

    /// Tables that are converted together get the same type for the same name.
    fn tables(&self, inputs: &[Input]) -> Result<Readable> {
        let mut csvs = Csvs::new(&self.options, self.room);
        let surveys =
            inputs.iter().map(|(file, _)| csvs.survey(file).map_err(|error| error.in_file(&file.location)));
        let surveys = surveys.collect::<Result<Vec<_>>>()?;
        let mut files = Vec::new();
        for ((file, _), survey) in inputs.iter().zip(surveys) {
            log::info!("converting {}", file.location);
            let convert = || {
                let Some(survey) = survey else { return Ok(self.scratch.empty(file)) };
                let mut csv = csvs.open(file, &survey)?;
                let fields = csv.fields();
                let group_bytes = table_group_bytes(fields.len(), survey.rows(), self.room)?;
                self.scratch.write(file, fields, None, group_bytes, || csv.next_batch())
            };
            files.push(convert().map_err(|error: Error| error.in_file(&file.location))?);
        }
        Ok(Readable { files, warnings: csvs.warnings })
    }
}
