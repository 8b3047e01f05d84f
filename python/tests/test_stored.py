"""Rotated models, and folders of scores."""

import pickle

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sklearn.decomposition

import fadi


def write(path, rows):
    path.parent.mkdir(exist_ok=True)
    pq.write_table(pa.table({"x": list(rows)}), path)
    return path


@pytest.mark.parametrize("whiten", [False, True])
def test_a_rotated_estimator_has_the_variances_of_its_own_scores(tmp_path, whiten):
    random = np.random.default_rng(1)
    rows = random.normal(size=(400, 5)) * [5, 2, 0.3, 0.2, 0.1]
    before = random.normal(size=(400, 5)) * [5, 2, 0.3, 0.2, 0.1]
    before[:, :2] = before[:, :2] @ [[0.6, 0.8], [-0.8, 0.6]]
    fadi.fit(before, 2, output=tmp_path / "old")
    options = {"align_to": tmp_path / "old", "rotate": True, "tol": 1e-10}
    ours = fadi.PCA(2, whiten=whiten, options=options).fit(write(tmp_path / "rows", rows))
    ours = pickle.loads(pickle.dumps(ours))
    theirs = sklearn.decomposition.PCA(2, whiten=whiten).fit(rows)

    variances = ((rows - rows.mean(axis=0)) @ ours.components_.T).var(axis=0, ddof=1)
    assert variances[0] < variances[1]
    np.testing.assert_allclose(ours.explained_variance_, variances)
    np.testing.assert_allclose(ours.singular_values_**2, variances * 399)
    total = rows.var(axis=0, ddof=1).sum()
    np.testing.assert_allclose(ours.explained_variance_ratio_, variances / total)
    scores = ours.transform(rows)
    np.testing.assert_allclose(scores.var(axis=0, ddof=1), 1 if whiten else variances)
    expected = theirs.inverse_transform(theirs.transform(rows))
    np.testing.assert_allclose(ours.inverse_transform(scores), expected, atol=1e-8)
    np.testing.assert_allclose(ours.get_covariance(), theirs.get_covariance(), atol=1e-7)
    np.testing.assert_allclose(ours.score_samples(rows), theirs.score_samples(rows), rtol=1e-6)


def test_the_scores_of_another_input_are_not_replaced_in_silence(tmp_path):
    random = np.random.default_rng(2)
    first, second = (write(tmp_path / day / "part-0", random.normal(size=(30, 4))) for day in "12")
    model = fadi.fit(first, 1)
    folder = f"{tmp_path}/scores/"
    model.transform_to(first, folder, strict=True)
    with pytest.raises(fadi.FadiError, match="1/part-0"):
        model.transform_to(second, folder, strict=True)
    with pytest.warns(fadi.FadiWarning, match="1/part-0"):
        model.transform_to(second, folder)
