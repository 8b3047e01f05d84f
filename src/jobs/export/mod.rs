//! The results of the other commands, in other tools' formats.

mod plink;
mod plink_score;
mod table;

use std::sync::Arc;

use serde::Serialize;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::Limits;
use crate::output::export::{CsvText, ExportFile, plink::write_eigenvalues};
use crate::output::result_file::{Content, ResultFile};
use crate::plan::REQUEST_BYTES;
use crate::storage::{AtomicFile, Location, Object, Storage, refuse_overwriting};

/// The most memory that the multipart uploads of one export hold.
const UPLOAD_BYTES: usize = 48 << 20;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum ExportFormat {
    /// .eigenvec and .eigenval; from weights, .eigenvec.allele and .acount for `plink2 --score`
    Plink,
    /// .csv, with every column
    Csv,
    /// .npy with the components, and .rows.csv with the other columns
    Npy,
}

impl ExportFormat {
    fn suffix(self) -> &'static str {
        match self {
            Self::Plink => ".eigenvec",
            Self::Csv => ".csv",
            Self::Npy => ".npy",
        }
    }
}

#[derive(Serialize)]
pub struct Exported {
    pub model_id: String,
    pub rank: usize,
    /// The number of people, variants or other rows that were exported.
    pub rows: u64,
    /// What the user calls one of them.
    #[serde(skip)]
    pub noun: &'static str,
    pub files: Vec<String>,
    /// The flags with which plink2 scores people on the exported weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plink2_score: Option<String>,
    pub warnings: Vec<Warning>,
}

pub fn export(
    inputs: &[Location],
    prefix: &Location,
    (format, text): (ExportFormat, CsvText),
    name_by_position: bool,
    limits: &Limits,
) -> Result<Exported> {
    let name = prefix.to_string();
    if name.ends_with('/') || name.ends_with("/.") || prefix.path().file_name().is_none() {
        return Err(Error::usage("this is a folder. Give the start of the files' names, such as out/pcs")
            .in_file(prefix));
    }
    let storage = Storage::new(limits)?;
    let objects = storage.list(inputs)?;
    let inputs = open_all(&storage, &objects)?;
    if let Some(input) =
        inputs.iter().find(|input| input.components.is_empty() && format != ExportFormat::Csv)
    {
        let problem = "this file has no components, which that format holds. Use --format csv";
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&input.object.location));
    }
    let is_remote = matches!(prefix, Location::Cloud { .. });
    let held = match format {
        ExportFormat::Plink => plink::bytes(&inputs),
        _ => 0,
    };
    check_memory(&storage, &inputs, held + usize::from(is_remote) * UPLOAD_BYTES, limits)?;

    let first = &inputs[0];
    let has_suffix = name.ends_with(format.suffix()) && prefix.path().extension().is_some();
    let mut export = Export {
        storage: &storage,
        inputs: &objects,
        prefix: if has_suffix { prefix.with_path(prefix.path().with_extension("")) } else { prefix.clone() },
        finished: Vec::new(),
        report: Exported {
            model_id: first.model_id.clone(),
            rank: first.components.len(),
            rows: 0,
            noun: row_noun(&inputs),
            files: Vec::new(),
            plink2_score: None,
            warnings: Vec::new(),
        },
    };
    match format {
        ExportFormat::Plink => plink::write(&mut export, &inputs, name_by_position)?,
        _ => table::write(&mut export, &inputs, format == ExportFormat::Npy, text)?,
    }
    if !first.eigenvalues.is_empty() {
        let mut file = export.create(".eigenval")?;
        write_eigenvalues(&mut file, &first.eigenvalues)?;
        export.finish(file)?;
    }
    // No file appears until all have been written.
    export.finished.into_iter().try_for_each(AtomicFile::commit)?;
    Ok(export.report)
}

fn row_noun(inputs: &[ResultFile]) -> &'static str {
    let noun = |input: &ResultFile| match input.content {
        Content::Model { genotypes: true } | Content::Projection => "sample",
        Content::Weights => "variant",
        Content::Pairs => "pair",
        _ => "row",
    };
    Some(noun(&inputs[0])).filter(|&first| inputs.iter().all(|input| noun(input) == first)).unwrap_or("row")
}

/// Opens the files, and refuses them unless they all come from one model.
fn open_all(storage: &Storage, objects: &[Arc<Object>]) -> Result<Vec<ResultFile>> {
    let mut inputs: Vec<ResultFile> = Vec::new();
    for object in objects {
        let mut input = ResultFile::open(storage, object)?;
        let refuse = |problem: &str, other: &ResultFile| {
            let problem = problem.replace("OTHER", &other.object.location.to_string());
            Err(Error::new(ErrorCode::Mismatch, problem).in_file(&object.location))
        };
        if let Some(first) = inputs.first() {
            if first.components.is_empty() != input.components.is_empty() {
                return refuse("of this file and OTHER, only one has components. Export them apart", first);
            }
            if (&first.model_id, first.components.len()) != (&input.model_id, input.components.len()) {
                return refuse("this file comes from another model than OTHER. Export them apart", first);
            }
            if first.fields == input.fields {
                // A folder may hold very many files of scores.
                input.fields = first.fields.clone();
            }
        }
        if matches!(input.content, Content::Model { .. } | Content::Weights)
            && let Some(twin) = inputs.iter().find(|other| other.content == input.content)
        {
            return refuse("this file has the same rows as OTHER. Name one of them", twin);
        }
        inputs.push(input);
    }
    Ok(inputs)
}

fn check_memory(storage: &Storage, inputs: &[ResultFile], held: usize, limits: &Limits) -> Result<()> {
    let is_remote = inputs.iter().any(|input| input.object.is_remote());
    let requests = if is_remote { storage.requests() * REQUEST_BYTES } else { 0 };
    let catalog: usize = inputs.iter().map(|input| input.object.bytes()).sum();
    let reading = inputs.iter().map(|input| input.reading_bytes).max().unwrap_or(0);
    limits.require(held.saturating_add(requests + catalog + reading))
}

/// An export in progress, with the files that it has finished so far.
struct Export<'a> {
    storage: &'a Storage,
    inputs: &'a [Arc<Object>],
    prefix: Location,
    finished: Vec<AtomicFile>,
    report: Exported,
}

impl Export<'_> {
    fn location(&self, suffix: &str) -> Location {
        let mut path = self.prefix.path().as_os_str().to_owned();
        path.push(suffix);
        self.prefix.with_path(path)
    }

    fn create(&self, suffix: &str) -> Result<ExportFile> {
        let location = self.location(suffix);
        refuse_overwriting(self.inputs.iter().map(|input| &input.location), &location)?;
        ExportFile::create(self.storage, location)
    }

    fn finish(&mut self, file: ExportFile) -> Result<()> {
        let (location, file) = file.finish()?;
        self.report.files.push(location.to_string());
        self.finished.push(file);
        Ok(())
    }
}
