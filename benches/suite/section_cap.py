"""What a small memory cap costs, and whether it holds."""

from collections.abc import Iterator

from inputs import Input
from measure import Bench, Fit
from report import ABSENT, FIT_COLUMNS, Table, count, fit_cells, ratio, verdict

CAP_MIB = 256
CAP = f"{CAP_MIB}MiB"
BED_SLOWDOWN_TARGET = 1.5


def prepare(bench: Bench) -> None:
    _pairs(bench)
    _capped_only(bench)


def run(bench: Bench) -> Iterator[Table]:
    rows = []
    for source in _pairs(bench):
        free = bench.fit(source)
        rows.append([source.label, "default", count(free.passes), *fit_cells(free), ABSENT, ABSENT])
        rows.append(_capped_row(bench, source, free))
    rows += [_capped_row(bench, source, Fit()) for source in _capped_only(bench)]
    yield Table(
        "Under a memory cap",
        f"Each input with the default memory and under `--memory {CAP}`. The slowdown is the ratio "
        "of the two times. A target is met only at Miss ≤ 1e-4.",
        ["Input", "Memory", "Passes", *FIT_COLUMNS, "Slowdown", "Target"],
        rows,
    )


def _pairs(bench: Bench) -> list[Input]:
    return [source for name in bench.workloads for source in bench.inputs.layouts(name)]


def _capped_only(bench: Bench) -> list[Input]:
    return [bench.inputs.large_group()] if "embeddings" in bench.workloads else []


def _capped_row(bench: Bench, source: Input, free: Fit) -> list[str]:
    fit = bench.fit(source, "--memory", CAP)
    slowdown = fit.seconds / free.seconds
    target, met = "within the cap", fit.accurate and fit.peak_mib <= CAP_MIB
    if source.paths[0].suffix == ".bed":
        target += f", ≤ {BED_SLOWDOWN_TARGET}×"
        met = met and slowdown <= BED_SLOWDOWN_TARGET
    figures = [count(fit.passes), *fit_cells(fit), ratio(slowdown)]
    return [source.label, CAP, *figures, verdict(target, met)]
