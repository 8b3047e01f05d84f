//! From what a user names (files, folders, globs) to the files to read, in a fixed order.

use std::collections::HashSet;
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use globset::{GlobBuilder, GlobMatcher};
use object_store::ObjectMeta;

use super::location::is_hidden;
use super::{Location, Object, Storage, local, tables};
use crate::error::{Error, ErrorCode, Result};

impl Storage {
    /// Inputs in the order given, and each one's files sorted by bytes.
    pub fn list(&self, inputs: &[Location]) -> Result<Vec<Arc<Object>>> {
        if inputs.is_empty() {
            return Err(Error::usage("there is no input. Name a file, a folder, a glob or an s3:// URL"));
        }
        let inputs = without_markers(inputs);
        let (mut objects, mut seen, mut named) = (Vec::new(), HashSet::new(), Vec::new());
        // A list of live files may name thousands, so several are asked for at once.
        let ask = |&input| (input, self.look_for(input));
        for (input, file) in
            inputs.chunks(self.requests()).flat_map(|some| some.iter().map(ask).collect::<Vec<_>>())
        {
            for object in self.expand(input, file()).map_err(|error| error.in_file(input))? {
                if !seen.insert(object.location.canonical()) {
                    let problem =
                        "the inputs name this file twice, so its rows would count double. Name it once";
                    return Err(Error::new(ErrorCode::DuplicateInput, problem).in_file(&object.location));
                }
                named.extend((object.location == *input && !object.is_remote()).then(|| input.path()));
                objects.push(object);
            }
        }
        // These may be all that the shell found of a table. One file alone holds no row twice.
        if named.len() > 1 && !self.live_files {
            tables::refuse_on_disk(named.into_iter())?;
        }
        Ok(objects)
    }

    /// `file` is what was found under that very name.
    fn expand(&self, input: &Location, file: Result<Option<Arc<Object>>>) -> Result<Vec<Arc<Object>>> {
        // In an object store, an empty object may only mark a folder, and a policy that is limited to
        // a folder forbids asking for an object of its name.
        match &file {
            Ok(Some(object)) if object.size > 0 || !object.is_remote() => return Ok(vec![object.clone()]),
            Err(error) if error.code() != ErrorCode::AccessDenied => return Err(error.clone()),
            _ => {}
        }
        // A name that exists is taken as it stands, even if it holds a bracket or a star.
        let mut objects = self.below(input, &Selector::default())?;
        if objects.is_empty()
            && let Some((root, selector)) = Selector::from_glob(input.path())?
        {
            objects = self.below(&input.with_path(root), &selector)?;
        }
        if objects.is_empty() {
            objects.extend(file?);
        }
        if objects.is_empty() {
            let sets = ["bed", "pgen"]
                .map(|extension| input.with_path(input.path().with_added_extension(extension)));
            if let Some(set) = sets.iter().find(|set| self.find(set).is_ok_and(|file| file.is_some())) {
                let problem = format!("this is the prefix of a PLINK file set. Name {set}");
                return Err(Error::new(ErrorCode::NoFiles, problem));
            }
            let problem = "there are no files here. Check the path; names that start with `.` or `_` are skipped in folders";
            return Err(Error::new(ErrorCode::NoFiles, problem));
        }
        sort(&mut objects);
        Ok(objects)
    }

