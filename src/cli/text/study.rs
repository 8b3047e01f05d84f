//! The outcome of a study, and what a site would send in one.

use super::{fields, summary};
use crate::consortium::{Disclosure, Outgoing, RunSummary, SiteFeatures, StudySummary};
use crate::options::ByteSize;
use crate::words::{counted, grouped, listed};

pub fn finished(StudySummary { fit, consortium }: &StudySummary) -> String {
    let RunSummary { feature, sites, total_width, bytes_sent, result, scores, .. } = consortium;
    let site_lines: Vec<String> = sites.iter().map(|site| features(site, feature)).collect();
    let rounds = format!(
        "{} of {} in all; this party sent {}",
        counted(fit.passes, "round"),
        counted(*total_width, "vector"),
        ByteSize(*bytes_sent)
    );
    summary::fitted(fit)
        + &fields(&[
            ("Sites", site_lines.join("\n")),
            ("Exchange", rounds),
            ("Result", result.clone()),
            ("Scores", scores.clone().unwrap_or_default()),
        ])
}

fn features(own: &SiteFeatures, noun: &str) -> String {
    let parts = [
        (own.absent_elsewhere, "not at every site"),
        (own.other_alleles, "with other alleles"),
        (own.ambiguous, "A/T or C/G"),
    ];
    let lost: Vec<String> = parts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, why)| format!("{} {why}", grouped(*count)))
        .collect();
    let mut line = format!("{}: {} of {} used", own.site, grouped(own.used), counted(own.offered, noun));
    if own.flipped > 0 {
        line += &format!(", {} of them on the other strand", grouped(own.flipped));
    }
    if !lost.is_empty() {
        line += &format!("; lost {}", lost.join(", "));
    }
    line
}

pub fn disclosure(Disclosure { study, site, folder, other_sites, messages, .. }: &Disclosure) -> String {
    let mut text = format!("In study {study}, {site} would write these messages to {folder}:\n\n");
    for Outgoing { step, open, masked, bytes, most } in messages {
        let size = ByteSize(*bytes as u64);
        let times = if *most > 1 {
            format!("up to {most} messages of at most {size}")
        } else {
            format!("about {size}")
        };
        let parts = open
            .iter()
            .map(|part| format!("open: {part}"))
            .chain(masked.iter().map(|part| format!("masked: {part}")));
        text += &fields(&[(step, Vec::from_iter([times].into_iter().chain(parts)).join("\n"))]);
    }
    text += "\nEach message also has the site's name, its public key, the time and a signature. --json lists every name in the hello.\n";
    if !other_sites.is_empty() {
        text += &format!(
            "Of what is masked, only the total with {} can be read. ",
            listed(other_sites, usize::MAX)
        );
    }
    text + "Nothing was sent.\n"
}
