//! The exchange: a folder or a bucket that all parties can reach, and that none of them trusts.
//!
//! Each party writes only in the folder of its name. Whatever is read is checked first, and whatever was sent is
//! sent again if it is found damaged or missing.

use std::collections::HashMap;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;

use super::keys::SecretKey;
use super::message::{Draft, Message, Slot};
use super::{Journal, OnStatus, Parties};
use crate::error::{Error, ErrorCode, Result, Warning, WarningLevel};
use crate::storage::{Location, Object, RangeStream, Storage};

/// A message that was not accepted.
pub struct Refusal {
    version: String,
    pub error: Error,
    since: Instant,
}

impl Refusal {
    pub fn age(&self) -> Duration {
        self.since.elapsed()
    }
}

pub struct Mailbox<'a> {
    storage: &'a Storage,
    exchange: &'a Location,
    pub parties: &'a Parties,
    /// This party's index.
    pub own: usize,
    pub(super) key: &'a SecretKey,
    pub(super) journal: Journal,
    pub on_status: OnStatus<'a>,
    /// The party's own messages, each with the version in the exchange that was last found intact.
    sent: HashMap<Slot, Option<String>>,
    /// The slots whose present content is refused.
    pub(super) refusals: HashMap<Slot, Refusal>,
    /// The warnings that `on_status` has been given.
    pub warnings: Vec<Warning>,
    /// The bytes that this call has written to the exchange.
    pub bytes_sent: u64,
}

