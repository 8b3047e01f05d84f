//! What a party keeps on its own disk, so that it can resume after a kill and never uses a mask twice.
//!
//! Every message is saved here before it is sent, and a slot that has a saved message gets no other. A nonce
//! serves one run. If anything here is damaged the party draws a new nonce, which starts a new run.

use std::fs::{self, DirBuilder};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::keys::{Secret, random_secret};
use super::message::{Message, Slot};
use super::{Hash, Parties, hash};
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Location, Lock, Storage, disk};

/// The secret of the nonce, and a checksum that also covers the party's data.
const NONCE: &str = "nonce";

/// Holds everyone's hello once the party has entered a run. The file `complete` is written last.
const ROSTER: &str = "roster";

pub struct Journal {
    /// The folder of the present nonce.
    folder: PathBuf,
    /// A hash of the party's data and options. A nonce of other data is never taken up.
    inputs: Hash,
    _lock: Lock,
}

impl Journal {
    /// Opens the journal in the party's own `folder`, which only its owner may enter.
    pub fn open(storage: &Storage, folder: &Path, inputs: Hash) -> Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(|cause| {
            let problem = format!(
                "the state cannot be kept here ({cause}). Give --state with a folder on this machine"
            );
            Error::new(ErrorCode::Storage, problem).caused_by(cause).in_file(folder.display())
        })?;
        let _lock = storage.lock(&Location::Local(folder.join("lock")))?;
        Ok(Self { folder: folder.join("run"), inputs, _lock })
    }

    fn read(&self, name: impl AsRef<Path>) -> Result<Option<Vec<u8>>> {
        let path = self.folder.join(name);
        match fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|cause| disk::failure(cause).in_file(path.display())),
        }
    }

    /// Writes a file that only the owner can read, and waits until it and its name are on the disk.
    fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
        let path = self.folder.join(name);
        let write = || {
            let folder = disk::folder_of(&path);
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(bytes)?;
            file.as_file().sync_all()?;
            file.persist(&path)?;
            folder.ancestors().take_while(|folder| folder.starts_with(&self.folder)).for_each(sync);
            Ok(())
        };
        write().map_err(|cause| disk::write_failure(cause).in_file(path.display()))
    }

    fn checksum(&self, secret: &[u8]) -> Hash {
        hash("fadi nonce 1", [secret, &self.inputs])
    }

    /// The secret of the nonce that an earlier call drew for the same data, unless that call ended its run.
    pub fn nonce(&self) -> Result<Option<Secret>> {
        let bytes = Zeroizing::new(self.read(NONCE)?.unwrap_or_default());
        let parts = bytes.split_first_chunk::<32>();
        Ok(parts
            .filter(|(secret, checksum)| **checksum == self.checksum(&secret[..]))
            .map(|(secret, _)| Secret::new(*secret)))
    }

    /// Whether the party was in a run with other data or options than it has now.
    pub fn had_other_inputs(&self) -> Result<bool> {
        Ok(self.read(format!("{ROSTER}/complete"))?.is_some()
            && self.read(NONCE)?.is_some()
            && self.nonce()?.is_none())
    }

    /// Forgets everything, and draws a new nonce.
    pub fn renew(&self) -> Result<Secret> {
        self.discard()?;
        let secret = random_secret()?;
        self.write(NONCE, Zeroizing::new([*secret, self.checksum(&secret[..])]).as_flattened())?;
        Ok(secret)
    }

    /// Removes the nonce first, so that a kill cannot leave it without the record of what it has masked.
    pub fn discard(&self) -> Result<()> {
        let removed = |outcome: std::io::Result<()>| match outcome {
            Err(cause) if cause.kind() != ErrorKind::NotFound => {
                Err(disk::failure(cause).in_file(self.folder.display()))
            }
            _ => Ok(()),
        };
        removed(fs::remove_file(self.folder.join(NONCE)))?;
        sync(&self.folder);
        removed(fs::remove_dir_all(&self.folder))
    }

    pub fn save(&self, slot: &Slot, message: &Message) -> Result<()> {
        self.write(format!("sent/{slot}"), &message.bytes)
    }

    /// The message that was saved for this slot. A damaged one fails as `CorruptFile`.
    pub fn sent(&self, slot: &Slot) -> Result<Option<Message>> {
        self.message(format!("sent/{slot}"))
    }

    fn message(&self, name: impl AsRef<Path>) -> Result<Option<Message>> {
        let damaged = |_| {
            let problem = "a saved message is damaged. Give the same command again, which starts a new run";
            Error::new(ErrorCode::CorruptFile, problem).in_file(self.folder.join(&name).display())
        };
        self.read(&name)?.map(|bytes| Message::open(bytes.into()).map_err(damaged)).transpose()
    }

    /// Checks every saved message of the party `own`, and lists their slots.
    pub fn slots(&self, own: usize) -> Result<Vec<Slot>> {
        let mut slots = Vec::new();
        for entry in walkdir::WalkDir::new(self.folder.join("sent")).into_iter().flatten() {
            let name = entry.path().strip_prefix(&self.folder).expect("the walk stays in the folder");
            if name.extension().is_some_and(|extension| extension == "fadi") {
                slots.extend(self.message(name)?.map(|message| message.slot(own)));
            }
        }
        Ok(slots)
    }

    /// Binds the nonce to the run of these hellos, one for each party.
    pub fn enter(&self, hellos: &[Message]) -> Result<()> {
        for (party, hello) in hellos.iter().enumerate() {
            self.write(format!("{ROSTER}/{party}.fadi"), &hello.bytes)?;
        }
        self.write(format!("{ROSTER}/complete"), &[])
    }

    /// The hellos of the run that the party has entered, if it has.
    pub fn roster(&self, parties: &Parties) -> Result<Option<Vec<Message>>> {
        if self.read(format!("{ROSTER}/complete"))?.is_none() {
            return Ok(None);
        }
        let hello = |party| {
            self.message(format!("{ROSTER}/{party}.fadi"))?.ok_or_else(|| Error::corrupt("a hello is lost"))
        };
        parties.everyone().map(hello).collect::<Result<_>>().map(Some)
    }
}

/// Syncs a folder and ignores a failure, since some file systems cannot.
fn sync(folder: &Path) {
    let _ = fs::File::open(folder).and_then(|folder| folder.sync_all());
}
