//! The ways in which rows lie in a Parquet file.
//!
//! A layout is one file here, with a [`Spec`] named `SPEC` and a function `open`. It has a line in
//! `layouts!`, and a name in [`Layout`].

mod dosages;
mod glow;
pub mod list;
pub mod packed;
mod scalars;
mod spark;
mod uneven;
pub mod void;

use parquet::file::metadata::ParquetMetaData;

use super::row_group::RowGroup;
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::{Coordinates, Places};
use crate::source::formats::{Reader, RowDecoder};
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::leaf::{Leaf, Nulls};
use crate::source::parquet::pages::Pages;
use crate::source::parquet::select::{Compound, Table};
use crate::source::parquet::values::Decoded;
use crate::storage::RangeStream;

macro_rules! layouts {
    ($($name:ident in $file:ident,)*) => {
        /// The layouts, in the order in which they are tried.
        const SPECS: &[(Layout, Spec)] = &[$((Layout::$name, $file::SPEC),)*];

        pub fn open<T: Decoded>(layout: Layout, opening: Opening) -> Result<Reader<T>> {
            match layout {
                $(Layout::$name => $file::open(opening),)*
                _ => unreachable!("a Parquet file has one of these layouts"),
            }
        }
    };
}

layouts! {
    List in list,
    Scalars in scalars,
    Packed in packed,
    Dosages in dosages,
    SparkVector in spark,
    Glow in glow,
}

/// How a layout is found and measured.
struct Spec {
    found: Found,
    /// How to find a row's length. It is needed unless the footer or the columns name the coordinates.
    measure: Option<Measure>,
    /// Whether a row is one list of numbers, so that the footer counts their values.
    is_list: bool,
}

impl Spec {
    const fn new(found: Found) -> Self {
        Self { found, measure: None, is_list: false }
    }

    fn of(layout: Layout) -> Option<&'static Self> {
        SPECS.iter().find(|(own, _)| *own == layout).map(|(_, spec)| spec)
    }
}

/// How a file is known to have a layout.
enum Found {
    /// The layout follows from the choice of features among the file's lists and scalar columns.
    ByColumns,
    /// The members of a struct show the layout. The function returns the columns that `open` reads.
    AsStruct(fn(&Compound) -> Option<Vec<Column>>),
    ByFooter(fn(&ParquetMetaData, &Table) -> Result<Option<Declared>>),
}

/// The column of the rows, and the samples, as a footer gives them.
type Declared = (Column, Coordinates);

/// A function from an input's row groups and the memory cap to the length of a row and the names of
/// its values.
type Measure = fn(&[RowGroup], Nulls, u64) -> Result<(usize, Coordinates)>;

/// The layout that a footer declares, if it does.
pub fn of_footer(metadata: &ParquetMetaData, table: &Table) -> Result<Option<(Layout, Declared)>> {
    for (layout, spec) in SPECS {
        if let Found::ByFooter(find) = spec.found
            && let Some(declared) = find(metadata, table)?
        {
            return Ok(Some((*layout, declared)));
        }
    }
    Ok(None)
}

/// The layout in which this column holds rows, if it does, and the leaves to read.
pub fn of_compound(compound: &Compound) -> Option<(Layout, Vec<Column>)> {
    SPECS.iter().find_map(|(layout, spec)| match spec.found {
        Found::AsStruct(find) => Some((*layout, find(compound)?)),
        _ => None,
    })
}

pub fn is_list(layout: Layout) -> bool {
    Spec::of(layout).is_some_and(|spec| spec.is_list)
}

/// Finds a row's length and the names of its values. Returns `None` for a layout whose coordinates
/// are named before any row is read.
pub fn measure(
    layout: Layout,
    groups: &[RowGroup],
    nulls: Nulls,
    memory_cap: u64,
) -> Result<Option<(usize, Coordinates)>> {
    Spec::of(layout)
        .and_then(|spec| spec.measure)
        .map(|measure| measure(groups, nulls, memory_cap))
        .transpose()
}

/// What the reader of a row group is made from.
pub struct Opening<'a> {
    pub group: &'a RowGroup,
    /// The number of values in a stored row.
    pub dimension: usize,
    pub nulls: Nulls,
    /// The index of each name that the first row gave its values.
    pub places: Option<&'a Places>,
    /// One stream for each of the row group's chunks, which must be opened in their order.
    pub streams: std::vec::IntoIter<RangeStream>,
    /// The memory that the plan leaves for pages that are larger than expected.
    pub page_slack: usize,
}

impl Opening<'_> {
    fn stream(&mut self) -> RangeStream {
        self.streams.next().expect("there is a stream for each chunk")
    }

    fn pages(&mut self, index: usize) -> Result<Pages> {
        let (column, chunk) = (&self.group.columns[index], &self.group.chunks[index]);
        let mut pages = Pages::new(self.stream(), column, chunk, self.page_slack / self.group.chunks.len())?;
        if chunk.is_loaded_whole(column) {
            pages.load().map_err(|error| error.in_column(&column.name).at_row(0))?;
        }
        Ok(pages)
    }

    fn leaf<T: Decoded>(&mut self, index: usize, width: usize) -> Result<Leaf<T>> {
        Leaf::new(self.pages(index)?, &self.group.columns[index], width, self.nulls)
    }
}

/// What `find` learns from the first row group that has a row with values.
fn first_of<T>(groups: &[RowGroup], find: impl Fn(&RowGroup) -> Result<Option<T>>) -> Result<T> {
    let mut typed = groups.iter().filter(|group| !group.columns[0].is_void());
    let found = typed.find_map(|group| find(group).map_err(|error| group.locate(error)).transpose());
    found.unwrap_or_else(|| {
        let error = Error::new(ErrorCode::NullValue, "every row is null or empty. Choose another column");
        Err(groups[0].locate(error.in_column(&groups[0].columns[0].name).at_row(0)))
    })
}
