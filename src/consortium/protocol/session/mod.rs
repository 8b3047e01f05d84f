//! Meeting in a run, and sending its messages.
//!
//! Each party posts a *hello* with a fresh nonce, and the run's id is the hash of all hellos. A party enters the
//! run once all have posted *ready* under that id, which shows that none of the hellos is an old one. A party
//! that cannot resume posts a new hello. The others then leave their run, with new nonces of their own.

mod waiting;

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::json;
use x25519_dalek::StaticSecret;

use self::waiting::Wait;
use super::masks::Masks;
use super::message::{Message, Slot};
use super::{Hash, Mailbox, hash, hex, unhex};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::Cancel;
use crate::storage::Object;

const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct HelloNotes {
    release: String,
    nonce: String,
}

pub struct Session<'a> {
    pub mailbox: Mailbox<'a>,
    /// The longest wait for another party.
    pub timeout: Duration,
    cancel: &'a Cancel,
    /// The body of this party's hello.
    offer: &'a [u8],
    nonce: Option<StaticSecret>,
    /// Each party's latest hello, and the version of the file that was last read for it.
    hellos: Vec<(Option<Message>, Option<String>)>,
    run: Option<Hash>,
    pub(super) masks: Option<Masks>,
    /// The hash of all that the parties have agreed on in this run.
    pub(super) transcript: Hash,
    last_housekeeping: Instant,
    /// Whether the run was entered by an earlier call.
    pub resumed: bool,
    /// Whether the run can no longer be finished, so that a new one must begin.
    is_superseded: bool,
}

impl<'a> Session<'a> {
    /// Takes up the journal's nonce and run if they are sound, and otherwise posts a new hello.
    pub fn open(
        mailbox: Mailbox<'a>,
        offer: &'a [u8],
        timeout: Duration,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let mut session = Self {
            hellos: vec![(None, None); mailbox.parties.all.len()],
            mailbox,
            timeout,
            cancel,
            offer,
            nonce: None,
            run: None,
            masks: None,
            transcript: Hash::default(),
            last_housekeeping: Instant::now(),
            resumed: false,
            is_superseded: false,
        };
        if session.mailbox.journal.had_other_inputs()? {
            let message = "this site's files or options have changed since its unfinished run, so a new run begins. Whoever has the totals of both runs learns the sums of the rows that were added or removed";
            session.mailbox.warn(Warning::new("input_changed", message));
        }
        match session.resume() {
            Ok(true) => session.mailbox.mend()?,
            Err(error) if error.code() != ErrorCode::CorruptFile => return Err(error),
            _ => session.renew()?,
        }
        Ok(session)
    }

    fn resume(&mut self) -> Result<bool> {
        let Mailbox { journal, own, parties, .. } = &self.mailbox;
        let slot = Slot::hello(*own);
        let (Some(secret), Some(hello)) = (journal.nonce()?, journal.sent(&slot)?) else { return Ok(false) };
        let is_overtaken = self.mailbox.own_copy(&slot)?.is_some_and(|other| other.time() > hello.time());
        if is_overtaken || hello.notes::<HelloNotes>()?.release != RELEASE {
            return Ok(false);
        }
        let slots = journal.slots(*own)?;
        if let Some(roster) = journal.roster(parties)? {
            self.hellos = roster.into_iter().map(|hello| (Some(hello), None)).collect();
            self.run = self.run_of_hellos();
            self.resumed = true;
        }
        self.hellos[*own].0 = Some(hello);
        self.nonce = Some(StaticSecret::from(*secret));
        self.mailbox.look_after(slots);
        Ok(true)
    }

    /// Leaves the run, if the party is in one, and posts a hello with a new nonce.
    fn renew(&mut self) -> Result<()> {
        let slot = Slot::hello(self.mailbox.own);
        let earlier = self.mailbox.own_copy(&slot)?;
        let earlier = earlier.iter().chain(&self.hellos[slot.sender].0).map(Message::time).max();
        let nonce = StaticSecret::from(*self.mailbox.journal.renew()?);
        let public = x25519_dalek::PublicKey::from(&nonce);
        let notes = HelloNotes { release: RELEASE.to_owned(), nonce: hex(public.as_bytes()) };
        self.mailbox.look_after(Vec::new());
        let hello = self.mailbox.post(&slot, json!(notes), self.offer, earlier.unwrap_or(0))?;
        self.hellos[slot.sender].0 = Some(hello);
        self.nonce = Some(nonce);
        self.run = None;
        self.masks = None;
        self.resumed = false;
        Ok(())
    }

    fn run_of_hellos(&self) -> Option<Hash> {
        let digests = self.hellos.iter().map(|(hello, _)| Some(&hello.as_ref()?.digest[..]));
        Some(hash("fadi run", digests.collect::<Option<Vec<_>>>()?))
    }

    /// The id of the run that the party has entered.
    pub fn run_id(&self) -> String {
        run_id(&self.run.expect("the parties have met"))
    }

    pub(super) fn slot(&self, sender: usize, step: &str) -> Slot {
        Slot { sender, run: Some(self.run_id()), step: step.to_owned() }
    }

