//! Finds the columns of an entry's two ids and its value, and decodes batches of them.

use std::fmt;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type, UInt64Type};
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray, downcast_integer_array};
use arrow_schema::{DataType, Fields};

use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Kind, Missing, column_names};
use crate::source::spelling::suggestion;

/// The usual names of the id columns: fadi's first, then those of GraphFrames, NetworkX, igraph and SciPy.
const USUAL_IDS: [[&str; 2]; 6] =
    [["i", "j"], ["src", "dst"], ["source", "target"], ["from", "to"], ["row", "col"], ["row", "column"]];
const USUAL_VALUES: [&str; 2] = ["weight", "value"];

pub const FLAGS: [&str; 3] = ["--i-column", "--j-column", "--value-column"];

/// The remedy for a column that is not found.
pub fn name_it_with(flag: &str) -> String {
    format!("Name it with {flag}.")
}

/// A node's id. Text that spells an integer plainly equals that integer, so files may differ in their types.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Id<'a> {
    Integer(i64),
    Text(&'a str),
}

impl<'a> Id<'a> {
    pub fn of_text(text: &'a str) -> Self {
        let is_plain = text == "0"
            || text.strip_prefix('-').unwrap_or(text).starts_with(|first: char| matches!(first, '1'..='9'));
        is_plain.then(|| text.parse().ok()).flatten().map_or(Self::Text(text), Self::Integer)
    }
}

impl fmt::Display for Id<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

enum Ids {
    Integers(Vec<i64>),
    Texts(StringArray),
}

impl Ids {
    #[inline]
    fn get(&self, at: usize) -> Id<'_> {
        match self {
            Self::Integers(numbers) => Id::Integer(numbers[at]),
            Self::Texts(texts) => Id::of_text(texts.value(at)),
        }
    }
}

/// The entries among some consecutive rows of a file.
pub struct Batch {
    ids: [Ids; 2],
    first_row: u64,
    /// The row of each entry, in its file.
    pub rows: Vec<u64>,
    /// The value of each entry. It is empty if there is no column of values.
    pub values: Vec<f64>,
    /// The number of rows that were read, including those that were dropped.
    pub listed: usize,
}

impl Batch {
    /// The two ids of one entry.
    #[inline]
    pub fn pair(&self, entry: usize) -> (Id<'_>, Id<'_>) {
        let at = (self.rows[entry] - self.first_row) as usize;
        (self.ids[0].get(at), self.ids[1].get(at))
    }

    /// The two ids of every entry, if they are integers and no row was dropped.
    pub fn integer_ids(&self) -> Option<[&[i64]; 2]> {
        let [Ids::Integers(i), Ids::Integers(j)] = &self.ids else { return None };
        (self.rows.len() == self.listed).then_some([i, j])
    }
}

pub struct Columns {
    /// The two ids, and the value if there is one.
    pub names: Vec<String>,
    /// Whether f32 holds every value exactly.
    pub is_narrow: bool,
    /// A numeric column that may have been meant as the weights, in a network that has none.
    pub passed_over: Option<String>,
    /// A warning's text, if an excluded name looks like a typo for the column of weights.
    pub typo_hint: Option<String>,
}

