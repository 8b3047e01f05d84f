//! Reduces JSON and output files to facts that hold on any machine, and compares them with a record.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use parquet::file::reader::SerializedFileReader;
use serde_json::{Value, json};

use crate::support::output::Contents;

/// Keys whose values depend on the clock, the machine, the wording or the solver's path.
/// Only their types are facts, and so it is for all keys below them.
#[rustfmt::skip]
const UNSTABLE: &[&str] = &[
    "seconds", "pass_seconds", "time", "plan", "bytes", "bytes_read", "passes", "residuals", "miss_estimate",
    "model_id", "previous_model_id", "state_id", "checksum", "covariance_checksum", "basis", "input_version",
    "format_version", "message", "reason", "text", "plink2_score", "next_width", "total_width", "warm_start",
    "holds", "centres",
];

/// Relative to the largest number of a fact. It allows for rounding in f32 on any processor.
const TOLERANCE: f64 = 1e-4;

/// A longer list of numbers is recorded as its digest.
const LONGEST_LIST: usize = 6;

/// Values by their paths, such as `filters.maf` or `OUT:PC1`. A string in angle brackets is a type.
#[derive(Clone, Default)]
pub struct Facts(pub BTreeMap<String, Value>);

impl Facts {
    pub fn add_json(&mut self, path: &str, value: &Value, types_only: bool) {
        let child = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
        match value {
            Value::Object(fields) => {
                for (key, field) in fields {
                    self.add_json(&child(key), field, types_only || UNSTABLE.contains(&key.as_str()));
                }
            }
            // Warnings go by their codes, so that a new one moves no other.
            Value::Array(warnings) if path.ends_with("warnings") => {
                self.add(path, "<array>".into());
                for warning in warnings.iter().filter(|_| !types_only) {
                    self.add_json(&child(warning["code"].as_str().unwrap()), &warning["message"], true);
                }
            }
            Value::Array(items) if items.iter().any(|item| item.is_object() || item.is_array()) => {
                let count = if types_only { 1 } else { items.len() };
                for (index, item) in items.iter().enumerate().take(count) {
                    self.add_json(&child(&index.to_string()), item, types_only);
                }
            }
            Value::Null => self.add(path, Value::Null),
            _ if types_only => self.add(path, format!("<{}>", type_of(value)).into()),
            Value::Array(items) if items.len() > LONGEST_LIST && items.iter().all(Value::is_number) => {
                self.add(path, digest(&Vec::from_iter(items.iter().filter_map(Value::as_f64))));
            }
            _ => self.add(path, rounded(value)),
        }
    }

    pub fn add_file(&mut self, name: &str, path: &Path, types_only: bool) {
        let bytes = std::fs::read(path).unwrap();
        if bytes.starts_with(b"PAR1") {
            self.add_parquet(name, path, types_only);
        } else if bytes.starts_with(b"\x93NUMPY") {
            let end = bytes.iter().position(|&byte| byte == b'}').unwrap();
            let start = end + bytes[end..].iter().position(|&byte| byte == b'\n').unwrap() + 1;
            self.add(&format!("{name}:header"), String::from_utf8_lossy(&bytes[10..=end]).into());
            let values = bytes[start..].as_chunks().0.iter().map(|value| f64::from_le_bytes(*value));
            self.add(&format!("{name}:values"), digest(&Vec::from_iter(values)));
        } else if bytes.starts_with(b"<") || bytes.is_empty() {
            self.add(name, "written".into());
        } else {
            let mut columns = BTreeMap::<usize, String>::new();
            for line in String::from_utf8(bytes).unwrap().lines() {
                for (index, cell) in line.split([',', '\t']).enumerate() {
                    *columns.entry(index + 1).or_default() += &format!("{cell} ");
                }
            }
            columns.iter().for_each(|(number, cells)| self.add_column(&format!("{name}:{number}"), cells));
        }
    }

    fn add_parquet(&mut self, name: &str, path: &Path, types_only: bool) {
        let contents = Contents::read(path);
        let columns = contents.names().into_iter();
        let schema = columns.map(|column| format!("{column}: {}", contents.data_type(column)));
        self.add(&format!("{name}:schema"), schema.collect());
        // The values in sketches and bases are checked through the fits that use them.
        let types_only =
            types_only || ["sketch", "basis"].iter().any(|kind| contents.footer["format"] == *kind);
        // `inspect` prints these too, and they are recorded there.
        let inspected = ["summary", "options", "recipe", "solving", "sites", "expected_sites"];
        let footer = contents.footer.as_object().into_iter().flatten();
        for (key, value) in footer.filter(|(key, _)| !inspected.contains(&key.as_str())) {
            let is_unstable = UNSTABLE.contains(&key.as_str());
            self.add_json(&format!("{name}:footer.{key}"), value, types_only || is_unstable);
        }
        if types_only {
            return;
        }
        let mut columns = BTreeMap::<String, String>::new();
        for row in SerializedFileReader::new(File::open(path).unwrap()).unwrap() {
            for (column, cell) in row.unwrap().get_column_iter() {
                *columns.entry(column.clone()).or_default() += &format!("{cell} ");
            }
        }
        columns.iter().for_each(|(column, cells)| self.add_column(&format!("{name}:{column}"), cells));
    }

