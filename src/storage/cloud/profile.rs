//! The settings of the AWS tools: variables, and a profile in `~/.aws`.
//!
//! No message here quotes a value, which may be a secret.

use std::collections::HashMap;
use std::path::PathBuf;

use configparser::ini::Ini;

use crate::error::{Error, ErrorCode, Result};
use crate::options::CloudOptions;

type Section = HashMap<String, String>;

/// Reads an environment variable. An empty one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A setting, and the name under which it was found.
pub struct Setting {
    pub origin: String,
    pub value: String,
}

impl Setting {
    pub fn variable(name: &str) -> Option<Self> {
        Some(Self { origin: name.to_owned(), value: variable(name)? })
    }

    /// Returns the value if it is valid in an HTTP header. object_store panics on one that is not, such as
    /// a value from a file saved on Windows.
    pub fn token(self) -> Result<String> {
        let is_secret = self.origin.to_ascii_lowercase().contains("secret");
        let is_stray = |c: char| !c.is_ascii_graphic() || matches!(c, '"' | '\'' | '<' | '>') && !is_secret;
        if self.value.contains(is_stray) {
            let problem = "holds a space, a quote or a line ending. Set it again without";
            return Err(Error::usage(format!("{} {problem}", self.origin)));
        }
        Ok(self.value)
    }

    pub fn url(self) -> Result<String> {
        let origin = self.origin.clone();
        let url = self.token()?;
        let is_plain = |url: http::Uri| {
            matches!(url.scheme_str(), Some("http" | "https"))
                && url.query().is_none()
                && url.authority().is_some_and(|host| !host.host().is_empty() && !host.as_str().contains('@'))
        };
        if !url.parse().is_ok_and(is_plain) {
            let problem = "is not a URL. Write https://HOST or http://HOST:PORT, with no user or password";
            return Err(Error::usage(format!("{origin} {problem}")));
        }
        Ok(url.trim_end_matches('/').to_owned())
    }
}

pub struct Profile {
    pub name: String,
    /// The profile's entries from the config and credentials files. The credentials file wins.
    entries: Section,
    /// The `[services NAME]` section that the profile names.
    services: Section,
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
        let sections = [
            config.remove("default").filter(|_| name == "default"),
            config.remove(&format!("profile {name}")),
            read("AWS_SHARED_CREDENTIALS_FILE", "credentials")?.remove(&name),
        ];
        if name != "default" && sections.iter().all(Option::is_none) {
            let problem = format!(
                "there is no [profile {name}] in ~/.aws/config and no [{name}] in ~/.aws/credentials. Check --profile or AWS_PROFILE"
            );
            return Err(Error::new(ErrorCode::NoCredentials, problem));
        }
        let entries: Section = sections.into_iter().flatten().flatten().collect();
        let services = entries.get("services").and_then(|name| config.remove(&format!("services {name}")));
        Ok(Self { name, entries, services: services.unwrap_or_default() })
    }

    pub fn get(&self, key: &str) -> Option<Setting> {
        self.setting(key, self.entries.get(key)?)
    }

    fn setting(&self, key: &str, value: &str) -> Option<Setting> {
        let origin = format!("{key} in the profile {:?}", self.name);
        (!value.is_empty()).then(|| Setting { origin, value: value.to_owned() })
    }

    /// The first of the variables that is set, or else the profile's key.
    pub fn find(&self, variables: &[&str], key: &str) -> Option<Setting> {
        variables.iter().find_map(|name| Setting::variable(name)).or_else(|| self.get(key))
    }

    /// The endpoint of `s3` or `sts`, if it is not Amazon's.
    pub fn endpoint(&self, service: &str) -> Result<Option<String>> {
        let own = format!("AWS_ENDPOINT_URL_{}", service.to_ascii_uppercase());
        let nested = |section: &Section| {
            let mut pairs = section.get(service)?.lines().filter_map(|line| line.split_once('='));
            self.setting("endpoint_url", pairs.find(|(key, _)| key.trim() == "endpoint_url")?.1.trim())
        };
        let found = [&own, "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter().find_map(Setting::variable);
        let found = found.or_else(|| nested(&self.services)).or_else(|| nested(&self.entries));
        found.or_else(|| self.get("endpoint_url")).map(Setting::url).transpose()
    }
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
    text.and_then(|text| parse(&String::from_utf8_lossy(&text))).map_err(|cause| {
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
    let sections = Ini::new_from_defaults(syntax).read(text.trim_start_matches('\u{feff}').to_owned())?;
    let tidy = |(name, entries): (String, HashMap<String, Option<String>>)| {
        let words: Vec<&str> = name.split_whitespace().map(|word| word.trim_matches('"')).collect();
        let entries = entries.into_iter().filter_map(|(key, value)| Some((key.to_ascii_lowercase(), value?)));
        (words.join(" "), entries.collect())
    };
    Ok(sections.into_iter().map(tidy).collect())
}
