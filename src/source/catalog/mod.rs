//! From listed files to their sites, with every file checked against the first. No row is read.

mod features;
mod footers;
mod parquet;
mod sketches;
mod standard;

use std::collections::HashSet;
use std::sync::Arc;

pub use self::parquet::OnFooter;
pub use self::sketches::holds_sketches;
use super::coordinates::{Coordinates, SampleOrders};
use super::layout::Layout;
use super::plink;
use super::site::Site;
use crate::error::{Result, Warning};
use crate::options::{ColumnOptions, column_names};
use crate::storage::{Location, Object, Storage};

pub struct Catalog {
    /// Those that are data, with rows or without.
    pub files: Vec<Arc<Object>>,
    pub layout: Layout,
    /// As the first file's footer, columns or `.fam` name them.
    pub coordinates: Coordinates,
    pub orders: SampleOrders,
    /// The names and patterns in the option `id_columns`, one in each.
    pub id_columns: Vec<String>,
    /// At least one.
    pub sites: Vec<Site>,
    /// Files that are known to name no chromosome but human autosomes.
    pub autosomal: HashSet<Location>,
    pub warnings: Vec<Warning>,
    /// The most memory that footers took at once.
    pub footer_bytes: usize,
}

impl Catalog {
    /// None if no file has a row.
    pub fn read(
        storage: &Storage,
        mut files: Vec<Arc<Object>>,
        options: &ColumnOptions,
        memory_cap: u64,
        on_footer: OnFooter,
    ) -> Result<Option<Self>> {
        plink::drop_companions(&mut files)?;
        if files.iter().any(|file| file.location.has_extension("bed")) {
            let plink::Sets { samples, orders, sites, autosomal, warnings } =
                plink::open_sets(storage, &files)?;
            return Ok((!sites.is_empty()).then(|| Self {
                files,
                layout: Layout::Bed,
                coordinates: samples,
                orders,
                id_columns: column_names(&options.id_columns, |_| false),
                sites,
                autosomal,
                warnings,
                footer_bytes: 0,
            }));
        }
        parquet::read(storage, files, options, memory_cap, on_footer)
    }
}

pub fn empty_files(empty: &[Arc<Object>]) -> Option<Warning> {
    let (count, first) = (empty.len(), &empty.first()?.location);
    let message =
        format!("{count} files of 0 bytes were skipped, such as {first}. Check that their writer finished");
    Some(Warning::new("empty_file", message))
}
