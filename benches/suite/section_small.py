"""Small jobs from Python, where the cost of a call counts: `fadi.PCA` beside scikit-learn's.

The timing is a process of its own: this file, run as a script.
"""

import json
import statistics
import timeit
from collections.abc import Callable, Iterator

import numpy as np

from measure import Bench
from report import Table, ratio, verdict
from tools import ROOT, output_of, script, unpinned

ROWS, FEATURES, RANK = 1797, 64, 10


def prepare(bench: Bench) -> None:
    """The rows are drawn when they are needed."""


def run(bench: Bench) -> Iterator[Table]:
    env = unpinned({"PYTHONPATH": str(ROOT / "python")})
    rows = []
    for job, (ours, theirs, error) in json.loads(
        output_of(*script("section_small.py"), env=env)
    ).items():
        times = [f"{1e6 * time:,.0f}" for time in (ours, theirs)]
        rows.append(
            [job, *times, f"{error:.0e}", ratio(theirs / ours), verdict("1×", ours <= theirs)]
        )
    yield Table(
        "Python: small jobs",
        f"{ROWS:,} × {FEATURES} float64 values at K = {RANK}. Each time is the median of 15 turns "
        "of 20 calls. The difference is the largest between the two programs' results.",
        ["Job", "fadi, µs", "scikit-learn, µs", "Difference", "Lead", "Target"],
        rows,
    )


def _in_turns(*calls: Callable[[], object]) -> list[float]:
    turns = [[timeit.timeit(call, number=20) / 20 for call in calls] for _ in range(15)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def _contest() -> dict[str, list[float]]:
    from sklearn.decomposition import PCA  # type: ignore[import, unused-ignore]

    import fadi  # type: ignore[import, unused-ignore]

    random = np.random.default_rng(0)
    spread = random.standard_normal((ROWS, FEATURES)) / np.arange(1, FEATURES + 1) ** 0.5
    rows = spread @ np.linalg.qr(random.standard_normal((FEATURES, FEATURES))).Q
    ours, theirs, row = fadi.PCA(RANK).fit(rows), PCA(RANK).fit(rows), rows[:1]
    return {
        "`fit`": [
            *_in_turns(lambda: fadi.PCA(RANK).fit(rows), lambda: PCA(RANK).fit(rows)),
            float(abs(ours.components_ - theirs.components_).max()),
        ],
        "`transform` of one row": [
            *_in_turns(lambda: ours.transform(row), lambda: theirs.transform(row)),
            float(abs(ours.transform(row) - theirs.transform(row)).max()),
        ],
    }


if __name__ == "__main__":
    print(json.dumps(_contest()))
