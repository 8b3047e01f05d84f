//! What is known of an input before any of its rows is read.

/// What the values of an input are, as far as its footers tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// Floats of up to 32 bits or integers of up to 16, which f32 holds exactly.
    Narrow,
    Wide,
    /// Genotypes stored at two bits each.
    PackedCalls,
    /// Genotypes stored as integers.
    Calls,
    /// Genotypes stored as floats. Rows that turn out to be hard calls are packed.
    Dosages,
}

impl Values {
    pub fn are_genotypes(self) -> bool {
        !matches!(self, Self::Narrow | Self::Wide)
    }
}

/// Whether rows with this many stored values are multiplied faster as sparse rows than as dense ones.
pub fn is_sparse(stored: u64, rows: u64, dimension: usize) -> bool {
    4.0 * stored as f64 <= rows as f64 * dimension as f64
}

/// What the planner needs to know of an input.
#[derive(Clone, Debug)]
pub struct Shape {
    pub rows: u64,
    pub dimension: usize,
    pub values: Values,
    /// The number of stored values, if the rows are read as sparse rows.
    pub stored: Option<u64>,
    pub partitions: usize,
    /// The number of rows in the largest partition.
    pub largest_partition: usize,
    /// Stored bytes in one pass.
    pub bytes: u64,
    /// Requests to S3 that may be under way at once; 0 on disk.
    pub requests: usize,
    /// Memory for the footers and ids, held throughout.
    pub catalog_bytes: usize,
    /// The peak memory that reading the footers took.
    pub footer_bytes: usize,
    /// Memory for the pages and scratch space of one decoder.
    pub decoder_bytes: usize,
}