    /// Every file in or below `folder`, hidden ones too, sorted by bytes. Links are not followed, and a
    /// folder that is not there is empty.
    pub fn contents(&self, folder: &Location) -> Result<Vec<Arc<Object>>> {
        let list = || match folder {
            Location::Local(path) => {
                let mut objects = Vec::new();
                for entry in walkdir::WalkDir::new(path).min_depth(1) {
                    match entry.and_then(|entry| Ok((entry.metadata()?, entry.into_path()))) {
                        Ok((metadata, file)) if metadata.is_file() => {
                            let name = file.strip_prefix(path).unwrap_or(&file).to_owned();
                            objects.push(self.local_object(file, name, &metadata)?);
                        }
                        Err(cause) if cause.io_error().is_none_or(|cause| cause.kind() != NotFound) => {
                            return Err(local::failure(cause.into()));
                        }
                        _ => {}
                    }
                }
                Ok(objects)
            }
            Location::Cloud { store, key } => {
                let bucket = self.bucket(store)?;
                let (asked, prefix) = (bucket.clone(), key.clone());
                let listed = self.spawn(async move { asked.list(&prefix).await }).wait()?;
                let object = |meta: ObjectMeta| {
                    let name = Path::new(meta.location.as_ref()).strip_prefix(key.trim_start_matches('/'));
                    self.cloud_object(
                        folder,
                        bucket.clone(),
                        name.map(Path::to_owned).unwrap_or_default(),
                        meta,
                    )
                };
                Ok(listed.into_iter().map(object).collect())
            }
        };
        let mut objects = list().map_err(|error| error.in_file(folder))?;
        sort(&mut objects);
        Ok(objects)
    }

    fn below(&self, root: &Location, selector: &Selector) -> Result<Vec<Arc<Object>>> {
        let Location::Cloud { store, .. } = root else {
            let objects = self.walk(root.path(), selector)?;
            tables::refuse_on_disk(paths(&objects))?;
            return Ok(objects);
        };
        let listed = self.contents(root)?;
        let folders: HashSet<&Path> = paths(&listed).flat_map(|key| key.ancestors().skip(1)).collect();
        // Consoles and Hadoop mark folders with empty objects.
        let is_marker = |object: &Object| {
            object.size == 0
                && (object.name.extension().is_none()
                    || folders.contains(object.location.path())
                    || object.name.to_string_lossy().ends_with("$folder$"))
        };
        let objects: Vec<_> = listed
            .iter()
            .filter(|object| selector.takes(&object.name) && !is_marker(object))
            .cloned()
            .collect();
        tables::refuse_listed(root, paths(&listed), paths(&objects))?;
        if !objects.is_empty() {
            self.spawn(tables::refuse_above(self.bucket(store)?, root.clone())).wait()?;
        }
        Ok(objects)
    }

    fn walk(&self, root: &Path, selector: &Selector) -> Result<Vec<Arc<Object>>> {
        let mut objects = Vec::new();
        let folder = if root.as_os_str().is_empty() { Path::new(".") } else { root };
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
            let wanted = selector.takes(&name) || is_folder && selector.may_take_below(&name);
            let failed = |cause: walkdir::Error| local::failure(cause.into()).in_file(found.display());
            match entry {
                Ok(_) if is_folder && !wanted => walk.skip_current_dir(),
                Ok(_) if is_folder => {}
                _ if !wanted => {}
                entry => {
                    let metadata = entry.and_then(|entry| entry.metadata()).map_err(failed)?;
                    objects.push(self.local_object(root.join(&name), name, &metadata)?);
                }
            }
        }
        Ok(objects)
    }
}

/// The shell's `data/*` also names what Spark and Hive leave beside the data, half-written files too.
fn without_markers(inputs: &[Location]) -> Vec<&Location> {
    const NAMES: [&str; 6] =
        ["_SUCCESS", "_temporary", "_metadata", "_common_metadata", "_spark_metadata", "_delta_log"];
    let is_marker = |input: &Location| {
        let name = input.path().file_name().unwrap_or_default().to_string_lossy();
        NAMES.contains(&&*name)
            || name.starts_with("_committed_")
            || name.starts_with("_started_")
            || name.ends_with("._COPYING_")
    };
    let has_data = !inputs.iter().all(is_marker);
    inputs.iter().filter(|input| !(has_data && is_marker(input))).collect()
}

fn sort(objects: &mut [Arc<Object>]) {
    objects.sort_by(|a, b| a.name.as_os_str().cmp(b.name.as_os_str()));
}

fn paths(objects: &[Arc<Object>]) -> impl Iterator<Item = &Path> {
    objects.iter().map(|object| object.location.path())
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

    fn takes(&self, name: &Path) -> bool {
        self.matches(name) && !is_hidden(name)
    }
}
