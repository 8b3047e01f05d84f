//! A file's columns, and those that names and patterns pick.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Fields, IntervalUnit, TimeUnit};
use globset::{GlobBuilder, GlobSetBuilder};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::ParquetMetaData;
use parquet::schema::types::SchemaDescPtr;

use super::column::Column;
use super::footer;
use super::guard::guarded;
use super::levels::Levels;
use crate::error::{Error, ErrorCode, Result};
use crate::options::column_names;
use crate::source::spelling::suggestion;
use crate::storage::Object;

/// The members of a Spark ML vector, by which messages know one from other structs.
pub const SPARK_VECTOR: [&str; 4] = ["values", "indices", "size", "type"];

/// A file's top-level columns.
pub struct Table {
    /// The columns that are one scalar or one list of scalars.
    pub columns: Vec<Column>,
    pub compounds: Vec<Compound>,
    /// "name (type)" for every column, for messages.
    listing: Vec<String>,
    /// The names of the columns that pandas wrote from its index.
    pub index: Vec<String>,
    /// The file's partition keys, from its table or from the `key=value` folders that it lies in.
    pub partitions: Vec<String>,
    /// For each leaf, the size of a row in the first row group that has rows. Empty without one.
    row_sizes: Vec<RowSize>,
}

/// What one row of a leaf holds on average.
#[derive(Clone, Copy)]
pub struct RowSize {
    pub values: usize,
    /// Encoded, but not compressed.
    pub bytes: usize,
}

/// The footer's key for Spark's own schema, which alone tells its intervals from integers.
const SPARK_SCHEMA: &str = "org.apache.spark.sql.parquet.row.metadata";

/// A struct, a map, or a list of more than scalars.
pub struct Compound {
    field: FieldRef,
    leaves: Vec<usize>,
    schema: SchemaDescPtr,
}

impl Compound {
    pub fn name(&self) -> &str {
        self.field.name()
    }

    /// Its leaves, named by their paths with dots between the parts. Each comes with whether it is
    /// one list of scalars that lies in structs alone.
    pub fn leaves(&self) -> Vec<(Column, bool)> {
        let mut found = Vec::new();
        collect_leaves(self.name().to_owned(), self.field.data_type(), &mut found);
        let column = |((path, own), &leaf): ((String, &DataType), &usize)| {
            let column = Column::new(&path, leaf, element(own).clone(), &self.schema.column(leaf));
            let is_plain_list = matches!(own, DataType::List(_))
                && column.max_repetition == 1
                && column.max_definition <= Levels::MOST;
            (column, is_plain_list)
        };
        found.into_iter().zip(&self.leaves).map(column).collect()
    }

    /// A member of a struct, or of the structs in a list. It is named after the whole column.
    pub fn member(&self, name: &str) -> Option<Column> {
        let DataType::Struct(members) = element(self.field.data_type()) else { return None };
        let element = element(members.find(name)?.1.data_type());
        let is_member =
            |leaf: &&usize| self.schema.column(**leaf).path().parts()[1..].iter().any(|part| part == name);
        let leaf = *self.leaves.iter().find(is_member)?;
        let column = Column::new(self.field.name(), leaf, element.clone(), &self.schema.column(leaf));
        (column.max_definition <= Levels::MOST).then_some(column)
    }
}

