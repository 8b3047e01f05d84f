//! Listings of a bucket. Each takes a `folder`, and the `start` that the wanted names in it share.

use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use object_store::list::PaginatedListOptions;
use object_store::{ListResult, ObjectMeta};

use super::bucket::{Bucket, path};
use super::refusal::failure;
use crate::error::Result;

impl Bucket {
    /// Every object below `folder`, or at least those whose names there have this `start`. Pages are
    /// requested as the stream is read.
    pub fn list(&self, folder: &str, start: &str) -> Result<BoxStream<'static, Result<ObjectMeta>>> {
        let Some(pages) = self.pages(folder, start, PaginatedListOptions::default())? else {
            return Ok(self.store.list(Some(&path(folder)?)).map_err(failure).boxed());
        };
        Ok(pages.map_ok(|page| futures::stream::iter(page.objects).map(Ok)).try_flatten().boxed())
    }

    /// As [`Self::list`], but only the objects and the folders that lie directly in `folder`.
    pub async fn list_folder(&self, folder: &str, start: &str) -> Result<Vec<ListResult>> {
        let options = PaginatedListOptions { delimiter: Some("/".into()), ..Default::default() };
        match self.pages(folder, start, options)? {
            Some(pages) => pages.try_collect().await,
            None => Ok(vec![self.store.list_with_delimiter(Some(&path(folder)?)).await.map_err(failure)?]),
        }
    }

    /// Whether [`Self::list`] gives a key that is `wanted`.
    pub async fn holds(&self, folder: &str, start: &str, wanted: impl Fn(&str) -> bool) -> Result<bool> {
        let mut listing = self.list(folder, start)?;
        while let Some(meta) = listing.try_next().await? {
            if wanted(meta.location.as_ref()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The pages of a listing, or `None` for a caller's own store, which lists only whole folders.
    fn pages(
        &self,
        folder: &str,
        start: &str,
        options: PaginatedListOptions,
    ) -> Result<Option<BoxStream<'static, Result<ListResult>>>> {
        let Some(store) = self.paginated.clone() else { return Ok(None) };
        let folder = path(folder)?;
        let prefix = if folder.as_ref().is_empty() { start.to_owned() } else { format!("{folder}/{start}") };
        let next = move |options: Option<PaginatedListOptions>| {
            let store = store.clone();
            let prefix = prefix.clone();
            async move {
                let Some(options) = options else { return Ok(None) };
                let prefix = Some(prefix.as_str()).filter(|prefix| !prefix.is_empty());
                let page = store.list_paginated(prefix, options.clone()).await.map_err(failure)?;
                let token = page.page_token.filter(|token| !token.is_empty());
                let later = token.map(|token| PaginatedListOptions { page_token: Some(token), ..options });
                Ok(Some((page.result, later)))
            }
        };
        Ok(Some(futures::stream::try_unfold(Some(options), next).boxed()))
    }
}
