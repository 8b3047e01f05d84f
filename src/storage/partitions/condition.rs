//! Decides which partitions a condition takes. As in SQL, a comparison with a null is neither true nor false.

use std::cmp::Ordering;
use std::path::Path;

use super::compare::{Literal, compare};
use super::{PartitionValue, folder_name, of_folder, parse};
use crate::error::{Error, ErrorCode, Result};

#[derive(Debug)]
pub enum Condition {
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Not(Box<Condition>),
    IsNull(String),
    Equals(String, Literal),
    /// The key's value lies on this side of the literal.
    Beyond(String, Ordering, Literal),
}

/// The parsed text of `--where`.
#[derive(Debug)]
pub struct PartitionFilter {
    condition: Condition,
    keys: Vec<String>,
}

impl PartitionFilter {
    pub fn parse(text: &str) -> Result<Self> {
        let (condition, keys) = parse::condition(text).map_err(|problem| {
            Error::usage(format!(
                "--where {problem}. Write a condition on partition keys, such as \"dt >= '2026-11-25' and region in ('eu', 'us')\""
            ))
        })?;
        Ok(Self { condition, keys })
    }

    /// Whether a file with these values is taken. It must have every key that the condition names.
    pub fn takes(&self, values: &[PartitionValue]) -> Result<bool> {
        if let Some(key) = self.keys.iter().find(|key| find(values, key).is_none()) {
            let keys: Vec<String> = values.iter().map(|value| format!("{:?}", value.key)).collect();
            let known = match keys.is_empty() {
                true => "The file lies in no partition".to_owned(),
                false => format!("The keys are {}", keys.join(", ")),
            };
            let problem = format!(
                "--where names {key:?}, which is not a partition key here. It chooses whole partitions, and cannot test other columns. {known}"
            );
            return Err(Error::new(ErrorCode::UnknownColumn, problem));
        }
        self.condition.may_be(true, values)
    }

    /// Whether a file in or below this folder may be taken. Errors are left for [`Self::takes`].
    pub fn may_take_below(&self, folder: &Path) -> bool {
        self.condition.may_be(true, &of_folder(folder)).unwrap_or(true)
    }
}

/// The innermost value of a key. Tables ignore the case of their columns' names.
fn find<'a>(values: &'a [PartitionValue], key: &str) -> Option<&'a PartitionValue> {
    let exact = values.iter().rfind(|value| value.key == key);
    exact.or_else(|| values.iter().rfind(|value| value.key.eq_ignore_ascii_case(key)))
}

impl Condition {
    /// Whether the condition can have this `outcome`. A key that `values` lacks may have any value.
    fn may_be(&self, outcome: bool, values: &[PartitionValue]) -> Result<bool> {
        let (key, side, literal) = match self {
            Self::Not(inner) => return inner.may_be(!outcome, values),
            Self::And(parts) | Self::Or(parts) => {
                let needs_all = matches!(self, Self::And(_)) == outcome;
                for part in parts {
                    if part.may_be(outcome, values)? != needs_all {
                        return Ok(!needs_all);
                    }
                }
                return Ok(needs_all);
            }
            Self::IsNull(key) => {
                return Ok(find(values, key).is_none_or(|found| found.value.is_none() == outcome));
            }
            Self::Equals(key, literal) => (key, Ordering::Equal, literal),
            Self::Beyond(key, side, literal) => (key, *side, literal),
        };
        let Some(found) = find(values, key) else { return Ok(true) };
        let Some(value) = &found.value else { return Ok(false) };
        match compare(value, found.declared.as_ref(), literal) {
            Ok(order) => Ok((order == side) == outcome),
            Err(_) if side == Ordering::Equal => Ok(!outcome),
            Err(reason) => Err(Error::usage(format!(
                "--where cannot compare the partition {} with {:?}, since {reason}. Correct the value, or leave the partition out first, as in \"{key} != '{value}' and ...\"",
                folder_name(std::slice::from_ref(found)),
                literal.text
            ))),
        }
    }
}
