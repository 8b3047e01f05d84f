"""fadi beside its peers, on default options."""

import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import peers
from exact import miss_of
from inputs import Input
from measure import Bench, Fit, RunError, fit_once, median, timed, warm
from report import ABSENT, FIT_COLUMNS, Table, fit_cells, ratio, verdict
from tools import log, output_of, program, script
from workloads import GENOTYPES

PEERS = (*peers.PEERS, "pcaone", "pcaone-disk", "plink2", "plink2-approx")
PEER_MISS_LIMIT = 1e-3

_ON_DENSE = ("numpy-stream", "sklearn", "sklearn-incremental")
_ON_GENOTYPES = ("pcaone", "pcaone-disk", "plink2-approx", "sklearn")

# Each workload's peers, and the lead that each of its layouts should have over the fastest of them.
RACES: dict[str, tuple[tuple[str, ...], tuple[float, ...]]] = {
    "cohort": (("numpy-gram", "plink2", *_ON_GENOTYPES), (7, 12, 12)),
    "biobank": (_ON_GENOTYPES, (25, 45, 45)),
    "noisy": (("numpy-gram", "plink2"), (1, 1, 1)),
    "embeddings": (_ON_DENSE, (4,)),
    "wide": (("numpy-stream",), (3,)),
    "documents": (("arpack",), (4,)),
    "cells": (("arpack",), (5,)),
    "network": (("eigsh", "eigsh-tight"), (2,)),
}
TARGETS_WITHOUT_VNNI = {"embeddings": (2.5,), "wide": (2.0,)}


def prepare(bench: Bench) -> None:
    for name in bench.workloads:
        bench.inputs.layouts(name)


def run(bench: Bench) -> Iterator[Table]:
    for name in bench.workloads:
        layouts = bench.inputs.layouts(name)
        if name in GENOTYPES:
            layouts.append(_packed(bench, name))
        field = {f"fadi: {source.label}": partial(_fit, source) for source in layouts}
        chosen = (peer for peer in RACES[name][0] if peer in bench.peers)
        rivals = {peer: partial(_peer, peer, layouts[0]) for peer in chosen}
        files = [file for source in layouts for file in source.files()]
        results = _race(bench, {**field, **rivals}, files)
        for who in field.keys() - results.keys():
            bench.fail(f"{who} did not finish")
        ours = {who: results.get(who, Fit()) for who in field}
        yield _table(name, layouts[0].rank, ours, {who: results.get(who) for who in rivals})


def _packed(bench: Bench, name: str) -> Input:
    """Write the packed layout afresh, since an earlier build may have written it differently."""
    bed = bench.inputs.as_bed(name)
    folder = bed.paths[0].with_suffix(".packed")
    shutil.rmtree(folder, ignore_errors=True)
    output_of(program("fadi"), "convert", bed.paths[0], "-o", folder)
    return replace(bed, label=f"{name}, packed", paths=(folder,))


def _race(bench: Bench, field: dict[str, Callable[[], Fit]], files: list[Path]) -> dict[str, Fit]:
    """The figures of those that finish. They take turns, so that a slow spell falls on all."""
    runs: dict[str, list[Fit]] = {who: [] for who in field}
    for _ in range(bench.runs):
        for who in list(runs):
            warm(files)
            try:
                runs[who].append(field[who]())
                log(f"{who}: {runs[who][-1].seconds:.2f} s")
            except RunError as error:
                log(f"{who} did not run: {error}")
                del runs[who]
    return {who: median(fits) for who, fits in runs.items()}


def _fit(source: Input) -> Fit:
    arguments = [*map(str, source.paths), "-k", str(source.rank), *source.flags]
    return fit_once(arguments, source.reference, {})


def _peer(peer: str, source: Input) -> Fit:
    (folder,), rank, threads = source.paths, source.rank, os.cpu_count()
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        if peer in peers.PEERS:
            fit, _ = timed([*script("peers.py"), peer, folder, rank, f"{out}.npy"], {})
            components = np.load(f"{out}.npy")
        elif peer.startswith("plink2"):
            mode = "approx" if peer == "plink2-approx" else "meanimpute"
            flags = ["--pca", rank, mode, "--threads", threads, "--out", out]
            # Debian's plink2 links an old OpenBLAS, which needs the machine's pins.
            fit, _ = timed(["plink2", "--bfile", folder, *flags], os.environ)
            components = np.loadtxt(f"{out}.eigenvec", usecols=range(2, rank + 2))
        else:
            flags = ["-k", rank, "-n", threads, "-o", out, *["-m", 1] * (peer == "pcaone-disk")]
            fit, _ = timed(["PCAone", "-b", folder, *flags], os.environ)
            components = np.loadtxt(f"{out}.eigvecs")
    return replace(fit, miss=miss_of(components, source.reference))


def _table(name: str, rank: int, ours: dict[str, Fit], rivals: dict[str, Fit | None]) -> Table:
    finishers = sorted(
        ((who, fit) for who, fit in rivals.items() if fit), key=lambda pair: pair[1].seconds
    )
    best = next((pair for pair in finishers if pair[1].miss < PEER_MISS_LIMIT), None)
    targets = RACES[name][1]
    if "vnni" not in Path("/proc/cpuinfo").read_text():
        targets = TARGETS_WITHOUT_VNNI.get(name, targets)
    rows = []
    for (who, fit), target in zip(ours.items(), targets, strict=True):
        lead, goal = (best[1].seconds if best else math.nan) / fit.seconds, f"{target:g}×"
        if best:
            goal = verdict(
                goal, lead >= target and fit.accurate and fit.peak_mib < best[1].peak_mib
            )
        rows.append([who, *fit_cells(fit), ratio(lead), goal])
    rows += [[who, *fit_cells(fit), ABSENT, ABSENT] for who, fit in finishers]
    method = f"K = {rank}, default options. "
    if best:
        method += f"The lead is over {best[0]}, the fastest peer whose Miss is below 1e-3. "
    else:
        method += "No peer in this run had a Miss below 1e-3, so there is no lead to give. "
    method += "A target is met only at Miss ≤ 1e-4, and in less memory than that peer."
    if absent := [who for who, fit in rivals.items() if not fit]:
        method += f" Not run: {', '.join(absent)}."
    return Table(f"Race: {name}", method, ["Program", *FIT_COLUMNS, "Lead", "Target"], rows)