impl Columns {
    pub fn find(fields: &Fields, options: &FitOptions) -> Result<Self> {
        let find = |name: &str| fields.find(name).map(|(_, field)| field.data_type());
        let excluded = column_names(&options.input.exclude_columns, |name| find(name).is_some());
        let is_excluded = |name: &String| excluded.iter().any(|given| given == name || given == "*");
        let names_in_file = || fields.iter().map(|field| field.name()).filter(|name| !is_excluded(name));
        // Gephi writes Source, Target and Weight.
        let spelled =
            |usual: &str| names_in_file().find(|name| name.eq_ignore_ascii_case(usual)).map(String::as_str);
        let refuse = |code, problem: &str| {
            let listing: Vec<String> = fields
                .iter()
                .take(30)
                .map(|field| format!("{} ({})", field.name(), field.data_type().to_string().to_lowercase()))
                .collect();
            Error::new(code, format!("{problem} The scalar columns are: {}", listing.join(", ")))
        };
        let named = &options.entries;
        let usual =
            USUAL_IDS.into_iter().find_map(|[i, j]| Some([spelled(i)?, spelled(j)?])).unwrap_or(USUAL_IDS[0]);
        let mut names = vec![
            named.i_column.as_deref().unwrap_or(usual[0]),
            named.j_column.as_deref().unwrap_or(usual[1]),
        ];
        let is_other_number =
            |name: &String| !names.contains(&name.as_str()) && find(name).is_some_and(DataType::is_numeric);
        let lists_ones = named.triples && !names_in_file().any(is_other_number);
        match (&named.value_column, &USUAL_VALUES.into_iter().filter_map(spelled).collect::<Vec<_>>()[..]) {
            (Some(name), _) => names.push(name),
            (None, [name]) => names.push(name),
            (None, []) if options.kind == Kind::Network || lists_ones => {}
            (None, []) => names.push("value"),
            (None, _) => {
                return Err(refuse(
                    ErrorCode::AmbiguousColumns,
                    "there is both a weight and a value. Choose one with --value-column.",
                ));
            }
        }
        for (place, (name, flag)) in names.iter().zip(FLAGS).enumerate() {
            let other = if place < 2 { DataType::Utf8 } else { DataType::Boolean };
            if !find(name).is_some_and(|found| found.is_integer() || found.is_floating() || *found == other) {
                let sort = if place < 2 { "integers or strings" } else { "integers or floats" };
                let all = fields.iter().map(|field| field.name().as_str());
                // Any name of one letter is near `i`.
                let advice = if name.len() > 1 && find(name).is_none() {
                    suggestion(name, all)
                } else {
                    String::new()
                };
                return Err(refuse(
                    ErrorCode::UnknownColumn,
                    &format!("there is no column {name:?} of {sort}.{advice} {}", name_it_with(flag)),
                ));
            }
            if names[..place].contains(name) {
                return Err(Error::usage(format!(
                    "{flag} names the column {name:?} a second time. Name another"
                )));
            }
        }
        let typo_hint = |name: &String| {
            let advice = suggestion(name, names[2..].iter().copied());
            (find(name).is_none() && named.value_column.is_none() && !advice.is_empty()).then(|| {
                format!("--exclude-columns {name:?} names no column, so the weights stay in.{advice}")
            })
        };
        let is_narrow = |found: &DataType| {
            *found == DataType::Float32 || found.primitive_width().is_none_or(|bytes| bytes <= 2)
        };
        let may_be_weight = |name: &&String| {
            names.len() == 2
                && !names.contains(&name.as_str())
                && find(name).is_some_and(DataType::is_numeric)
        };
        Ok(Self {
            typo_hint: excluded.iter().find_map(typo_hint),
            passed_over: names_in_file().find(may_be_weight).cloned(),
            is_narrow: names.get(2).and_then(|name| find(name)).is_none_or(is_narrow),
            names: names.into_iter().map(str::to_owned).collect(),
        })
    }

    pub fn has_values(&self) -> bool {
        self.names.len() > 2
    }

