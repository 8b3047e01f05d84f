//! The requests that are made of one bucket.
//!
//! A write whose answer is lost is repeated, and then collides with itself. So each write carries a
//! mark of its own in the object's metadata, and one that seems to have failed looks for its mark.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::HeaderValue;
use http::header::{IF_MATCH, IF_NONE_MATCH};
use object_store::list::PaginatedListStore;
use object_store::path::Path;
use object_store::{
    Attribute, Attributes, GetOptions, MultipartUpload, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode,
    PutMultipartOptions, PutOptions, PutResult, UpdateVersion,
};

use super::refusal::{Answer, failure, no_conditional_writes};
use super::transport::CONDITION;
use crate::error::{Error, ErrorCode, Result};
use crate::options::CloudOptions;
use crate::storage::location::{Scheme, Store};
use crate::storage::version::changed;

const MARK: Attribute = Attribute::Metadata(std::borrow::Cow::Borrowed("fadiwrite"));

/// 128 bits from the system's randomness.
pub fn unique_mark() -> String {
    let [high, low] = [0, 1].map(|half| RandomState::new().hash_one(half));
    format!("{high:016x}{low:016x}")
}

#[derive(Clone)]
pub struct Bucket {
    pub(super) store: Arc<dyn ObjectStore>,
    /// The same client, as one that lists by any prefix.
    pub(super) paginated: Option<Arc<dyn PaginatedListStore>>,
    /// The service, or `None` for a caller's own store.
    scheme: Option<Scheme>,
}

/// The current metadata of an object.
pub struct CurrentObject {
    pub meta: ObjectMeta,
    /// The mark of the write that made the object. It is empty if another program wrote it.
    pub mark: String,
}

impl CurrentObject {
    /// The write condition that the object is still as `found`, or still absent.
    pub fn unchanged(found: Option<&Self>) -> PutMode {
        found.map_or(PutMode::Create, |Self { meta, .. }| {
            PutMode::Update(UpdateVersion { e_tag: meta.e_tag.clone(), version: meta.version.clone() })
        })
    }
}

impl Bucket {
    pub fn open(store: &Store, options: &CloudOptions) -> Result<Self> {
        Ok(match *store {
            Store::Named(scheme @ Scheme::S3, ref name) => {
                Self::of(scheme, super::aws::connect(name, options)?)
            }
            #[cfg(feature = "gcp")]
            Store::Named(scheme @ Scheme::Google, ref name) => {
                Self::of(scheme, super::google::connect(name, options)?)
            }
            #[cfg(feature = "azure")]
            Store::Named(scheme @ Scheme::Azure, ref name) => {
                Self::of(scheme, super::azure::connect(name, options)?)
            }
            Store::Given(ref given) => Self { store: given.0.clone(), paginated: None, scheme: None },
        })
    }

    fn of(scheme: Scheme, client: impl ObjectStore + PaginatedListStore) -> Self {
        let client = Arc::new(client);
        Self { store: client.clone(), paginated: Some(client), scheme: Some(scheme) }
    }

    /// The client itself, for a library that makes its own requests.
    pub fn client(&self) -> Arc<dyn ObjectStore> {
        self.store.clone()
    }

    pub async fn head(&self, key: &str) -> Result<Option<CurrentObject>> {
        match self.store.get_opts(&path(key)?, GetOptions { head: true, ..GetOptions::default() }).await {
            Ok(found) => {
                let mark = found.attributes.get(&MARK).map(|mark| mark.to_string()).unwrap_or_default();
                Ok(Some(CurrentObject { meta: found.meta, mark }))
            }
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            // The answer to a HEAD has no body, so only a GET tells an expired token from a bad request.
            Err(cause) if Answer::of(&cause).is_bad_request() => {
                Err(failure(self.store.get_range(&path(key)?, 0..1).await.err().unwrap_or(cause)))
            }
            Err(cause) => Err(failure(cause)),
        }
    }

    /// Reads from the version that was listed, or not at all.
    pub async fn read(&self, key: &str, version: &str, range: Range<u64>) -> Result<Bytes> {
        let if_match = (!version.is_empty()).then(|| version.to_owned());
        let options = GetOptions { range: Some(range.into()), if_match, ..GetOptions::default() };
        let refused = |cause| match cause {
            object_store::Error::NotFound { .. } | object_store::Error::Precondition { .. } => changed(),
            cause => failure(cause),
        };
        let found = self.store.get_opts(&path(key)?, options).await.map_err(refused)?;
        // A server, or a cache before it, may ignore the condition.
        let bare = |tag: &str| tag.trim_start_matches("W/").trim_matches('"').to_owned();
        if !version.is_empty() && found.meta.e_tag.as_ref().is_some_and(|tag| bare(tag) != bare(version)) {
            return Err(changed());
        }
        found.bytes().await.map_err(refused)
    }

