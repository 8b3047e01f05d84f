//! A signed message as bytes. `docs/formats.md` describes them.

use std::fmt;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::keys::{PublicKey, SecretKey};
use super::{Hash, Parties, hash, hex};
use crate::error::{Error, ErrorCode, Result};

const MAGIC: &[u8] = b"fadi message 1\n";

/// The digest and its signature, which end a message.
const TRAILER: usize = 32 + 64;

/// Where a message belongs in the exchange. Only its sender writes there.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Slot {
    pub sender: usize,
    /// The id of the run. A hello has none, since the run follows from all hellos.
    pub run: Option<String>,
    pub step: String,
}

impl Slot {
    pub fn hello(sender: usize) -> Self {
        Self { sender, run: None, step: "hello".to_owned() }
    }
}

/// The path below the sender's folder.
impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.run.iter().try_for_each(|run| write!(f, "{run}/"))?;
        write!(f, "{}.fadi", self.step)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Header {
    study: String,
    run: Option<String>,
    step: String,
    sender: String,
    key: String,
    /// Milliseconds since 1970. It only tells which of one party's hellos is the later.
    time: u64,
    notes: serde_json::Value,
}

/// A message that is whole, and was signed by the key that it names.
#[derive(Clone)]
pub struct Message {
    header: Header,
    pub body: Bytes,
    pub digest: Hash,
    /// The whole message.
    pub bytes: Bytes,
}

/// What a party is about to send.
pub struct Draft<'a> {
    pub slot: &'a Slot,
    pub time: u64,
    /// What a person can read of the message.
    pub notes: serde_json::Value,
    pub body: &'a [u8],
}

impl Message {
    /// More bytes than any message has beside its body, unless its notes are a fit's summary.
    pub const OVERHEAD: usize = 4096;

    pub fn sign(Draft { slot, time, notes, body }: Draft, parties: &Parties, key: &SecretKey) -> Self {
        let header = Header {
            study: hex(&parties.study),
            run: slot.run.clone(),
            step: slot.step.clone(),
            sender: parties.name(slot.sender).to_owned(),
            key: key.public().to_string(),
            time,
            notes,
        };
        let line = serde_json::json!(header).to_string() + "\n";
        let start = MAGIC.len() + line.len();
        let mut bytes = Vec::with_capacity(start + body.len() + TRAILER);
        [MAGIC, line.as_bytes(), body].iter().for_each(|part| bytes.extend_from_slice(part));
        let digest = hash("fadi message", [&bytes[..]]);
        bytes.extend(digest.iter().chain(&key.sign(&digest)));
        let bytes = Bytes::from(bytes);
        Self { header, body: bytes.slice(start..start + body.len()), digest, bytes }
    }

    /// Refuses bytes that are damaged, or that the key which they name did not sign.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let damaged = |cause: &str| Error::new(ErrorCode::CorruptFile, format!("it is damaged ({cause})"));
        let (rest, signature) = bytes.split_last_chunk::<64>().ok_or_else(|| damaged("too short"))?;
        let (content, &digest) = rest.split_last_chunk::<32>().ok_or_else(|| damaged("too short"))?;
        if digest != hash("fadi message", [content]) {
            return Err(damaged("its checksum does not match"));
        }
        let later = || Error::new(ErrorCode::Unsupported, "it is from a later release of fadi");
        let rest = content.strip_prefix(MAGIC).ok_or_else(later)?;
        let length = memchr::memchr(b'\n', rest).ok_or_else(|| damaged("it has no header"))?;
        let header: Header =
            serde_json::from_slice(&rest[..length]).map_err(|_| damaged("its header cannot be read"))?;
        if !PublicKey::parse(&header.key).is_ok_and(|key| key.has_signed(&digest, signature)) {
            return Err(damaged("its signature does not match"));
        }
        let body = bytes.slice(MAGIC.len() + length + 1..content.len());
        Ok(Self { header, body, digest, bytes })
    }

    /// Refuses a message that its sender did not write for this very place in this study.
    pub fn in_slot(self, slot: &Slot, parties: &Parties) -> Result<Self> {
        let Header { study, run, step, sender, key, .. } = &self.header;
        let signer = parties.all.iter().find(|party| party.key.to_string() == *key);
        let fault = match signer {
            None => "it is signed by an unknown key, which the study file does not have".to_owned(),
            Some(other) if !self.is_signed_by(&parties.all[slot.sender].key) => {
                format!("it is replayed from {}, whose key signed it", other.name)
            }
            _ if *study != hex(&parties.study) => {
                "it is from another study, whose file differs from ours in the parties or in [fit]".to_owned()
            }
            _ if *run != slot.run => "it is replayed from another run".to_owned(),
            _ if *step != slot.step || sender != parties.name(slot.sender) => {
                format!("it is replayed from the step {step:?} of {sender:?}")
            }
            _ => return Ok(self),
        };
        Err(Error::new(ErrorCode::Mismatch, fault))
    }

    pub fn is_signed_by(&self, key: &PublicKey) -> bool {
        self.header.key == key.to_string()
    }

    pub fn time(&self) -> u64 {
        self.header.time
    }

    /// The slot that the message itself names.
    pub fn slot(&self, sender: usize) -> Slot {
        Slot { sender, run: self.header.run.clone(), step: self.header.step.clone() }
    }

    pub fn notes<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&self.header.notes).map_err(|cause| self.unreadable(cause))
    }

    /// The error for an authentic message that says something which this release does not expect.
    pub fn unreadable(&self, cause: impl fmt::Display) -> Error {
        let Header { sender, step, .. } = &self.header;
        let problem = format!(
            "the message {step:?} from {sender} cannot be used ({cause}). Install one release of fadi at all parties"
        );
        Error::new(ErrorCode::Mismatch, problem)
    }
}
