//! The ways in which rows lie in a file.
//!
//! A layout is one file here, with a [`Spec`] named `SPEC` and a function `open`, and one line in
//! `layouts!`. Any layout within Parquet needs no more. `bed` has a container of its own, `plink/`.

mod bed;
mod dosages;
mod glow;
pub mod list;
pub mod packed;
mod scalars;
mod spark;
pub mod void;

use parquet::file::metadata::ParquetMetaData;

use super::coordinates::{Coordinates, Places};
use super::parquet::column::Column;
use super::parquet::leaf::{Leaf, Nulls};
use super::parquet::pages::Pages;
use super::parquet::select::{Compound, Table};
pub use super::parquet::values::Number;
use super::site::Site;
use crate::error::{Error, ErrorCode, Result};
use crate::options::Values;
use crate::storage::RangeStream;

macro_rules! layouts {
    ($($name:ident in $file:ident,)*) => {
        /// Models and states store its name in snake case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Layout {
            $($name,)*
        }

        impl Layout {
            /// In the order in which they are looked for.
            const ALL: &[Self] = &[$(Self::$name,)*];

            fn spec(self) -> &'static Spec {
                match self {
                    $(Self::$name => &$file::SPEC,)*
                }
            }

            pub fn open<T: Number>(self, opening: Opening) -> Result<Reader<T>> {
                match self {
                    $(Self::$name => $file::open(opening),)*
                }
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
    Bed in bed,
}

/// All that the other stages know of a layout.
struct Spec {
    found: Found,
    /// What the values are, if the rows are variants whatever the options say.
    genotypes: Option<Values>,
    /// Needed unless the footer or the columns name the coordinates.
    measure: Option<Measure>,
    /// Whether a row is one list of numbers, so that the footer counts their values.
    is_list: bool,
    /// The fewest rows that are worth a call.
    least_step: usize,
    /// What a reader holds for each value of a step: as stored, as a float, and the place of a null.
    value_bytes: usize,
    /// What it holds for each coordinate beside that.
    coordinate_bytes: usize,
}

impl Spec {
    const fn new(found: Found) -> Self {
        Self {
            found,
            genotypes: None,
            measure: None,
            is_list: false,
            least_step: 1,
            value_bytes: 24,
            coordinate_bytes: 0,
        }
    }
}

/// How a file is known to have a layout.
enum Found {
    AsList,
    AsScalars,
    /// By the members of a struct. The function gives the columns that `open` reads.
    AsStruct(fn(&Compound) -> Option<Vec<Column>>),
    ByFooter(fn(&ParquetMetaData, &Table) -> Result<Option<Declared>>),
    ByExtension,
}

/// The column of the rows, and the samples, as a footer gives them.
type Declared = (Column, Coordinates);

/// From an input's sites and the memory cap: the length of a row, and the names that it gives its values.
type Measure = fn(&[Site], Nulls, u64) -> Result<(usize, Coordinates)>;

impl Layout {
    /// The layout that a footer declares, if it does.
    pub fn of_footer(metadata: &ParquetMetaData, table: &Table) -> Result<Option<(Self, Declared)>> {
        for &layout in Self::ALL {
            if let Found::ByFooter(find) = layout.spec().found
                && let Some(declared) = find(metadata, table)?
            {
                return Ok(Some((layout, declared)));
            }
        }
        Ok(None)
    }

    /// The layout in which this column holds rows, if it does, and the leaves to read.
    pub fn of_compound(compound: &Compound) -> Option<(Self, Vec<Column>)> {
        Self::ALL.iter().find_map(|&layout| match layout.spec().found {
            Found::AsStruct(find) => Some((layout, find(compound)?)),
            _ => None,
        })
    }

    /// Whether one column holds each row, and options can choose it.
    pub fn is_vector(self) -> bool {
        matches!(self.spec().found, Found::AsList | Found::AsStruct(_))
    }

    /// Whether each file lists its samples, and leaves no columns to choose.
    pub fn is_declared(self) -> bool {
        matches!(self.spec().found, Found::ByFooter(_) | Found::ByExtension)
    }

    pub fn is_list(self) -> bool {
        self.spec().is_list
    }

    pub fn implied_genotypes(self) -> Option<Values> {
        self.spec().genotypes
    }

    /// None for a layout whose coordinates are named before any row is read.
    pub fn measure(
        self,
        sites: &[Site],
        nulls: Nulls,
        memory_cap: u64,
    ) -> Result<Option<(usize, Coordinates)>> {
        self.spec().measure.map(|measure| measure(sites, nulls, memory_cap)).transpose()
    }

    /// Rows to decode in one call: about what the L2 cache holds.
    pub fn step(self, dimension: usize) -> usize {
        ((1 << 15) / dimension).max(self.spec().least_step)
    }

    /// What a reader holds beside its pages.
    pub fn scratch_bytes(self, dimension: usize) -> usize {
        (self.spec().value_bytes * self.step(dimension) + self.spec().coordinate_bytes) * dimension
    }
}

/// What the reader of a site is made from.
pub struct Opening<'a> {
    pub site: &'a Site,
    /// Values in a stored row.
    pub dimension: usize,
    pub nulls: Nulls,
    /// Of the names that the first row gave its values.
    pub places: Option<&'a Places>,
    /// One for each of the site's chunks, which must be opened in their order.
    pub streams: std::vec::IntoIter<RangeStream>,
    /// The memory that the plan leaves for pages that are larger than expected.
    pub page_slack: usize,
}

impl Opening<'_> {
    fn stream(&mut self) -> RangeStream {
        self.streams.next().expect("there is a stream for each chunk")
    }

    fn pages(&mut self, index: usize) -> Result<Pages> {
        let (column, chunk) = (&self.site.columns[index], &self.site.chunks[index]);
        let mut pages = Pages::new(self.stream(), column, chunk, self.page_slack / self.site.chunks.len())?;
        if chunk.is_loaded_whole(column) {
            pages.load().map_err(|error| error.in_column(&column.name).at_row(0))?;
        }
        Ok(pages)
    }

    fn leaf<T: Number>(&mut self, index: usize, width: usize) -> Result<Leaf<T>> {
        Leaf::new(self.pages(index)?, &self.site.columns[index], width, self.nulls)
    }
}

/// Reads one site from start to end. Rows in its errors count within the site.
pub enum Reader<T> {
    Numbers(Box<dyn Rows<T>>),
    /// Gives bytes in PLINK's code.
    Packed(Box<dyn Rows<u8>>),
}

pub trait Rows<T>: Send {
    /// Appends exactly `count` rows.
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()>;

    /// Checks that the last row was the end of the data.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

impl<T> Reader<T> {
    pub fn finish(&mut self) -> Result<()> {
        match self {
            Self::Numbers(reader) => reader.finish(),
            Self::Packed(reader) => reader.finish(),
        }
    }
}

/// What `find` learns from the first site that has a row with values.
fn first_of<T>(sites: &[Site], find: impl Fn(&Site) -> Result<Option<T>>) -> Result<T> {
    let mut typed = sites.iter().filter(|site| !site.columns[0].is_void());
    let found = typed.find_map(|site| find(site).map_err(|error| site.locate(error)).transpose());
    found.unwrap_or_else(|| {
        let error = Error::new(ErrorCode::NullValue, "every row is null or empty. Choose another column");
        Err(sites[0].locate(error.in_column(&sites[0].columns[0].name).at_row(0)))
    })
}
