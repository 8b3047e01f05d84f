//! The ways in which rows lie in a file, as far as the later stages need to know them.

use serde::{Deserialize, Serialize};

use crate::options::Values;

/// How rows lie in a file. Models and states store the layout's name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layout {
    List,
    Scalars,
    Packed,
    Dosages,
    SparkVector,
    Glow,
    Bed,
    Pgen,
    Bgen,
}

impl Layout {
    /// The memory that Glow's reader holds for each sample: its entry in the map of ids, and a row's buffers.
    pub const GLOW_SAMPLE_BYTES: usize = 96;

    /// Whether one column holds each row, and options can choose it.
    pub fn is_vector(self) -> bool {
        matches!(self, Self::List | Self::SparkVector | Self::Glow)
    }

    /// Whether each file lists its samples, and leaves no columns to choose.
    pub fn is_declared(self) -> bool {
        !self.is_vector() && self != Self::Scalars
    }

    /// What the values are, if the rows are variants whatever the options say.
    pub fn implied_genotypes(self) -> Option<Values> {
        match self {
            Self::List | Self::Scalars | Self::SparkVector => None,
            Self::Packed | Self::Bed => Some(Values::PackedCalls),
            Self::Dosages | Self::Pgen | Self::Bgen => Some(Values::Dosages),
            Self::Glow => Some(Values::Calls),
        }
    }

    /// Rows to decode in one call: about what the L2 cache holds. Scalar columns take enough rows to pay
    /// for a call to each column.
    pub fn step(self, dimension: usize) -> usize {
        ((1 << 15) / dimension).max(if self == Self::Scalars { 128 } else { 1 })
    }

    /// The memory that a reader holds beside its pages.
    pub fn scratch_bytes(self, dimension: usize) -> usize {
        // A value is held as stored, as a float, and as the place of a null. Scalar columns are
        // decoded a few at a time.
        let value_bytes = if self == Self::Scalars { 6 } else { 24 };
        let coordinate_bytes = if self == Self::Glow { Self::GLOW_SAMPLE_BYTES } else { 0 };
        (value_bytes * self.step(dimension) + coordinate_bytes) * dimension
    }
}
