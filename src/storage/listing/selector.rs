//! Globs, and the parts of the storage that the folders and globs among the inputs reach.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};

use crate::error::{Error, Result};
use crate::storage::Location;
use crate::storage::location::is_hidden;
use crate::storage::partitions::PartitionFilter;

const WILDCARDS: [char; 4] = ['*', '?', '[', '{'];

/// Which names below a root are input. A folder that a glob matches is taken whole.
pub struct Selector<'a> {
    root: PathBuf,
    /// The fixed start of the glob's first component, which all names that it takes share.
    start: String,
    /// The condition of `--where`, which keeps the listing out of folders.
    pub filter: Option<&'a PartitionFilter>,
    has_excluded: Cell<bool>,
    /// The glob's first component, its first two, and so on. Empty for a plain folder.
    prefixes: Vec<GlobMatcher>,
}

impl<'a> Selector<'a> {
    pub fn whole(root: &Path, filter: Option<&'a PartitionFilter>) -> Self {
        Self {
            root: root.to_owned(),
            start: String::new(),
            filter,
            has_excluded: Cell::new(false),
            prefixes: Vec::new(),
        }
    }

    /// Splits a glob into its fixed start and the rest. Gives none for a plain path.
    pub fn from_glob(glob: &Path, filter: Option<&'a PartitionFilter>) -> Result<Option<Self>> {
        let is_fixed = |part: &&std::ffi::OsStr| !part.to_string_lossy().contains(WILDCARDS);
        let root: PathBuf = glob.iter().take_while(is_fixed).collect();
        let mut pattern = PathBuf::new();
        let mut prefixes = Vec::new();
        for part in glob.iter().skip_while(is_fixed) {
            pattern.push(part);
            let built = GlobBuilder::new(&pattern.to_string_lossy()).literal_separator(true).build();
            prefixes.push(
                built.map_err(|cause| Error::usage(format!("{cause}. Check the pattern")))?.compile_matcher(),
            );
        }
        let first = pattern.iter().next().unwrap_or_default().to_string_lossy();
        let start = first
            .split(|letter| WILDCARDS.contains(&letter) || letter == '\\')
            .next()
            .unwrap_or_default()
            .to_owned();
        Ok((!prefixes.is_empty()).then_some(Self { start, prefixes, ..Self::whole(&root, filter) }))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn start(&self) -> &str {
        &self.start
    }

    /// Whether `--where` rules out all that lies in this folder below the root.
    pub fn excludes(&self, folder: &Path) -> bool {
        let excludes = self.filter.is_some_and(|filter| !filter.may_take_below(&self.root.join(folder)));
        self.has_excluded.update(|before| before || excludes);
        excludes
    }

    /// Whether [`Self::excludes`] has ruled a folder out.
    pub fn has_excluded(&self) -> bool {
        self.has_excluded.get()
    }

    fn matches(&self, name: &Path) -> bool {
        self.prefixes.last().is_none_or(|glob| {
            name.ancestors().any(|part| !part.as_os_str().is_empty() && glob.is_match(part))
        })
    }

    pub fn may_take_below(&self, folder: &Path) -> bool {
        !is_hidden(folder) && self.prefixes.iter().any(|prefix| prefix.is_match(folder))
    }

    pub fn takes(&self, name: &Path) -> bool {
        self.matches(name) && !is_hidden(name)
    }
}

/// The folders that were listed, by their resolved names, each with what the inputs take from it.
#[derive(Default)]
pub struct Scopes<'a>(HashMap<Location, Vec<Selector<'a>>>);

impl<'a> Scopes<'a> {
    pub fn add(&mut self, root: &Location, selector: Selector<'a>) {
        self.0.entry(resolved(root)).or_default().push(selector);
    }

    /// Whether this resolved folder is one that was listed, or lies below one.
    pub fn cover(&self, folder: &Location) -> bool {
        folder.path().ancestors().any(|root| self.0.contains_key(&folder.with_path(root)))
    }

    /// Whether a listing has shown all that lies in this resolved folder. That of a glob such as `part-*`
    /// shows only some names in its root.
    pub fn show_all_in(&self, folder: &Location) -> bool {
        let is_whole = |selectors: &Vec<Selector>| selectors.iter().any(|selector| selector.start.is_empty());
        self.0.get(folder).is_some_and(is_whole)
            || folder.path().parent().is_some_and(|parent| self.cover(&folder.with_path(parent)))
    }

    /// Whether a file of this resolved name would be an input if it existed.
    pub fn take(&self, file: &Location) -> bool {
        file.path().ancestors().skip(1).any(|root| {
            let name = file.path().strip_prefix(root).unwrap_or(root);
            let folder = name.parent().unwrap_or(Path::new(""));
            let mut selectors = self.0.get(&file.with_path(root)).into_iter().flatten();
            selectors.any(|selector| selector.takes(name) && !selector.excludes(folder))
        })
    }
}

/// The one name of a folder: on disk without links, and in a bucket without slashes at its ends.
pub fn resolved(folder: &Location) -> Location {
    match folder {
        Location::Local(path) => Location::Local(path.join(".")).canonical(),
        Location::Cloud { key, .. } => folder.with_path(key.trim_matches('/')),
    }
}
