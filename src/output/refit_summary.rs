//! What a fit reports of its state and of the model before it. `docs/refits.md` describes each key.

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// What a run found in its state, and what it made of that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RefitSummary {
    /// A hash of the files, their versions and the options that the model depends on.
    pub state_id: String,
    /// Files that the state did not know.
    pub files_new: usize,
    /// Files that it knew in another version.
    pub files_changed: usize,
    /// Files that it knew and that are no longer listed.
    pub files_removed: usize,
    /// Files that it knew as they are.
    pub files_unchanged: usize,
    /// Unchanged files that were read again anyway.
    pub files_read_again: usize,
    /// Why unchanged files were read again.
    pub reason: Option<String>,
    /// The flags that differ from the state's.
    pub options_changed: Vec<String>,
    /// Whether the run went on from a checkpoint.
    pub resumed: bool,
    /// Whether refinement started from the previous components, which only an earlier release did.
    pub warm_start: bool,
}

/// How far the components are from those of the model before. Angles are in degrees.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Drift {
    /// The id of the previous model.
    pub previous_model_id: String,
    /// The share of the new components' variance that the previous components fail to hold. It is `None` for
    /// entries, and where it would take a further pass that no limit asks for.
    pub variance_loss: Option<f64>,
    /// The distance between the two means, over the square root of the previous total variance. It is `None`
    /// for fits that subtract no mean.
    pub mean_shift: Option<f64>,
    /// The new total variance over the previous one.
    pub variance_ratio: Option<f64>,
    /// What `max_drift` limits: the largest principal angle, or 90 if the rank has changed.
    pub largest_angle: f64,
    /// The principal angles between the two subspaces, largest first.
    pub principal_angles: Vec<f64>,
    /// The angle between each component, as written, and the previous component with the same number.
    pub component_angles: Vec<f64>,
    /// (λ − previous λ) / |previous λ| for each component, or none where the previous was 0.
    pub eigenvalue_changes: Vec<Option<f64>>,
    /// Under `rotate`, the R for which component i is Σⱼ R\[i\]\[j\] · eigenvector j.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<Vec<Vec<f64>>>,
}

impl Error {
    /// The measures that were taken, if the code is `Drifted`.
    pub fn drift(&self) -> Option<Drift> {
        Drift::deserialize(self.figures()?).ok()
    }

    pub(crate) fn with_drift(self, drift: &Drift) -> Self {
        self.with_figures(serde_json::json!(drift))
    }
}
