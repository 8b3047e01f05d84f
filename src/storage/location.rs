//! The name of a file or folder, on disk or in an object store.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use object_store::ObjectStore;

use crate::error::{Error, ErrorCode, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    Local(PathBuf),
    /// The key is taken as written, as the AWS tools take it: `%` escapes nothing.
    Cloud {
        store: Store,
        key: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Store {
    /// A bucket that a URL names.
    Named(Scheme, String),
    Given(Given),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scheme {
    S3,
    #[cfg(feature = "gcp")]
    Google,
    #[cfg(feature = "azure")]
    Azure,
}

/// The URL schemes by name. Each scheme's canonical name comes before its aliases.
const SCHEMES: &[(&str, Scheme)] = &[
    ("s3", Scheme::S3),
    ("s3a", Scheme::S3),
    #[cfg(feature = "gcp")]
    ("gs", Scheme::Google),
    #[cfg(feature = "azure")]
    ("az", Scheme::Azure),
];

/// A caller's own store. It is known by its address, and never printed, since that may show a key.
#[derive(Clone)]
pub struct Given(pub Arc<dyn ObjectStore>);

impl PartialEq for Given {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Given {}

impl Hash for Given {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).cast::<()>().hash(state);
    }
}

impl fmt::Debug for Given {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ObjectStore")
    }
}

impl Location {
    pub fn parse(text: impl AsRef<Path>) -> Result<Self> {
        let path = text.as_ref();
        let url = path.to_str().and_then(|text| text.split_once("://"));
        match url.filter(|(scheme, _)| scheme.chars().all(|c| c.is_ascii_alphanumeric())) {
            None if path.as_os_str().is_empty() => {
                Err(Error::usage("a path is empty. Name a file, a folder or an s3:// URL"))
            }
            None => Ok(Self::Local(path.to_owned())),
            Some(("file", rest)) => Ok(Self::Local(rest.into())),
            Some((scheme, rest)) => Self::from_url(scheme, rest).map_err(|error| {
                // A password stands before an `@`, and a signature after a `?`.
                let shown = rest.split('?').next().and_then(|rest| rest.rsplit('@').next());
                error.in_file(format!("{scheme}://{}", shown.unwrap_or_default()))
            }),
        }
    }

    /// Parses a path as a table's log or catalog writes it. Hadoop writes `file:/path` for a local one.
    pub(super) fn parse_uri(text: &str) -> Result<Self> {
        Self::parse(text.strip_prefix("file:").filter(|path| !path.starts_with("//")).unwrap_or(text))
    }

    fn from_url(name: &str, rest: &str) -> Result<Self> {
        let Some(&(_, scheme)) = SCHEMES.iter().find(|(known, _)| *known == name) else {
            let remedy = match name {
                "gs" => "Build fadi with `--features gcp`",
                "az" => "Build fadi with `--features azure`",
                "abfs" | "abfss" | "wasb" | "wasbs" => {
                    "Write az://CONTAINER/KEY, and name the account in AZURE_STORAGE_ACCOUNT_NAME"
                }
                _ => "Use a local path, or an s3://, gs:// or az:// URL",
            };
            return Err(Error::new(ErrorCode::Unsupported, format!("{name}:// is not supported. {remedy}")));
        };
        match rest.split_once('/').unwrap_or((rest, "")) {
            ("", _) => Err(Error::usage(format!("the URL names no bucket. Write {name}://BUCKET/KEY"))),
            (bucket, _) if bucket.contains(|c: char| !c.is_ascii_alphanumeric() && !".-_".contains(c)) => {
                Err(Error::usage(
                    "no bucket can have this name. Check the URL, and keep credentials out of it",
                ))
            }
            (bucket, key) => {
                Ok(Self::Cloud { store: Store::Named(scheme, bucket.to_owned()), key: key.to_owned() })
            }
        }
    }

    /// A file, a folder or a glob in a caller's own store, with its credentials and its retries.
    pub fn in_store(store: Arc<dyn ObjectStore>, key: impl Into<String>) -> Self {
        Self::Cloud { store: Store::Given(Given(store)), key: key.into() }
    }

    /// The path, or the key as a path.
    pub fn path(&self) -> &Path {
        match self {
            Self::Local(path) => path,
            Self::Cloud { key, .. } => Path::new(key),
        }
    }

    /// Another path in the same store.
    pub(crate) fn with_path(&self, path: impl Into<PathBuf>) -> Self {
        match self {
            Self::Local(_) => Self::Local(path.into()),
            Self::Cloud { store, .. } => {
                Self::Cloud { store: store.clone(), key: path.into().to_string_lossy().into_owned() }
            }
        }
    }

    pub fn join(&self, name: impl AsRef<Path>) -> Self {
        self.with_path(self.path().join(name))
    }

    /// Replaces the extension, or removes it for `""`.
    pub(crate) fn with_extension(&self, extension: &str) -> Self {
        self.with_path(self.path().with_extension(extension))
    }

    pub(crate) fn has_extension(&self, extension: &str) -> bool {
        self.path().extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
    }

    /// Whether this names a folder: by a closing slash, or on disk by being one.
    pub(crate) fn is_folder(&self) -> bool {
        match self {
            Self::Local(path) => path.as_os_str().as_encoded_bytes().ends_with(b"/") || path.is_dir(),
            Self::Cloud { key, .. } => key.is_empty() || key.ends_with('/'),
        }
    }

    /// Returns a name that is equal for every spelling of one file, even if the file does not exist yet.
    pub(crate) fn canonical(&self) -> Self {
        let Self::Local(path) = self else { return self.clone() };
        let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        let resolve = |known: &Path| {
            let rest = path.strip_prefix(known).ok()?;
            Some(known.canonicalize().ok()?.iter().chain(rest).collect())
        };
        Self::Local(path.ancestors().find_map(resolve).unwrap_or_else(|| path.clone()))
    }

    /// Whether listing this as a folder would find what is in `other`.
    pub(crate) fn would_list(&self, other: &Self) -> bool {
        let (folder, other) = (self.canonical(), other.canonical());
        folder.with_path("") == other.with_path("")
            && other.path().strip_prefix(folder.path()).is_ok_and(|name| !is_hidden(name))
    }
}

/// Whether listings skip this name, by Spark's and Hive's rule. `_key=value` is a partition folder, and
/// `._COPYING_` ends a file that is still being copied.
pub fn is_hidden(name: &Path) -> bool {
    name.iter().map(|part| part.to_string_lossy()).any(|part| {
        part.starts_with('.') || part.starts_with('_') && !part.contains('=') || part.ends_with("._COPYING_")
    })
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(f),
            Self::Cloud { store: Store::Given(_), key } => write!(f, "store:///{key}"),
            Self::Cloud { store: Store::Named(scheme, bucket), key } => {
                let name = SCHEMES.iter().find(|(_, known)| known == scheme).map_or("", |(name, _)| name);
                write!(f, "{name}://{bucket}/{key}")
            }
        }
    }
}
