//! The id columns of the input files, in step with their rows.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use parquet::file::metadata::ParquetMetaData;

use crate::error::{Error, ErrorCode, Result};
use crate::options::column_names;
use crate::source::parquet::column::Column;
use crate::source::parquet::footer;
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::source::plink::Bim;
use crate::source::variants::{VariantColumns, VariantField};
use crate::source::{Layout, Site};
use crate::storage::{Object, Storage};

/// The chromosome that only a folder's name gives. One file of scores for all inputs gets it as a column,
/// unless the ids are `named`. A folder of scores mirrors the input's folders, and needs none.
fn folder_chromosome(
    object: &Object,
    metadata: &ParquetMetaData,
    named: &[String],
    features: &[Column],
) -> Result<Option<String>> {
    let columns = VariantColumns::of_footer(&object.location, metadata, features)?;
    Ok(columns.folder_chromosome().filter(|_| named.is_empty()).map(str::to_owned))
}

fn chromosome_field() -> FieldRef {
    Arc::new(Field::new(VariantField::Chrom.name(), DataType::Utf8, true))
}

/// What the footers say of the ids, before any row is read.
pub struct Survey<'a> {
    named: &'a [String],
    /// Those of the `named` values that are a whole column's name, commas and all.
    whole: HashSet<&'a str>,
    /// Every id column of any file. A file that lacks one gives nulls.
    fields: Vec<FieldRef>,
    /// Two files give one name different types, so they cannot share a file of scores.
    pub conflict: Option<Error>,
    pub page_bytes: usize,
    pub row_bytes: usize,
}

impl<'a> Survey<'a> {
    /// The sizes start at those of a `.bim`.
    pub fn new(named: &'a [String]) -> Self {
        Self {
            named,
            whole: HashSet::new(),
            fields: Vec::new(),
            conflict: None,
            page_bytes: 4 << 20,
            row_bytes: 128,
        }
    }

    pub fn add(
        &mut self,
        object: &Arc<Object>,
        metadata: &ParquetMetaData,
        features: &[Column],
    ) -> Result<()> {
        let selection = Selection::new(metadata, self.named, features)?;
        let is_selected = |name: &&str| selection.fields.find(name).is_some();
        self.whole.extend(self.named.iter().map(String::as_str).filter(is_selected));
        let (page_bytes, row_bytes) = selection.bytes(object, metadata)?;
        (self.page_bytes, self.row_bytes) = (self.page_bytes.max(page_bytes), self.row_bytes.max(row_bytes));
        let from_folder =
            folder_chromosome(object, metadata, self.named, features)?.map(|_| chromosome_field());
        for field in from_folder.iter().chain(&selection.fields) {
            match self.fields.iter().find(|known| known.name() == field.name()) {
                None => self.fields.push(field.clone()),
                Some(known) if known == field || self.conflict.is_some() => {}
                Some(known) => {
                    let (here, before) = (field.data_type(), known.data_type());
                    let problem = format!(
                        "this id column is {here} here and {before} in an earlier file. Choose other ids with --id-columns, or write to a folder"
                    );
                    self.conflict = Some(
                        Error::new(ErrorCode::Mismatch, problem)
                            .in_column(field.name())
                            .in_file(&object.location),
                    );
                }
            }
        }
        Ok(())
    }

    /// The names and patterns that were asked for, one in each.
    pub fn names(&self) -> Vec<String> {
        column_names(self.named, |name| self.whole.contains(name))
    }

    /// The id columns of one file of scores for all inputs.
    pub fn all_fields(&self, first: &Ids) -> Fields {
        if self.fields.is_empty() { first.fields.clone() } else { self.fields.clone().into() }
    }
}

pub struct Ids {
    pub fields: Fields,
    source: Source,
    folder_chromosome: Option<String>,
}

enum Source {
    None,
    Columns(ScalarColumns),
    Variants(Bim),
}

impl Ids {
    /// For the file of `site`. Every batch but its last has `batch_rows` rows.
    pub fn open(
        storage: &Storage,
        layout: Layout,
        site: &Site,
        named: &[String],
        batch_rows: usize,
    ) -> Result<Self> {
        if layout == Layout::Bed {
            return Ok(Self {
                fields: Bim::fields(named)?,
                source: Source::Variants(Bim::open(storage, &site.object)?),
                folder_chromosome: None,
            });
        }
        let metadata = footer::read(storage, &site.object)?;
        let selection = Selection::new(&metadata, named, &site.columns)?;
        let fields = selection.fields.clone();
        Ok(Self {
            fields,
            folder_chromosome: folder_chromosome(&site.object, &metadata, named, &site.columns)?,
            source: selection.open(&site.object, metadata, batch_rows)?.map_or(Source::None, Source::Columns),
        })
    }

    /// None if the file has no id column.
    pub fn next(&mut self, rows: usize) -> Result<Option<RecordBatch>> {
        let stored = self.next_stored(rows)?;
        let Some(chromosome) = &self.folder_chromosome else { return Ok(stored) };
        let (mut fields, mut columns) = stored.map_or_else(Default::default, |batch| {
            (batch.schema().fields().to_vec(), batch.columns().to_vec())
        });
        fields.push(chromosome_field());
        columns.push(Arc::new(StringArray::from_iter_values(std::iter::repeat_n(chromosome, rows))));
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns);
        Ok(Some(batch.expect("each column has a value for each row")))
    }

    fn next_stored(&mut self, rows: usize) -> Result<Option<RecordBatch>> {
        let batch = match &mut self.source {
            Source::None => return Ok(None),
            Source::Columns(columns) => columns.next_batch()?,
            Source::Variants(variants) => Some(variants.next_batch(rows)?),
        };
        let differs = || Error::corrupt("the ids and the features differ in their number of rows");
        batch.filter(|batch| batch.num_rows() == rows).ok_or_else(differs).map(Some)
    }
}
