"""Genotypes with gaps, from a fit to labels, against numpy."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fadi

pytestmark = pytest.mark.filterwarnings("ignore::fadi.FadiWarning")


def genotypes(people, seed):
    """Variants by people, of three populations in turn."""
    frequencies = np.random.default_rng(0).uniform(0.1, 0.9, (880, 3))
    return (
        np.random.default_rng(seed).binomial(2, frequencies[:, np.arange(people) % 3]).astype(float)
    )


def table(calls):
    rows = np.arange(len(calls))
    names = {
        "chrom": (1 + rows // 40).astype(str),
        "pos": 1 + rows,
        "id": [f"v{row}" for row in rows],
    }
    people = {f"S{person}": column for person, column in enumerate(calls.T)}
    return pa.table(names | {"ref": ["A"] * len(rows), "alt": ["G"] * len(rows)} | people)


def test_an_array_with_gaps_gives_the_components_of_the_complete_one():
    complete = genotypes(60, 1)
    gaps = np.random.default_rng(2).random(complete.shape) < np.linspace(0, 0.7, 60)
    frequency = complete.mean(1, keepdims=True) / 2
    standardised = (complete - 2 * frequency) / np.sqrt(2 * frequency * (1 - frequency))
    exact = np.linalg.svd(standardised, full_matrices=False)[2][:2]
    misses = {}
    for rule in ["mean", "model"]:
        model = fadi.fit(np.where(gaps, np.nan, complete), 2, genotypes=True, missing=rule)
        misses[rule] = 1 - np.sum((model.components @ exact.T) ** 2) / 2
    assert misses["model"] < 0.01 < 0.05 < misses["mean"]


def test_people_are_projected_assigned_and_clustered(tmp_path):
    model, weights, new, placed, labels, out = (
        tmp_path / f"{name}.parquet"
        for name in ["model", "weights", "new", "placed", "labels", "out"]
    )
    options = {"genotypes": True, "columns": ["S*"], "linkage": True}
    fitted = fadi.fit(table(genotypes(60, 1)), 2, weights=weights, output=model, **options)
    assert fitted.covariances().shape == (60, 2, 2)
    pq.write_table(table(genotypes(90, 3)), new)
    assert fadi.project(weights, new, placed, columns=["S*"], linkage=True)["passes"] == 2
    pq.write_table(
        pa.table({"id": [f"S{i}" for i in range(60)], "group": list("abc") * 20}), labels
    )
    assert fadi.assign(model, placed, out, labels=labels, min_probability=0.9)["assigned"] == 90
    assert pq.read_table(out)["label"].to_pylist() == list("abc") * 30
    assert fadi.cluster(placed, out)["sizes"] == [30, 30, 30]
    with pytest.raises(fadi.FadiError, match="min_fit is 2"):
        fadi.assign(model, placed, out, labels=labels, min_fit=2)