impl Table {
    pub fn new(metadata: &ParquetMetaData) -> Result<Self> {
        let descriptor = metadata.file_metadata().schema_descr();
        // Without the writer's Arrow schema, every kind of list is a list and no column is a dictionary.
        let schema = guarded(|| parquet_to_arrow_schema(descriptor, None))?;
        let mut columns = Vec::new();
        let mut compounds = Vec::new();
        let leaves: Vec<usize> = (0..descriptor.num_columns()).collect();
        let root = |leaf: &usize| descriptor.get_column_root_idx(*leaf);
        for leaves in leaves.chunk_by(|a, b| root(a) == root(b)) {
            let Some(field) = schema.fields().get(root(&leaves[0])) else { continue };
            let element = element(field.data_type());
            let leaf = leaves[0];
            if element.is_nested() {
                let schema = metadata.file_metadata().schema_descr_ptr();
                compounds.push(Compound { field: field.clone(), leaves: leaves.to_vec(), schema });
            } else {
                columns.push(Column::new(field.name(), leaf, element.clone(), &descriptor.column(leaf)));
            }
        }
        let listing = schema
            .fields()
            .iter()
            .map(|field| format!("{} ({})", field.name(), type_name(field.data_type())))
            .collect();
        let pandas = footer::value(metadata, "pandas")
            .and_then(|text| serde_json::from_str::<serde_json::Value>(text).ok());
        let index = pandas.iter().filter_map(|pandas| pandas["index_columns"].as_array()).flatten();
        let unnamed = columns.iter().map(|column| column.name.as_str()).filter(|name| is_unnamed_index(name));
        let index = index.filter_map(serde_json::Value::as_str).chain(unnamed).map(str::to_owned).collect();
        let row_sizes = row_sizes(metadata);
        let mut table = Self { columns, compounds, listing, index, partitions: Vec::new(), row_sizes };
        if table.columns.iter().any(|column| matches!(column.element, DataType::Int32 | DataType::Int64)) {
            let pairs = metadata.file_metadata().key_value_metadata();
            if let Ok(writers) = guarded(|| parquet_to_arrow_schema(descriptor, pairs)) {
                table.mark_times(writers.fields());
            }
            table.mark_spark_intervals(footer::value(metadata, SPARK_SCHEMA).unwrap_or_default());
        }
        Ok(table)
    }

    /// Notes the columns that are times or durations in the writer's Arrow schema. Parquet has no
    /// type for a duration or for a time in seconds, and stores them as plain integers.
    pub fn mark_times(&mut self, fields: &Fields) {
        let types = fields.iter().map(|field| (field.name().as_str(), value_type(field.data_type())));
        self.set_times(types.filter(|(_, found)| found.is_temporal()).collect());
    }

    fn mark_spark_intervals(&mut self, schema: &str) {
        if !schema.contains("\"interval ") {
            return;
        }
        let schema: serde_json::Value = serde_json::from_str(schema).unwrap_or_default();
        let intervals = schema["fields"].as_array().into_iter().flatten().filter_map(|field| {
            let unit = field["type"].as_str().or(field["type"]["elementType"].as_str())?;
            let found = match unit.strip_prefix("interval ")?.split(' ').next()? {
                "year" | "month" => &DataType::Interval(IntervalUnit::YearMonth),
                _ => &DataType::Duration(TimeUnit::Microsecond),
            };
            Some((field["name"].as_str()?, found))
        });
        self.set_times(intervals.collect());
    }

    fn set_times(&mut self, times: HashMap<&str, &DataType>) {
        for column in self.columns.iter_mut().filter(|column| column.time.is_none()) {
            column.time = times.get(column.name.as_str()).map(|&found| Arc::new(found.clone()));
        }
    }

    /// The average size of a row of `column`, or `None` for data in memory.
    pub fn row_size(&self, column: &Column) -> Option<RowSize> {
        self.row_sizes.get(column.leaf).copied()
    }

    pub fn partitioned_by(self, file: &Object) -> Self {
        Self { partitions: file.partition().into_iter().map(|value| value.key).collect(), ..self }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// The names of all columns.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names_of(|_| true).chain(self.compounds.iter().map(|compound| compound.field.name().as_str()))
    }

    /// The names of the scalar and list columns for which `is_fit` holds.
    pub fn names_of(&self, is_fit: fn(&Column) -> bool) -> impl Iterator<Item = &str> {
        self.columns.iter().filter(move |column| is_fit(column)).map(|column| column.name.as_str())
    }

    /// The named scalar columns, or else all that are not features.
    pub fn ids(&self, named: &[String], features: &[Column]) -> Result<Vec<Column>> {
        let scalars = self.names_of(|column| !column.is_list());
        let chosen = self.matching("--id-columns", named, scalars, Some("scalar"))?;
        let features: HashSet<usize> = features.iter().map(|column| column.leaf).collect();
        let is_id = |column: &&Column| match named {
            [] => !column.is_list() && !features.contains(&column.leaf),
            _ => chosen.contains(column.name.as_str()),
        };
        Ok(self.columns.iter().filter(is_id).cloned().collect())
    }

    /// Splits an option's values into names or patterns at commas, except a value that is a column's name.
    pub fn parted(&self, values: &[String]) -> Vec<String> {
        if !values.iter().any(|value| value.contains(',')) {
            return values.to_vec();
        }
        let names: HashSet<&str> = self.names().collect();
        column_names(values, |name| names.contains(name))
    }

