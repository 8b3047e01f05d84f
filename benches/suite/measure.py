"""Run `fadi fit` as a whole process, and take its time, peak memory and Miss."""

import json
import math
import statistics
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from exact import miss
from inputs import Input, Inputs
from tools import SuiteError, log, program, unpinned

LIMIT_SECONDS = 900
MISS_TARGET = 1e-4

WIDTH_32 = ("--order", "sketch", "--sketch-count", "1", "--sketch-width", "32")
ONE_PASS = ("--no-refine", *WIDTH_32)


@dataclass(frozen=True)
class Fit:
    """One fit's figures. A failed fit has NaN for each, so every ratio to it is NaN too."""

    seconds: float = math.nan
    peak_mib: float = math.nan
    miss: float = math.nan
    rows: float = math.nan
    dimension: float = math.nan
    passes: float = math.nan
    seconds_per_pass: float = math.nan
    kernel: str = "–"
    cpu_seconds: float = math.nan

    @property
    def failed(self) -> bool:
        return math.isnan(self.seconds)

    @property
    def accurate(self) -> bool:
        return self.miss <= MISS_TARGET


@dataclass(frozen=True)
class Bench:
    """What the user asked of this run, and the failures that it has met."""

    inputs: Inputs
    runs: int
    workloads: Sequence[str]
    peers: Sequence[str]
    failures: list[str] = field(default_factory=list)

    def fit(self, source: Input, *flags: str) -> Fit:
        """Fit local files, from the page cache."""
        warm(source.files())
        return self.fit_at([str(path) for path in source.paths], source, flags, {})

    def fit_at(
        self, places: Sequence[str], source: Input, flags: Sequence[str], env: Mapping[str, str]
    ) -> Fit:
        """Fit the copy of `source` at `places`, as many times as was asked."""
        title = " ".join([source.label, *flags])
        arguments = [*places, "-k", str(source.rank), *source.flags, *flags]
        try:
            fits = [fit_once(arguments, source.reference, env) for _ in range(self.runs)]
        except RunError as error:
            self.fail(f"{title}: {error}")
            return Fit()
        middle = median(fits)
        log(f"{title}: {middle.seconds:.2f} s")
        return middle

    def fail(self, message: str) -> None:
        log(f"failed: {message}")
        self.failures.append(message)


def warm(files: Sequence[Path]) -> None:
    """Read files into the page cache, so that the first run of a pair has no handicap."""
    buffer = bytearray(2**20)
    for file in {file.stat().st_ino: file for file in files}.values():
        with file.open("rb", buffering=0) as stream:
            while stream.readinto(buffer):
                pass


def median(fits: Sequence[Fit]) -> Fit:
    """The run of median time, with the highest peak of all."""
    middle = sorted(fits, key=lambda fit: fit.seconds)[len(fits) // 2]
    return replace(middle, peak_mib=max(fit.peak_mib for fit in fits))


class RunError(SuiteError):
    """A program failed. The message has its last words."""


def timed(command: Sequence[object], env: Mapping[str, str]) -> tuple[Fit, str]:
    """Run a whole process. Return its times and peak memory, and what it printed."""
    with tempfile.NamedTemporaryFile("r") as usage:
        # GNU time takes the peak: a direct child would inherit this process's own as its floor.
        timer = [program("time"), "-f", "%e %M %U %S", "-o", usage.name]
        limit = [program("timeout"), "--foreground", str(LIMIT_SECONDS)]
        call = [*timer, *limit, *map(str, command)]
        done = subprocess.run(call, env=unpinned(env), capture_output=True, text=True, check=False)
        if done.returncode != 0:
            said = " ".join((done.stdout or done.stderr).split())
            raise RunError(f"exit {done.returncode}: {said[-500:]}")
        seconds, peak_kib, user, system = map(float, usage.read().split())
    return Fit(seconds, peak_kib / 1024, cpu_seconds=user + system), done.stdout


def fit_once(arguments: Sequence[str], reference: Path, env: Mapping[str, str]) -> Fit:
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model.parquet")
        usage, printed = timed([program("fadi"), "fit", *arguments, "-o", model, "--json"], env)
        try:
            summary = json.loads(printed)
        except json.JSONDecodeError as error:
            raise RunError(f"the summary is not JSON: {printed[:200]!r}") from error
        for warning in summary["warnings"]:
            log(f"warning: {warning['message']}")
        return replace(
            usage,
            miss=miss(model, reference),
            rows=summary["rows"],
            dimension=summary["dimension"],
            passes=summary["passes"],
            seconds_per_pass=statistics.fmean(summary["pass_seconds"]),
            kernel=summary["plan"]["kernel"],
        )
