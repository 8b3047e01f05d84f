//! Arrays that stay in memory while there is room, and otherwise go to one temporary file.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Pod;

use crate::error::{Error, ErrorCode, Result};

pub struct Spool {
    room: AtomicUsize,
    /// The temporary file. It has no name, so it is gone however the process ends.
    file: Mutex<Option<Arc<File>>>,
    end: AtomicU64,
}

pub enum Spooled<T> {
    Memory(Vec<T>),
    Disk(OnDisk),
}

#[derive(Clone, Copy)]
pub struct OnDisk {
    offset: u64,
    length: usize,
}

impl OnDisk {
    /// These elements of an array of `T`, or nothing if the array is empty.
    pub fn part<T>(self, range: std::ops::Range<usize>) -> Self {
        let offset = self.offset + (range.start * size_of::<T>()) as u64;
        Self { offset, length: range.len().min(self.length) }
    }

    pub fn length(self) -> usize {
        self.length
    }
}

impl Spool {
    pub fn new(room: usize) -> Self {
        Self { room: room.into(), file: Mutex::new(None), end: 0.into() }
    }

    /// Takes `bytes` of the room, if there is that much.
    pub fn reserve(&self, bytes: usize) -> bool {
        self.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(bytes)).is_ok()
    }

    pub fn put<T: Pod>(&self, mut values: Vec<T>) -> Result<Spooled<T>> {
        if !self.reserve(size_of_val(&*values)) {
            return self.write(&values).map(Spooled::Disk);
        }
        values.shrink_to_fit();
        Ok(Spooled::Memory(values))
    }

    pub fn take<T: Pod>(&self, stored: Spooled<T>) -> Result<Vec<T>> {
        match stored {
            Spooled::Memory(values) => {
                self.room.fetch_add(size_of_val(&*values), Relaxed);
                Ok(values)
            }
            Spooled::Disk(place) => self.read(place),
        }
    }

    pub fn write<T: Pod>(&self, values: &[T]) -> Result<OnDisk> {
        let offset = self.end.fetch_add(size_of_val(values) as u64, Relaxed);
        self.file()?.write_all_at(bytemuck::cast_slice(values), offset).map_err(failure)?;
        Ok(OnDisk { offset, length: values.len() })
    }

    pub fn read<T: Pod>(&self, place: OnDisk) -> Result<Vec<T>> {
        let mut values = vec![T::zeroed(); place.length];
        self.file()?.read_exact_at(bytemuck::cast_slice_mut(&mut values), place.offset).map_err(failure)?;
        Ok(values)
    }

    fn file(&self) -> Result<Arc<File>> {
        let mut slot = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let file = slot.take().map_or_else(|| tempfile::tempfile().map(Arc::new), Ok).map_err(failure)?;
        Ok(slot.insert(file).clone())
    }
}

fn failure(cause: std::io::Error) -> Error {
    let problem = format!(
        "the entries do not fit in memory, and cannot be kept here ({cause}). Raise --memory, or set TMPDIR to a folder with room"
    );
    Error::new(ErrorCode::Storage, problem).in_file(std::env::temp_dir().display())
}
