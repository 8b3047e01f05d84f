//! PLINK, BGEN, VCF, BCF and CSV to Parquet, one file for each.

mod genotypes;
mod tables;

use std::collections::HashMap;
use std::sync::Arc;

use super::Written;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{BgenOptions, Limits, TextOptions};
use crate::output::TableWriter;
use crate::runtime::{OnProgress, Progress, on_threads};
use crate::source::conversion::Budget;
use crate::source::foreign::{FileType, identify, is_text, without_compression};
use crate::source::text::Text;
use crate::source::text::additive::AdditiveTable;
use crate::source::text::vcf::CallCounts;
use crate::storage::{AtomicFile, Location, Object, SetAside, Storage};
use crate::words::counted;

#[derive(Default, serde::Serialize)]
pub struct Converted {
    #[serde(flatten)]
    pub written: Written,
    /// The counts of unusual variants and calls, if a VCF was converted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calls: Option<CallCounts>,
    /// The number of columns of each type in the last CSV file, if one was converted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns: Option<tables::ColumnCounts>,
}

struct Input {
    file: Arc<Object>,
    format: FileType,
    /// Which of PLINK's tables of allele counts the file is, if it is one.
    additive: Option<AdditiveTable>,
    output: Location,
}

struct Job<'a> {
    storage: &'a Storage,
    options: &'a TextOptions,
    bgen: &'a BgenOptions,
    progress: OnProgress<'a>,
    /// The bytes that the memory cap leaves for lines, names and a footer.
    room: usize,
    finished: Vec<SetAside>,
    report: Converted,
}

pub fn convert(
    inputs: &[Location],
    folder: &Location,
    options: &TextOptions,
    bgen: &BgenOptions,
    limits: &Limits,
    progress: OnProgress,
) -> Result<Converted> {
    let storage = Storage::new(limits)?;
    let files = storage.list(inputs)?;
    let Budget { room, threads } =
        Budget::new(limits, &files, TableWriter::upload_bytes(usize::MAX, folder))?;
    let (due, warning) = sort_out(&files, inputs, folder, options)?;
    // A table is read to its end before anything is written.
    due.iter().take(1).try_for_each(|input| storage.check_writable(&input.output))?;

    let mut job = Job {
        storage: &storage,
        options,
        bgen,
        progress,
        room,
        finished: Vec::new(),
        report: Converted::default(),
    };
    let (tables, sets): (Vec<&Input>, Vec<&Input>) = due
        .iter()
        .partition(|input| input.format == FileType::Csv && input.additive != Some(AdditiveTable::Raw));
    job.tables(&tables)?;
    for input in sets {
        let converted = match input.format {
            format if format.is_read_in_place() => job.file_set(input),
            FileType::Vcf | FileType::Bcf => on_threads(threads, || job.vcf(input)),
            _ => on_threads(1, || job.raw(input)),
        };
        converted.map_err(|error| error.in_file(&input.file.location))?;
    }
    let Job { finished, mut report, .. } = job;
    if report.written.rows == 0 {
        let problem = "the input has no rows. Check that the job which writes it has finished";
        return Err(Error::new(ErrorCode::NoRows, problem).in_file(&inputs[0]));
    }
    // No file appears until all have been written, so a fault in the last leaves no part of a set.
    report.written.noun = tables.is_empty().then_some("variant");
    report.written.files_written = finished.len();
    finished.into_iter().try_for_each(SetAside::commit)?;
    report.written.warnings.extend(storage.listing_warnings());
    if due.iter().all(|input| input.format != FileType::Bgen) {
        report.written.warnings.extend(bgen.unused());
    }
    report
        .written
        .warnings
        .extend(warning.into_iter().chain(report.calls.iter().flat_map(|calls| calls.warnings(options))));
    Ok(report)
}

