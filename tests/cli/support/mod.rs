//! What the tests share: running the binary, making inputs, reading outputs, and the oracle.

pub mod cohort;
pub mod command;
pub mod data;
pub mod delta;
pub mod edges;
pub mod minio;
pub mod oracle;
pub mod output;
pub mod plink;
pub mod preload;
pub mod proxy;
pub mod random;
pub mod shared;
pub mod split_pages;
pub mod structs;
pub mod table;
pub mod text;
pub mod workspace;