    /// Decodes a batch of entries. A row with a null or a NaN is left out under `--missing drop`, and else
    /// refused. A triple keeps a missing value as NaN, since the rule applies to its whole sparse row.
    pub fn decode(&self, table: &RecordBatch, first_row: u64, options: &FitOptions) -> Result<Batch> {
        let drops = options.input.missing == Some(Missing::Drop);
        let keeps_gaps = options.entries.triples && (drops || options.input.missing == Some(Missing::Mean));
        let mut rows: Vec<u64> = (first_row..).take(table.num_rows()).collect();
        let mut ids = Vec::new();
        let mut values = Vec::new();
        for (place, name) in self.names.iter().enumerate() {
            let column = table.column_by_name(name).ok_or_else(|| Error::corrupt("a column is missing"))?;
            let mut numbers =
                if place == 2 || column.data_type().is_floating() { numbers(column) } else { Vec::new() };
            let is_clean =
                column.null_count() == 0 && place == 2 && numbers.iter().all(|number| number.is_finite());
            if !is_clean && (column.null_count() > 0 || !numbers.is_empty()) {
                let mut refusal = None;
                rows.retain(|&row| {
                    let at = (row - first_row) as usize;
                    let Some((is_missing, error)) =
                        fault(column.is_null(at), numbers.get(at).copied(), place < 2)
                    else {
                        return true;
                    };
                    if is_missing && keeps_gaps && place == 2 {
                        numbers[at] = f64::NAN;
                        return true;
                    }
                    if !(is_missing && drops) {
                        refusal.get_or_insert_with(|| error.in_column(name).at_row(row));
                    }
                    false
                });
                refusal.map_or(Ok(()), Err)?;
            }
            match place {
                2 => values = rows.iter().map(|row| numbers[(row - first_row) as usize]).collect(),
                _ => ids.push(id_column(column, &numbers)),
            }
        }
        let ids = ids.try_into().unwrap_or_else(|_| unreachable!("there are two columns of ids"));
        Ok(Batch { ids, first_row, rows, values, listed: table.num_rows() })
    }
}

/// Whether a bad cell counts as missing, and its error.
fn fault(is_null: bool, number: Option<f64>, is_id: bool) -> Option<(bool, Error)> {
    const DROP: &str = "Drop the row, or fit with --missing drop";
    match number {
        _ if is_null => Some((true, Error::new(ErrorCode::NullValue, format!("the value is null. {DROP}")))),
        Some(number) if number.is_nan() => {
            Some((true, Error::new(ErrorCode::NotFinite, format!("the value is NaN. {DROP}"))))
        }
        Some(number) if number.is_infinite() => {
            Some((false, Error::new(ErrorCode::NotFinite, format!("the value is {number}. Drop the row"))))
        }
        // pandas turns integer ids into floats as soon as one is missing.
        Some(number) if is_id && (number.fract() != 0.0 || number.abs() > 2f64.powi(53)) => Some((
            false,
            Error::new(
                ErrorCode::Unsupported,
                format!("the id is {number}. Give ids as integers or strings"),
            ),
        )),
        _ => None,
    }
}

fn numbers(column: &ArrayRef) -> Vec<f64> {
    downcast_integer_array!(
        column => column.values().iter().map(|&value| value as f64).collect(),
        DataType::Float16 => column.as_primitive::<Float16Type>().values().iter().map(|&value| value.into()).collect(),
        DataType::Float32 => column.as_primitive::<Float32Type>().values().iter().map(|&value| value.into()).collect(),
        DataType::Float64 => column.as_primitive::<Float64Type>().values().to_vec(),
        _ => column.as_boolean().values().iter().map(f64::from).collect(),
    )
}

#[allow(clippy::unnecessary_cast, reason = "one arm serves every type of integer")]
fn id_column(column: &ArrayRef, floats: &[f64]) -> Ids {
    if let Some(large) = column
        .as_primitive_opt::<UInt64Type>()
        .filter(|all| all.values().iter().any(|&id| id > i64::MAX as u64))
    {
        return Ids::Texts(StringArray::from_iter_values(large.values().iter().map(u64::to_string)));
    }
    downcast_integer_array!(
        column => Ids::Integers(column.values().iter().map(|&id| id as i64).collect()),
        DataType::Utf8 => Ids::Texts(column.as_string().clone()),
        _ => Ids::Integers(floats.iter().map(|&id| id as i64).collect()),
    )
}
