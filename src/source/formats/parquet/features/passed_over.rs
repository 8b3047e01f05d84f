//! Columns that look more like the features than those which were chosen by default.
//!
//! Only the footer is known here, so the evidence is a column's name, its type and the size of its rows.

use std::collections::{HashMap, HashSet};
use std::fmt;

use arrow_schema::DataType;

use super::{Features, is_named_as_id};
use crate::error::Warning;
use crate::source::formats::parquet::layouts;
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::select::{Compound, Table};
use crate::words::counted;

const EMBEDDING_WORDS: [&str; 13] = [
    "emb",
    "embs",
    "embed",
    "embeds",
    "embedding",
    "embeddings",
    "vec",
    "vecs",
    "vector",
    "vectors",
    "latent",
    "latents",
    "representation",
];

/// Words that name an embedding in a list or in bytes. A text column of such a name may be prose.
const FEATURE_WORDS: [&str; 5] = ["feat", "feats", "feature", "features", "descriptor"];

/// A name that goes on with one of these, such as `embedding_model`, is about an embedding and holds none.
const METADATA_WORDS: [&str; 20] = [
    "id", "ids", "uuid", "key", "hash", "name", "names", "model", "provider", "version", "type", "status",
    "source", "path", "file", "url", "uri", "text", "input", "metadata",
];

const LABEL_WORDS: [&str; 12] =
    ["id", "ids", "label", "labels", "token", "tokens", "tag", "tags", "classes", "mask", "index", "indices"];

/// More float columns than a table usually has as scores beside its embedding.
const MANY_COLUMNS: usize = 8;

/// A list of up to this many floats may be a box or a position.
const SHORTEST_EMBEDDING: usize = 4;

/// A likely embedding in a form that is not chosen by default.
pub struct Embedding {
    name: String,
    form: Form,
}

#[derive(Clone, Copy)]
enum Form {
    ListInStruct,
    Nested,
    Bytes,
    Text,
}

impl fmt::Display for Embedding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        write!(f, "the column {name:?} looks like an embedding ")?;
        match self.form {
            Form::ListInStruct => write!(f, "in a struct. Fit it with --vector-column {name:?}"),
            Form::Nested => write!(f, "in a nested type. Write it as one list of floats to fit it"),
            Form::Bytes => write!(f, "in bytes. Write it as a list of floats (numpy.frombuffer) to fit it"),
            Form::Text => {
                write!(f, "in text. Write it as a list of floats (in DuckDB, cast it to FLOAT[]) to fit it")
            }
        }
    }
}

impl Embedding {
    pub fn warning(&self, chosen: &str) -> Warning {
        let message = format!(
            "fadi fitted {chosen}, but {self}. If it is not a feature, name the features with --columns or --vector-column"
        );
        Warning::new("embedding_passed_over", message)
    }
}

impl Table {
    /// The first likely embedding that is not `barred`. Beside a `chosen` list of floats, a nested
    /// column counts only if its name suggests one.
    pub(super) fn unread_embedding(
        &self,
        barred: &HashSet<&str>,
        chosen: Option<&Column>,
    ) -> Option<Embedding> {
        let needs_name = chosen.is_some_and(Column::is_fractional);
        let is_unread = |compound: &&Compound| {
            !barred.contains(compound.name()) && layouts::of_compound(compound).is_none()
        };
        let nested = self
            .compounds
            .iter()
            .filter(is_unread)
            .find_map(|compound| self.nested_embedding(compound, needs_name));
        let mut scalars = self.columns.iter().filter(|column| !barred.contains(column.name.as_str()));
        nested.or_else(|| scalars.find_map(|column| self.encoded_embedding(column)))
    }

    fn nested_embedding(&self, compound: &Compound, needs_name: bool) -> Option<Embedding> {
        let leaves = compound.leaves();
        let is_long = |list: &Column| self.row_size(list).is_none_or(|size| size.values > SHORTEST_EMBEDDING);
        for (leaf, is_plain_list) in &leaves {
            let is_embedding = match leaf.is_list() && leaf.is_plain_number() {
                true => {
                    is_named_as_embedding(&leaf.name, true)
                        || !needs_name && leaf.is_fractional() && is_long(leaf)
                }
                false => self.encoded_embedding(leaf).is_some(),
            };
            if is_embedding {
                let form = if *is_plain_list && leaf.is_number() { Form::ListInStruct } else { Form::Nested };
                return Some(Embedding { name: leaf.name.clone(), form });
            }
        }
        let floats = leaves.iter().filter(|(leaf, _)| leaf.is_fractional() && !leaf.is_list()).count();
        let is_spread = floats >= MANY_COLUMNS && !needs_name
            || floats > 1 && is_named_as_embedding(compound.name(), true);
        is_spread.then(|| Embedding { name: compound.name().to_owned(), form: Form::Nested })
    }

