//! What `join` and `coordinate` have in common: the study, the key, the state, and going from run to run.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::protocol::keys::{SecretKey, require_local};
use super::protocol::{Hash, Journal, Mailbox, Message, OnStatus, Session};
use super::study::Study;
use crate::error::{Error, ErrorCode, Result};
use crate::options::FitOptions;
use crate::storage::{Location, Storage, refuse_overwriting};

/// Institutions in different time zones may start most of a day apart.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(24 * 3600);

/// The most runs that one call takes part in. Each lets the coordinator ask its full number of questions.
pub const MOST_RUNS: usize = 5;

/// One party's call.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub study: &'a Path,
    pub key: &'a Path,
    /// The folder that keeps the party's work. The default is beside the key.
    pub state: Option<&'a Path>,
    /// The longest wait for another party.
    pub timeout: Duration,
    /// The options that the party gives for itself.
    pub options: &'a FitOptions,
    pub on_status: OnStatus<'a>,
}

/// A party that has read the study, and has shown that its key is the right one.
pub struct Member<'a> {
    call: Call<'a>,
    pub study: Study,
    pub index: usize,
    key: SecretKey,
    pub storage: Storage,
    /// This party's own folder for this study.
    folder: PathBuf,
}

impl<'a> Member<'a> {
    pub fn new(call: Call<'a>, find: impl FnOnce(&Study) -> Result<usize>) -> Result<Self> {
        let study = Study::read(call.study, call.options)?;
        let index = find(&study).map_err(|error| error.in_file(call.study.display()))?;
        let key = SecretKey::load(call.key)?;
        let name = study.parties.name(index);
        if key.public() != study.parties.all[index].key {
            let owner = study.parties.all.iter().find(|party| party.key == key.public());
            let fault = owner.map_or("the study file does not have this key".to_owned(), |owner| {
                format!("this is the key of {}", owner.name)
            });
            let problem = format!("{fault}. Give the key whose public key the study file has for {name}");
            return Err(Error::usage(problem).in_file(call.key.display()));
        }
        let state = call.state.map_or_else(|| call.key.with_added_extension("state"), Path::to_owned);
        require_local(&state)?;
        for secret in [call.key, &state].map(|path| Location::Local(path.to_owned())) {
            if matches!(study.exchange, Location::Local(_))
                && secret.canonical().path().starts_with(study.exchange.canonical().path())
            {
                let problem = "this holds secrets, and lies in the exchange, which all parties read. Keep it elsewhere, or give the exchange a folder of its own";
                return Err(Error::usage(problem).in_file(secret));
            }
        }
        let folder = state.join(format!("{name}-{}", &study.id()[..12]));
        let storage = Storage::new(&study.options.limits)?;
        Ok(Self { call, study, index, key, storage, folder })
    }

    pub fn name(&self) -> &str {
        self.study.parties.name(self.index)
    }

    /// Where the party keeps its own copy of the result.
    pub fn own_result(&self) -> Location {
        Location::Local(self.folder.join("result.parquet"))
    }

    /// Refuses, before any work, an output that cannot be written or that would replace the key or the study.
    pub fn check_output(&self, output: &Location) -> Result<()> {
        refuse_overwriting(
            &[self.call.key, self.call.study].map(|path| Location::Local(path.to_owned())),
            output,
        )?;
        self.storage.check_writable(output)
    }

    /// Opens a session in which the party posts this `offer`. `inputs` is a hash of its data.
    pub fn session<'s>(&'s self, offer: &'s [u8], inputs: Hash) -> Result<Session<'s>> {
        let Self { call, study, storage, .. } = self;
        let journal = Journal::open(storage, &self.folder, inputs)?;
        let mut mailbox = Mailbox::new(
            (storage, &study.exchange),
            &study.parties,
            (self.index, &self.key),
            journal,
            call.on_status,
        );
        study.few_sites().into_iter().for_each(|warning| mailbox.warn(warning));
        mailbox.tell(&format!("{} is in study {}, through {}", self.name(), study.id(), study.exchange));
        Session::open(mailbox, offer, call.timeout, &study.options.limits.cancel)
    }
}

/// Whether the data or the study caused this error, so that the same run would meet it again.
pub fn is_final(error: &Error, session: &Session) -> bool {
    use ErrorCode::*;
    let is_of_data = matches!(
        error.code(),
        Mismatch | NoRows | NullValue | NotFinite | Numerical | NotConverged | RankTooLarge
    );
    is_of_data && !session.mailbox.has_refused(error)
}

/// Meets the others and does the `work` of a run, and again if a party starts anew meanwhile.
pub fn in_a_run<T>(
    session: &mut Session,
    mut work: impl FnMut(&mut Session, Vec<Message>) -> Result<T>,
) -> Result<T> {
    for _ in 0..MOST_RUNS {
        match session.meet().and_then(|hellos| work(session, hellos)) {
            Err(reason) if session.is_superseded() => {
                session.mailbox.tell(&format!("{}, so a new run begins", reason.with_flags()));
            }
            Err(error) if is_final(&error, session) => return session.close().and(Err(error)),
            outcome => return outcome,
        }
    }
    session.close()?;
    let problem = format!(
        "the study has begun anew {MOST_RUNS} times, and each run lets the coordinator ask for more totals. Find out which party keeps losing its state, and then give this command again"
    );
    Err(Error::new(ErrorCode::Mismatch, problem))
}
