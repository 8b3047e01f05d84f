"""Scoring embeddings into one column, against numpy on batches that pyarrow streams.

Run as a script, this file is that peer: `section_scoring.py MODEL FOLDER OUTPUT`.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa  # type: ignore[import, unused-ignore]
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from measure import Bench, median, timed, warm
from report import Table, seconds, verdict
from tools import output_of, program

RANKS = (32, 128)
CAP_MIB = 256
SPEED_TARGET = 2.0
DIFFERENCE_TARGET = 1e-4
BATCH_ROWS = 4096


def prepare(bench: Bench) -> None:
    bench.inputs.as_list("embeddings")


def run(bench: Bench) -> Iterator[Table]:
    source = bench.inputs.as_list("embeddings")
    (folder,) = source.paths
    warm(source.files())
    rows = []
    with tempfile.TemporaryDirectory(dir=bench.inputs.folder) as name:
        model, ours, theirs = (Path(name, file) for file in ("model", "ours", "theirs"))
        for rank in RANKS:
            output_of(program("fadi"), "fit", folder, "-k", str(rank), "-o", model)
            flags = ["--scores-column", "scores", "--memory", f"{CAP_MIB}MiB", "-o", str(ours)]
            took, peak = _time(bench, program("fadi"), "transform", model, folder, *flags)
            peer, peer_peak = _time(bench, sys.executable, "-B", __file__, model, folder, theirs)
            difference = float(np.abs(_scores(ours) - _scores(theirs)).max())
            met = peer >= SPEED_TARGET * took and peak <= CAP_MIB and difference < DIFFERENCE_TARGET
            cells = [seconds(took), f"{peak:.0f}", seconds(peer), f"{peer_peak:.0f}"]
            ratio = [f"{peer / took:.1f}", f"{difference:.0e}", verdict("twice as fast", met)]
            rows.append([str(rank), *cells, *ratio])
    yield Table(
        "Scoring",
        f"The embeddings into one column beside their ids, under `--memory {CAP_MIB}MiB`. The peer "
        f"multiplies batches of {BATCH_ROWS:,} rows from pyarrow, and writes them uncompressed.",
        ["K", "Seconds", "MiB", "numpy's seconds", "numpy's MiB", "Times", "Difference", "Target"],
        rows,
    )


def _time(bench: Bench, *command: str | Path) -> tuple[float, float]:
    """The median time of a whole process in seconds, and its highest peak in MiB."""
    middle = median([timed(command, {})[0] for _ in range(bench.runs)])
    return middle.seconds, middle.peak_mib


def _scores(file: Path) -> np.ndarray:
    return np.asarray(pq.read_table(file)["scores"].combine_chunks().flatten())


def _score_by_numpy(model_file: str, folder: str, output: str) -> None:
    model = pq.read_table(model_file)
    names = [name for name in model.column_names if name.startswith("PC")]
    components = np.column_stack([model[name] for name in names]).astype(np.float32)
    mean = np.asarray(model["mean"], np.float32)
    schema = pa.schema({"id": pa.int64(), "scores": pa.list_(pa.float32(), len(names))})
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    with pq.ParquetWriter(output, schema, **plain) as writer:
        for file in sorted(Path(folder).iterdir()):
            for batch in pq.ParquetFile(file).iter_batches(BATCH_ROWS):
                rows = batch["embedding"].flatten().to_numpy().reshape(len(batch), -1)
                scores = ((rows - mean) @ components).ravel()
                vectors = pa.FixedSizeListArray.from_arrays(scores, len(names))
                writer.write_batch(pa.record_batch([batch["id"], vectors], schema=schema))


if __name__ == "__main__":
    _score_by_numpy(*sys.argv[1:])