/// Returns the files to convert, and a warning if others were skipped.
fn sort_out(
    files: &[Arc<Object>],
    named: &[Location],
    folder: &Location,
    options: &TextOptions,
) -> Result<(Vec<Input>, Option<Warning>)> {
    let mut found = Vec::new();
    for file in files {
        let format = FileType::of(file).map_err(|error| error.in_file(&file.location))?;
        if (named.contains(&file.location) && format != FileType::Companion || format.is_read_in_place())
            && let Some(refusal) = identify(file)
        {
            return Err(refusal);
        }
        // Any text file that the user names may be a table, even with one column or spaces as separators.
        let is_table = format == FileType::Unknown
            && named.contains(&file.location)
            && is_text(&Text::head(file, 1024)?);
        let may_be_additive =
            matches!(format, FileType::Csv | FileType::Unknown) && options.header_line.is_none();
        let additive = if may_be_additive {
            AdditiveTable::of(file).map_err(|error| error.in_file(&file.location))?
        } else {
            None
        };
        found.push((file, if is_table || additive.is_some() { FileType::Csv } else { format }, additive));
    }
    // A folder of genotypes also holds lists of people and other notes, and perhaps earlier results.
    let has_genotypes = found
        .iter()
        .any(|(_, format, _)| format.is_read_in_place() || matches!(format, FileType::Vcf | FileType::Bcf));
    let has_additive = found.iter().any(|(.., additive)| additive.is_some());
    let mut due = Vec::new();
    let mut sources = HashMap::new();
    let mut passed_over = Vec::new();
    for (file, format, additive) in found {
        let location = &file.location;
        let is_named = named.contains(&file.location);
        match format {
            FileType::Companion => {}
            FileType::Parquet | FileType::Unknown if !is_named => passed_over.push(location),
            FileType::Csv | FileType::Ped if has_genotypes && !is_named => passed_over.push(location),
            FileType::Csv if has_additive && additive.is_none() && !is_named => passed_over.push(location),
            FileType::Pgen | FileType::Bgen if FileType::named(location) != format => {
                return Err(format.refusal(location).expect("it has the wrong name"));
            }
            FileType::Bed
            | FileType::Pgen
            | FileType::Bgen
            | FileType::Vcf
            | FileType::Bcf
            | FileType::Csv => {
                let name = without_compression(&location.with_path(&file.name)).path().to_owned();
                let has_own_extension = FileType::named(location) != FileType::Unknown;
                let name = if has_own_extension {
                    name.with_extension("parquet")
                } else {
                    name.with_added_extension("parquet")
                };
                let output = folder.join(name);
                if let Some(other) = sources.insert(output.clone(), location) {
                    return Err(
                        Error::usage(format!("{other} also becomes {output}. Rename one")).in_file(location)
                    );
                }
                due.push(Input { file: file.clone(), format, additive, output });
            }
            _ => return Err(format.refusal(location).unwrap_or_else(|| unreadable(location, format))),
        }
    }
    if due.is_empty() {
        return Err(unreadable(&files[0].location, FileType::of(&files[0])?));
    }
    let warning = passed_over.first().map(|file| {
        let message = format!(
            "fadi did not convert {}, such as {file}. Name any that it should",
            counted(passed_over.len(), "file")
        );
        Warning::new("files_passed_over", message)
    });
    Ok((due, warning))
}

fn unreadable(file: &Location, format: FileType) -> Error {
    let problem = match format {
        FileType::Parquet => "this is Parquet already. Give it to `fadi fit`",
        FileType::Companion => {
            "this only goes with a file of data. Name that, such as the .bed or the .vcf.gz"
        }
        _ => "this is no .bed, .pgen, BGEN, VCF, BCF or CSV file. Unpack it, or save it as one of those",
    };
    Error::new(ErrorCode::Unsupported, problem).in_file(file)
}

impl Job<'_> {
    fn show(&self, rows_done: u64, rows: u64, noun: &'static str) {
        (self.progress)(Progress { pass: 1, rows_done, rows, noun });
    }

    /// Sets a finished file aside until the commit, where it costs almost no memory.
    fn keep(&mut self, file: AtomicFile, rows: u64) -> Result<()> {
        self.finished.push(file.set_aside()?);
        self.report.written.rows += rows;
        Ok(())
    }

    fn warn_of_empty(&mut self, input: &Input) {
        let message = format!("files without rows were skipped, such as {}", input.file.location);
        self.warn_once(Warning::new("empty_file", message));
    }

    fn warn_once(&mut self, warning: Warning) {
        let warnings = &mut self.report.written.warnings;
        if warnings.iter().all(|known| known.code != warning.code) {
            warnings.push(warning);
        }
    }
}
