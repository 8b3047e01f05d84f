"""fadi beside its peers, on default options."""

import json
import math
import shutil
from collections.abc import Iterator

from inputs import GENOTYPE_WORKLOADS
from measure import Bench, Fit, warm
from report import ABSENT, FIT_COLUMNS, Table, fit_cells, ratio, verdict
from tools import log, output_of, program, shared_tool

PEERS = (
    "numpy-gram",
    "numpy-stream",
    "pcaone",
    "pcaone-disk",
    "plink2",
    "plink2-approx",
    "sklearn",
    "sklearn-incremental",
)
PEER_MISS_LIMIT = 1e-3

LABELS = {"fadi": "fadi, list", "fadi-bed": "fadi, `.bed`", "fadi-packed": "fadi, packed"}
TARGETS: dict[str, dict[str, float]] = {
    "cohort": {"fadi": 3, "fadi-bed": 6, "fadi-packed": 6},
    "biobank": {"fadi": 10, "fadi-bed": 20, "fadi-packed": 20},
    "embeddings": {"fadi": 2.5},
}


def prepare(bench: Bench) -> None:
    for name in bench.workloads:
        bench.inputs.layouts(name)


def run(bench: Bench) -> Iterator[Table]:
    for name in bench.workloads:
        if name in GENOTYPE_WORKLOADS:
            _convert(bench, name)
        yield _table(name, bench.inputs.as_list(name).rank, *_race(bench, name))


def _convert(bench: Bench, name: str) -> None:
    """Write the packed layout afresh, since an earlier build may have written it differently."""
    (bed,) = bench.inputs.as_bed(name).paths
    packed = bed.with_suffix(".packed")
    shutil.rmtree(packed, ignore_errors=True)
    output_of(program("fadi"), "convert", bed, "-o", packed)


def _race(bench: Bench, name: str) -> tuple[dict[str, Fit], list[str]]:
    """Each finisher's figures, and the names of the contestants that did not run."""
    log(f"racing on {name}")
    for source in bench.inputs.layouts(name):
        warm(source.files())
    field = ",".join([*TARGETS[name], *bench.peers])
    options = ["--current-blas", "--runs", str(bench.runs), "--only", field]
    lines = output_of(*shared_tool("race.py"), name, bench.inputs.folder, *options).splitlines()
    finishers, absent = {}, []
    for result in map(json.loads, lines):
        who = result["who"]
        if "not_run" not in result:
            finishers[who] = Fit(result["seconds"], result["peak_mib"], result["miss"])
        elif who in LABELS:
            bench.fail(f"{name}, {LABELS[who]}: {result['not_run']}")
        else:
            log(f"{who} did not run: {result['not_run']}")
            absent.append(who)
    return finishers, absent


def _table(name: str, rank: int, finishers: dict[str, Fit], absent: list[str]) -> Table:
    peers = sorted(finishers.keys() - LABELS.keys(), key=lambda who: finishers[who].seconds)
    rival = next((who for who in peers if finishers[who].miss < PEER_MISS_LIMIT), None)
    to_beat = finishers[rival].seconds if rival else math.nan
    rows = []
    for who, target in TARGETS[name].items():
        fit = finishers.get(who, Fit())
        lead, goal = to_beat / fit.seconds, f"{target:g}×"
        outcome = verdict(goal, lead >= target and fit.accurate) if rival else goal
        rows.append([LABELS[who], *fit_cells(fit), ratio(lead), outcome])
    rows += [[who, *fit_cells(finishers[who]), ABSENT, ABSENT] for who in peers]
    method = f"K = {rank}, default options. "
    if rival:
        method += f"The lead is over {rival}, the fastest peer whose Miss is below 1e-3. "
    else:
        method += "No peer in this run had a Miss below 1e-3, so there is no lead to give. "
    method += "A target is met only at Miss ≤ 1e-4."
    if absent:
        method += f" Not run: {', '.join(absent)}."
    return Table(f"Race: {name}", method, ["Program", *FIT_COLUMNS, "Lead", "Target"], rows)
