//! Which of a file's columns are the features, and which are ids.

use std::collections::HashSet;
use std::path::Path;

use arrow_schema::DataType;
use globset::{GlobBuilder, GlobSetBuilder};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::ParquetMetaData;

use super::column::Column;
use super::footer;
use super::guard::guarded;
use crate::error::{Error, ErrorCode, Result};
use crate::options::ColumnOptions;

/// A sort of column: its name in messages, and its test.
type Sort = (&'static str, fn(&Column) -> bool);

/// A file's top-level columns.
pub struct Table {
    /// Those that are one scalar or one list of scalars.
    columns: Vec<Column>,
    /// "name (type)" for every column, for messages.
    listing: Vec<String>,
    /// Those that pandas wrote from its index.
    index: Vec<String>,
    /// The keys of the `key=value` folders that the file lies in.
    partitions: Vec<String>,
}

impl Table {
    pub fn new(metadata: &ParquetMetaData) -> Result<Self> {
        let descriptor = metadata.file_metadata().schema_descr();
        // Without the writer's Arrow schema, every kind of list is a list and no column is a dictionary.
        let schema = guarded(|| parquet_to_arrow_schema(descriptor, None))?;
        let mut columns = Vec::new();
        for leaf in 0..descriptor.num_columns() {
            let Some(field) = schema.fields().get(descriptor.get_column_root_idx(leaf)) else { continue };
            let element = match field.data_type() {
                DataType::List(item) => item.data_type(),
                other => other,
            };
            if !element.is_nested() {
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
        Ok(Self {
            columns,
            listing,
            partitions: Vec::new(),
            index: index.filter_map(|name| Some(name.as_str()?.to_owned())).collect(),
        })
    }

    pub fn partitioned_by(self, file: &Path) -> Self {
        let folders =
            file.parent().into_iter().flatten().filter_map(|folder| folder.to_str()?.split_once('='));
        Self { partitions: folders.map(|(key, _)| key.to_owned()).collect(), ..self }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// One list column, or scalar columns in the file's order.
    pub fn features(&self, options: &ColumnOptions) -> Result<Vec<Column>> {
        if let Some(name) = &options.vector_column {
            let list = self.column(name).filter(|column| column.is_list() && is_number(column));
            return Ok(vec![
                list.ok_or_else(|| self.unknown("--vector-column", name, "numeric list"))?.clone(),
            ]);
        }
        let mut barred = self.matching("--exclude-columns", &options.exclude_columns, None)?;
        barred.extend(self.matching("--id-columns", &options.id_columns, None)?);
        barred.extend(self.index.iter().map(String::as_str));
        // Some writers repeat a partition's key in its files. Only its very name makes it a feature.
        barred
            .extend(self.partitions.iter().filter(|key| !options.columns.contains(key)).map(String::as_str));
        let numeric =
            self.columns.iter().filter(|column| is_number(column) && !barred.contains(column.name.as_str()));
        let (lists, mut scalars): (Vec<Column>, Vec<Column>) = numeric.cloned().partition(Column::is_list);
        let ambiguous =
            |problem: &str| Error::new(ErrorCode::AmbiguousColumns, format!("{problem}. {}", self.listed()));
        if !options.columns.is_empty() {
            let named = self.matching(
                "--columns",
                &options.columns,
                Some(("numeric scalar", |column| !column.is_list() && is_number(column))),
            )?;
            scalars.retain(|column| named.contains(column.name.as_str()));
        } else if lists.len() == 1 {
            return Ok(lists);
        } else if lists.len() > 1 {
            return Err(ambiguous("there are several numeric list columns. Choose one with --vector-column"));
        } else if scalars.iter().any(|column| column.element.is_integer()) {
            return Err(ambiguous(
                "an integer column may be an id, which would become PC1. Name the features with --columns (such as '*' or 'x*'), or the ids with --id-columns",
            ));
        }
        let asked = self.matching("--columns", &options.columns, None)?;
        let is_passed_over = |column: &&Column| {
            let name = column.name.as_str();
            column.element.is_numeric()
                && !is_number(column)
                && !column.is_list()
                && !barred.contains(name)
                && (options.columns.is_empty() || asked.contains(name))
        };
        if let Some(decimal) = self.columns.iter().find(is_passed_over) {
            let problem = "decimals are not read as features. Cast the column to a float, or leave it out with --exclude-columns";
            return Err(Error::new(ErrorCode::Unsupported, problem).in_column(&decimal.name));
        }
        if scalars.is_empty() {
            return Err(ambiguous(
                "no integer or float column is left to be a feature. Check --columns and --exclude-columns",
            ));
        }
        if scalars.iter().map(|column| &column.name).collect::<HashSet<_>>().len() < scalars.len() {
            return Err(ambiguous("two features have the same name. Rename one"));
        }
        Ok(scalars)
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
    fn matching(&self, flag: &str, patterns: &[String], required: Option<Sort>) -> Result<HashSet<&str>> {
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
            if let (Some((kind, _)), []) = (required, &found[..]) {
                return Err(self.unknown(flag, pattern, kind));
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
                self.listing.iter().any(|entry| entry.starts_with(&format!("{pattern} (")))
            };
            let plain: Vec<String> = patterns.iter().filter(|pattern| !nested(pattern)).cloned().collect();
            self.matching(flag, &plain, Some(("known", |_| true)))?;
        }
        Ok(())
    }

    fn unknown(&self, flag: &str, name: &str, kind: &str) -> Error {
        Error::new(
            ErrorCode::UnknownColumn,
            format!("{flag} {name:?} names no {kind} column. {}", self.listed()),
        )
    }

    fn listed(&self) -> String {
        const SHOWN: usize = 30;
        let more = self.listing.len().saturating_sub(SHOWN);
        let rest = if more > 0 { format!(", and {more} more") } else { String::new() };
        format!("The columns are: {}{rest}", self.listing[..self.listing.len() - more].join(", "))
    }
}

fn is_number(column: &Column) -> bool {
    column.element.is_integer() || column.element.is_floating()
}

fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::List(item) => format!("list of {}", type_name(item.data_type())),
        DataType::Struct(_) => "struct".to_owned(),
        DataType::Map(..) => "map".to_owned(),
        DataType::Utf8 => "string".to_owned(),
        other => other.to_string().to_lowercase(),
    }
}
