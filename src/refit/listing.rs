//! The input and the options of this run, and how they differ from a state's manifest.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::error::Result;
use crate::options::{ColumnOptions, FitOptions, Limits};
use crate::output::state::{FileRecord, Manifest};
use crate::output::weights::WeightsHeader;
use crate::output::{ModelHeader, RefitSummary, short_hash};
use crate::source::formats::{companions_of, drop_companions};
use crate::source::parquet::footer::{self, Stamp};
use crate::storage::{Location, Object, Storage, refuse_overwriting};

/// Options that say how to run or what to check. The model does not depend on them.
const UNRECORDED: [&str; 3] = ["strict", "kernel", "weights"];

/// The input as it is now.
pub struct Listing {
    pub manifest: Manifest,
    /// For each of the manifest's files and lists, the objects whose versions it records.
    files: Vec<Vec<Arc<Object>>>,
    lists: Vec<Vec<Arc<Object>>>,
}

impl Listing {
    /// Builds the manifest without reading data. The run's own `outputs` are skipped if they lie among the
    /// inputs.
    pub fn new(
        storage: &Storage,
        listed: Vec<Arc<Object>>,
        outputs: &[Location],
        options: &FitOptions,
    ) -> Result<Self> {
        let mut files = Vec::new();
        for file in listed {
            let mut set = vec![file.clone()];
            for companion in companions_of(&file.location) {
                set.extend(storage.find(&companion)?);
            }
            let locations = || set.iter().map(|file| &file.location);
            match outputs.iter().try_for_each(|output| refuse_overwriting(locations(), output)) {
                Ok(()) => files.push(set),
                Err(_) if is_output(storage, &file) => {}
                Err(refusal) => return Err(refusal),
            }
        }
        let record = |name: String, set: &[Arc<Object>]| FileRecord {
            name,
            versions: set.iter().map(|object| object.version.clone()).collect(),
            rows: set.first().filter(|file| file.size == 0).map(|_| 0),
        };
        let mut recorded = given_options(options);
        let mut lists = Vec::new();
        let mut list_records = Vec::new();
        let ColumnOptions { samples, variants, bgen, .. } = &options.input;
        for (key, paths) in [
            ("keep", &samples.keep),
            ("remove", &samples.remove),
            ("extract", &variants.extract),
            ("exclude", &variants.exclude),
            ("exclude_range", &variants.exclude_range),
            ("bgen_sample", &Vec::from_iter(bgen.bgen_sample.clone())),
        ] {
            recorded.remove(key);
            for path in paths {
                let location = Location::parse(path)?;
                let set = Vec::from_iter(storage.find(&location)?);
                list_records.push(FileRecord {
                    rows: None,
                    ..record(format!("{key} {}", location.canonical()), &set)
                });
                lists.push(set);
            }
        }
        let records: Vec<_> = files.iter().map(|set| record(name_of(&set[0]), set)).collect();
        let id = short_hash(Sha256::new_with_prefix(json!([recorded, list_records, records]).to_string()));
        Ok(Self {
            manifest: Manifest { id, options: recorded, lists: list_records, files: records },
            files,
            lists,
        })
    }

    /// Returns a hash of the order of the files, which sets that of the coordinates and of the cohorts.
    pub fn order(&self) -> String {
        let names: Vec<_> = self.manifest.files.iter().map(|file| &file.name).collect();
        short_hash(Sha256::new_with_prefix(json!(names).to_string()))
    }

    /// Returns each file with its record.
    pub fn objects(&self) -> impl Iterator<Item = (&Arc<Object>, &FileRecord)> {
        self.files.iter().map(|set| &set[0]).zip(&self.manifest.files)
    }

    /// Notes that the companions and by-products of the data files hold no data of their own.
    pub fn pass_over_companions(&mut self) {
        let mut data: Vec<_> = self.files.iter().map(|set| set[0].clone()).collect();
        drop_companions(&mut data);
        let data: HashSet<_> = data.iter().map(Arc::as_ptr).collect();
        for (record, set) in self.manifest.files.iter_mut().zip(&self.files) {
            if !data.contains(&Arc::as_ptr(&set[0])) {
                record.rows = Some(0);
            }
        }
    }

    /// Copies the row counts of unchanged files from the `earlier` manifest.
    pub fn inherit(&mut self, earlier: &Manifest) {
        let known = by_name(&earlier.files);
        for (record, set) in self.manifest.files.iter_mut().zip(&self.files) {
            if let Some(old) = known.get(record.name.as_str()).filter(|old| is_same(old, set)) {
                record.rows = old.rows;
            }
        }
    }

    /// Whether `earlier` has exactly these names and version strings, so that there is nothing to record.
    pub fn is_recorded_in(&self, earlier: &Manifest) -> bool {
        let key = |file: &FileRecord| (file.name.clone(), file.versions.clone());
        let keys = |manifest: &Manifest| {
            manifest.files.iter().chain(&manifest.lists).map(key).collect::<HashSet<_>>()
        };
        keys(&self.manifest) == keys(earlier)
    }

