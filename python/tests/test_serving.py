"""A model is served without fadi: as scikit-learn's own estimator, and through ONNX."""

import pickle

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import sklearn.decomposition
from skl2onnx import to_onnx

import fadi


def through_onnx(estimator, rows):
    single = rows.astype(np.float32)
    graph = to_onnx(estimator, single[:1]).SerializeToString()
    session = onnxruntime.InferenceSession(graph, providers=["CPUExecutionProvider"])
    return session.run(None, {"X": single})[0]


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("options", [{}, {"scale": True}, {"center": False}])
def test_the_estimator_and_its_graph_give_the_same_scores(rows, whiten, options):
    ours = fadi.PCA(3, whiten=whiten, options=options).fit(rows)
    plain = ours.to_sklearn()
    scores = ours.transform(rows)
    assert b"fadi" not in pickle.dumps(plain)
    np.testing.assert_allclose(plain.transform(rows), scores, atol=1e-9)
    np.testing.assert_allclose(plain.inverse_transform(scores), ours.inverse_transform(scores))
    np.testing.assert_allclose(through_onnx(plain, rows), scores, atol=1e-4 * np.abs(scores).max())


def test_it_is_the_estimator_that_scikit_learn_would_have_fitted(rows, tmp_path):
    frame = pd.DataFrame(rows).add_prefix("x")
    theirs = sklearn.decomposition.PCA(3, svd_solver="full").fit(frame)
    fadi.fit(frame, 3, output=tmp_path / "model.parquet")
    for plain in (
        fadi.PCA(3).fit(frame).to_sklearn(),
        fadi.load(tmp_path / "model.parquet").to_sklearn(),
    ):
        assert type(plain) is sklearn.decomposition.PCA
        assert list(plain.feature_names_in_) == list(frame.columns)
        for name in (name for name in vars(theirs) if name.endswith("_") and "names" not in name):
            np.testing.assert_allclose(getattr(plain, name), getattr(theirs, name), atol=1e-7)
        np.testing.assert_allclose(plain.score(frame), theirs.score(frame))


def test_a_component_without_variance_scores_zero(rows):
    doubled = np.hstack([rows[:, :2], rows[:, :2]])
    plain = fadi.PCA(3, whiten=True).fit(doubled).to_sklearn()
    assert not through_onnx(plain, doubled)[:, 2].any()


def test_genotypes_are_refused():
    calls = np.random.default_rng(0).integers(0, 3, (200, 20))
    with pytest.raises(ValueError, match="plain rows"):
        fadi.fit(calls, 2, genotypes=True).to_sklearn()
