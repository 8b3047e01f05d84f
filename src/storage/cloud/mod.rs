//! Object stores: how one is reached, and every request that is made of it.

mod aws;
#[cfg(feature = "azure")]
mod azure;
mod bucket;
#[cfg(feature = "gcp")]
mod google;
mod keys;
mod lease;
mod list;
mod refusal;
mod settings;
mod transport;
mod upload;

pub use bucket::Bucket;
pub use keys::{is_unusable, unusable_key};
pub use lease::Lease;
pub use refusal::explain;
pub use upload::Upload;
