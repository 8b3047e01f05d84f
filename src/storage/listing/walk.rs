//! The files below a folder, one at a time, so that only those which are wanted take memory.

use std::collections::HashSet;
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use object_store::ObjectMeta;

use super::budget::Budget;
use super::logs::Logs;
use super::selector::Selector;
use crate::error::Result;
use crate::storage::cloud::{is_unusable, unusable_key};
use crate::storage::{Location, Object, Storage, Task, local};

/// As many keys as S3 gives in one answer.
const PAGE: usize = 1000;

const FOLDERS_AT_ONCE: usize = 16;

fn name_below(folder: &Location, key: &str) -> PathBuf {
    let folder = folder.path().strip_prefix("/").unwrap_or(folder.path());
    Path::new(key).strip_prefix(folder).map(Path::to_owned).unwrap_or_default()
}

impl Storage {
    /// Shows `visit` every file in or below `folder`, hidden ones too. Links are not followed, and a
    /// folder that is not there is empty.
    pub(crate) fn visit_contents(
        &self,
        folder: &Location,
        visit: impl FnMut(Arc<Object>) -> Result<()>,
    ) -> Result<()> {
        self.visit_starting(folder, "", visit)
    }

    /// As [`Self::visit_contents`]. A bucket is asked only for the names that have this `start`.
    pub(super) fn visit_starting(
        &self,
        folder: &Location,
        start: &str,
        mut visit: impl FnMut(Arc<Object>) -> Result<()>,
    ) -> Result<()> {
        let Location::Cloud { store, key } = folder else {
            for entry in walkdir::WalkDir::new(folder.path()).min_depth(1) {
                match entry.and_then(|entry| Ok((entry.metadata()?, entry.into_path()))) {
                    Ok((metadata, file)) if metadata.is_file() => {
                        let name = file.strip_prefix(folder.path()).unwrap_or(&file).to_owned();
                        visit(self.local_object(file, name, &metadata)?)?;
                    }
                    Err(cause) if cause.io_error().is_none_or(|cause| cause.kind() != NotFound) => {
                        return Err(local::failure(cause.into()).in_file(folder));
                    }
                    _ => {}
                }
            }
            return Ok(());
        };
        let bucket = self.bucket(store).map_err(|error| error.in_file(folder))?;
        let mut rest = bucket.list(key, start).map_err(|error| error.in_file(folder))?;
        loop {
            self.shared.cancel.check()?;
            let next_page = self.spawn(async move {
                let page: Vec<ObjectMeta> = rest.by_ref().take(PAGE).try_collect().await?;
                Ok((page, rest))
            });
            let page;
            (page, rest) = next_page.wait().map_err(|error| error.in_file(folder))?;
            let is_last = page.len() < PAGE;
            for meta in page {
                let name = name_below(folder, meta.location.as_ref());
                visit(self.cloud_object(folder, bucket.clone(), name, meta))?;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// Shows `visit` every object below `root`, but lists folder by folder, and none that `--where` excludes.
    fn visit_partitions(
        &self,
        root: &Location,
        selector: &Selector,
        mut visit: impl FnMut(Arc<Object>) -> Result<()>,
    ) -> Result<()> {
        let Location::Cloud { store, key } = root else { return self.visit_contents(root, visit) };
        let bucket = self.bucket(store)?;
        let mut due = vec![(key.clone(), selector.start().to_owned())];
        while !due.is_empty() {
            self.shared.cancel.check()?;
            let list = |(folder, start): (String, String)| {
                let bucket = bucket.clone();
                self.spawn(async move { bucket.list_folder(&folder, &start).await })
            };
            let listings: Vec<_> = due.drain(..due.len().min(FOLDERS_AT_ONCE)).map(list).collect();
            for listing in
                listings.into_iter().map(Task::wait).collect::<Result<Vec<_>>>()?.into_iter().flatten()
            {
                for meta in listing.objects {
                    let name = name_below(root, meta.location.as_ref());
                    visit(self.cloud_object(root, bucket.clone(), name, meta))?;
                }
                for folder in listing.common_prefixes.into_iter().map(String::from) {
                    let name = name_below(root, &folder);
                    match (selector.excludes(&name), is_unusable(&name)) {
                        (false, false) => due.push((folder, String::new())),
                        (false, true) if selector.takes(&name) => {
                            return Err(unusable_key(root.with_path(folder)));
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }

    /// The objects below `root` that `selector` takes. `logs` is shown every key on the way.
    pub(super) fn select_in_bucket(
        &self,
        root: &Location,
        selector: &Selector,
        logs: &mut Logs,
        budget: &mut Budget,
    ) -> Result<Vec<Arc<Object>>> {
        // Consoles and Hadoop mark folders with empty objects, which are listed before their contents.
        let mut objects = Vec::new();
        let mut empty = HashSet::<PathBuf>::new();
        let visit = |object: Arc<Object>| {
            let path = object.location.path();
            logs.note(&object, budget)?;
            if !empty.is_empty() {
                for folder in path.ancestors().skip(1) {
                    empty.remove(folder);
                }
            }
            let is_named_as_folder =
                object.name.extension().is_none() || object.name.to_string_lossy().ends_with("$folder$");
            if selector.takes(&object.name) && !(object.size == 0 && is_named_as_folder) {
                if is_unusable(path) {
                    return Err(unusable_key(&object.location));
                }
                budget.add_file(path)?;
                empty.extend((object.size == 0).then(|| path.to_owned()));
                objects.push(object);
            }
            Ok(())
        };
        match selector.filter {
            Some(_) => self.visit_partitions(root, selector, visit)?,
            None => self.visit_starting(root, selector.start(), visit)?,
        }
        objects.retain(|object| object.size > 0 || empty.contains(object.location.path()));
        Ok(objects)
    }

    /// The files below `root` that `selector` takes. Links are followed.
    pub(super) fn select_on_disk(
        &self,
        root: &Path,
        selector: &Selector,
        budget: &mut Budget,
    ) -> Result<Vec<Arc<Object>>> {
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
                Ok(_) if is_folder && (!wanted || selector.excludes(&name)) => walk.skip_current_dir(),
                Ok(_) if is_folder => {}
                _ if !wanted => {}
                entry => {
                    let metadata = entry.and_then(|entry| entry.metadata()).map_err(failed)?;
                    let path = root.join(&name);
                    budget.add_file(&path)?;
                    objects.push(self.local_object(path, name, &metadata)?);
                }
            }
        }
        Ok(objects)
    }
}
