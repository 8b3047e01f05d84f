//! Checkpoints of a site's one pass, under `fadi sketch --state`.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::operator::{Partial, PassRequest, Saver};
use crate::options::Float;
use crate::output::state::RecordWriter;
use crate::refit::checkpoint::Checkpoints;
use crate::refit::listing::Listing;

/// A site's checkpoints, and the listing of the files that they must match.
pub struct SiteState<'a> {
    pub checkpoints: Checkpoints<'a>,
    pub listing: Listing,
}

/// What must match, besides the files and the options, for a checkpoint to belong to this pass.
#[derive(PartialEq, Serialize, serde::Deserialize)]
struct PassKey {
    /// The id of the basis, whose means and scales the pass depends on.
    basis: Option<String>,
    fingerprint: u64,
    file_order: String,
    float: Float,
}

/// Saves one pass. `store` turns the operator's position into what is written.
pub struct PassCheckpoint<'a, F> {
    state: &'a SiteState<'a>,
    key: PassKey,
    store: F,
}

impl<'a, F> PassCheckpoint<'a, F> {
    pub fn new(state: &'a SiteState<'a>, basis: Option<String>, request: &PassRequest, store: F) -> Self {
        let key = PassKey {
            basis,
            fingerprint: request.probe.fingerprint(),
            file_order: state.listing.order(),
            float: request.float,
        };
        Self { state, key, store }
    }

    /// Loads what an earlier run saved of this same pass, with its position in the stored form.
    pub fn load<S: DeserializeOwned>(&self) -> Result<Option<Partial<S>>> {
        self.state.checkpoints.load(&self.state.listing, |changes, key: PassKey, reader| {
            if !changes.are_none() || key != self.key {
                return Ok(None);
            }
            Ok(Some(Partial { sketch: reader.value()?, position: reader.value()? }))
        })
    }
}

impl<P, F> Saver<P> for PassCheckpoint<'_, F>
where
    F: Fn(&P, &mut RecordWriter) -> Result<()> + Sync,
{
    fn is_due(&self) -> bool {
        self.state.checkpoints.is_due(false)
    }

    fn save(&self, partial: &Partial<P>) -> Result<()> {
        self.state.checkpoints.save(&self.state.listing, &self.key, |writer| {
            writer.value(&partial.sketch)?;
            (self.store)(&partial.position, writer)
        })
    }
}