    /// A column's numbers as a digest, and its other words by the first, their count and a checksum.
    fn add_column(&mut self, path: &str, cells: &str) {
        let tokens = cells.split([' ', ',', '[', ']', '"']).filter(|token| !token.is_empty());
        let number = |token: &str| token.parse::<f64>().ok().filter(|number| number.is_finite());
        let numbers: Vec<f64> = tokens.clone().filter_map(number).collect();
        let words: Vec<&str> = tokens.filter(|token| number(token).is_none()).collect();
        if !numbers.is_empty() {
            self.add(path, digest(&numbers));
        }
        let text = match words[..] {
            [] => return,
            [word] => word.to_owned(),
            [first, ..] => {
                format!(
                    "{first} and {} more, {:08x}",
                    words.len() - 1,
                    crc32fast::hash(words.join(" ").as_bytes())
                )
            }
        };
        self.add(&format!("{path}.text"), text.into());
    }

    pub fn add(&mut self, path: &str, value: Value) {
        self.0.insert(path.to_owned(), value);
    }

    /// Each recorded fact that these do not bear out, in words.
    pub fn breaches_of(&self, record: &Self) -> Vec<String> {
        let holds = |path: &str, recorded: &Value| match self.0.get(path) {
            Some(found) => agrees(found, recorded, largest(recorded)),
            None => recorded.is_null() && self.0.keys().any(|found| found.starts_with(&format!("{path}."))),
        };
        let breaches = record.0.iter().filter(|(path, recorded)| !holds(path, recorded));
        let found = |path: &str| self.0.get(path).map_or("absent".to_owned(), Value::to_string);
        breaches.map(|(path, recorded)| format!("{path} was {recorded} and is {}", found(path))).collect()
    }
}

/// A null may gain a value, and a list of names may gain further names.
fn agrees(found: &Value, recorded: &Value, scale: f64) -> bool {
    match (found, recorded) {
        (_, Value::Null) => true,
        (Value::Number(found), Value::Number(recorded)) if found.is_f64() && recorded.is_f64() => {
            (found.as_f64().unwrap() - recorded.as_f64().unwrap()).abs() <= TOLERANCE * scale + 1e-9
        }
        (Value::Array(found), Value::Array(recorded)) if recorded.iter().all(Value::is_string) => {
            let mut found = found.iter();
            recorded.iter().all(|name| found.any(|other| other == name))
        }
        (Value::Array(found), Value::Array(recorded)) => {
            found.len() == recorded.len() && found.iter().zip(recorded).all(|(a, b)| agrees(a, b, scale))
        }
        (Value::String(found), _) if recorded == "<array>" => found.starts_with("<array"),
        _ => found == recorded,
    }
}

fn largest(value: &Value) -> f64 {
    match value {
        Value::Array(items) => items.iter().map(largest).fold(0.0, f64::max),
        _ => value.as_f64().map_or(0.0, f64::abs),
    }
}

fn type_of(value: &Value) -> String {
    match value {
        Value::Array(items) => match items.iter().find(|item| !item.is_null()) {
            Some(item) => format!("array of {}", type_of(item)),
            None => "array".to_owned(),
        },
        Value::Number(number) if number.is_f64() => "float".to_owned(),
        Value::Number(_) => "integer".to_owned(),
        Value::Bool(_) => "boolean".to_owned(),
        _ => "string".to_owned(),
    }
}

/// The first number, the last, their norm, and a weighted sum that changes with their signs and order.
fn digest(numbers: &[f64]) -> Value {
    let norm = numbers.iter().map(|number| number * number).sum::<f64>().sqrt();
    let weighted: f64 = numbers.iter().zip(1..).map(|(number, place)| number * f64::from(place).sin()).sum();
    rounded(&json!([numbers[0], numbers[numbers.len() - 1], norm, weighted]))
}

fn rounded(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(rounded).collect(),
        Value::Number(number) if number.is_f64() => {
            format!("{:.5e}", number.as_f64().unwrap()).parse::<f64>().unwrap().into()
        }
        _ => value.clone(),
    }
}

#[test]
fn additions_pass_and_every_other_change_is_a_breach() {
    let facts = |json: &Value| {
        let mut facts = Facts::default();
        facts.add_json("", json, false);
        facts
    };
    let warning = |code: &str| json!({"code": code, "message": "words"});
    let released = json!({
        "rank": 2, "eigenvalues": [9.0, 4.0], "long": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], "seconds": 0.5,
        "drift": null, "names": ["a", "b"], "warnings": [warning("old")],
    });
    let breaches = |key: &str, value: Value| {
        let mut changed = released.clone();
        changed[key] = value;
        facts(&changed).breaches_of(&facts(&released)).len()
    };
    for (key, value) in [
        ("new", json!(1)),
        ("seconds", json!(7.5)),
        ("drift", json!({"angle": 1.0})),
        ("eigenvalues", json!([9.00001, 4.0])),
        ("names", json!(["a", "c", "b"])),
        ("warnings", json!([warning("new"), warning("old")])),
    ] {
        assert_eq!(breaches(key, value), 0, "{key}");
    }
    for (key, value) in [
        ("rank", json!(3)),
        ("rank", json!(2.0)),
        ("rank", json!({"value": 2})),
        ("seconds", json!("0.5")),
        ("eigenvalues", json!([9.0, 4.01])),
        ("long", json!([1.0, 2.0, 4.0, 3.0, 5.0, 6.0, 7.0])),
        ("names", json!(["b", "a"])),
        ("warnings", json!([warning("new")])),
    ] {
        assert_eq!(breaches(key, value), 1, "{key}");
    }
}
