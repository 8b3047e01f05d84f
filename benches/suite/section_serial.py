"""The share of each fit that one thread does alone, and what that allows on many cores."""

from collections.abc import Iterator

from measure import Bench
from report import Table, percent, ratio, seconds, verdict

MANY_CORES = 32
SERIAL_TARGET = 0.05


def prepare(bench: Bench) -> None:
    for name in bench.workloads:
        bench.inputs.layouts(name)


def run(bench: Bench) -> Iterator[Table]:
    rows = []
    for name in bench.workloads:
        source = bench.inputs.layouts(name)[-1]
        fit = bench.fit(source, "--threads", "2")
        # With s of serial work and p of parallel, the clock shows s + p/2, the cores s + p.
        share = max(0.0, 2 * fit.seconds / fit.cpu_seconds - 1)
        gain = 1 / (share + (1 - share) / MANY_CORES)
        figures = [seconds(fit.seconds), seconds(fit.cpu_seconds), percent(share), ratio(gain)]
        rows.append(
            [source.label, *figures, verdict(f"< {SERIAL_TARGET:.0%}", share < SERIAL_TARGET)]
        )
    yield Table(
        "The serial share",
        "Whole processes on two threads. The serial share is the time in which one core is idle, "
        f"over the time of all work. The gain on {MANY_CORES} cores is over one core, by Amdahl's "
        "law: it is not measured, and takes no account of memory bandwidth.",
        [
            "Input",
            "Seconds",
            "Core-seconds",
            "Serial share",
            f"Gain on {MANY_CORES} cores",
            "Target",
        ],
        rows,
    )
