//! Globs, and the parts of the storage that the folders and globs among the inputs reach.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};

use crate::error::{Error, Result};
use crate::storage::Location;
use crate::storage::location::is_hidden;

/// Which names below a root are input. A folder that a glob matches is taken whole.
#[derive(Default)]
pub struct Selector {
    /// The glob's first component, its first two, and so on. Empty for a plain folder.
    prefixes: Vec<GlobMatcher>,
}

impl Selector {
    /// Splits a glob into its fixed start and the rest. Gives none for a plain path.
    pub fn from_glob(glob: &Path) -> Result<Option<(PathBuf, Self)>> {
        let is_fixed = |part: &&std::ffi::OsStr| !part.to_string_lossy().contains(['*', '?', '[', '{']);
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
        Ok((!prefixes.is_empty()).then_some((root, Self { prefixes })))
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
pub struct Scopes(HashMap<Location, Vec<Selector>>);

impl Scopes {
    pub fn add(&mut self, root: &Location, selector: Selector) {
        self.0.entry(resolved(root)).or_default().push(selector);
    }

    /// Whether this resolved folder is one that was listed, or lies below one.
    pub fn cover(&self, folder: &Location) -> bool {
        folder.path().ancestors().any(|root| self.0.contains_key(&folder.with_path(root)))
    }

    /// Whether a file of this resolved name would be an input if it existed.
    pub fn take(&self, file: &Location) -> bool {
        file.path().ancestors().skip(1).any(|root| {
            let name = file.path().strip_prefix(root).unwrap_or(root);
            self.0.get(&file.with_path(root)).into_iter().flatten().any(|selector| selector.takes(name))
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
