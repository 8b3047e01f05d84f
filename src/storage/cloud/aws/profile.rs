//! The profiles in `~/.aws`, and the one that a run uses.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use configparser::ini::Ini;

use crate::error::{Error, Result};
use crate::options::CloudOptions;
use crate::storage::cloud::settings::{Setting, no_credentials, variable};
use crate::storage::text::decode_file;

type Section = BTreeMap<String, String>;

#[derive(Clone)]
pub struct Profile {
    pub name: String,
    /// All sections under their headings in the config file, such as `profile work` and `services own`. A
    /// profile's entries in the credentials file win.
    sections: BTreeMap<String, Section>,
}

impl Profile {
    pub fn load(options: &CloudOptions) -> Result<Self> {
        let asked = options
            .profile
            .clone()
            .or_else(|| variable("AWS_PROFILE"))
            .or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let name = asked.unwrap_or_else(|| "default".to_owned());
        let mut config = read("AWS_CONFIG_FILE", "config")?;
        let mut sections =
            BTreeMap::from([(heading("default"), config.remove("default").unwrap_or_default())]);
        let credentials = read("AWS_SHARED_CREDENTIALS_FILE", "credentials")?;
        let credentials = credentials.into_iter().map(|(name, entries)| (heading(&name), entries));
        for (heading, entries) in config.into_iter().chain(credentials) {
            sections.entry(heading).or_default().extend(entries);
        }
        if !sections.contains_key(&heading(&name)) {
            return Err(no_credentials(format!(
                "there is no [profile {name}] in ~/.aws/config and no [{name}] in ~/.aws/credentials. Check --profile or AWS_PROFILE"
            )));
        }
        Ok(Self { name, sections })
    }

    /// The profile with one entry set.
    pub fn with(mut self, key: &str, value: String) -> Self {
        self.sections.entry(heading(&self.name)).or_default().insert(key.to_owned(), value);
        self
    }

    pub fn get(&self, key: &str) -> Option<Setting> {
        self.setting(key, self.sections[&heading(&self.name)].get(key)?)
    }

    fn setting(&self, key: &str, value: &str) -> Option<Setting> {
        let origin = format!("{key} in the profile {:?}", self.name);
        (!value.is_empty()).then(|| Setting { origin, value: value.to_owned() })
    }

    /// The first of the variables that is set, or else the profile's key.
    pub fn find(&self, variables: &[&str], key: &str) -> Option<Setting> {
        variables.iter().find_map(|name| Setting::variable(name)).or_else(|| self.get(key))
    }

    /// A setting that is indented under a service's name: in the profile's `services`, or in the profile.
    pub fn nested(&self, service: &str, key: &str) -> Option<Setting> {
        let services = self.get("services").map(|name| format!("services {}", name.value));
        services.into_iter().chain([heading(&self.name)]).find_map(|heading| {
            let mut pairs =
                self.sections.get(&heading)?.get(service)?.lines().filter_map(|line| line.split_once('='));
            self.setting(key, pairs.find(|(own, _)| own.trim() == key)?.1.trim())
        })
    }

    /// The endpoint of `s3` or `sts`, if it is not Amazon's.
    pub fn endpoint(&self, service: &str) -> Result<Option<String>> {
        let own = format!("AWS_ENDPOINT_URL_{}", service.to_ascii_uppercase());
        let found = [&own, "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter().find_map(Setting::variable);
        let found = found.or_else(|| self.nested(service, "endpoint_url"));
        found.or_else(|| self.get("endpoint_url")).map(Setting::url).transpose()
    }

    /// Both files as one config file in the plainest form, which is all that aws-config's parser takes.
    pub fn all_as_text(&self) -> String {
        let entry = |(key, value): (&String, &String)| match value.contains('\n') {
            true => format!("{key} =\n  {}\n", value.trim().replace('\n', "\n  ")),
            false => format!("{key} = {value}\n"),
        };
        let section = |(heading, entries): (&String, &Section)| {
            format!("[{heading}]\n{}", entries.iter().map(entry).collect::<String>())
        };
        self.sections.iter().map(section).collect()
    }
}

fn heading(profile: &str) -> String {
    format!("profile {profile}")
}

/// The sections of one file, which need not exist.
fn read(path_variable: &str, name: &str) -> Result<HashMap<String, Section>> {
    let path = variable(path_variable).unwrap_or_else(|| format!("~/.aws/{name}"));
    let path = match path.strip_prefix("~/") {
        Some(rest) => std::env::home_dir().map(|home| home.join(rest)),
        None => Some(PathBuf::from(path)),
    };
    let Some(path) = path.filter(|path| path.is_file()) else { return Ok(HashMap::new()) };
    let text = std::fs::read(&path).map_err(|cause| cause.to_string());
    text.and_then(|text| parse(&decode_file(&text))).map_err(|cause| {
        Error::usage(format!(
            "{} cannot be read ({cause}). Repair it, or set {path_variable}",
            path.display()
        ))
    })
}

fn parse(text: &str) -> Result<HashMap<String, Section>, String> {
    let mut syntax = Ini::new_cs().defaults();
    // `#` and `;` may be part of a secret or a command, so inline comments are turned off.
    syntax.multiline = true;
    syntax.enable_inline_comments = false;
    let sections = Ini::new_from_defaults(syntax).read(text.to_owned())?;
    let tidy = |(name, entries): (String, HashMap<String, Option<String>>)| {
        let words: Vec<&str> = name.split_whitespace().map(|word| word.trim_matches('"')).collect();
        let entries = entries.into_iter().filter_map(|(key, value)| Some((key.to_ascii_lowercase(), value?)));
        (words.join(" "), entries.collect())
    };
    Ok(sections.into_iter().map(tidy).collect())
}