    /// Waits until all parties are in one run, and returns their hellos.
    pub fn meet(&mut self) -> Result<Vec<Message>> {
        if std::mem::take(&mut self.is_superseded) || self.run.is_some() && self.read_hellos()?.is_some() {
            self.renew()?;
        }
        let mut wait = Wait::new();
        while self.run.is_none() {
            self.read_hellos()?;
            let run = self.run_of_hellos();
            let absent = self.absent_from(run)?;
            if absent.is_empty() {
                self.mailbox.journal.enter(&self.roster())?;
                self.run = run;
            } else {
                self.pause(&mut wait, &absent, "to start")?;
            }
        }
        let run = self.run.expect("the loop has ended");
        let hellos = self.roster();
        let nonces = hellos.iter().map(nonce_of).collect::<Result<Vec<_>>>()?;
        let Mailbox { parties, own, key, .. } = self.mailbox;
        let secrets = (key, self.nonce.as_ref().expect("an open session has a nonce"));
        self.masks = parties
            .sites()
            .contains(&own)
            .then(|| Masks::new(parties, own, secrets, &nonces, &run))
            .transpose()?;
        self.transcript = run;
        Ok(hellos)
    }

    fn roster(&self) -> Vec<Message> {
        self.hellos.iter().flat_map(|(hello, _)| hello.clone()).collect()
    }

    /// Posts that this party is ready for the `run`. Returns the slots of the hellos or readies that are lacking.
    fn absent_from(&mut self, run: Option<Hash>) -> Result<Vec<Slot>> {
        let everyone = self.mailbox.parties.everyone();
        let Some(run) = run else {
            return Ok(everyone.filter(|&party| self.hellos[party].0.is_none()).map(Slot::hello).collect());
        };
        let mut absent = Vec::new();
        for sender in everyone {
            let slot = Slot { sender, run: Some(run_id(&run)), step: "ready".to_owned() };
            if sender == self.mailbox.own {
                self.send_in(&slot, json!({}), &[])?;
            } else if self.look(&slot, Message::OVERHEAD)?.is_none() {
                absent.push(slot);
            }
        }
        Ok(absent)
    }

    /// Reads the hellos that have changed. Returns a party that has posted a new one, if any has.
    fn read_hellos(&mut self) -> Result<Option<usize>> {
        let mut renewed = None;
        let own = self.mailbox.own;
        for party in self.mailbox.parties.everyone().filter(|&party| party != own) {
            let slot = Slot::hello(party);
            let (known, version) = &mut self.hellos[party];
            let is_new = |file: &Arc<Object>| !version.as_ref().is_some_and(|seen| file.has_version(seen));
            let Some(file) = self.mailbox.find(&slot)?.filter(is_new) else { continue };
            let Some(hello) = self.mailbox.read(&slot, &file, usize::MAX)? else { continue };
            *version = Some(file.version.clone());
            match known {
                Some(known) if known.digest == hello.digest => {}
                Some(known) if known.time() >= hello.time() => {
                    let fault = Error::new(ErrorCode::Mismatch, "it is replayed from an earlier run");
                    self.mailbox.refuse(&slot, &file, &fault);
                }
                _ => {
                    *known = Some(hello);
                    renewed = Some(party);
                }
            }
        }
        Ok(renewed)
    }

    fn look(&mut self, slot: &Slot, most: usize) -> Result<Option<Message>> {
        let Some(file) = self.mailbox.find(slot)? else { return Ok(None) };
        self.mailbox.read(slot, &file, most)
    }

    /// What this party has sent for a step of the run, in this call or in an earlier one.
    pub fn sent(&mut self, step: &str) -> Result<Option<Message>> {
        self.mailbox.sent(&self.slot(self.mailbox.own, step))
    }

    /// Sends a message, unless the step has one already. Returns the one that stands.
    pub fn send(&mut self, step: &str, notes: impl Serialize, body: &[u8]) -> Result<Message> {
        self.send_in(&self.slot(self.mailbox.own, step), json!(notes), body)
    }

    fn send_in(&mut self, slot: &Slot, notes: serde_json::Value, body: &[u8]) -> Result<Message> {
        self.mailbox.sent(slot)?.map_or_else(|| self.mailbox.post(slot, notes, body, 0), Ok)
    }

    /// Gives the run up. The error unwinds its work, and the next [`Self::meet`] begins a new one.
    pub fn supersede(&mut self, reason: &str) -> Error {
        self.is_superseded = true;
        Error::new(ErrorCode::ChangedInput, reason)
    }

    pub fn is_superseded(&self) -> bool {
        self.is_superseded
    }

    /// Deletes the nonce's secret and the saved messages, so that the next call begins a new run.
    pub fn close(&mut self) -> Result<()> {
        self.mailbox.journal.discard()
    }
}

fn run_id(run: &Hash) -> String {
    hex(&run[..16])
}

fn nonce_of(hello: &Message) -> Result<x25519_dalek::PublicKey> {
    let HelloNotes { release, nonce } = hello.notes()?;
    if release != RELEASE {
        return Err(hello.unreadable(format!("it is from fadi {release:?}, and this is {RELEASE}")));
    }
    let bytes = unhex(&nonce).and_then(|bytes| <[u8; 32]>::try_from(bytes).ok());
    bytes.map(Into::into).ok_or_else(|| hello.unreadable("it has no nonce"))
}
