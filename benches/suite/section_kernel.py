"""The 2-bit genotype kernels against `sgemm`."""

from collections.abc import Iterator

from inputs import Input
from measure import ONE_PASS, Bench, Fit
from report import ABSENT, FIT_COLUMNS, Table, fit_cells, ratio, seconds, verdict
from workloads import GENOTYPES

GAIN_TARGET = 2


def prepare(bench: Bench) -> None:
    _cases(bench)


def run(bench: Bench) -> Iterator[Table]:
    rows = []
    for source in _cases(bench):
        blas = bench.fit(source, *ONE_PASS, "--kernel", "blas")
        packed = bench.fit(source, *ONE_PASS)
        gain = blas.seconds_per_pass / packed.seconds_per_pass
        outcome = verdict(f"≥ {GAIN_TARGET}×", gain >= GAIN_TARGET)
        rows.append([*_cells(source, blas), ABSENT, ABSENT])
        rows.append([*_cells(source, packed), ratio(gain), outcome])
    if rows:
        yield Table(
            "Genotype kernels",
            "One pass of width 32, under `--kernel blas` and with the default kernel. The gain is "
            "that of the pass. Miss is that of one unrefined pass, so the two should agree.",
            ["Input", "Kernel", *FIT_COLUMNS, "Seconds a pass", "Gain", "Target"],
            rows,
        )


def _cases(bench: Bench) -> list[Input]:
    return [bench.inputs.as_bed(name) for name in bench.workloads if name in GENOTYPES]


def _cells(source: Input, fit: Fit) -> list[str]:
    return [source.label, fit.kernel, *fit_cells(fit), seconds(fit.seconds_per_pass)]
