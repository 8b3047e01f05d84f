//! Text files for other tools, and for fadi's own lists of people and variants.

use std::io::{self, BufWriter, Write};

use crate::error::{Error, ErrorCode, Result};
use crate::source::Coordinates;
use crate::storage::{AtomicFile, Location, Storage};

/// An atomic file that takes many small writes.
pub struct ExportFile {
    location: Location,
    file: BufWriter<AtomicFile>,
}

impl ExportFile {
    pub fn create(storage: &Storage, location: Location) -> Result<Self> {
        Ok(Self { file: BufWriter::with_capacity(1 << 18, storage.create(&location)?), location })
    }

    pub fn put(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.file.write_all(bytes.as_ref()).map_err(failure)
    }

    /// Flushes the buffer. The file stays invisible until it is committed.
    pub fn finish(self) -> Result<(Location, AtomicFile)> {
        Ok((self.location, self.file.into_inner().map_err(|cause| failure(cause.into_error()))?))
    }
}

/// Gives back the storage's own error from a failed write.
pub fn failure(cause: io::Error) -> Error {
    cause
        .downcast()
        .unwrap_or_else(|cause| Error::new(ErrorCode::Storage, format!("{cause}. Check the disk")))
}

/// Refuses people whom a list could not name: each needs an id of their own, without a tab or a line break.
pub fn require_listable(people: &Coordinates) -> Result<()> {
    let unnamed = "a list of people needs their ids, and a plain list column has none. Use a .bed, converted genotypes, or a column for each sample";
    let count = people.count().ok_or_else(|| Error::usage(unnamed))?;
    let mut keys: Vec<_> = (0..count).map(|person| people.key(person)).collect();
    keys.sort_unstable();
    let is_broken = |name: &str| name.is_empty() || name.contains(char::is_control);
    let broken = keys.iter().find(|(fid, id)| is_broken(id) || fid.is_some_and(is_broken));
    let repeated = keys.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| &pair[0]);
    let (key, fault) = match (broken, repeated) {
        (Some(key), _) => (key, "has an id that is empty, or holds a tab or a line break"),
        (_, Some(key)) => (key, "is not the only one of that name"),
        _ => return Ok(()),
    };
    let name = key.0.into_iter().chain([key.1]).collect::<Vec<_>>().join(" ");
    let problem =
        format!("the sample {name:?} {fault}, so a list cannot name it. Give each sample an id of its own");
    Err(Error::new(ErrorCode::Unsupported, problem))
}

/// Writes the `chosen` people as a list for `--keep`, which plink2 reads too. The file is not committed.
pub fn write_people(
    storage: &Storage,
    location: &Location,
    people: &Coordinates,
    chosen: &[bool],
) -> Result<AtomicFile> {
    let mut file = ExportFile::create(storage, location.clone())?;
    for person in (0..chosen.len()).filter(|&person| chosen[person]) {
        match people.key(person) {
            (Some(fid), id) => file.put(format!("{fid}\t{id}\n"))?,
            (None, id) => file.put(format!("{id}\n"))?,
        }
    }
    Ok(file.finish()?.1)
}
