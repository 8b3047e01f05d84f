//! A lock that one run holds at a time, and that a killed run does not keep.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::cloud::Lease;
use super::location::Location;
use super::task::{Shared, Task};
use super::{Storage, local};
use crate::error::{Error, ErrorCode, Result};

/// A lease that cannot be released in this time is left to expire.
const RELEASE_TIME: Duration = Duration::from_secs(5);

/// A lock that is held until it is dropped. Its heartbeat runs on the [`Storage`], which must outlive it.
pub struct Lock {
    location: Location,
    hold: Hold,
    removes_file: bool,
}

enum Hold {
    /// The kernel lets go of `flock` when the process ends, however it ends.
    Local(File),
    Cloud {
        lease: Lease,
        heartbeat: Option<Task<()>>,
        shared: Arc<Shared>,
    },
}

impl Storage {
    /// Takes the lock whose file is at `location`, or fails as `Locked`. The file must serve nothing
    /// else, and stays behind, so give it a name that listings skip. In an object store it takes up
    /// to two seconds to tell that a holder lives, and eight that it does not.
    pub fn lock(&self, location: &Location) -> Result<Lock> {
        let hold = || match location {
            _ if location.is_folder() => Err(Error::usage("this is a folder. Name a file for the lock")),
            Location::Local(path) => Ok(flock(path)?.map(Hold::Local)),
            Location::Cloud { store, key } => {
                let lease = self.spawn(Lease::acquire(self.bucket(store)?, key.clone())).wait()?;
                Ok(lease.map(|lease| {
                    let heartbeat = Some(self.spawn(lease.clone().keep_alive()));
                    Hold::Cloud { lease, heartbeat, shared: self.shared.clone() }
                }))
            }
        };
        let held =
            || Error::new(ErrorCode::Locked, "another run holds this lock. Try again when it has ended");
        let hold = hold().and_then(|hold| hold.ok_or_else(held)).map_err(|error| error.in_file(location))?;
        Ok(Lock { location: location.clone(), hold, removes_file: false })
    }
}

/// Locks a local file. Returns `None` if another run holds it, and fails as `Unsupported` on a file system
/// that has no locks.
fn flock(path: &Path) -> Result<Option<File>> {
    fs::create_dir_all(local::folder_of(path)).map_err(local::write_failure)?;
    let file = File::options().write(true).create(true).truncate(false).open(path);
    let file = file.map_err(local::write_failure)?;
    match file.try_lock() {
        // The run that held the lock a moment ago may have removed this file.
        Ok(()) => Ok(local::is_at(&file, path).then_some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(local::lock_failure(cause)),
    }
}

impl Lock {
    /// Makes the lock remove its file from a disk when it is dropped. In an object store the file stays,
    /// since a deletion there could hit the lease of a successor.
    pub fn removing_its_file(mut self) -> Self {
        self.removes_file = true;
        self
    }

    /// Fails as `Locked` if the lock was lost: the run stood still for so long that another took it
    /// over, or its file was removed. Call it just before a commit. A run may stand still between the
    /// two as well, so what must not be overwritten needs [`super::AtomicFile::commit_if`] besides.
    pub fn confirm(&self) -> Result<()> {
        let held = match &self.hold {
            Hold::Local(file) => Ok(local::is_at(file, self.location.path())),
            Hold::Cloud { lease, shared, .. } => {
                let lease = lease.clone();
                shared.spawn(async move { lease.renew().await }).wait()
            }
        };
        let problem = "this run lost its lock, which another may have taken over. Try again";
        held.and_then(|held| if held { Ok(()) } else { Err(Error::new(ErrorCode::Locked, problem)) })
            .map_err(|error| error.in_file(&self.location))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        match &mut self.hold {
            Hold::Local(file) => {
                if self.removes_file && local::is_at(file, self.location.path()) {
                    let _ = fs::remove_file(self.location.path());
                }
                // A child that is just being started shares the handle, so closing it might not be enough.
                let _ = file.unlock();
            }
            Hold::Cloud { lease, heartbeat, shared } => {
                *heartbeat = None;
                let _ = shared.attempt(RELEASE_TIME, lease.clone().release()).wait();
            }
        }
    }
}