    fn encoded_embedding(&self, column: &Column) -> Option<Embedding> {
        let form = match column.element {
            DataType::Binary | DataType::FixedSizeBinary(_) => Form::Bytes,
            DataType::Utf8 => Form::Text,
            _ => return None,
        };
        let is_long = self.row_size(column).is_none_or(|size| size.bytes >= 4 * SHORTEST_EMBEDDING);
        // A hash or a UUID has a fixed size too, of up to 64 bytes.
        let is_array =
            matches!(column.element, DataType::FixedSizeBinary(bytes) if bytes > 64 && bytes % 4 == 0);
        let is_named = is_named_as_embedding(&column.name, matches!(form, Form::Bytes));
        (is_array || is_long && is_named).then(|| Embedding { name: column.name.clone(), form })
    }

    /// The warning for a `vector` that was chosen by default, if the features seem to lie elsewhere.
    pub(super) fn passed_over_for(
        &self,
        vector: &Features,
        scalars: &[&Column],
        barred: &HashSet<&str>,
    ) -> Option<Warning> {
        let name = vector.name();
        let list = Some(&vector.columns[0]).filter(|_| vector.layout == Layout::List);
        // A Spark vector is made to be the features.
        let doubtful = list.filter(|_| !is_named_as_embedding(name, true));
        if let Some(embedding) = doubtful.and_then(|list| self.unread_embedding(barred, Some(list))) {
            return Some(embedding.warning(&format!("the list {name:?}")));
        }
        let floats: Vec<&Column> = scalars
            .iter()
            .copied()
            .filter(|column| column.is_fractional() && !is_named_as_id(&column.name))
            .collect();
        // A Spark table often keeps the columns from which its vector was assembled.
        let is_outweighed = list.is_some() && longest_series(&floats) >= MANY_COLUMNS
            || doubtful.is_some_and(|list| floats.len() >= self.floats_to_outweigh(list));
        is_outweighed.then(|| {
            let message = format!(
                "fadi fitted the list {name:?}, and passed over {}: {}. Name the features with --columns or --vector-column",
                counted(floats.len(), "float column"),
                some_names(&floats)
            );
            Warning::new("floats_passed_over", message)
        })
    }

    /// How many float columns are likelier features than a list that is not named as an embedding.
    fn floats_to_outweigh(&self, list: &Column) -> usize {
        let length = self.row_size(list).map_or(MANY_COLUMNS, |size| size.values);
        if list.is_fractional() {
            length.clamp(SHORTEST_EMBEDDING, 2 * MANY_COLUMNS)
        } else if words(&list.name).iter().any(|word| LABEL_WORDS.contains(&word.as_str())) {
            2
        } else {
            length.clamp(2, MANY_COLUMNS)
        }
    }
}

/// The most columns that differ only in a closing number, such as `f0` to `f19`.
fn longest_series(columns: &[&Column]) -> usize {
    let mut counts = HashMap::new();
    for column in columns {
        *counts.entry(column.name.trim_end_matches(|letter: char| letter.is_ascii_digit())).or_insert(0) += 1;
    }
    counts.into_values().max().unwrap_or(0)
}

/// Splits a name into lower-case words. `textEmbedding_v2` gives `text`, `embedding` and `v`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut is_after_lower = false;
    for letter in name.chars() {
        if letter.is_uppercase() && is_after_lower {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
        is_after_lower = letter.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

fn is_named_as_embedding(name: &str, is_numeric: bool) -> bool {
    let words = words(name);
    let is_embedding = |word: &String| {
        EMBEDDING_WORDS.contains(&word.as_str()) || is_numeric && FEATURE_WORDS.contains(&word.as_str())
    };
    let is_metadata = |word: &String| METADATA_WORDS.contains(&word.as_str());
    words.iter().rposition(is_embedding).is_some_and(|place| !words[place + 1..].iter().any(is_metadata))
}

/// The first names in quotes, and a count of the others.
pub fn some_names(columns: &[&Column]) -> String {
    const SHOWN: usize = 10;
    let shown: Vec<String> = columns.iter().take(SHOWN).map(|column| format!("{:?}", column.name)).collect();
    match columns.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
