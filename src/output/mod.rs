//! The files that fadi writes. Each is one Parquet file that describes itself in its footer.

mod genotypes;
mod model;
mod scores;
mod summary;
mod table;

pub use genotypes::GenotypeWriter;
pub use model::{Model, ModelHeader, ModelInput};
pub use scores::{ScoreWriter, ScoresHeader};
pub use summary::Summary;
pub use table::{TableWriter, component_name};
