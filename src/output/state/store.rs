//! A state's folder: named records that one run at a time may read and replace.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::record::{RecordReader, RecordWriter};
use super::sums::{SumsLayout, add_numbers};
use crate::block::RowWeights;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{Cancel, FitOptions, Limits};
use crate::sketch::{Probe, Sketch};
use crate::storage::{Location, Lock, Storage};

/// The folder, within a state, for the sums of groups and runs.
const SUMS: &str = "_sums";

/// What a file in that folder says before its numbers.
#[derive(Serialize, Deserialize)]
struct SumsHeader {
    id: String,
    rows: u64,
    #[serde(default)]
    weights: Option<RowWeights>,
}

/// An open state folder. It holds the state's lock until it is dropped.
pub struct StateStore {
    /// The lock. It is declared first so that it is dropped before the storage, which its release needs.
    lock: Lock,
    /// A separate storage, so that a cancelled run can still save, and `bytes_read` counts only the data.
    pub storage: Storage,
    pub folder: Location,
    /// The version of each record as this run last saw it, on which its next commit depends.
    seen: Mutex<HashMap<String, Option<String>>>,
}

impl StateStore {
    /// The name of the lock's file in the folder.
    pub const LOCK: &str = "_lock";

    /// Opens the state, or returns `None` without `--state`. Fails as `Locked` while another run has it.
    pub fn open(options: &FitOptions, output: &Location) -> Result<Option<Self>> {
        let Some(folder) = options.refit.state.as_ref().map(Location::parse).transpose()? else {
            return Ok(None);
        };
        let is_file = matches!(&folder, Location::Local(path) if path.exists() && !path.is_dir());
        if is_file || folder.canonical() == output.canonical() {
            let problem = "--state takes a folder, and this is a file. Give the state a name of its own";
            return Err(Error::usage(problem).in_file(&folder));
        }
        let storage = Storage::new(&Limits { cancel: Cancel::default(), ..options.limits.clone() })?;
        let lock = storage.lock(&folder.join(Self::LOCK))?;
        storage.remove_abandoned(&folder)?;
        Ok(Some(Self { lock, storage, folder, seen: Mutex::default() }))
    }

    /// The memory that the store takes while a record is read or written.
    pub fn bytes(&self) -> usize {
        const UPLOAD: usize = 26 << 20;
        RecordWriter::BYTES + if matches!(self.folder, Location::Local(_)) { 0 } else { UPLOAD }
    }

    /// The file of a record. Listings skip names that start with `_`, so a state may lie among its data.
    pub fn location(&self, name: &str) -> Location {
        self.folder.join(format!("_{name}.parquet"))
    }

    /// Fails as `Locked` if another run has taken the state over. Call it before writing an output.
    pub fn confirm(&self) -> Result<()> {
        self.lock.confirm()
    }

    /// Reads a record, or returns `None` if it does not exist. A damaged record fails as `CorruptFile`, and
    /// one in a newer format as `Unsupported`.
    pub fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&mut RecordReader) -> Result<T>,
    ) -> Result<Option<T>> {
        let location = self.location(name);
        let object = self.storage.find(&location)?;
        self.seen().insert(name.to_owned(), object.as_ref().map(|object| object.version.clone()));
        let content = object.map(|object| read(&mut RecordReader::open(&self.storage, &object)?));
        content.transpose().map_err(|error| error.in_file(&location))
    }

    /// [`Self::read`] for a record that must be there.
    pub fn require(&self, name: &str, read: impl FnOnce(&mut RecordReader) -> Result<()>) -> Result<()> {
        self.read(name, read)?.ok_or_else(|| Error::corrupt("it is gone").in_file(self.location(name)))
    }

    /// Stores the sums of a group or a run, and returns their id. Each file has a new random id and is never
    /// changed, so a record that names it always finds the sums that it meant.
    pub fn write_sums(&self, probe: &Probe, sketch: Sketch) -> Result<String> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|cause| {
            Error::new(ErrorCode::Storage, format!("the system gives no random numbers ({cause})"))
        })?;
        let (moments, product) = sketch.into_raw();
        let header = SumsHeader {
            id: format!("{:032x}", u128::from_le_bytes(random)),
            rows: moments.count,
            weights: moments.weights,
        };
        let location = self.sums_location(&header.id);
        let write = || {
            let mut writer = RecordWriter::create(&self.storage, &location)?;
            writer.value(&header)?;
            SumsLayout::of(probe).write(&mut writer, &moments, &product)?;
            writer.finish()?.commit()
        };
        write().map_err(|error| error.in_file(&location))?;
        Ok(header.id)
    }

    /// Adds the stored sums with this `id` to a `sketch`. Sums that are gone count as damaged.
    pub fn add_sums(&self, id: &str, probe: &Probe, sketch: &mut Sketch) -> Result<()> {
        let location = self.sums_location(id);
        let mut add = || {
            let object = self.storage.find(&location)?.ok_or_else(|| Error::corrupt("it is gone"))?;
            let mut reader = RecordReader::open(&self.storage, &object)?;
            let header: SumsHeader = reader.value()?;
            if header.id != id {
                return Err(Error::corrupt("it holds the sums of another group"));
            }
            add_numbers(&mut reader, (header.rows, header.weights), probe, sketch)
        };
        add().map_err(|error| error.in_file(&location))
    }

    /// Removes the stored sums whose ids are not `kept`.
    pub fn remove_sums_but(&self, kept: &HashSet<&str>) -> Result<()> {
        let is_id = |stem: &str| stem.len() == 32 && stem.bytes().all(|letter| letter.is_ascii_hexdigit());
        for file in self.storage.contents(&self.folder.join(SUMS))? {
            let id = file.name.to_str().and_then(|name| name.strip_suffix(".parquet"));
            if id.is_some_and(|id| is_id(id) && !kept.contains(id)) {
                self.storage.remove(&file.location)?;
            }
        }
        Ok(())
    }

    fn sums_location(&self, id: &str) -> Location {
        self.folder.join(SUMS).join(format!("{id}.parquet"))
    }

    /// Replaces a record, whole or not at all.
    pub fn write(&self, name: &str, write: impl FnOnce(&mut RecordWriter) -> Result<()>) -> Result<()> {
        let location = self.location(name);
        let known = self.seen().get(name).cloned();
        let version = match known {
            Some(version) => version,
            None => self.storage.find(&location)?.map(|object| object.version.clone()),
        };
        let mut writer = RecordWriter::create(&self.storage, &location)?;
        let file =
            write(&mut writer).and_then(|()| writer.finish()).map_err(|error| error.in_file(&location))?;
        self.confirm()?;
        let version = file.commit_if(version.as_deref())?;
        self.seen().insert(name.to_owned(), Some(version));
        Ok(())
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        if self.seen().insert(name.to_owned(), None) == Some(None) {
            return Ok(());
        }
        self.storage.remove(&self.location(name))
    }

    fn seen(&self) -> MutexGuard<'_, HashMap<String, Option<String>>> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
