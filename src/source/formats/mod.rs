//! The file formats that jobs read in place. Each is a folder here and a line in [`FORMATS`].
//!
//! A [`Format`] opens listed files into a [`Catalog`], whose [`Decoder`] then reads their rows, variants
//! and ids. The other modules know files only through these two traits.

mod bgen;
mod decoder;
mod held;
mod ids;
mod npy;
mod offsets;
mod parquet;
mod pgen;
mod plink;
mod repeats;
mod sets;
mod sketches;

use std::collections::HashSet;
use std::sync::Arc;

pub use self::decoder::{Decoder, Footprint, Number, Reader, RowDecoder, Streams};
pub use self::held::HeldFile;
pub use self::ids::{IdSurvey, Ids};
pub use self::parquet::PackedHeader;
pub use self::parquet::empty_files;
pub use self::sketches::holds_sketches;
use super::coordinates::{Coordinates, SampleOrders};
use super::filter::Form;
use super::layout::Layout;
use super::partition::Partition;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, Values};
use crate::storage::{Location, Object, Storage};

/// The known formats. A file gets the first one whose extension it has, or else the last.
const FORMATS: [&dyn Format; 5] = [&plink::Plink, &pgen::Pgen, &bgen::Bgen, &npy::Npy, &parquet::Parquet];

pub trait Format: Sync {
    /// What messages call a data file together with its companions.
    fn name(&self) -> &'static str;

    /// The extension of the file that holds the rows.
    fn extension(&self) -> &'static str;

    /// The extensions of the files that are read together with a data file and share its stem.
    fn companions(&self) -> &'static [&'static str] {
        &[]
    }

    /// The extensions of what the format's tools leave beside a data file, such as a log.
    fn by_products(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether one companion may serve data files of other stems too.
    fn shares_companions(&self) -> bool {
        false
    }

    /// Opens the files and checks each against the first, without a pass over the rows. Returns
    /// `None` if no file has a row.
    fn open(&self, request: OpenRequest) -> Result<Option<Catalog>>;
}

pub struct OpenRequest<'a, 'n> {
    pub storage: &'a Storage,
    pub files: Vec<Arc<Object>>,
    pub options: &'a ColumnOptions,
    pub memory_cap: u64,
    /// An optional survey, which is given the id columns of each file that stores its own.
    pub ids: Option<&'a mut IdSurvey<'n>>,
}

/// What opening the files of one input has shown.
pub struct Catalog {
    /// The data files, with rows or without.
    pub files: Vec<Arc<Object>>,
    /// The partitions of all files. There is at least one.
    pub partitions: Vec<Partition>,
    pub decoder: Box<dyn Decoder>,
    pub layout: Layout,
    pub form: Form,
    pub values: Values,
    /// Whether every feature is stored as f32 or f16.
    pub is_float32: bool,
    /// The number of feature columns that the first file stores as integers. It is 0 for genotypes.
    pub integer_columns: usize,
    /// The column that holds each row, where options can choose one.
    pub vector_column: Option<String>,
    /// The number of values in a stored row.
    pub dimension: usize,
    /// The coordinates, as the first file names them.
    pub coordinates: Coordinates,
    pub orders: SampleOrders,
    /// The names and patterns in the option `id_columns`, one per element.
    pub id_columns: Vec<String>,
    /// Files that are known to name no chromosome but human autosomes.
    pub autosomal: HashSet<Location>,
    /// Files of genotypes that are known to name no chromosome.
    pub unplaced: HashSet<Location>,
    pub warnings: Vec<Warning>,
    /// The most memory that the files' metadata took at once.
    pub footer_bytes: usize,
}

impl Catalog {
    /// Opens the files in their format. Returns `None` if no file has a row.
    pub fn read(mut request: OpenRequest) -> Result<Option<Self>> {
        drop_companions(&mut request.files);
        for file in &request.files {
            if let Some(format) =
                FORMATS.iter().find(|format| stem_before(&file.location, format.companions()).is_some())
            {
                let problem =
                    format!("this is part of a {}. Name its .{}", format.name(), format.extension());
                return Err(Error::new(ErrorCode::Unsupported, problem).in_file(&file.location));
            }
        }
        format_of_input(&request.files).open(request)
    }
}

/// What a file's name says of its format.
pub fn format_of(file: &Location) -> &'static dyn Format {
    first_format(|format| file.has_extension(format.extension()))
}

/// The format that these files are opened in. Opening then refuses any file of another format.
pub fn format_of_input(files: &[Arc<Object>]) -> &'static dyn Format {
    first_format(|format| files.iter().any(|file| file.location.has_extension(format.extension())))
}

fn first_format(fits: impl Fn(&dyn Format) -> bool) -> &'static dyn Format {
    FORMATS.into_iter().find(|&format| fits(format)).unwrap_or(FORMATS[FORMATS.len() - 1])
}

/// Where the files lie that are read together with this one.
pub fn companions_of(file: &Location) -> impl Iterator<Item = Location> {
    format_of(file).companions().iter().map(|extension| file.with_extension(extension))
}

/// The data file of this format that `file` is a companion of, or else `file` itself.
pub fn data_file_of(format: &dyn Format, file: Location) -> Location {
    let data_file = |stem: Location| stem.with_path(stem.path().with_added_extension(format.extension()));
    stem_before(&file, format.companions()).map_or(file, data_file)
}

/// Whether a file's name is that of a companion or a by-product in some format.
pub fn is_companion(file: &Location) -> bool {
    FORMATS.iter().any(|&format| stem_beside_data(format, file).is_some())
}

/// Leaves out the companions and by-products of the data files, which come along in a folder or in `data.*`.
pub fn drop_companions(files: &mut Vec<Arc<Object>>) {
    for format in FORMATS.into_iter().filter(|format| !format.companions().is_empty()) {
        let data = files.iter().filter(|file| file.location.has_extension(format.extension()));
        let stems: HashSet<Location> = data.map(|file| file.location.with_extension("")).collect();
        let has_data = |stem| stems.contains(&stem) || format.shares_companions() && !stems.is_empty();
        files.retain(|file| !stem_beside_data(format, &file.location).is_some_and(has_data));
    }
}

/// The stem of a file that is named as a companion or a by-product in this format.
fn stem_beside_data(format: &dyn Format, file: &Location) -> Option<Location> {
    stem_before(file, format.companions()).or_else(|| stem_before(file, format.by_products()))
}

/// The file's name without its extension, if that is one of these. An extension may have parts, as `pvar.zst` has.
fn stem_before(file: &Location, extensions: &[&str]) -> Option<Location> {
    let strip = |name: &Location, part| name.has_extension(part).then(|| name.with_extension(""));
    extensions.iter().find_map(|extension| match extension.split_once('.') {
        Some((inner, outer)) => strip(&strip(file, outer)?, inner),
        None => strip(file, extension),
    })
}
