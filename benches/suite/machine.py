"""The line that says what the figures were taken on."""

import os
import platform
import shutil
from importlib.metadata import version
from pathlib import Path

from tools import output_of, program, unpinned

PYTHON_PEERS = ("numpy", "scipy", "scikit-learn", "pyarrow", "bed-reader")


def describe(runs: int) -> str:
    fadi = ", ".join(output_of(program("fadi"), "--version", env=unpinned({})).splitlines())
    peers = [f"{name} {version(name)}" for name in PYTHON_PEERS]
    if shutil.which("plink2"):
        peers.append(output_of("plink2", "--version").strip())
    cores = len(os.sched_getaffinity(0))
    timing = "one run" if runs == 1 else f"the median of {runs} runs"
    return f"{_processor()}, {cores} cores; {fadi}; {', '.join(peers)}. Each time is {timing}."


def _processor() -> str:
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        key, _, value = line.partition(":")
        if key.strip() == "model name":
            return value.strip()
    return platform.machine()
