//! The end of a run: the coordinator's last message, and what each party reports.

use std::io::Write;

use serde::{Deserialize, Serialize};

use super::call::Member;
use super::features::SiteFeatures;
use super::protocol::{Message, Session};
use crate::error::{Error, ErrorCode, Result};
use crate::output::Summary;
use crate::storage::Location;

/// The coordinator's last step, and the sites' answer to it.
pub const RESULT: &str = "result";
pub const RECEIPT: &str = "receipt";

/// What the message of the result says openly. The body of a finished fit is its file.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ResultNotes {
    Fitted { summary: Box<Summary>, feature: String, sites: Vec<SiteFeatures>, total_width: usize },
    Failed { code: ErrorCode, message: String },
}

/// The outcome of a study at one party. It is also what `--json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StudySummary {
    /// The fit, as the coordinator reports it. Its `passes` are the rounds of products, and its warnings include
    /// this party's own.
    #[serde(flatten)]
    pub fit: Summary,
    /// The run that gave it.
    pub consortium: RunSummary,
}

/// One run of a study, as one party saw it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunSummary {
    /// The id of the study, which is the same for all who have the same parties and options.
    pub study: String,
    /// The id of the run, which names its folders in the exchange.
    pub run: String,
    /// This party's name.
    pub party: String,
    /// What one feature is: `variant`, `sample`, `column` or `value`.
    pub feature: String,
    /// What became of each site's features.
    pub sites: Vec<SiteFeatures>,
    /// The vectors in all bases together.
    pub total_width: usize,
    /// The bytes that this call wrote to the exchange.
    pub bytes_sent: u64,
    /// Whether this call went on with a run that an earlier one had begun.
    pub resumed: bool,
    /// The file that holds the model or the weights.
    pub result: String,
    /// The file that holds the scores of this site's rows, if they were asked for.
    pub scores: Option<String>,
}

/// Writes the result to `file`, and gives its summary. Fails if the coordinator did.
pub fn collect(
    member: &Member,
    session: &Session,
    result: &Message,
    file: &Location,
) -> Result<StudySummary> {
    let (summary, feature, sites, total_width) = match result.notes()? {
        ResultNotes::Fitted { summary, feature, sites, total_width } => {
            (summary, feature, sites, total_width)
        }
        ResultNotes::Failed { code, message } => {
            return Err(Error::new(code, format!("the coordinator has ended the study: {message}")));
        }
    };
    let mut copy = member.storage.create(file)?;
    copy.write_all(&result.body).map_err(|cause| cause.downcast().unwrap_or_else(Error::corrupt))?;
    copy.commit()?;
    let consortium = RunSummary {
        study: member.study.id(),
        run: session.run_id(),
        party: member.name().to_owned(),
        feature,
        sites,
        total_width,
        bytes_sent: 0,
        resumed: session.resumed,
        result: file.to_string(),
        scores: None,
    };
    Ok(StudySummary { fit: *summary, consortium })
}

/// Ends a party's part in a finished run.
pub fn conclude(mut summary: StudySummary, session: &mut Session) -> Result<StudySummary> {
    summary.fit.warnings.append(&mut session.mailbox.warnings);
    summary.consortium.bytes_sent = session.mailbox.bytes_sent;
    session.close()?;
    Ok(summary)
}
