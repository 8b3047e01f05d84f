"""What a refit costs after one more file with a hundredth of the rows."""

import json
import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from measure import Bench, warm
from report import Table, count, percent, seconds, verdict
from tools import output_of, program, unpinned

SHARE_TARGET = 0.1
DIFFERENCE_TARGET = 1e-4


@dataclass(frozen=True)
class _Run:
    seconds: float
    files: int
    rows: int


def prepare(bench: Bench) -> None:
    bench.inputs.as_list("embeddings")


def run(bench: Bench) -> Iterator[Table]:
    source = bench.inputs.as_list("embeddings")
    warm(source.files())
    with tempfile.TemporaryDirectory(dir=bench.inputs.folder) as name:
        scratch = Path(name)
        new, before, work = scratch / "new.parquet", scratch / "before", scratch / "work"
        rows = sum(pq.read_metadata(file).num_rows for file in source.files()) // 100
        pq.write_table(pq.read_table(source.files()[0]).slice(0, rows), new)

        def fit(folder: Path, *arguments: str | Path) -> _Run:
            command = [program("fadi"), "fit", *source.paths, *arguments, "-k", str(source.rank)]
            start = time.perf_counter()
            said = output_of(*command, "-o", folder / "model.parquet", "--json", env=unpinned({}))
            took, summary = time.perf_counter() - start, json.loads(said)
            return _Run(took, summary["files_read"], summary["rows_read"])

        def refit() -> _Run:
            shutil.rmtree(work, ignore_errors=True)
            shutil.copytree(before, work)
            return fit(work, new, "--state", work / "state")

        first = fit(before, "--state", before / "state")
        fresh = min((fit(scratch, new) for _ in range(bench.runs)), key=lambda one: one.seconds)
        again = min((refit() for _ in range(bench.runs)), key=lambda one: one.seconds)
        idle = fit(work, new, "--state", work / "state")
        ours, theirs = (_components(folder / "model.parquet") for folder in (work, scratch))

    signs = np.sign((ours * theirs).sum(axis=0))
    difference = float(np.abs(ours * signs - theirs).max())
    met = (
        (again.files, again.rows) == (1, rows)
        and again.seconds < SHARE_TARGET * fresh.seconds
        and difference <= DIFFERENCE_TARGET
    )
    cases = [
        ("Fresh fit of all files", fresh, ""),
        ("First fit with a state", first, ""),
        ("Refit with 1% more rows", again, verdict("under a tenth", met)),
        ("Rerun with nothing new", idle, ""),
    ]
    yield Table(
        "A refit",
        f"The embeddings with `--state`, K = {source.rank}. Up to sign, no entry of the refit's "
        f"components is further than {difference:.0e} from the fresh fit's.",
        ["Run", "Files read", "Rows read", "Seconds", "Of a fresh fit", "Target"],
        [[label, *_cells(one, fresh), target] for label, one, target in cases],
    )


def _cells(one: _Run, fresh: _Run) -> list[str]:
    share = percent(one.seconds / fresh.seconds)
    return [count(one.files), count(one.rows), seconds(one.seconds), share]


def _components(model: Path) -> np.ndarray:
    table = pq.read_table(model)
    return np.column_stack([table[name] for name in table.column_names if name.startswith("PC")])
