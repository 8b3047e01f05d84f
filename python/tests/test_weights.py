"""`sample_weight`, `row_weights` and `center_rows`, against numpy."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from sklearn.pipeline import make_pipeline

import fadi
import fadi.spark


@pytest.fixture(scope="module")
def weights(rows):
    return np.random.default_rng(3).exponential(size=len(rows)) ** 2


def assert_numpys(model, rows, weights):
    values, vectors = np.linalg.eigh(np.cov(rows.T, aweights=weights))
    np.testing.assert_allclose(model.eigenvalues, values[:-4:-1], rtol=1e-7)
    np.testing.assert_allclose(np.abs((model.components * vectors.T[:-4:-1]).sum(axis=1)), 1)
    np.testing.assert_allclose(model.mean, np.average(rows, axis=0, weights=weights), atol=1e-9)


def test_every_input_takes_weights(rows, weights):
    table = pa.table({"x": list(rows), "w": weights})
    frame = pd.DataFrame(rows).add_prefix("x")
    for model in [
        fadi.fit(rows, 3, sample_weight=weights),
        fadi.fit(scipy.sparse.csr_array(rows), 3, sample_weight=list(weights)),
        fadi.fit(frame, 3, sample_weight=pd.Series(weights)),
        fadi.fit(frame.assign(w=weights), 3, row_weights="w"),
        fadi.fit(table, 3, row_weights="w"),
        fadi.fit(table.to_reader(100), 3, row_weights="w"),
        fadi.PCA(3).fit(rows, sample_weight=weights).model_,
        make_pipeline(fadi.PCA(3), "passthrough").fit(rows, pca__sample_weight=weights)[0].model_,
    ]:
        assert_numpys(model, rows, weights)


def test_rows_that_come_in_parts_count_once_unless_they_have_weights(rows, weights):
    sketch = fadi.Sketch(3).update(rows[:200], sample_weight=weights[:200])
    sketch = pickle.loads(pickle.dumps(sketch)).update(rows[200:])
    estimator = fadi.PCA(3).partial_fit(rows[200:])
    estimator.partial_fit(rows[:200], sample_weight=weights[:200])
    for model in (sketch.solve(), estimator.model_):
        assert_numpys(model, rows, np.where(np.arange(len(rows)) < 200, weights, 1))


def test_weights_that_do_not_suit_the_rows_are_refused(rows, weights):
    for source, options, message in [
        (rows, {"sample_weight": weights[1:]}, "599 weights for 600 rows"),
        (rows, {"sample_weight": -weights}, "row 0: the weight is"),
        (rows, {"sample_weight": np.outer(weights, [1, 1])}, "one weight for each row"),
        (rows, {"sample_weight": weights, "missing": "mean"}, "do not apply"),
        (rows, {"row_weights": "w"}, "a matrix has no such column"),
        (iter([rows]), {"sample_weight": weights}, "row_weights"),
        ("rows.parquet", {"sample_weight": weights}, "row_weights"),
    ]:
        with pytest.raises(ValueError, match=message):
            fadi.fit(source, 3, **options)


def test_spark_weighs_and_centres_rows(rows, weights, spark):
    listed = zip(range(len(rows)), rows.tolist(), weights.tolist(), strict=True)
    frame = spark.createDataFrame(listed, "id long, x array<double>, w double")
    centred = rows - rows.mean(axis=1, keepdims=True)
    model = fadi.spark.fit(frame, k=3, row_weights="w", center_rows=True)
    assert_numpys(model, centred, weights)
    scores = fadi.spark.transform(model, frame).toArrow().sort_by("id")["scores"].to_pylist()
    np.testing.assert_allclose(scores, (centred - model.mean) @ model.components.T, atol=1e-8)
