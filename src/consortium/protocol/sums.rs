//! One round of a masked sum: each site sends its share, and whoever needs the total adds them up.

use serde::{Deserialize, Serialize};

use super::fixed::{self, Packer, Unpacker};
use super::{Hash, Message, Session, hash, hex};
use crate::error::{Error, ErrorCode, Result};

/// What a share's message says openly.
#[derive(Serialize, Deserialize)]
struct ShareNotes {
    /// The hash of all that the share answers.
    question: String,
    /// The codes of the warnings that the site has about its own data, and wants all to know.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    findings: Vec<String>,
}

/// The sum of all sites' shares.
pub struct Total {
    bytes: Vec<u8>,
    /// Each site's findings, by the site's index.
    pub findings: Vec<(usize, String)>,
}

impl Total {
    pub fn numbers(&self) -> Unpacker<'_> {
        Unpacker::new(&self.bytes).expect("a total is checked when it is made")
    }
}

/// About the bytes of the message of a share that has this many bytes of numbers.
pub fn share_bytes(numbers: usize) -> usize {
    fixed::share_length(numbers) + 600
}

impl Session<'_> {
    /// Binds all later masks to something that every site must have seen alike, such as a total.
    ///
    /// Otherwise a party could show different things to different sites, chosen so that all shares but one are
    /// zero, and read that one from the total.
    pub fn agree_on(&mut self, fact: &[u8]) {
        self.transcript = hash("fadi transcript", [&self.transcript[..], fact]);
    }

    fn question(&self, request: Option<&Message>) -> Hash {
        hash(
            "fadi question",
            [&self.transcript[..]].into_iter().chain(request.map(|request| &request.digest[..])),
        )
    }

    /// Masks and sends this site's share, which answers the `request`. A step that has a share keeps it.
    pub fn contribute(
        &mut self,
        step: &str,
        request: Option<&Message>,
        share: Packer,
        findings: Vec<String>,
    ) -> Result<()> {
        let question = self.question(request);
        let mut share = share.finish();
        self.masks.as_ref().expect("a site has masks").apply(step, &question, &mut share);
        self.send(step, ShareNotes { question: hex(&question), findings }, &share).map(drop)
    }

    /// Waits for every site's share of so many bytes of `numbers`, and adds them up.
    pub fn total(&mut self, step: &str, request: Option<&Message>, numbers: usize) -> Result<Total> {
        let question = hex(&self.question(request));
        let parties = self.mailbox.parties;
        let mut total = Total { bytes: vec![0; fixed::share_length(numbers)], findings: Vec::new() };
        let most = total.bytes.len() + Message::OVERHEAD;
        let mut strayed = None;
        self.receive(parties.sites(), &[(step, most)], |site, _, share| {
            let notes: ShareNotes = share.notes()?;
            if notes.question != question || share.body.len() != total.bytes.len() {
                strayed = Some(site);
            }
            fixed::add(&mut total.bytes, &share.body, false, false);
            total.findings.extend(notes.findings.into_iter().map(|finding| (site, finding)));
            Ok(())
        })?;
        let mismatch = |fault: String| {
            Error::new(
                ErrorCode::Mismatch,
                format!("{fault}, so the total is noise. Start all parties again"),
            )
        };
        let error = match strayed {
            Some(site) => mismatch(format!(
                "{} answered another basis, or other totals, than this party saw",
                parties.name(site)
            ))
            .in_file(self.mailbox.location(&self.slot(site, step))),
            None if Unpacker::new(&total.bytes).is_none() => {
                mismatch(format!("the masks of {step} do not cancel"))
            }
            None => {
                total.findings.sort();
                return Ok(total);
            }
        };
        self.close()?;
        Err(error)
    }

    /// As [`Self::total`], for a total that every party works out for itself and that later shares depend on.
    pub fn common_total(&mut self, step: &str, numbers: usize) -> Result<Total> {
        let total = self.total(step, None, numbers)?;
        self.agree_on(&total.bytes);
        Ok(total)
    }
}
