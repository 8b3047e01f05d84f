//! `fadi join --dry-run`: all that would leave a site. It reads no row, and touches neither the exchange nor the state.

use serde::Serialize;

use super::input::Input;
use crate::consortium::call::{Call, Member};
use crate::consortium::features::{Features, Offer};
use crate::consortium::products::{Allowance, BasisNotes};
use crate::consortium::protocol::share_bytes;
use crate::consortium::statistics::{share_sizes, widest_method};
use crate::error::{Result, Warning};
use crate::options::{Float, Precision};
use crate::storage::Location;
use crate::words::{counted, listed};

/// All that a site would send in a study.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Disclosure {
    /// The id of the study.
    pub study: String,
    /// The site's name.
    pub site: String,
    /// The folder in the exchange that the site would write to.
    pub folder: String,
    /// The sites whose masks hide this site's sums. It takes all of them together to remove the masks.
    pub other_sites: Vec<String>,
    /// Each kind of message, in the order in which they are sent.
    pub messages: Vec<Outgoing>,
    /// The body of the hello, exactly as it would be sent.
    pub hello: serde_json::Value,
    /// What the user should know before taking part.
    pub warnings: Vec<Warning>,
}

/// One kind of message. Each also carries the ids of the study and the run, the site's name and public key, the
/// time, and a signature.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outgoing {
    /// The step, which names the message's file.
    pub step: &'static str,
    /// What anyone who can read the exchange can read.
    pub open: Vec<String>,
    /// What is masked, so that only its total over all sites can be read.
    pub masked: Vec<String>,
    /// About the largest size of one message.
    pub bytes: usize,
    /// The most messages of this kind in a run.
    pub most: usize,
}

pub fn dry_run(call: Call, name: &str, inputs: &[Location]) -> Result<Disclosure> {
    let member = Member::new(call, |study| study.site(name))?;
    let study = &member.study;
    let options = &study.options;
    let input = Input::open(&member.storage, inputs, options)?;
    let offer: Offer = serde_json::from_slice(&input.offer).expect("the offer has just been written");
    let dimension = offer.features.len();
    let allowance = Allowance::of(&widest_method(options, &offer.source, dimension)?);
    let float = if options.precision == Precision::F32 { Float::F32 } else { Float::F64 };
    let product = BasisNotes { width: allowance.width, float }.share_size(dimension);
    let (counts, [sums, squares]) = share_sizes(options, offer.source.genotypes, dimension);

    let noun = offer.noun();
    let adds_people = matches!(offer.features, Features::Variants(_));
    let message = |step, open: &[String], masked: &[String], numbers| Outgoing {
        step,
        open: open.to_vec(),
        masked: masked.to_vec(),
        bytes: share_bytes(numbers),
        most: 1,
    };
    let said = |is_so: bool, text: &str| is_so.then(|| text.to_owned());
    let counted_first = match adds_people {
        true => {
            "the number of people; and for each variant its calls, its copies of one allele, and which allele the files count"
        }
        false => "for each column, the number of its values and their sum",
    };
    let finding =
        said(adds_people, "whether this site's allele frequencies mirror those of the other sites together");
    let summed = [
        said(true, "the number of rows, and what each filter removed"),
        said(!offer.source.genotypes, &format!("the sum of each {noun}")),
    ];
    let multiplied = format!(
        "the scatter matrix times the coordinator's basis, of up to {}",
        counted(allowance.width, "vector")
    );
    let messages = [
        Some(message("hello", &hello(&offer), &[], input.offer.len())),
        Some(message("ready", &["that the site is running".to_owned()], &[], 0)),
        counts.map(|size| message("counts", &[], &[counted_first.to_owned()], size)),
        Some(message("sums", finding.as_slice(), &Vec::from_iter(summed.into_iter().flatten()), sums)),
        Some(message("squares", &[], &[format!("the sum of squares of each {noun}")], squares)),
        Some(Outgoing { most: allowance.rounds, ..message("product", &[], &[multiplied], product) }),
        Some(message("receipt", &["that the site has the result".to_owned()], &[], 0)),
    ];
    let others = study.parties.sites().filter(|&site| site != member.index);
    Ok(Disclosure {
        study: study.id(),
        site: name.to_owned(),
        folder: study.exchange.join(name).to_string(),
        other_sites: others.map(|site| study.parties.name(site).to_owned()).collect(),
        messages: messages.into_iter().flatten().collect(),
        hello: serde_json::json!(offer),
        warnings: study.few_sites().into_iter().chain(input.dataset().warnings.iter().cloned()).collect(),
    })
}

fn hello(offer: &Offer) -> [String; 2] {
    let count = offer.features.len();
    let features = counted(count, offer.noun());
    let names = listed((0..count).map(|at| offer.features.name(at)), 3);
    let what = match offer.features {
        Features::Length(_) => format!("that each row has {features}, and the name of their column"),
        Features::Names(_) if offer.source.genotypes => format!("the ids of {features}: {names}"),
        Features::Names(_) => format!("the names of {features}: {names}"),
        Features::Variants(_) => format!("the id, position and alleles of {features}: {names}"),
    };
    [what, "the layout of the files, the release of fadi, and a fresh random key".to_owned()]
}
