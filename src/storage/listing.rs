//! From what a user names (files, folders, globs) to the files to read, in a fixed order.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use globset::{GlobBuilder, GlobMatcher};

use super::location::is_hidden;
use super::{Location, Object, Storage, local};
use crate::error::{Error, ErrorCode, Result};

impl Storage {
    /// Inputs in the order given, and each one's files sorted by bytes.
    pub fn list(&self, inputs: &[Location]) -> Result<Vec<Arc<Object>>> {
        if inputs.is_empty() {
            return Err(Error::usage("there is no input. Name a file, a folder, a glob or an s3:// URL"));
        }
        let (mut objects, mut seen) = (Vec::new(), HashSet::new());
        for input in inputs {
            for object in self.expand(input).map_err(|error| error.in_file(input))? {
                if !seen.insert(object.location.canonical()) {
                    let problem =
                        "the inputs name this file twice, so its rows would count double. Name it once";
                    return Err(Error::new(ErrorCode::DuplicateInput, problem).in_file(&object.location));
                }
                objects.push(object);
            }
        }
        Ok(objects)
    }

    fn expand(&self, input: &Location) -> Result<Vec<Arc<Object>>> {
        if let Some(object) = self.find(input)? {
            return Ok(vec![object]);
        }
        // A name that exists is taken as it stands, even if it holds a bracket or a star.
        let mut objects = self.below(input, &Selector::default())?;
        if objects.is_empty()
            && let Some((root, selector)) = Selector::from_glob(input.path())?
        {
            objects = self.below(&input.with_path(root), &selector)?;
        }
        if objects.is_empty()
            && self
                .find(&input.with_path(input.path().with_added_extension("bed")))
                .is_ok_and(|bed| bed.is_some())
        {
            return Err(Error::new(
                ErrorCode::NoFiles,
                format!("this is the prefix of a PLINK file set. Name {input}.bed"),
            ));
        }
        if objects.is_empty() {
            let problem = "there are no files here. Check the path; names that start with `.` or `_` are skipped in folders";
            return Err(Error::new(ErrorCode::NoFiles, problem));
        }
        objects.sort_by(|a, b| a.name.as_os_str().cmp(b.name.as_os_str()));
        Ok(objects)
    }

    fn below(&self, root: &Location, selector: &Selector) -> Result<Vec<Arc<Object>>> {
        let mut objects = Vec::new();
        match root {
            Location::Local(path) => {
                let folder = if path.as_os_str().is_empty() { Path::new(".") } else { path };
                if !folder.is_dir() {
                    return Ok(objects);
                }
                let mut walk = walkdir::WalkDir::new(folder).follow_links(true).min_depth(1).into_iter();
                while let Some(entry) = walk.next() {
                    let found = entry
                        .as_ref()
                        .map_or_else(|error| error.path().unwrap_or(folder), |entry| entry.path())
                        .to_owned();
                    let name = found.strip_prefix(folder).unwrap_or(&found).to_owned();
                    let is_folder =
                        entry.as_ref().map_or_else(|_| found.is_dir(), |entry| entry.file_type().is_dir());
                    let wanted = selector.takes(&name)? || is_folder && selector.may_take_below(&name);
                    let failed =
                        |cause: walkdir::Error| local::failure(cause.into()).in_file(found.display());
                    match entry {
                        Ok(_) if is_folder && !wanted => walk.skip_current_dir(),
                        Ok(_) if is_folder => {}
                        _ if !wanted => {}
                        entry => {
                            let metadata = entry.and_then(|entry| entry.metadata()).map_err(failed)?;
                            objects.push(self.local_object(path.join(&name), name, &metadata)?);
                        }
                    }
                }
            }
            Location::S3 { bucket, key } => {
                let bucket = self.bucket(bucket)?;
                let listed = self.spawn(bucket.clone().list(key.clone())).wait()?;
                let above =
                    listed.iter().flat_map(|meta| Path::new(meta.location.as_ref()).ancestors().skip(1));
                let folders: HashSet<PathBuf> = above.map(Path::to_owned).collect();
                for meta in listed {
                    let name = Path::new(meta.location.as_ref())
                        .strip_prefix(key)
                        .map(Path::to_owned)
                        .unwrap_or_default();
                    // Consoles and Hadoop mark folders with empty objects.
                    let is_marker = meta.size == 0
                        && (name.extension().is_none()
                            || folders.contains(Path::new(meta.location.as_ref()))
                            || name.to_string_lossy().ends_with("$folder$"));
                    if selector.takes(&name)? && !is_marker {
                        objects.push(self.s3_object(root, bucket.clone(), name, meta));
                    }
                }
            }
        }
        Ok(objects)
    }
}

/// Which names below a root are input. A folder that a glob matches is taken whole.
#[derive(Default)]
struct Selector {
    /// The glob's first component, its first two, and so on. Empty for a plain folder.
    prefixes: Vec<GlobMatcher>,
}

impl Selector {
    /// Splits a glob into its fixed start and the rest. Gives none for a plain path.
    fn from_glob(glob: &Path) -> Result<Option<(PathBuf, Self)>> {
        let is_fixed = |part: &&std::ffi::OsStr| !part.to_string_lossy().contains(['*', '?', '[', '{']);
        let root: PathBuf = glob.iter().take_while(is_fixed).collect();
        let (mut pattern, mut prefixes) = (PathBuf::new(), Vec::new());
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

    fn may_take_below(&self, folder: &Path) -> bool {
        !is_hidden(folder) && self.prefixes.iter().any(|prefix| prefix.is_match(folder))
    }

    fn takes(&self, name: &Path) -> Result<bool> {
        if !self.matches(name) {
            return Ok(false);
        }
        let text = name.to_string_lossy();
        let table = text.split('/').find_map(|part| match part {
            "_delta_log" => Some("a Delta"),
            ".hoodie" => Some("a Hudi"),
            _ => (part == "metadata" && text.ends_with(".metadata.json")).then_some("an Iceberg"),
        });
        if let Some(table) = table {
            let problem = format!(
                "this is {table} table, whose folder also holds deleted and replaced rows. Export its live rows to plain Parquet, or name its live files"
            );
            return Err(Error::new(ErrorCode::Unsupported, problem));
        }
        Ok(!is_hidden(name))
    }
}
