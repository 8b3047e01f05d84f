"""What a night of a sliding window costs: one day comes, and one leaves."""

import datetime
import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa  # type: ignore[import, unused-ignore]
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from inputs import cached
from measure import Bench, warm
from report import Table, count, percent, verdict
from tools import output_of, program, unpinned

WINDOW = 30
ROWS = 20_000
DIMENSION = 768
RANK = 32

# Enough nights for one of them to store the merged sums of a new run of days.
NIGHTS = 7

SHARE_TARGET = 0.2
EIGENVALUE_TARGET = 1e-5


@dataclass(frozen=True)
class _Run:
    seconds: float
    rows: int
    eigenvalues: list[float]


def prepare(bench: Bench) -> None:
    _lake(bench)


def run(bench: Bench) -> Iterator[Table]:
    lake = _lake(bench)
    warm(sorted(lake.glob("*/*.parquet")))
    with tempfile.TemporaryDirectory(dir=bench.inputs.folder) as name:
        work = Path(name) / "work"
        state = ("--state", str(work / "state"), "--max-variance-loss", "0.02")
        plays = []
        for _ in range(bench.runs):
            shutil.rmtree(work, ignore_errors=True)
            plays.append([_fit(lake, night, work, *state) for night in range(NIGHTS + 1)])
        first, *nights = map(_median, zip(*plays, strict=True))
        stored = sum(file.stat().st_size for file in (work / "state").rglob("*.parquet"))
        fresh = _median([_fit(lake, NIGHTS, Path(name)) for _ in range(bench.runs)])
        # The timed fit rounds to integers, and so is less exact than a night.
        exact = _fit(lake, NIGHTS, Path(name), "--precision", "f32")

    error = float(np.abs(np.divide(nights[-1].eigenvalues, exact.eigenvalues) - 1).max())
    is_right = error <= EIGENVALUE_TARGET and all(night.rows == ROWS for night in nights)
    mean = _Run(statistics.fmean(map(_seconds, nights)), nights[0].rows, [])
    met = is_right and mean.seconds < SHARE_TARGET * fresh.seconds
    cases = [
        ("Fresh fit of the window", fresh, ""),
        ("First fit with a state", first, ""),
        (f"A night, mean of {NIGHTS}", mean, verdict("under a fifth", met)),
        ("The slowest night", max(nights, key=_seconds), ""),
    ]
    yield Table(
        "A sliding window",
        f"{WINDOW} days of {ROWS:,} × {DIMENSION} embeddings in Hive folders, K = {RANK}. The last "
        f"night's eigenvalues are within {error:.0e} of a fresh fit's in f32, and its state takes "
        f"{stored / 2**20:.0f} MiB.",
        ["Run", "Rows read", "Seconds", "Of a fresh fit", "Target"],
        [
            [
                label,
                count(one.rows),
                f"{one.seconds:.3f}",
                percent(one.seconds / fresh.seconds),
                aim,
            ]
            for label, one, aim in cases
        ],
    )


def _seconds(one: _Run) -> float:
    return one.seconds


def _median(runs: Sequence[_Run]) -> _Run:
    return sorted(runs, key=_seconds)[len(runs) // 2]


def _date(day: int) -> str:
    return (datetime.date(2026, 1, 1) + datetime.timedelta(day)).isoformat()


def _lake(bench: Bench) -> Path:
    def make(target: Path) -> None:
        random = np.random.default_rng(1)
        basis = np.linalg.qr(random.standard_normal((DIMENSION, DIMENSION)))[0]
        mix = (np.arange(1, DIMENSION + 1)[:, None] ** -0.4 * basis).astype(np.float32)
        offsets = np.arange(ROWS + 1, dtype=np.int32) * DIMENSION
        for day in range(WINDOW + NIGHTS):
            rows = random.standard_normal((ROWS, DIMENSION), np.float32) @ mix + 0.3
            vectors = pa.ListArray.from_arrays(offsets, rows.ravel())
            folder = target / f"dt={_date(day)}"
            folder.mkdir()
            table = pa.table({"id": day * ROWS + np.arange(ROWS), "embedding": vectors})
            pq.write_table(table, folder / "part-0.parquet")

    return cached(bench.inputs.folder / "window", make)


def _fit(lake: Path, night: int, folder: Path, *flags: str) -> _Run:
    window = f"dt >= '{_date(night)}' and dt < '{_date(night + WINDOW)}'"
    command = [program("fadi"), "fit", str(lake), "--where", window, "-k", str(RANK), *flags]
    start = time.perf_counter()
    said = output_of(*command, "-o", folder / "model.parquet", "--json", env=unpinned({}))
    took = time.perf_counter() - start
    summary = json.loads(said)
    return _Run(took, summary["rows_read"], summary["eigenvalues"])