    /// The `candidates` that `patterns` name. A pattern that is a name is taken as it stands. With
    /// `required`, which is what messages call the candidates, each pattern must name one.
    pub fn matching<'a>(
        &self,
        flag: &str,
        patterns: &[String],
        candidates: impl Iterator<Item = &'a str>,
        required: Option<&str>,
    ) -> Result<HashSet<&'a str>> {
        let candidates: Vec<&str> = candidates.collect();
        let exact: HashSet<&str> = candidates.iter().copied().collect();
        let mut names = HashSet::new();
        for pattern in &self.parted(patterns) {
            let found: Vec<&str> = match exact.get(pattern.as_str()) {
                Some(name) => vec![name],
                None => {
                    let glob = GlobBuilder::new(pattern)
                        .build()
                        .and_then(|glob| GlobSetBuilder::new().add(glob).build());
                    let glob =
                        glob.map_err(|cause| Error::usage(format!("{flag}: {cause}. Check the pattern")))?;
                    candidates.iter().copied().filter(|name| glob.is_match(name)).collect()
                }
            };
            if let (Some(sort), []) = (required, &found[..]) {
                return Err(self.unknown(flag, pattern, sort, candidates.into_iter()));
            }
            names.extend(found);
        }
        Ok(names)
    }

    /// Makes the error for a `name` that is none of the `candidates`, which are the columns of this `sort`.
    pub fn unknown<'a>(
        &self,
        flag: &str,
        name: &str,
        sort: &str,
        candidates: impl Iterator<Item = &'a str>,
    ) -> Error {
        let suggestion = suggestion(name, candidates);
        let problem = format!("{flag} {name:?} names no {sort} column.{suggestion} {}", self.listed());
        Error::new(ErrorCode::UnknownColumn, problem)
    }

    pub fn listed(&self) -> String {
        const SHOWN: usize = 30;
        let more = self.listing.len().saturating_sub(SHOWN);
        let rest = if more > 0 { format!(", and {more} more") } else { String::new() };
        format!("The columns are: {}{rest}", self.listing[..self.listing.len() - more].join(", "))
    }
}

/// pandas and Dask give these names to an index without one. They outlive the footer's key when
/// another tool writes the file again.
fn is_unnamed_index(name: &str) -> bool {
    name == "__null_dask_index__" || name.starts_with("__index_level_") && name.ends_with("__")
}

fn row_sizes(metadata: &ParquetMetaData) -> Vec<RowSize> {
    let Some(group) = metadata.row_groups().iter().find(|group| group.num_rows() > 0) else {
        return Vec::new();
    };
    let per_row = |total: i64| (total.max(0) / group.num_rows()) as usize;
    let chunks = group.columns().iter();
    chunks
        .map(|chunk| RowSize {
            values: per_row(chunk.num_values()),
            bytes: per_row(chunk.uncompressed_size()),
        })
        .collect()
}

/// The path and the type of each scalar or list of scalars, in the order of the file's leaves.
fn collect_leaves<'a>(path: String, data_type: &'a DataType, found: &mut Vec<(String, &'a DataType)>) {
    match data_type {
        DataType::Struct(members) => {
            for member in members {
                collect_leaves(format!("{path}.{}", member.name()), member.data_type(), found);
            }
        }
        DataType::List(item) | DataType::Map(item, _) if item.data_type().is_nested() => {
            collect_leaves(path, item.data_type(), found);
        }
        _ => found.push((path, data_type)),
    }
}

/// The type of one value, within any kind of list or encoding.
fn value_type(data_type: &DataType) -> &DataType {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => {
            value_type(item.data_type())
        }
        RunEndEncoded(_, item) => value_type(item.data_type()),
        Dictionary(_, values) => value_type(values),
        other => other,
    }
}

fn element(data_type: &DataType) -> &DataType {
    if let DataType::List(item) = data_type { item.data_type() } else { data_type }
}

fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::List(item) => format!("list of {}", type_name(item.data_type())),
        DataType::Struct(members) if SPARK_VECTOR.iter().all(|name| members.find(name).is_some()) => {
            "Spark vector".to_owned()
        }
        DataType::Struct(_) => "struct".to_owned(),
        DataType::Map(..) => "map".to_owned(),
        DataType::Utf8 => "string".to_owned(),
        other => other.to_string().to_lowercase(),
    }
}
