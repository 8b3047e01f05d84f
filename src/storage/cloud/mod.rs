//! Object stores: how one is reached, and every request that is made of it.

mod bucket;
mod connect;
mod credentials;
mod lease;
mod profile;
mod providers;
mod refusal;
mod transport;
mod upload;

pub use bucket::Bucket;
pub use lease::Lease;
pub use refusal::explain;
pub use upload::Upload;