impl<'a> Mailbox<'a> {
    pub fn new(
        (storage, exchange): (&'a Storage, &'a Location),
        parties: &'a Parties,
        (own, key): (usize, &'a SecretKey),
        journal: Journal,
        on_status: OnStatus<'a>,
    ) -> Self {
        Self {
            storage,
            exchange,
            parties,
            own,
            key,
            journal,
            on_status,
            sent: HashMap::new(),
            refusals: HashMap::new(),
            warnings: Vec::new(),
            bytes_sent: 0,
        }
    }

    /// Tells the user now, and keeps the warning for the summary.
    pub fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            (self.on_status)(warning.level, &warning.message);
            self.warnings.push(warning);
        }
    }

    pub(super) fn location(&self, slot: &Slot) -> Location {
        self.exchange.join(self.parties.name(slot.sender)).join(slot.to_string())
    }

    pub(super) fn find(&self, slot: &Slot) -> Result<Option<Arc<Object>>> {
        self.storage.find(&self.location(slot))
    }

    /// The file's content, or `None` if it was replaced meanwhile.
    fn fetch(&self, file: &Arc<Object>) -> Result<Option<Bytes>> {
        self.storage
            .require_room("this message", file.size as usize)
            .map_err(|error| error.in_file(&file.location))?;
        match RangeStream::new(file.clone(), 0..file.size, 4 << 20).take(file.size as usize) {
            Err(error) if error.code() == ErrorCode::ChangedInput => Ok(None),
            fetched => fetched.map(Some),
        }
    }

    /// Reads the `file` that lies in a slot. Returns `None` if it is refused, as it is if it has over `most` bytes.
    pub(super) fn read(&mut self, slot: &Slot, file: &Arc<Object>, most: usize) -> Result<Option<Message>> {
        if self.refusals.get(slot).is_some_and(|refusal| file.has_version(&refusal.version)) {
            return Ok(None);
        }
        // A message that is a little too long is read, since it can then be told where it is from.
        let opened = if file.size > most.saturating_add(4 << 20) as u64 {
            Err(Error::new(ErrorCode::CorruptFile, "it is damaged (far too long)"))
        } else {
            let Some(bytes) = self.fetch(file)? else { return Ok(None) };
            Message::open(bytes).and_then(|message| message.in_slot(slot, self.parties))
        };
        self.refusals.remove(slot);
        Ok(opened.map_err(|fault| self.refuse(slot, file, &fault)).ok())
    }

    pub(super) fn refuse(&mut self, slot: &Slot, file: &Object, fault: &Error) {
        let sender = self.parties.name(slot.sender);
        let remedy = match slot.run {
            Some(_) => format!("Nothing is lost: {sender} sends it again while its command is running"),
            None => format!("Check that {sender} is running, with the same study file"),
        };
        let problem =
            format!("the message from {sender} is refused, because {}. {remedy}", fault.with_flags());
        let error = Error::new(fault.code(), problem).in_file(&file.location);
        self.warn(Warning::new("message_refused", error.with_flags()));
        self.refusals
            .insert(slot.clone(), Refusal { version: file.version.clone(), error, since: Instant::now() });
    }

    /// What the exchange holds in one of the party's own slots, if the party's key signed it.
    pub(super) fn own_copy(&self, slot: &Slot) -> Result<Option<Message>> {
        let bytes = self.find(slot)?.map(|file| self.fetch(&file)).transpose()?.flatten();
        let message = bytes.and_then(|bytes| Message::open(bytes).ok());
        Ok(message
            .filter(|message| message.is_signed_by(&self.key.public()) && message.slot(self.own) == *slot))
    }

    /// What the party has already sent in a slot. The exchange is asked too, in case the journal is an old copy.
    pub(super) fn sent(&mut self, slot: &Slot) -> Result<Option<Message>> {
        if let Some(message) = self.journal.sent(slot)? {
            return Ok(Some(message));
        }
        let found = self.own_copy(slot)?;
        if let Some(message) = &found {
            self.journal.save(slot, message)?;
            self.sent.insert(slot.clone(), None);
        }
        Ok(found)
    }

    /// Signs a message, saves it, and only then sends it. Its time is now, or else just after `later_than`.
    pub(super) fn post(
        &mut self,
        slot: &Slot,
        notes: serde_json::Value,
        body: &[u8],
        later_than: u64,
    ) -> Result<Message> {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        let draft = Draft { slot, time: now.max(later_than + 1), notes, body };
        let message = Message::sign(draft, self.parties, self.key);
        self.journal.save(slot, &message)?;
        self.upload(slot, &message)?;
        Ok(message)
    }

    fn upload(&mut self, slot: &Slot, message: &Message) -> Result<()> {
        let location = self.location(slot);
        // Another user of a shared folder could otherwise have this party replace one of its own files.
        if location.canonical()
            != self.exchange.canonical().join(self.parties.name(self.own)).join(slot.to_string())
        {
            let problem = "this path in the exchange leads through a link, which fadi does not follow there. Remove the link, and find out who made it";
            return Err(Error::new(ErrorCode::AccessDenied, problem).in_file(location));
        }
        let mut file = self.storage.create(&location)?;
        file.write_all(&message.bytes).map_err(|cause| cause.downcast().unwrap_or_else(Error::corrupt))?;
        file.commit()?;
        self.bytes_sent += message.bytes.len() as u64;
        self.sent.insert(slot.clone(), None);
        Ok(())
    }

    /// From now on, looks after the messages in these slots and no others.
    pub(super) fn look_after(&mut self, slots: Vec<Slot>) {
        self.sent = slots.into_iter().map(|slot| (slot, None)).collect();
    }

    /// Sends again, byte for byte, each message that the exchange no longer has intact.
    pub(super) fn mend(&mut self) -> Result<()> {
        let mut listed = HashMap::new();
        self.storage.visit_contents(&self.exchange.join(self.parties.name(self.own)), |file| {
            listed.insert(file.name.to_string_lossy().into_owned(), file);
            Ok(())
        })?;
        for (slot, intact) in self.sent.clone() {
            let file = listed.get(&slot.to_string());
            if file.zip(intact).is_some_and(|(file, version)| file.has_version(&version)) {
                continue;
            }
            let Some(saved) = self.journal.sent(&slot)? else { continue };
            if let Some(file) = file {
                let has_length = file.size == saved.bytes.len() as u64;
                if has_length && self.fetch(file)?.is_some_and(|bytes| bytes == saved.bytes) {
                    self.sent.insert(slot, Some(file.version.clone()));
                    continue;
                }
                if slot.run.is_none()
                    && self.own_copy(&slot)?.is_some_and(|other| other.time() > saved.time())
                {
                    let problem = "another process has started with this party's key and exchange, and takes over from this one. Run one at a time, and give each study an exchange of its own";
                    return Err(Error::new(ErrorCode::Locked, problem).in_file(&file.location));
                }
                let message =
                    format!("{} was not what this party had written there, and is sent again", file.location);
                self.warn(Warning::new("message_resent", message));
            }
            self.upload(&slot, &saved)?;
        }
        Ok(())
    }

    /// Whether this error is the refusal of a message, which its sender can still mend.
    pub fn has_refused(&self, error: &Error) -> bool {
        self.refusals.values().any(|refusal| refusal.error.file() == error.file())
    }

    pub fn tell(&self, status: &str) {
        (self.on_status)(WarningLevel::Note, status);
    }
}
