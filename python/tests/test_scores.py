"""The options of a transform, on arrays, on files and on Spark."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sklearn.decomposition
import sklearn.preprocessing

import fadi
import fadi.spark

OPTIONS = {"k": 2, "whiten": True, "normalize": True, "diagnostics": True}


@pytest.fixture(scope="module")
def model(rows):
    return fadi.fit(rows, 4)


@pytest.fixture(scope="module")
def expected(rows):
    theirs = sklearn.decomposition.PCA(2, whiten=True, svd_solver="full").fit(rows)
    scores = theirs.transform(rows)
    errors = np.square(rows - theirs.inverse_transform(scores)).sum(axis=1)
    return sklearn.preprocessing.normalize(scores), errors, np.square(scores).sum(axis=1)


def assert_same(found, expected, tolerance):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def test_arrays_and_iterators_get_the_scores_of_scikit_learn(model, rows, expected):
    assert_same(model.transform(rows, **OPTIONS), expected, 1e-7)
    assert_same(model.transform(iter(np.array_split(rows, 3)), **OPTIONS), expected, 1e-7)
    assert model.transform(iter([]), **OPTIONS).scores.shape == (0, 2)
    for dtype, wanted in [("f16", np.float16), (np.float32, np.float32), ("float64", np.float64)]:
        found = model.transform(rows.astype(np.float32), **OPTIONS, dtype=dtype)
        assert found.scores.dtype == wanted
        assert_same(found, expected, 1e-3)


def test_files_and_tables_are_written_as_one_column(model, rows, expected, tmp_path):
    table = pa.table({"id": np.arange(len(rows)), "x": list(rows)})
    pq.write_table(table, tmp_path / "rows.parquet")
    for source in (table, tmp_path / "rows.parquet"):
        model.transform_to(source, tmp_path / "out", **OPTIONS, scores_column="v", dtype="f16")
        found = pq.read_table(tmp_path / "out")
        assert found.column_names == ["id", "v", "reconstruction_error", "t_squared"]
        assert found["v"].type.list_size == 2
        assert found["v"].type.value_type == pa.float16()
        assert_same(
            [np.array(found[name].to_pylist()) for name in found.column_names[1:]], expected, 1e-3
        )


def test_wrong_options_are_named_by_their_keywords(model, rows):
    for options, message in [
        ({"k": 5}, "^k 5 is above"),
        ({"dtype": np.int8}, "^dtype cannot be"),
        ({"scores_column": "v"}, "^scores_column applies"),
        ({"normalise": True}, "there is no option"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.transform(rows, **options)


def test_spark_has_the_same_options(model, rows, expected, spark):
    frame = spark.createDataFrame(enumerate(rows.tolist()), "id long, x array<double>")
    scored = fadi.spark.transform(model, frame, **OPTIONS, scores_column="v", dtype="f32")
    assert dict(scored.dtypes)["v"] == "array<float>"
    found = scored.toArrow().sort_by("id")
    assert_same([found[name].to_pylist() for name in found.column_names[2:]], expected, 1e-5)
    with pytest.raises(ValueError, match="no float16"):
        fadi.spark.transform(model, frame, dtype="f16")
