"""`fadi.PCA` against scikit-learn's."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from oracle import make_rows
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import fadi

ATTRIBUTES = (
    "components_ explained_variance_ explained_variance_ratio_ singular_values_ mean_ "  # noqa: SIM905
    "noise_variance_ n_components_ n_samples_ n_features_in_".split()
)


def assert_alike(ours, theirs, bound=1e-7):
    for name in ATTRIBUTES:
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), bound, bound, err_msg=name
        )


@pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.SkipTestWarning", "ignore:fit keeps no sums"
)
@pytest.mark.parametrize("estimator", [fadi.PCA(), fadi.PCA(1, whiten=True)], ids=repr)
def test_check_estimator(estimator):
    estimator_checks.check_estimator(estimator)


@pytest.mark.filterwarnings(
    "ignore:X (has|does not have valid) feature names", "ignore:fit keeps no sums"
)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_the_checks_of_frames(check):
    check("PCA", fadi.PCA())


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize(("shape", "k"), [((300, 20), None), ((300, 20), 0.9), ((40, 400), 5)])
def test_it_stands_in_for_pca_in_a_pipeline(shape, k, whiten):
    rows = make_rows(*shape)
    labels = rows[:, 0] > 5
    ours, theirs = (
        make_pipeline(StandardScaler(), kind(k, whiten=whiten), LogisticRegression()).fit(
            rows, labels
        )
        for kind in (fadi.PCA, PCA)
    )
    assert_alike(ours[1], theirs[1])
    np.testing.assert_allclose(ours.predict_proba(rows), theirs.predict_proba(rows), atol=1e-6)
    scores = theirs[:2].transform(rows)
    np.testing.assert_allclose(
        ours[:2].inverse_transform(scores), theirs[:2].inverse_transform(scores), atol=1e-6
    )
    assert ours[:2].score(rows) == pytest.approx(theirs[:2].score(rows))


def test_the_four_rows():
    scores = fadi.PCA(1).fit_transform([[1, 1], [1, 2], [4, 4], [5, 4]])
    expected = [2.44120041, 1.85996222, -1.74371458, -2.55744805]
    np.testing.assert_allclose(-scores[:, 0], expected, atol=1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fit_transform_is_fit_and_then_transform(rows, dtype):
    scores = fadi.PCA(3).fit_transform(rows.astype(dtype))
    restored = pickle.loads(pickle.dumps(fadi.PCA(3).fit(rows.astype(dtype))))
    assert scores.dtype == dtype
    np.testing.assert_array_equal(scores, restored.transform(rows.astype(dtype)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(200, 10), (8, 30)])
def test_whitening_deficient_rank_gives_no_huge_values(shape, dtype):
    random = np.random.default_rng(3)
    rows = (random.normal(size=(shape[0], 2)) @ random.normal(size=(2, shape[1])) + 7).astype(dtype)
    scores = fadi.PCA(whiten=True).fit_transform(rows)
    np.testing.assert_allclose(scores[:, :2].std(axis=0, ddof=1), 1, rtol=1e-5)
    assert abs(scores).max() < 10


def test_partial_fit_equals_fit_across_a_pickle(rows):
    estimator = fadi.PCA(4).partial_fit(rows[:1]).partial_fit(rows[1:250])
    assert_alike(estimator, PCA(4).fit(rows[:250]))
    estimator = pickle.loads(pickle.dumps(estimator))
    with pytest.raises(ValueError, match="row 1: the value in column 0 is NaN"):
        estimator.partial_fit(np.array([rows[0], rows[0] * np.nan]))
    assert_alike(estimator.partial_fit(scipy.sparse.csr_array(rows[250:])), PCA(4).fit(rows))
    with pytest.warns(fadi.FadiWarning, match="starts afresh"):
        assert estimator.fit(rows).partial_fit(rows[:9]).n_samples_seen_ == 9


def test_partial_fit_knows_its_features_before_it_has_components(rows):
    table = pa.table({"a": rows[:, 0], "b": rows[:, 1]})
    estimator = fadi.PCA(1).partial_fit(table.slice(0, 1))
    assert (estimator.n_features_in_, list(estimator.feature_names_in_)) == (2, ["a", "b"])
    assert not hasattr(estimator, "components_")
    with pytest.raises(fadi.FadiError, match="Give more rows"):
        estimator.transform(table)
    assert_alike(estimator.partial_fit(table.slice(1)), PCA(1).fit(rows[:, :2]))


def test_partial_fit_warns_of_a_one_pass_estimate():
    estimator = fadi.PCA(3, memory="100MiB", options={"sketch_count": 4})
    rows = make_rows(60, 3000)
    estimator.partial_fit(rows[:30]).partial_fit(rows[30:])
    with pytest.warns(fadi.FadiWarning, match="one-pass estimate"):
        found = estimator.explained_variance_
    np.testing.assert_allclose(found, PCA(3).fit(rows).explained_variance_, rtol=0.05)


def test_frames_keep_their_integer_columns_and_their_names(rows, tmp_path):
    frame = pd.DataFrame(rows, columns=list("abcdefghijkl"), index=range(5, 605)).astype({"c": int})
    theirs = PCA(3).fit(frame)
    pq.write_table(pa.table(frame.astype(float).reset_index(drop=True)), tmp_path / "rows.parquet")
    for source in (frame, pl.from_pandas(frame), tmp_path / "rows.parquet"):
        ours = fadi.PCA(3).fit(source)
        assert_alike(ours, theirs)
        assert list(ours.feature_names_in_) == list(frame)
        np.testing.assert_allclose(ours.transform(source), theirs.transform(frame), atol=1e-8)
    scores = ours.set_output(transform="pandas").transform(frame)
    assert list(scores) == ["pca0", "pca1", "pca2"]
    assert scores.index.equals(frame.index)


def test_fit_transform_refuses_a_stream_that_ends(rows):
    class Stream:
        __arrow_c_stream__ = pa.table({"x": list(rows)}).to_reader().__arrow_c_stream__

    for stream in (Stream(), iter([rows])):
        with pytest.raises(ValueError, match="only once"):
            fadi.PCA(2).fit_transform(stream)


def test_a_masked_value_is_missing():
    rows = np.random.default_rng(0).standard_normal((60, 5))
    rows[7, 2] = -9999
    ours = fadi.PCA(2, options={"missing": "drop"}).fit(np.ma.masked_equal(rows, -9999))
    theirs = PCA(2).fit(np.delete(rows, 7, axis=0))
    np.testing.assert_allclose(ours.explained_variance_, theirs.explained_variance_)


def test_the_score_of_a_scaled_fit_is_that_of_standardised_rows():
    rows = np.random.default_rng(1).standard_normal((60, 5)) * 100 + 7
    ours = fadi.PCA(2, options={"scale": True}).fit(rows).score(rows)
    assert ours == pytest.approx(make_pipeline(StandardScaler(), PCA(2)).fit(rows).score(rows))


def test_neither_a_failed_fit_nor_another_rank_goes_on_from_earlier_rows():
    rows, pca = np.random.default_rng(2).standard_normal((30, 5)), fadi.PCA(2)
    with pytest.raises(ValueError, match="NaN"):
        pca.fit(iter([rows, rows * np.nan]))
    assert not hasattr(pca, "components_")
    with pytest.raises(ValueError, match="n_components changed"):
        pca.partial_fit(rows).set_params(n_components=3).partial_fit(rows)
