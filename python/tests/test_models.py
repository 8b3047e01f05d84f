"""The other statistical models, inference, sketches and projection."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from oracle import assert_exact, make_calls

import fadi

pytestmark = pytest.mark.filterwarnings("ignore::fadi.FadiWarning")


def test_a_network_from_a_matrix_or_from_edges():
    blocks = np.arange(120) % 2
    upper = np.triu(
        np.random.default_rng(4).random((120, 120)) < np.where(blocks[:, None] == blocks, 0.6, 0.1),
        1,
    )
    matrix, (i, j) = (upper | upper.T).astype(float), upper.nonzero()
    edges = {"source": [f"{node:03}n" for node in i], "target": [f"{node:03}n" for node in j]}
    expected = np.linalg.eigvalsh(matrix)[:-3:-1]
    for source in (
        scipy.sparse.csr_array(matrix),
        pd.DataFrame(edges, dtype="category"),
        pl.DataFrame(edges),
    ):
        model = fadi.fit(source, "auto", kind="network", inference=True)
        np.testing.assert_allclose(model.eigenvalues, expected, rtol=1e-6)
        assert set(model.cluster() ^ blocks) in ({0}, {1})
    apart, together, _ = model.test(["000n", "001n", "002n"])
    assert apart["p_value"] < 1e-6 < 1e-3 < together["p_value"]
    difference, covariances = model.components[:, 0] - model.components[:, 1], model.covariances()
    statistic = difference @ np.linalg.solve(covariances[0] + covariances[1], difference)
    assert apart["statistic"] == pytest.approx(statistic)


def test_an_incomplete_matrix_has_nan_for_what_was_not_seen():
    random = np.random.default_rng(5)
    vector, seen = random.normal(size=150), np.triu(random.random((150, 150)) < 0.5)
    model = fadi.fit(np.where(seen, np.outer(vector, vector), np.nan), 1, kind="incomplete")
    assert model.summary["rows"] == seen.sum()
    assert abs(model.components[0] @ vector) / np.linalg.norm(vector) > 0.98


@pytest.mark.parametrize("kind", ["heterogeneous", "mixture"])
def test_the_other_models_of_rows_equal_those_of_files(rows, kind, tmp_path):
    pq.write_table(pa.table({"x": list(rows)}), tmp_path / "rows.parquet")
    found, expected = (fadi.fit(source, 3, kind=kind) for source in (rows, tmp_path))
    assert found.summary["kind"] == kind
    np.testing.assert_allclose(found.components, expected.components, atol=1e-8)


def test_sketches_merge_through_a_file(rows, tmp_path):
    fadi.Sketch(3).update(rows[:200]).save(tmp_path / "sketch")
    sketch = fadi.Sketch(3).merge(tmp_path / "sketch").merge(fadi.Sketch(3).update(rows[200:]))
    assert_exact(sketch.solve(), rows, 1e-10)
    with pytest.raises(ValueError, match="count twice"):
        sketch.merge(tmp_path / "sketch")


def test_uneven_call_rates_are_issued_and_notes_are_not():
    calls = make_calls(800, 60)[0].clip(min=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        summary = fadi.fit(calls, 10, genotypes=True).summary
    assert summary["call_rate"] == 1
    assert ("no_gap", "note") in [(entry["code"], entry["level"]) for entry in summary["warnings"]]
    calls[:200, :20] = -1
    with pytest.warns(fadi.FadiWarning, match="20 of 60 people"):
        summary = fadi.fit(calls, 2, genotypes=True).summary
    assert summary["call_rate"] == pytest.approx(11 / 12)


def test_genotypes_and_their_projection(tmp_path):
    calls, standardised = make_calls(800, 60)
    assert_exact(fadi.fit(calls, 2, genotypes=True), standardised, divisor=800)
    variants = {"chrom": ["1"] * 800, "pos": range(1, 801), "id": [f"v{at}" for at in range(800)]}
    table = pa.table({**variants, "ref": ["A"] * 800, "alt": ["C"] * 800, "calls": list(calls)})
    file, weights = tmp_path / "calls.parquet", tmp_path / "weights.parquet"
    pq.write_table(table, file)
    model = fadi.fit(file, 2, genotypes=True, weights=weights)
    assert fadi.project(weights, file, tmp_path / "placed.parquet", missing="mean")["samples"] == 60
    placed = pq.read_table(tmp_path / "placed.parquet")
    np.testing.assert_allclose([placed["PC1"], placed["PC2"]], model.components, atol=1e-4)
