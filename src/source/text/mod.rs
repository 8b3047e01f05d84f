//! VCF and CSV, which `convert` turns into Parquet.

mod stream;

pub use stream::Text;
