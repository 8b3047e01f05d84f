"""`fadi.spark.fit` beside MLlib's PCA, in one session: this file, run as a script."""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa  # type: ignore[import, unused-ignore]
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from measure import Bench
from report import ABSENT, Table, ratio, seconds, verdict
from tools import ROOT, output_of, unpinned

ROWS, DIMENSION, RANK, FILES = 20_000, 2_504, 10, 4
TARGET = 5


def prepare(bench: Bench) -> None:
    """The rows take a second to make, so none are kept."""


def run(bench: Bench) -> Iterator[Table]:
    loopback = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    env = unpinned({"PYTHONPATH": str(ROOT / "python"), **loopback})
    printed = output_of(sys.executable, "-B", __file__, str(bench.runs), env=env)
    results = json.loads(printed.splitlines()[-1])
    (ours, our_first, our_miss), (theirs, their_first, their_miss) = results.values()
    outcome = verdict(f"{TARGET}×", theirs / ours >= TARGET and our_miss <= 1e-4)
    rows = [
        [name, seconds(first), seconds(best), f"{miss:.1e}", *lead]
        for name, first, best, miss, lead in (
            ("`fadi.spark.fit`", our_first, ours, our_miss, (ratio(theirs / ours), outcome)),
            ("MLlib's `PCA`", their_first, theirs, their_miss, (ABSENT, ABSENT)),
        )
    ]
    method = (
        f"{ROWS:,} cached ML vectors of {DIMENSION:,} values, K = {RANK}, in local mode. "
        "Both have all cores. MLlib has the linear algebra that pyspark finds on this machine. "
        "They take turns, with one more than the runs. fadi is first, so its first call also warms "
        "up the JVM and starts the Python workers."
    )
    columns = ["Program", "First call: seconds", "Best: seconds", "Miss", "Lead", "Target"]
    yield Table("Spark", method, columns, rows)


def _contest(runs: int, folder: str) -> dict[str, Any]:
    from pyspark.ml.feature import PCA  # type: ignore[import, unused-ignore]
    from pyspark.ml.functions import array_to_vector  # type: ignore[import, unused-ignore]
    from pyspark.sql import SparkSession  # type: ignore[import, unused-ignore]

    import fadi.spark  # type: ignore[import, unused-ignore]

    random = np.random.default_rng(1)
    factors = random.normal(size=(ROWS, RANK)) * np.linspace(0.3, 0.1, RANK)
    rows = factors @ random.normal(size=(RANK, DIMENSION)) + random.normal(size=(ROWS, DIMENSION))
    exact = np.linalg.eigh(np.cov(rows.T))[1][:, -RANK:]
    for index, part in enumerate(np.array_split(rows, FILES)):
        pq.write_table(pa.table({"x": list(part)}), f"{folder}/{index}.parquet")
    settings: dict[str, Any] = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "6g",
        "spark.ui.enabled": "false",
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    arrays = spark.read.parquet(folder)
    data = arrays.select(array_to_vector(arrays["x"]).alias("x")).cache()
    data.count()
    contestants: dict[str, Callable[[], Any]] = {
        "fadi": lambda: fadi.spark.fit(data, "x", RANK).components,
        "mllib": lambda: PCA(k=RANK, inputCol="x", outputCol="scores").fit(data).pc.toArray().T,
    }
    times: dict[str, list[float]] = {who: [] for who in contestants}
    misses = {}
    for _ in range(runs + 1):
        for who, fit in contestants.items():
            start, components = time.perf_counter(), fit()
            times[who].append(time.perf_counter() - start)
            misses[who] = abs(1 - float(np.square(components @ exact).sum()) / RANK)
    spark.stop()
    return {who: (min(taken), taken[0], misses[who]) for who, taken in times.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(_contest(int(sys.argv[1]), scratch)))
