//! The name of a file or folder, on disk or in S3.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorCode, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    Local(PathBuf),
    /// The key is taken as written, as the AWS tools take it: `%` escapes nothing.
    S3 {
        bucket: String,
        key: String,
    },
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
            Some(("s3" | "s3a", rest)) => match rest.split_once('/').unwrap_or((rest, "")) {
                ("", _) => {
                    Err(Error::usage("the URL names no bucket. Write s3://BUCKET/KEY")
                        .in_file(path.display()))
                }
                (bucket, _)
                    if bucket.contains(|c: char| !c.is_ascii_alphanumeric() && !".-_".contains(c)) =>
                {
                    Err(Error::usage("no bucket can have this name. Check the URL").in_file(path.display()))
                }
                (bucket, key) => Ok(Self::S3 { bucket: bucket.to_owned(), key: key.to_owned() }),
            },
            Some((scheme, _)) => {
                let problem = format!("{scheme}:// is not supported. Use a local path or an s3:// URL");
                Err(Error::new(ErrorCode::Unsupported, problem).in_file(path.display()))
            }
        }
    }

    /// The path, or the key as a path.
    pub fn path(&self) -> &Path {
        match self {
            Self::Local(path) => path,
            Self::S3 { key, .. } => Path::new(key),
        }
    }

    /// Another path in the same store.
    pub fn with_path(&self, path: impl Into<PathBuf>) -> Self {
        match self {
            Self::Local(_) => Self::Local(path.into()),
            Self::S3 { bucket, .. } => {
                Self::S3 { bucket: bucket.clone(), key: path.into().to_string_lossy().into_owned() }
            }
        }
    }

    pub fn join(&self, name: impl AsRef<Path>) -> Self {
        self.with_path(self.path().join(name))
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        self.path().extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
    }

    /// Whether this names a folder: by a closing slash, or on disk by being one.
    pub fn is_folder(&self) -> bool {
        match self {
            Self::Local(path) => path.as_os_str().as_encoded_bytes().ends_with(b"/") || path.is_dir(),
            Self::S3 { key, .. } => key.is_empty() || key.ends_with('/'),
        }
    }

    /// The same for every spelling of one file, also of one that is not there yet.
    pub fn canonical(&self) -> Self {
        let Self::Local(path) = self else { return self.clone() };
        let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        let resolve = |known: &Path| {
            let rest = path.strip_prefix(known).ok()?;
            Some(known.canonicalize().ok()?.iter().chain(rest).collect())
        };
        Self::Local(path.ancestors().find_map(resolve).unwrap_or_else(|| path.clone()))
    }

    /// Whether listing this as a folder would find what is in `other`.
    pub fn would_list(&self, other: &Self) -> bool {
        let (folder, other) = (self.canonical(), other.canonical());
        folder.with_path("") == other.with_path("")
            && other.path().strip_prefix(folder.path()).is_ok_and(|name| !is_hidden(name))
    }
}

/// Spark's and Hive's rule. `_key=value` is a partition.
pub fn is_hidden(name: &Path) -> bool {
    name.iter()
        .map(|part| part.to_string_lossy())
        .any(|part| part.starts_with('.') || part.starts_with('_') && !part.contains('='))
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(f),
            Self::S3 { bucket, key } => write!(f, "s3://{bucket}/{key}"),
        }
    }
}
