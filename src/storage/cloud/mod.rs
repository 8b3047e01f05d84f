//! Object stores: how one is reached, and every request that is made of it.

mod bucket;
mod connect;
mod credentials;
mod profile;
mod refusal;
mod transport;

pub use bucket::{Bucket, Stored, unique_mark};
pub use refusal::failure;
