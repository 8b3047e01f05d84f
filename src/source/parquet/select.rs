//! A file's columns, and those that names and patterns pick.

use std::collections::HashSet;
use std::path::Path;

use arrow_schema::{DataType, Field};
use globset::{GlobBuilder, GlobSetBuilder};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::ParquetMetaData;
use parquet::schema::types::SchemaDescriptor;

use super::column::Column;
use super::footer;
use super::guard::guarded;
use super::levels::Levels;
use crate::error::{Error, ErrorCode, Result};
use crate::options::ColumnOptions;
use crate::source::layout::{Layout, glow, spark};
use crate::source::spelling::suggestion;

/// A sort of column: its name in messages, and its test.
type Sort = (&'static str, fn(&Column) -> bool);

/// A file's top-level columns.
pub struct Table {
    /// Those that are one scalar or one list of scalars, and the first leaf of each structure.
    pub(super) columns: Vec<Column>,
    /// Structs that hold a row, with their leaves.
    structures: Vec<(Layout, Vec<Column>)>,
    /// "name (type)" for every column, for messages.
    listing: Vec<String>,
    /// Those that pandas wrote from its index.
    pub(super) index: Vec<String>,
    /// The keys of the `key=value` folders that the file lies in.
    pub(super) partitions: Vec<String>,
}

impl Table {
    pub fn new(metadata: &ParquetMetaData) -> Result<Self> {
        let descriptor = metadata.file_metadata().schema_descr();
        // Without the writer's Arrow schema, every kind of list is a list and no column is a dictionary.
        let schema = guarded(|| parquet_to_arrow_schema(descriptor, None))?;
        let (mut columns, mut structures) = (Vec::new(), Vec::new());
        let leaves: Vec<usize> = (0..descriptor.num_columns()).collect();
        let root = |leaf: &usize| descriptor.get_column_root_idx(*leaf);
        for leaves in leaves.chunk_by(|a, b| root(a) == root(b)) {
            let Some(field) = schema.fields().get(root(&leaves[0])) else { continue };
            let (element, leaf) = (element(field.data_type()), leaves[0]);
            if !element.is_nested() {
                columns.push(Column::new(field.name(), leaf, element.clone(), &descriptor.column(leaf)));
            } else if let Some(structure) = structure(field, leaves, descriptor) {
                columns.push(structure.1[0].clone());
                structures.push(structure);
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
        Ok(Self { columns, structures, listing, index, partitions: Vec::new() })
    }

    pub fn partitioned_by(self, file: &Path) -> Self {
        let folders =
            file.parent().into_iter().flatten().filter_map(|folder| folder.to_str()?.split_once('='));
        Self { partitions: folders.map(|(key, _)| key.to_owned()).collect(), ..self }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// The layout and the leaves of the struct that `list` stands for, if it stands for one.
    pub(super) fn structure(&self, list: &Column) -> Option<&(Layout, Vec<Column>)> {
        self.structures.iter().find(|(_, leaves)| leaves[0].leaf == list.leaf)
    }

    /// The named scalar columns, or else all that are not features.
    pub fn ids(&self, named: &[String], features: &[Column]) -> Result<Vec<Column>> {
        let chosen = self.matching("--id-columns", named, Some(("scalar", |column| !column.is_list())))?;
        let features: HashSet<usize> = features.iter().map(|column| column.leaf).collect();
        let is_id = |column: &&Column| match named {
            [] => !column.is_list() && !features.contains(&column.leaf),
            _ => chosen.contains(column.name.as_str()),
        };
        Ok(self.columns.iter().filter(is_id).cloned().collect())
    }

    /// The columns that `patterns` name. With `required`, each pattern must name one of that kind.
    /// A pattern that is a column's name is taken as it stands.
    pub(super) fn matching(
        &self,
        flag: &str,
        patterns: &[String],
        required: Option<Sort>,
    ) -> Result<HashSet<&str>> {
        let candidates =
            self.columns.iter().filter(|column| required.is_none_or(|(_, is_fit)| is_fit(column)));
        let candidates: HashSet<&str> = candidates.map(|column| column.name.as_str()).collect();
        let mut names = HashSet::new();
        for pattern in patterns {
            let found: Vec<&str> = match candidates.get(pattern.as_str()) {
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
                return Err(self.unknown(flag, pattern, sort));
            }
            names.extend(found);
        }
        Ok(names)
    }

    /// A mistyped name in an exclusion would leave that column in, so in the first file each must
    /// name something. Later files may lack what is left out anyway.
    pub fn check_exclusions(&self, options: &ColumnOptions) -> Result<()> {
        for (flag, patterns) in
            [("--exclude-columns", &options.exclude_columns), ("--id-columns", &options.id_columns)]
        {
            let nested = |pattern: &&String| {
                let start = format!("{pattern} (");
                self.listing.iter().any(|entry| entry.starts_with(&start))
                    || self.derived().iter().any(|(name, ..)| name == pattern)
            };
            let plain: Vec<String> = patterns.iter().filter(|pattern| !nested(pattern)).cloned().collect();
            self.matching(flag, &plain, Some(("known", |_| true)))?;
        }
        Ok(())
    }

    pub(super) fn unknown(&self, flag: &str, name: &str, (kind, is_fit): Sort) -> Error {
        let fit = self.columns.iter().filter(|column| is_fit(column));
        let suggestion = suggestion(name, fit.map(|column| column.name.as_str()));
        let problem = format!("{flag} {name:?} names no {kind} column.{suggestion} {}", self.listed());
        Error::new(ErrorCode::UnknownColumn, problem)
    }

    pub(super) fn listed(&self) -> String {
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

fn element(data_type: &DataType) -> &DataType {
    if let DataType::List(item) = data_type { item.data_type() } else { data_type }
}

/// A Spark vector or Glow's genotypes, whose `leaves` are those of `field`. Each column is named
/// after the whole field.
fn structure(field: &Field, leaves: &[usize], schema: &SchemaDescriptor) -> Option<(Layout, Vec<Column>)> {
    let DataType::Struct(members) = element(field.data_type()) else { return None };
    let member = |name: &str| {
        let element = element(members.find(name)?.1.data_type());
        let is_member =
            |leaf: &&usize| schema.column(**leaf).path().parts()[1..].iter().any(|part| part == name);
        let leaf = *leaves.iter().find(is_member)?;
        let column = Column::new(field.name(), leaf, element.clone(), &schema.column(leaf));
        (column.max_definition <= Levels::MOST).then_some(column)
    };
    if let [Some(values), Some(indices), Some(size), Some(kind)] = spark::FIELDS.map(member) {
        let columns = [values, indices, size, kind];
        return spark::is_vector(&columns).then(|| (Layout::SparkVector, columns.into()));
    }
    let [calls, ids] = glow::FIELDS.map(member);
    let columns = [calls.filter(glow::is_calls)?].into_iter().chain(ids.filter(glow::is_sample_id));
    Some((Layout::Glow, columns.collect()))
}

fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::List(item) => format!("list of {}", type_name(item.data_type())),
        DataType::Struct(members) if spark::FIELDS.iter().all(|name| members.find(name).is_some()) => {
            "Spark vector".to_owned()
        }
        DataType::Struct(_) => "struct".to_owned(),
        DataType::Map(..) => "map".to_owned(),
        DataType::Utf8 => "string".to_owned(),
        other => other.to_string().to_lowercase(),
    }
}
