//! The table `[fit]` of a study file, and the options that each party may give for itself.

use std::collections::BTreeMap;

use serde::Serialize;
use toml::Value;

use crate::error::{Error, Result};
use crate::operator::people;
use crate::options::fields::Member;
use crate::options::{ColumnOptions, FitOptions, Limits, Missing, Split};
use crate::source::spelling::suggestion;

/// The options that all parties must have alike, and that only the study file can give.
#[rustfmt::skip]
const SHARED: &[&str] = &[
    "rank", "kind", "inference", "rank_rule", "max_rank", "rank_threshold", "sparse_threshold", "center", "scale",
    "refine", "tol", "max_passes", "strict", "precision", "sketch_count", "sketch_width", "seed", "aggregation",
    "power_iterations", "power_width", "noise_rule", "noise_block", "split", "missing", "maf", "geno", "hwe",
];

/// Options of the input that change the rows in a way that a study does not provide for.
const UNSUPPORTED: &[&str] = &["row_weights", "center_rows"];

/// The options that say how one party reads its files and uses its machine.
fn local_options() -> Vec<&'static str> {
    let mut names = vec!["kernel"];
    names.extend(ColumnOptions::default().fields().iter().map(|field| field.name));
    names.extend(Limits::default().fields().iter().map(|field| field.name));
    names.retain(|name| !SHARED.contains(name) && !UNSUPPORTED.contains(name));
    names
}

/// Refuses an option that one party gave for itself, and that is not its own to choose.
pub fn refuse_shared(own: &FitOptions) -> Result<()> {
    let local = local_options();
    let mut all = FitOptions::default();
    let fields = all.fields();
    let Some(name) =
        fields.iter().map(|field| field.name).find(|name| own.given.has(name) && !local.contains(name))
    else {
        return Ok(());
    };
    let fault = match SHARED.contains(&name) {
        true => "must be the same for all parties. Put it under [fit] in the study file",
        false => "does not apply to a study. Leave it out",
    };
    Err(Error::usage(format!("--{} {fault}", name.replace('_', "-"))))
}

/// Each key of `[fit]`, with its values as text.
#[derive(Default, Serialize)]
pub struct Settings(BTreeMap<String, Vec<String>>);

impl Settings {
    pub fn parse(table: Option<&Value>) -> Result<Self> {
        let mut settings = Self::default();
        let Some(table) = table else { return Ok(settings) };
        let table = table
            .as_table()
            .ok_or_else(|| Error::usage("fit must be a table. Write [fit] above its options"))?;
        for (key, value) in table {
            let text = |value: &Value| match value {
                Value::String(text) => Ok(text.clone()),
                Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Ok(value.to_string()),
                _ => Err(refusal(key, "give a number, a string, true or false")),
            };
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            settings.0.insert(key.replace('-', "_"), values.iter().map(text).collect::<Result<_>>()?);
        }
        Ok(settings)
    }

    /// Adds these settings to a party's `own` options, which win where both name a local option.
    pub fn complete(&self, own: &FitOptions) -> Result<FitOptions> {
        let local = local_options();
        let mut options = own.clone();
        for (key, text) in self.0.iter().flat_map(|(key, values)| values.iter().map(move |text| (key, text)))
        {
            let Some((name, outcome)) = FitOptions::default().set(key, text) else {
                let near = suggestion(key, SHARED.iter().chain(&local).copied());
                return Err(refusal(
                    key,
                    &format!("there is no such option.{near} The keys are the long flags of `fadi fit`"),
                ));
            };
            outcome.map_err(|remedy| refusal(key, &remedy))?;
            if !SHARED.contains(&name) && !local.contains(&name) {
                return Err(refusal(key, "this option does not apply to a study. Leave it out"));
            }
            if !own.given.has(name) {
                options.set(key, text);
                options.given.add(name);
            }
        }
        check(&options)?;
        Ok(options)
    }
}

fn refusal(key: &str, fault: &str) -> Error {
    Error::usage(format!("key {key:?} of [fit]: {fault}"))
}

fn check(options: &FitOptions) -> Result<()> {
    options.check()?;
    options.input.variants.check()?;
    if options.entries.triples {
        let fault = "a study keeps only the columns that all sites list, which is wrong for triples. Give the rows as sparse vectors of one size, or use `fadi sketch --triples`, which masks nothing";
        return Err(refusal("triples", fault));
    }
    if options.kind.has_entries() {
        let fault = "a study adds up rows, and a network or an incomplete matrix has entries. Use `fadi sketch` for those, which masks nothing";
        return Err(refusal("kind", fault));
    }
    if options
        .input
        .missing
        .is_some_and(|rule| ![Missing::Error, Missing::Drop, Missing::Mean].contains(&rule))
    {
        return Err(refusal("missing", "a study takes error, drop or mean"));
    }
    if options.split != Some(Split::Samples) {
        return Ok(());
    }
    if options.given.has("hwe") {
        return Err(refusal(
            "hwe",
            "the sites pool only allele counts, which do not give this test. Choose the variants beforehand",
        ));
    }
    people::check(options)
}
