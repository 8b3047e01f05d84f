"""Half a million people, under a cap."""

from collections.abc import Iterator

from measure import Bench
from report import FIT_COLUMNS, Table, count, fit_cells, verdict

CAP_GIB = 2


def prepare(bench: Bench) -> None:
    bench.inputs.wide()


def run(bench: Bench) -> Iterator[Table]:
    source, cap = bench.inputs.wide(), f"{CAP_GIB}GiB"
    fit = bench.fit(source, "--memory", cap)
    outcome = verdict("within the cap", fit.accurate and fit.peak_mib <= CAP_GIB * 1024)
    yield Table(
        "Half a million people",
        f"K = {source.rank}, from `.bed`, under `--memory {cap}`. The exact answer comes from the "
        "Gram matrix of the variants. The target is met only at Miss ≤ 1e-4.",
        ["People", "Variants", "Passes", *FIT_COLUMNS, "Target"],
        [[count(fit.dimension), count(fit.rows), count(fit.passes), *fit_cells(fit), outcome]],
    )
