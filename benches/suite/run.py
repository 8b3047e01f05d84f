#!/usr/bin/env python3
"""Time fadi as a whole process, and print the figures as Markdown tables.

Inputs and exact answers are made on first use, and take about 12 GiB. Needs Linux and GNU time,
plink2 for the race, MinIO for s3 and Java for spark. Progress goes to stderr. The exit code is 1 if
a fit or a section failed; a missed target is only marked in its table.
"""

import argparse
import sys
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Protocol

import machine
import section_ancestry
import section_cap
import section_formats
import section_kernel
import section_python
import section_race
import section_refit
import section_s3
import section_scaling
import section_scoring
import section_serial
import section_small
import section_spark
import section_wide
import section_window
from inputs import WORKLOADS, Inputs
from measure import Bench
from report import Table
from tools import ROOT, SuiteError, log, set_up_environment


class Section(Protocol):
    """What each `section_*` module offers."""

    def prepare(self, bench: Bench) -> None:
        """Make the section's inputs and exact answers, without fadi."""

    def run(self, bench: Bench) -> Iterator[Table]:
        """Take the measurements."""


SECTIONS: dict[str, Section] = {
    "race": section_race,
    "kernel": section_kernel,
    "cap": section_cap,
    "scaling": section_scaling,
    "wide": section_wide,
    "serial": section_serial,
    "refit": section_refit,
    "window": section_window,
    "scoring": section_scoring,
    "s3": section_s3,
    "pgen": section_formats.PGEN,
    "vcf": section_formats.VCF,
    "python": section_python,
    "small": section_small,
    "spark": section_spark,
    "ancestry": section_ancestry.RACE,
    "ancestry-s3": section_ancestry.FROM_S3,
    "ancestry-100k": section_ancestry.ON_MANY_PEOPLE,
}


def main() -> int:
    arguments = _parse_arguments()
    set_up_environment()
    inputs = Inputs(arguments.data.resolve())
    bench = Bench(inputs, arguments.runs, arguments.workloads, arguments.peers)
    if not arguments.prepare:
        print(machine.describe(bench.runs), end="\n\n", flush=True)
    for name in arguments.only:
        try:
            SECTIONS[name].prepare(bench)
            if not arguments.prepare:
                _run_section(name, bench)
        except SuiteError as error:
            bench.fail(f"{name}: {error}")
    if bench.failures:
        print("### Failures\n", *(f"- {failure}" for failure in bench.failures), sep="\n")
    return 1 if bench.failures else 0


def _run_section(name: str, bench: Bench) -> None:
    start = time.monotonic()
    for table in SECTIONS[name].run(bench):
        print(table.markdown(), flush=True)
    log(f"section {name} took {time.monotonic() - start:.0f} s")


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)

    def add_subset(flag: str, known: Collection[str], meaning: str) -> None:
        parser.add_argument(
            flag,
            type=_subset_of(known),
            default=list(known),
            metavar="NAME,...",
            help=f"{meaning}: some of {', '.join(known)}; or none (default: all)",
        )

    parser.add_argument(
        "--data",
        type=Path,
        default=ROOT / "target" / "bench",
        metavar="DIR",
        help="where inputs are kept (default: target/bench)",
    )
    add_subset("--only", SECTIONS, "the sections to run")
    add_subset("--workloads", WORKLOADS, "the workloads of race, serial, kernel, cap and s3")
    add_subset("--peers", section_race.PEERS, "the peers in the race")
    parser.add_argument(
        "--runs", type=int, default=3, metavar="N", help="take the median of N runs"
    )
    parser.add_argument("--prepare", action="store_true", help="only make inputs and exact answers")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    return arguments


def _subset_of(known: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = [] if text == "none" else text.split(",")
        for name in names:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return names

    return parse


if __name__ == "__main__":
    try:
        sys.exit(main())
    except SuiteError as error:
        sys.exit(f"error: {error}")
