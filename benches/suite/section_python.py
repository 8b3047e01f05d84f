"""`fadi.PCA` beside scikit-learn's solvers, on the embeddings held in memory.

Each contestant is a process of its own: this file, run as a script.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]
from numpy.typing import NDArray

from measure import Bench
from report import ABSENT, Table, percent, ratio, seconds, verdict
from section_race import PEER_MISS_LIMIT
from tools import ROOT, log, output_of, unpinned

SOLVERS = ("covariance_eigh", "randomized", "arpack")


def prepare(bench: Bench) -> None:
    bench.inputs.as_list("embeddings")


def run(bench: Bench) -> Iterator[Table]:
    source = bench.inputs.as_list("embeddings")
    env = unpinned({"PYTHONPATH": str(ROOT / "python")})
    outcomes: dict[str, list[dict[str, float]]] = {who: [] for who in ("fadi", *SOLVERS)}
    # They take turns, so that a slow spell of the machine falls on all.
    for _ in range(bench.runs):
        for who, runs in outcomes.items():
            log(f"fitting in memory by {who}")
            call = (sys.executable, "-B", __file__, who, source.paths[0], source.reference)
            runs.append(json.loads(output_of(*call, env=env)))
    results = {}
    for who, runs in outcomes.items():
        middle = sorted(runs, key=lambda result: result["seconds"])[len(runs) // 2]
        results[who] = {**middle, "growth": max(result["growth"] for result in runs)}
    ours = results["fadi"]
    accurate = [
        results[who]["seconds"] for who in SOLVERS if results[who]["miss"] < PEER_MISS_LIMIT
    ]
    lead = min(accurate, default=float("nan")) / ours["seconds"]
    met = lead >= 1 and ours["growth"] < 0.1 and ours["miss"] <= 1e-4
    rows = [
        [
            "`fadi.PCA`" if who == "fadi" else f"scikit-learn, `{who}`",
            seconds(result["seconds"]),
            percent(result["growth"]),
            f"{result['miss']:.1e}",
            *([ratio(lead), verdict("1×, under 10%", met)] if who == "fadi" else [ABSENT] * 2),
        ]
        for who, result in results.items()
    ]
    method = (
        f"`fit` on a float32 array, K = {source.rank}. Memory is what the fit adds to the peak, "
        "over the array's size. The lead is over the fastest solver whose Miss is below 1e-3."
    )
    yield Table(
        "Python: embeddings in memory",
        method,
        ["Program", "Seconds", "Memory", "Miss", "Lead", "Target"],
        rows,
    )


def _load(folder: Path, dimension: int) -> NDArray[np.float32]:
    files = [pq.ParquetFile(path) for path in sorted(folder.glob("*.parquet"))]
    rows = np.empty((sum(file.metadata.num_rows for file in files), dimension), np.float32)
    done = 0
    for batch in (batch for file in files for batch in file.iter_batches(4096)):
        (column,) = (column for column in batch.columns if hasattr(column.type, "value_type"))
        rows[done : done + len(batch)] = column.flatten().to_numpy().reshape(-1, dimension)
        done += len(batch)
    return rows


def _peak() -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def _contest(who: str, folder: str, reference: str) -> dict[str, Any]:
    from sklearn.decomposition import PCA  # type: ignore[import, unused-ignore]

    import fadi  # type: ignore[import, unused-ignore]

    exact = np.load(reference)
    rows, rank = _load(Path(folder), exact.shape[0]), exact.shape[1]
    estimator = fadi.PCA(rank) if who == "fadi" else PCA(rank, svd_solver=who, random_state=0)
    # This forgets the peak of loading.
    Path("/proc/self/clear_refs").write_text("5")
    before, start = _peak(), time.perf_counter()
    estimator.fit(rows)
    return {
        "seconds": time.perf_counter() - start,
        "growth": (_peak() - before) / rows.nbytes,
        "miss": abs(1 - float(np.square(estimator.components_ @ exact).sum()) / rank),
    }


if __name__ == "__main__":
    print(json.dumps(_contest(*sys.argv[1:])))
