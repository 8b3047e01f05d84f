"""Options have types that mypy checks, and messages name them as Python does."""

import os
import pickle
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fadi

PACKAGE = Path(__file__).resolve().parents[1]

RIGHT = [
    'fadi.fit("a", k=3, scale=True, kind="mixture", keep=["a", "b"], memory=1 << 30, tol=None)',
    'fadi.Sketch("auto", max_rank=9, no_refine=True)',
    'fadi.project("w", "a", "o", match_by="id", threads=2)',
    'fadi.load("m", endpoint_url="u").save("n", retries=3)',
    'fadi.PCA(3, options={"scale": True})',
    'fadi.spark.fit(None, "x", 3, genotypes=True)',
]
WRONG = [
    'fadi.fit("a", scael=True)',
    'fadi.fit("a", kind="netwrok")',
    'fadi.fit("a", max_passes="many")',
    "fadi.Sketch(3, scael=True)",
    'fadi.project("w", "a", "o", scale=True)',
    'fadi.load("m", scale=True)',
    'fadi.load("m").save("n", scale=True)',
    'fadi.PCA(3, options={"scael": True})',
    "fadi.spark.fit(None, scael=True)",
]


def test_mypy_catches_a_wrong_keyword_and_passes_a_right_one(tmp_path):
    lines = ["import fadi", "import fadi.spark", *RIGHT, *WRONG]
    (tmp_path / "calls.py").write_text("\n".join(lines))
    config = ["--config-file", PACKAGE / "pyproject.toml", "--follow-imports", "silent"]
    run = subprocess.run(
        [sys.executable, "-m", "mypy", *config, "calls.py"],
        cwd=tmp_path,
        env={**os.environ, "MYPYPATH": str(PACKAGE), "PYTHONPATH": ""},
        capture_output=True,
        text=True,
    )
    refused = re.findall(r"^calls\.py:(\d+): error", run.stdout, re.MULTILINE)
    assert {lines[int(number) - 1] for number in refused} == set(WRONG), run


def test_an_error_names_the_keywords_of_the_call(rows):
    with pytest.raises(ValueError, match=r"^scale and center=False do not apply"):
        fadi.fit(rows, genotypes=True, center=False)
    with pytest.raises(ValueError, match=r"^max_passes cannot be \"0\""):
        fadi.Sketch(max_passes=0)
    with pytest.raises(ValueError, match=r"^k 13 is above"):
        fadi.Sketch(13).update(rows)
    with pytest.raises(ValueError, match=r"^n_components 13 is above"):
        fadi.PCA(13).partial_fit(rows)


def test_a_warning_names_the_keywords_of_the_call(rows):
    with pytest.warns(fadi.FadiWarning, match=r"^tol has no effect with refine=False") as caught:
        model = fadi.fit(rows, 2, refine=False, tol=1e-3)
    assert "option_unused" in [warning.message.code for warning in caught]
    assert not any("--" in entry["message"] for entry in model.summary["warnings"])
    with pytest.warns(fadi.FadiWarning, match=r"^max_rank has no effect .* n_components auto"):
        fadi.PCA(2, options={"max_rank": 5}).fit(rows)
    with pytest.warns(fadi.FadiWarning, match=r"^iterated_power has no effect"):
        fadi.PCA(2, iterated_power=7).fit(rows)


def test_the_estimator_does_not_warn_of_options_that_it_chose_itself(rows):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fadi.PCA(0.5, random_state=0).fit(rows)
        fadi.PCA(2, options={"refine": False}).fit(rows)


def test_a_pickled_model_keeps_the_wording_of_its_warnings():
    noise = np.random.default_rng(0).normal(size=(100, 40))
    with pytest.warns(fadi.FadiWarning):
        model = fadi.fit(noise, "auto")
    assert pickle.loads(pickle.dumps(model)).summary["warnings"] == model.summary["warnings"]


def test_a_column_may_have_a_comma_in_its_name(rows):
    frame = pd.DataFrame(rows[:, :4], columns=["mass, kg", "a", "b", "a,b"])
    for columns, names in [
        (["mass, kg", "a"], ["mass, kg", "a"]),
        (["a", "b"], ["a", "b"]),
        (["a,b", "b"], ["b", "a,b"]),
        ("b,a", ["a", "b"]),
    ]:
        assert fadi.fit(frame, 2, columns=columns).names == names
