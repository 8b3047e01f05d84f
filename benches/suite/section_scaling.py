"""How time and memory follow the rows, the dimension and the threads."""

import sys
from collections.abc import Iterator
from pathlib import Path

from inputs import Input
from measure import ONE_PASS, WIDTH_32, Bench, Fit
from report import ABSENT, FIT_COLUMNS, Table, count, fit_cells, percent, ratio, seconds, verdict
from tools import output_of, unpinned

# Above the least that the biobank needs, and below the 238 MiB of its packed calls.
ROWS_CAP_MIB = 192
ROWS_MEMORY_TARGET = 1.1
ROWS_TIME_TARGET = 11
DIMENSION_TIME_TARGET = 10
THREAD_GAIN_TARGET = 0.9

# A second pass shows whether blocks are kept beyond the cap. More would only add time.
TWO_PASSES = (*WIDTH_32, "--max-passes", "2")

# One copy of the narrow input takes too little time to measure.
DIMENSION_COPIES = 3


def prepare(bench: Bench) -> None:
    _row_cases(bench)
    _dimension_cases(bench)
    _thread_cases(bench)


def run(bench: Bench) -> Iterator[Table]:
    yield _rows(bench)
    yield _dimension(bench)
    yield _threads(bench)


def _row_cases(bench: Bench) -> list[tuple[Input, Input, tuple[str, ...]]]:
    inputs = bench.inputs
    cases = [(inputs.as_bed("biobank"), TWO_PASSES), (inputs.embeddings_third(), ())]
    return [(source, inputs.repeated(source, 10), flags) for source, flags in cases]


def _dimension_cases(bench: Bench) -> list[Input]:
    sources = (bench.inputs.narrow(), bench.inputs.as_bed("biobank"))
    return [bench.inputs.repeated(source, DIMENSION_COPIES) for source in sources]


def _thread_cases(bench: Bench) -> list[Input]:
    return [bench.inputs.as_bed("cohort"), bench.inputs.embeddings_third()]


def _rows(bench: Bench) -> Table:
    def cells(source: Input, fit: Fit) -> list[str]:
        size = [count(fit.rows), count(source.mib)]
        return [source.label, *size, *fit_cells(fit), seconds(fit.seconds_per_pass)]

    cap, rows = f"{ROWS_CAP_MIB}MiB", []
    for source, tenfold, flags in _row_cases(bench):
        small, large = (bench.fit(each, "--memory", cap, *flags) for each in (source, tenfold))
        memory = large.peak_mib / small.peak_mib
        time = large.seconds_per_pass / small.seconds_per_pass
        met = memory <= ROWS_MEMORY_TARGET and time <= ROWS_TIME_TARGET
        outcome = verdict(f"≤ {ROWS_MEMORY_TARGET}×, ≤ {ROWS_TIME_TARGET}×", met)
        rows.append([*cells(source, small), ABSENT, ABSENT, ABSENT])
        rows.append([*cells(tenfold, large), ratio(memory), ratio(time), outcome])
    figures = ["Rows", "Input MiB", *FIT_COLUMNS, "Seconds a pass"]
    return Table(
        "Ten times the rows",
        f"Under `--memory {cap}`, which no input fits in. The larger input is ten hard links to "
        "each file of the smaller. Genotypes stop after two passes of width 32, so their Miss is "
        "that of an unfinished fit.",
        ["Input", *figures, "Peak ratio", "Pass ratio", "Target"],
        rows,
    )


def _dimension(bench: Bench) -> Table:
    def cells(fit: Fit) -> list[str]:
        return [count(fit.dimension), *fit_cells(fit), seconds(fit.seconds_per_pass)]

    narrow, wide = (bench.fit(source, *ONE_PASS) for source in _dimension_cases(bench))
    time = wide.seconds_per_pass / narrow.seconds_per_pass
    outcome = verdict(f"≤ {DIMENSION_TIME_TARGET}×", time <= DIMENSION_TIME_TARGET)
    return Table(
        "Ten times the dimension",
        f"One pass of width 32 in the sketch order, over {count(wide.rows)} variants from `.bed`. "
        "Miss is that of one pass, with no refinement.",
        ["People", *FIT_COLUMNS, "Seconds a pass", "Pass ratio", "Target"],
        [[*cells(narrow), ABSENT, ABSENT], [*cells(wide), ratio(time), outcome]],
    )


def _threads(bench: Bench) -> Table:
    bare_one, bare_two = _sgemm_seconds(1), _sgemm_seconds(2)
    bare_gain = bare_one / bare_two
    rows = [
        ["bare `sgemm`", "1", *fit_cells(Fit(bare_one)), ABSENT, ABSENT, ABSENT],
        ["bare `sgemm`", "2", *fit_cells(Fit(bare_two)), ratio(bare_gain), ABSENT, ABSENT],
    ]
    for source in _thread_cases(bench):
        one, two = (bench.fit(source, "--threads", threads) for threads in ("1", "2"))
        gain = one.seconds / two.seconds
        share = gain / bare_gain
        outcome = verdict(f"≥ {THREAD_GAIN_TARGET:.0%}", share >= THREAD_GAIN_TARGET)
        rows.append([source.label, "1", *fit_cells(one), ABSENT, ABSENT, ABSENT])
        rows.append([source.label, "2", *fit_cells(two), ratio(gain), percent(share), outcome])
    return Table(
        "Two threads",
        "Whole fits on default options, beside numpy multiplying large square matrices.",
        ["Work", "Threads", *FIT_COLUMNS, "Gain", "Share of `sgemm`'s gain", "Target"],
        rows,
    )


def _sgemm_seconds(threads: int) -> float:
    env = unpinned({"OPENBLAS_NUM_THREADS": str(threads)})
    return float(output_of(sys.executable, Path(__file__).with_name("sgemm.py"), env=env))
