"""Pruning, relatives and the ancestry recipe, against numpy."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fadi

PEOPLE, VARIANTS = 90, 3000


@pytest.fixture
def cohort(tmp_path):
    """Two populations. The last person is a child of two others, and every tenth variant a copy."""
    rng = np.random.default_rng(1)
    frequencies = rng.uniform(0.2, 0.8, (VARIANTS, 1)) + rng.uniform(-0.15, 0.15, (VARIANTS, 2))
    calls = rng.binomial(2, frequencies[:, np.arange(PEOPLE) % 2])
    calls[:, -1] = rng.binomial(1, calls[:, [0, 2]] / 2).sum(1)
    calls[1::10] = calls[::10]
    names = {
        "chrom": [str(1 + index // 150) for index in range(VARIANTS)],
        "pos": [str(1 + 400_000 * (index % 150)) for index in range(VARIANTS)],
        "id": [f"v{index}" for index in range(VARIANTS)],
    }
    people = {f"S{person}": calls[:, person].astype(np.float32) for person in range(PEOPLE)}
    pq.write_table(pa.table(names | people), tmp_path / "calls.parquet")
    return tmp_path / "calls.parquet", calls


def test_prune_drops_the_copies(cohort, tmp_path):
    summary = fadi.prune(cohort[0], tmp_path / "kept.txt", window=5, r2=0.9)
    expected = [f"v{index}" for index in range(VARIANTS) if index % 10 != 1]
    assert (tmp_path / "kept.txt").read_text().split() == expected
    assert summary["linked"] == VARIANTS // 10


def test_relatives_have_the_kinship_of_the_formula(cohort, tmp_path):
    path, calls = cohort
    fadi.relatives(path, tmp_path / "pairs.parquet", unrelated=tmp_path / "unrelated.txt")
    pairs = pq.read_table(tmp_path / "pairs.parquet").to_pydict()
    assert (pairs["id1"], pairs["id2"]) == (["S89", "S89"], ["S0", "S2"])
    heterozygous = (calls == 1).sum(0)
    for parent, kinship in zip([0, 2], pairs["kinship"], strict=True):
        distance = ((calls[:, -1] - calls[:, parent]) ** 2).sum()
        assert kinship == 0.5 - distance / (4 * heterozygous[[parent, -1]].min())
    assert len((tmp_path / "unrelated.txt").read_text().splitlines()) == PEOPLE - 1


@pytest.mark.filterwarnings("ignore::fadi.FadiWarning")
def test_the_recipe_separates_the_populations(cohort, tmp_path):
    passes = set()
    summary = fadi.ancestry(
        cohort[0], tmp_path / "out", k=1, progress=lambda at, *_: passes.add(at)
    )
    assert (summary["samples"], summary["samples_in_fit"]) == (PEOPLE, PEOPLE - 1)
    scores = np.loadtxt(tmp_path / "out" / "covariates.tsv", skiprows=1, usecols=2)
    is_first = (np.arange(PEOPLE) % 2 == 0) | (np.arange(PEOPLE) == PEOPLE - 1)
    assert ((scores > 0) == (scores[0] > 0)).tolist() == is_first.tolist()
    assert (tmp_path / "out" / "report.html").exists()
    assert passes == set(range(1, max(passes) + 1))


def test_errors_name_the_keywords(cohort, tmp_path):
    with pytest.raises(fadi.FadiError, match=r"^cutoff is 0\.9"):
        fadi.relatives(cohort[0], tmp_path / "pairs.parquet", cutoff=0.9)
    with pytest.raises(TypeError, match="must be files"):
        fadi.prune(cohort[1], tmp_path / "kept.txt")
