"""A fitted model as scikit-learn's own estimators, which need no fadi where they are served."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

if TYPE_CHECKING:
    from ._model import Model


def noise_variance(summary: dict[str, Any]) -> float:
    """The mean of the other eigenvalues, of which scikit-learn counts no more than the rows."""
    rank, dimension = summary["rank"], summary["dimension"]
    others = min(dimension, summary["rows"]) - rank
    return float(summary["noise_variance"] * (dimension - rank) / others) if others > 0 else 0.0


def to_sklearn(model: "Model", whiten: bool, dtype: type, names: Any) -> PCA | Pipeline:
    """A fitted `PCA`, after a `StandardScaler` if the fit scaled its columns."""
    mean, scale, summary = model.mean, model.scale, model.summary
    if mean is None or scale is None or summary["rank"] == 0:
        raise ValueError("only a model of plain rows with components has a scikit-learn form")
    is_scaled = bool((scale != 1).any())
    if is_scaled and model._fitted.centers_rows():
        raise ValueError("scikit-learn has no step that centres rows before it scales columns")
    # Without scaling, the components of centred rows sum to 0, and so ignore a row's mean.
    variances = model.explained_variance.clip(0)
    components = model.components.copy()
    pca = PCA(summary["rank"], whiten=whiten)
    pca.singular_values_ = np.sqrt(variances * (summary["rows"] - 1)).astype(dtype)
    if whiten:
        # A component with no variance scores 0, where scikit-learn and ONNX would divide by 0.
        components[variances == 0] = 0
        variances[variances == 0] = 1
    pca.components_ = components.astype(dtype)
    pca.mean_ = (np.zeros_like(mean) if is_scaled else mean).astype(dtype)
    pca.explained_variance_ = variances.astype(dtype)
    pca.explained_variance_ratio_ = model.explained_variance_ratio.astype(dtype)
    pca.noise_variance_ = noise_variance(summary)
    pca.n_components_ = summary["rank"]
    pca.n_samples_ = summary["rows"]
    pca.n_features_in_ = summary["dimension"]

    first = StandardScaler() if is_scaled else pca
    if names is not None:
        first.feature_names_in_ = np.array(names, dtype=object)
    if not is_scaled:
        return pca
    first.mean_, first.scale_, first.var_ = mean, scale, np.square(scale)
    first.n_samples_seen_ = summary["rows"]
    first.n_features_in_ = summary["dimension"]
    return make_pipeline(first, pca)
