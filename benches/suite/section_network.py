"""A network of a million nodes, beside SciPy's `eigsh`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inputs import Input, cached
from measure import MISS_TARGET, Bench, Fit
from report import ABSENT, FIT_COLUMNS, Table, fit_cells, ratio, verdict
from tools import output_of, program, unpinned

NODES, BLOCKS, DEGREE, CAP_MIB = 1_000_000, 10, 40, 2048

# The peer is given the loosest of these that is still as accurate as fadi promises to be.
TOLERANCES = (1e-1, 3e-2, 1e-2, 1e-3)


def prepare(bench: Bench) -> None:
    _network(bench)


def run(bench: Bench) -> Iterator[Table]:
    source = _network(bench)
    ours = bench.fit(source, "--memory", f"{CAP_MIB}MiB")
    for tol in TOLERANCES:
        peer = min((_eigsh(source, tol) for _ in range(bench.runs)), key=lambda fit: fit.seconds)
        if peer.miss <= MISS_TARGET:
            break
    lead = peer.seconds / ours.seconds
    outcome = verdict("faster", lead > 1 and ours.accurate and ours.peak_mib <= CAP_MIB)
    yield Table(
        "A network",
        f"{NODES:,} nodes in {BLOCKS} blocks with a mean degree of {DEGREE}, at K = {BLOCKS} under "
        f"`--memory {CAP_MIB}MiB`. The exact answer is `eigsh` in f64 at a tolerance of 1e-9.",
        ["Program", *FIT_COLUMNS, "Lead", "Target"],
        [
            ["fadi", *fit_cells(ours), ratio(lead), outcome],
            [f"`eigsh` in f32, `tol={tol}`", *fit_cells(peer), ABSENT, ABSENT],
        ],
    )


def _command(edges: Path, tol: float, out: Path) -> list[str]:
    script = Path(__file__).with_name("eigsh.py")
    return [sys.executable, *map(str, (script, edges, BLOCKS, tol, out))]


def _network(bench: Bench) -> Input:
    def make(target: Path) -> None:
        shape = f"--nodes {NODES} --blocks {BLOCKS} --degree {DEGREE}".split()
        output_of(program("fadi"), "simulate", "network", "-o", target / "edges", *shape)
        (target / "edges" / "_truth.parquet").unlink()
        output_of(*_command(target / "edges", 1e-9, target / "exact.npy"), env=unpinned({}))

    folder = cached(bench.inputs.folder / "network", make)
    return Input("network", (folder / "edges",), folder / "exact.npy", ("--kind", "network"))


def _eigsh(source: Input, tol: float) -> Fit:
    with tempfile.TemporaryDirectory() as scratch:
        usage, out = Path(scratch, "usage"), Path(scratch, "vectors.npy")
        timer = [program("time"), "-f", "%e %M", "-o", str(usage)]
        output_of(*timer, *_command(source.paths[0], tol, out), env=unpinned({}))
        seconds, peak_kib = usage.read_text().split()
        found = np.linalg.qr(np.load(out).astype(float))[0]
    miss = 1 - np.sum((found.T @ np.load(source.reference)) ** 2) / BLOCKS
    return Fit(seconds=float(seconds), peak_mib=int(peak_kib) / 1024, miss=abs(float(miss)))