    pub fn changes_since(&self, earlier: &Manifest) -> Changes {
        let mut changes = Changes::default();
        let mut known = by_name(&earlier.files);
        for (record, set) in self.manifest.files.iter().zip(&self.files) {
            match known.remove(record.name.as_str()).map(|old| (is_same(old, set), old.is_data())) {
                Some((true, true)) => drop(changes.unchanged.insert(record.name.clone())),
                Some((false, true)) => changes.changed.push(record.name.clone()),
                Some((true, false)) => {}
                _ if record.is_data() => drop(changes.new.insert(record.name.clone())),
                _ => {}
            }
        }
        changes.removed =
            known.into_values().filter(|old| old.is_data()).map(|old| old.name.clone()).collect();
        changes.removed.sort();

        let new = &self.manifest.options;
        let old = &earlier.options;
        changes.options =
            new.keys().chain(old.keys()).filter(|&key| new.get(key) != old.get(key)).cloned().collect();
        let mut known = by_name(&earlier.lists);
        let lists = self.manifest.lists.iter().zip(&self.lists);
        let mut differing: Vec<&FileRecord> = lists
            .filter(|(list, set)| !earlier.lists.iter().any(|old| old.name == list.name && is_same(old, set)))
            .map(|(list, _)| list)
            .collect();
        known.retain(|name, _| self.manifest.lists.iter().all(|list| list.name != *name));
        differing.extend(known.into_values());
        changes
            .options
            .extend(differing.iter().filter_map(|list| list.name.split(' ').next().map(str::to_owned)));
        changes.options.sort();
        changes.options.dedup();
        changes
    }
}

pub fn name_of(file: &Object) -> String {
    file.location.canonical().to_string()
}

fn by_name(records: &[FileRecord]) -> HashMap<&str, &FileRecord> {
    records.iter().map(|record| (record.name.as_str(), record)).collect()
}

fn is_same(old: &FileRecord, set: &[Arc<Object>]) -> bool {
    old.versions.len() == set.len() && set.iter().zip(&old.versions).all(|(file, old)| file.has_version(old))
}

fn is_output(storage: &Storage, file: &Arc<Object>) -> bool {
    let stamp = footer::read(storage, file).ok().and_then(|metadata| Stamp::of(&metadata));
    stamp.is_some_and(|stamp| [ModelHeader::FORMAT, WeightsHeader::FORMAT].contains(&stamp.format.as_str()))
}

fn given_options(options: &FitOptions) -> BTreeMap<String, Value> {
    let (defaults, limits) = (json!(FitOptions::default()), json!(Limits::default()));
    let Value::Object(given) = json!(options) else { unreachable!("the options are a struct") };
    let counts = |(key, value): &(String, Value)| {
        defaults[key] != *value && limits.get(key).is_none() && !UNRECORDED.contains(&key.as_str())
    };
    given.into_iter().filter(counts).collect()
}

/// The differences from an earlier run: data files by name, and options by key.
#[derive(Default)]
pub struct Changes {
    pub new: HashSet<String>,
    pub unchanged: HashSet<String>,
    changed: Vec<String>,
    removed: Vec<String>,
    options: Vec<String>,
}

impl Changes {
    /// Marks every data file as new, for a state that holds nothing.
    pub fn all_new(listing: &Listing) -> Self {
        let data = listing.manifest.files.iter().filter(|file| file.is_data());
        Self { new: data.map(|file| file.name.clone()).collect(), ..Self::default() }
    }

    pub fn are_none(&self) -> bool {
        self.new.is_empty() && self.describe().is_none()
    }

    /// Whether all sums of the earlier rows are still valid for this input.
    pub fn spare_the_rows(&self) -> bool {
        !self.touch_files() && !self.touch_rows()
    }

    /// Whether an option has changed that affects the rows. The others reach only the solver, whose probe is
    /// compared separately.
    pub fn touch_rows(&self) -> bool {
        let reading = json!(ColumnOptions::default());
        let shapes_rows = |key: &String| {
            key != "id_columns" && reading.get(key).is_some()
                || ["precision", "split"].contains(&key.as_str())
        };
        self.options.iter().any(shapes_rows)
    }

    pub fn touch_options(&self) -> bool {
        !self.options.is_empty()
    }

    pub fn touch_files(&self) -> bool {
        !self.changed.is_empty() || !self.removed.is_empty()
    }

    fn flags(&self) -> Vec<String> {
        let flag = |key: &String| match key.as_str() {
            "center" | "refine" => format!("--no-{key}"),
            _ => format!("--{}", key.replace('_', "-")),
        };
        self.options.iter().map(flag).collect()
    }

    /// Describes in one line every change other than new files.
    pub fn describe(&self) -> Option<String> {
        let files = |names: &[String], [of_one, of_several]: [&str; 2]| match names {
            [] => None,
            [one] => Some(format!("{one} {of_one}")),
            [first, others @ ..] => Some(format!("{first} and {} more {of_several}", others.len())),
        };
        let options =
            (!self.options.is_empty()).then(|| format!("options changed ({})", self.flags().join(", ")));
        let parts = [
            files(&self.changed, ["was changed", "were changed"]),
            files(&self.removed, ["left the input"; 2]),
            options,
        ];
        Some(parts.into_iter().flatten().collect::<Vec<_>>().join("; ")).filter(|line| !line.is_empty())
    }

    pub fn summary(&self) -> RefitSummary {
        RefitSummary {
            files_new: self.new.len(),
            files_changed: self.changed.len(),
            files_removed: self.removed.len(),
            files_unchanged: self.unchanged.len(),
            options_changed: self.flags(),
            ..RefitSummary::default()
        }
    }
}
