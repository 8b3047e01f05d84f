//! The study file, which all parties share: the exchange, everyone's public key, and the options of the fit.

mod settings;

use std::io::Read;
use std::path::Path;

use toml::{Table, Value};

use self::settings::Settings;
use super::protocol::keys::PublicKey;
use super::protocol::{COORDINATOR, Parties, Party, hash, hex};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::FitOptions;
use crate::source::spelling::suggestion;
use crate::source::text::decoder::decode_file;
use crate::storage::{Location, disk};
use crate::words::listed;

const KEYS: [&str; 4] = ["exchange", "coordinator", "sites", "fit"];

/// The coordinator's name among the parties, which is also that of its folder in the exchange.
const HUB: &str = "coordinator";

const LARGEST_FILE: u64 = 16 << 20;
const MOST_SITES: usize = 1000;
const LONGEST_NAME: usize = 64;

pub struct Study {
    pub exchange: Location,
    pub parties: Parties,
    /// The options of `[fit]`, together with those that this party gave for itself.
    pub options: FitOptions,
}

impl Study {
    pub fn read(path: &Path, own: &FitOptions) -> Result<Self> {
        let study = text_of(path).and_then(|text| Self::parse(&text, path));
        let (exchange, parties, settings) = study.map_err(|error| error.in_file(path.display()))?;
        settings::refuse_shared(own)?;
        let options = settings.complete(own).map_err(|error| error.in_file(path.display()))?;
        Ok(Self { exchange, parties, options })
    }

    fn parse(text: &str, path: &Path) -> Result<(Location, Parties, Settings)> {
        // The parser's own message quotes the line, which may hold a secret key by mistake.
        let table: Table = text.parse().map_err(|cause: toml::de::Error| {
            let line = 1 + text
                .bytes()
                .take(cause.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count();
            Error::usage(format!(
                "line {line} is not valid TOML ({}). Correct the study file",
                cause.message().trim()
            ))
        })?;
        if let Some(key) = table.keys().find(|key| !KEYS.contains(&key.as_str())) {
            return Err(Error::usage(format!(
                "a study file has no key {key:?}.{} It has exchange and coordinator, and then the tables [sites] and [fit]",
                suggestion(key, KEYS.into_iter())
            )));
        }
        let lacking = |key: &str, remedy: &str| Error::usage(format!("{key} is missing. {remedy}"));
        let exchange = table.get("exchange").and_then(Value::as_str);
        let exchange =
            exchange.ok_or_else(|| lacking("exchange", "Give a folder or an s3:// URL, in quotes"))?;
        let exchange = match Location::parse(exchange)? {
            Location::Local(folder) => Location::Local(path.with_file_name("").join(folder)),
            cloud => cloud,
        };
        let hub = table.get(HUB).ok_or_else(|| lacking(HUB, "Give its public key, above [sites]"))?;
        let sites = table.get("sites").and_then(Value::as_table).filter(|sites| !sites.is_empty());
        let sites = sites.ok_or_else(|| lacking("[sites]", "Give each site's name and public key"))?;
        let all = parties(hub, sites)?;
        let settings = Settings::parse(table.get("fit"))?;

        // Layout, comments and the path to the exchange may differ from one party's copy to another's.
        let names: Vec<_> = all.iter().map(|party| (&party.name, party.key.to_string())).collect();
        let content = serde_json::json!([names, settings]).to_string();
        Ok((exchange, Parties { all, study: hash("fadi study", [content.as_bytes()]) }, settings))
    }

    /// The start of the study's hash, by which people can check that they have the same file.
    pub fn id(&self) -> String {
        hex(&self.parties.study[..16])
    }

    /// The index of the site with this name.
    pub fn site(&self, name: &str) -> Result<usize> {
        let names = || self.parties.sites().map(|site| self.parties.name(site));
        self.parties.sites().find(|&site| self.parties.name(site) == name).ok_or_else(|| {
            Error::usage(format!(
                "the study has no site {name:?}. Give --site one of {}",
                listed(names(), 10)
            ))
        })
    }

    pub fn few_sites(&self) -> Option<Warning> {
        let message = match self.parties.sites().len() {
            1 => "the study has one site, so its sums are the totals, and no mask hides them",
            2 => {
                "the study has two sites, so each can work out the other's sums by subtracting its own from the totals"
            }
            _ => return None,
        };
        Some(Warning::new("few_sites", format!("{message}. It takes three sites to hide each one's sums")))
    }
}

fn text_of(path: &Path) -> Result<String> {
    if matches!(Location::parse(path)?, Location::Cloud { .. }) {
        return Err(Error::usage(
            "whoever can change the study file can change its keys, so it must not be read from a bucket. Give a copy on this machine",
        ));
    }
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).map_err(disk::failure)?;
    file.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(disk::failure)?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(Error::new(
            ErrorCode::Usage,
            "this is too large for a study file. Name the study file first, and then the data",
        ));
    }
    Ok(decode_file(&bytes))
}

fn parties(hub: &Value, sites: &Table) -> Result<Vec<Party>> {
    if sites.len() > MOST_SITES {
        return Err(Error::usage(format!("there are {} sites, and the limit is {MOST_SITES}", sites.len())));
    }
    let party = |name: &str, key: &Value| match PublicKey::parse(key.as_str().unwrap_or_default()) {
        Ok(key) => Ok(Party { name: name.to_owned(), key }),
        Err(fault) => Err(Error::usage(format!("the key of {name} {fault}"))),
    };
    let mut all = vec![party(HUB, hub)?];
    let mut sites: Vec<_> = sites.iter().collect();
    sites.sort_by_key(|(name, _)| *name);
    for (name, key) in sites {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
        if !(1..=LONGEST_NAME).contains(&name.len()) || !name.chars().all(is_plain) {
            return Err(Error::usage(format!(
                "a site's name is also that of a folder, so it may have up to {LONGEST_NAME} letters, digits, - and _. Rename {:?}",
                name.chars().take(16).collect::<String>()
            )));
        }
        if let Some(other) = all.iter().find(|other| other.name.eq_ignore_ascii_case(name)) {
            return Err(Error::usage(format!(
                "the site {name} would share its folder with {}. Rename it",
                other.name
            )));
        }
        let site = party(name, key)?;
        if let Some(other) = all[COORDINATOR + 1..].iter().find(|other| other.key == site.key) {
            return Err(Error::usage(format!(
                "{} and {name} have the same key. Each site must make its own",
                other.name
            )));
        }
        all.push(site);
    }
    Ok(all)
}