    pub async fn delete(&self, key: &str) -> Result<()> {
        match self.store.delete(&path(key)?).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(cause) => Err(failure(cause)),
        }
    }

    /// Writes an object in one request. Returns its new version, or `None` if the condition did not hold.
    pub async fn put(&self, key: &str, bytes: Bytes, mode: PutMode, mark: &str) -> Result<Option<String>> {
        let has_condition = mode != PutMode::Overwrite;
        let attributes = self.attributes(mark, has_condition);
        let options = PutOptions { mode, attributes, ..PutOptions::default() };
        let outcome = self.store.put_opts(&path(key)?, bytes.into(), options).await;
        if has_condition && matches!(outcome, Err(object_store::Error::NotImplemented { .. })) {
            return Err(no_conditional_writes());
        }
        self.settle(key, mark, outcome).await
    }

    /// Finds out whether `key` may be written, and leaves what is there alone.
    ///
    /// An upload is opened and aborted, which takes the permission to write and shows in no listing. Where
    /// that fails, a single `PUT` may still be allowed, so an empty hidden object is written and deleted.
    pub async fn check_writable(&self, key: &str) -> Result<()> {
        if self.scheme.is_none() {
            // A caller's store gets no request that it may not expect. A listing fails where a write surely would.
            return match self.holds(key, "", |_| true).await {
                Err(error) if error.code() != ErrorCode::AccessDenied => Err(error),
                _ => Ok(()),
            };
        }
        let mark = unique_mark();
        let in_parts = async {
            let mut upload = self.begin_parts(key, &mark).await?;
            // Azure hears of an upload only with its first part, which it discards by itself.
            #[cfg(feature = "azure")]
            if self.scheme == Some(Scheme::Azure) {
                upload.put_part(vec![0].into()).await.map_err(failure)?;
            }
            let _ = upload.abort().await;
            Ok::<_, Error>(())
        };
        match in_parts.await {
            Err(error) if matches!(error.code(), ErrorCode::AccessDenied | ErrorCode::Storage) => {
                let beside = format!("{}.fadi-{mark}", key.trim_end_matches(|letter| letter != '/'));
                self.put(&beside, Bytes::new(), PutMode::Overwrite, &mark).await?;
                let _ = self.delete(&beside).await;
                Ok(())
            }
            outcome => outcome,
        }
    }

    pub async fn begin_parts(&self, key: &str, mark: &str) -> Result<Box<dyn MultipartUpload>> {
        let options = PutMultipartOptions { attributes: self.attributes(mark, false), ..Default::default() };
        self.store.put_multipart_opts(&path(key)?, options).await.map_err(failure)
    }

    /// Completes a multipart upload, and returns what [`Self::put`] does. Only S3 is told the condition.
    pub async fn complete_parts(
        &self,
        key: &str,
        parts: &mut dyn MultipartUpload,
        mode: PutMode,
        mark: &str,
    ) -> Result<Option<String>> {
        let condition = match mode {
            PutMode::Overwrite => None,
            PutMode::Create => Some((IF_NONE_MATCH, HeaderValue::from_static("*"))),
            PutMode::Update(version) => version.e_tag.and_then(|tag| Some((IF_MATCH, tag.parse().ok()?))),
        };
        let outcome = CONDITION.scope(condition, parts.complete()).await;
        self.settle(key, mark, outcome).await
    }

    /// A caller's store may refuse metadata, so it gets a mark only where a condition needs one.
    fn attributes(&self, mark: &str, needed: bool) -> Attributes {
        (needed || self.scheme.is_some()).then(|| (MARK, mark.to_owned())).into_iter().collect()
    }

    async fn settle(
        &self,
        key: &str,
        mark: &str,
        outcome: object_store::Result<PutResult>,
    ) -> Result<Option<String>> {
        let cause = match outcome {
            Ok(written) => return Ok(Some(written.e_tag.unwrap_or_default())),
            Err(cause) => cause,
        };
        let collided = matches!(
            cause,
            object_store::Error::AlreadyExists { .. } | object_store::Error::Precondition { .. }
        ) || cause.to_string().contains("<Code>PreconditionFailed");
        match self.head(key).await {
            Ok(Some(found)) if found.mark == mark => Ok(Some(found.meta.e_tag.unwrap_or_default())),
            found if collided => found.map(|_| None),
            _ => Err(failure(cause)),
        }
    }
}

/// Parses a key as written. `Path::from` would escape `%` and non-ASCII letters, and so name another object.
pub(super) fn path(key: &str) -> Result<Path> {
    Path::parse(key)
        .map_err(|cause| Error::usage(format!("this is not a usable key ({cause}). Check the URL")))
}
