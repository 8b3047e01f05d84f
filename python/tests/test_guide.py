"""The manual's `python` blocks work as written, in order and in one folder."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest
from oracle import assert_exact

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.mark.usefixtures("spark")
def test_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {}
    # The other pages read the model that the guide saves.
    for page in sorted(DOCS.glob("*.md"), key=lambda page: page.name != "python.md"):
        for block in re.findall("```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            exec(compile(block, page.name, "exec"), made)

    rows, spread = made["rows"], made["spread"]
    assert_exact(made["pooled"], rows)
    assert_exact(spread, rows)
    np.testing.assert_allclose(made["eigenvalues"], spread.eigenvalues)
    np.testing.assert_allclose(np.cov(made["scores"].T), np.eye(5), atol=1e-8)
    assert made["accuracy"] > 0.8
    units = made["reducer"].transform(rows, normalize=True)
    nearest = np.argsort(-(units[:3] @ units.T))[:, :10]
    np.testing.assert_array_equal(made["neighbours"], 1000 + nearest)
    scores = made["scored"].toArrow().sort_by("id")["scores"].to_pylist()
    np.testing.assert_allclose(scores, spread.transform(rows), atol=1e-9)


def test_the_readme_prints_what_it_says():
    [session] = re.findall(
        "```pycon\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.DOTALL
    )
    results = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(session, {}, "README", None, 0)
    )
    assert results.attempted > 0
    assert results.failed == 0
