"""The whole biobank job: against plink2, from S3 under a small cap, and on 100,000 people.

Each of the three is a section of its own, since each takes minutes.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from inputs import Input, cached
from measure import Bench, timed, warm
from report import ABSENT, Table, count, ratio, seconds, verdict
from store import client_environment, serving
from tools import SuiteError, log, output_of, program

PEOPLE = 20_000
MANY_PEOPLE = 100_000
RANK = 10
STEPS = ("prune", "relatives", "fit", "project", "write")

# The speed-up over plink2 that is wanted, with VPOPCNTDQ and without.
TARGETS = {"auto": 15, "avx2": 8}

# Children's mean and the duplicate may lie this many standard deviations off, on any component.
CHILDREN_BOUND = 0.2
TWINS_BOUND = 0.3
# A component that is the inversion has a correlation near 1 with it.
INVERSION_BOUND = 0.3
INVERSION_ROWS = slice(1000, 1500)

COLUMNS = ["Run", "Seconds", *map(str.capitalize, STEPS), "Peak MiB", "Reads"]
COLUMNS += ["Children", "Duplicate", "Inversion"]
METHOD = (
    f"`fadi ancestry -k {RANK}` on the 110,000 variants of `families.py`, with the seconds of each "
    "step. Reads are the bytes read over those of the input. Children and the duplicate are the "
    "largest distance on any component, in standard deviations of their population: from its "
    "mean, and from the twin. Inversion is the largest correlation of a component with it. A "
    f"target is met only if these are within {CHILDREN_BOUND}, {TWINS_BOUND} and {INVERSION_BOUND}."
)


@dataclass(frozen=True)
class Run:
    """One run's figures."""

    seconds: float
    peak_mib: float
    reads: float
    children: float
    twins: float
    inversion: float
    step_seconds: Mapping[str, float]

    @property
    def accurate(self) -> bool:
        near = self.children <= CHILDREN_BOUND and self.twins <= TWINS_BOUND
        return near and self.inversion <= INVERSION_BOUND

    def cells(self) -> list[str]:
        times = [self.seconds, *(self.step_seconds[step] for step in STEPS)]
        rest = [self.reads, self.children, self.twins, self.inversion]
        return [*map(seconds, times), count(self.peak_mib), *(f"{value:.2f}" for value in rest)]


@dataclass(frozen=True)
class Part:
    """A section that runs on a cohort of so many people."""

    people: int
    measure: Callable[[Bench, Path], Table]

    def prepare(self, bench: Bench) -> None:
        self._cohort(bench)

    def run(self, bench: Bench) -> Iterator[Table]:
        yield self.measure(bench, self._cohort(bench))

    def _cohort(self, bench: Bench) -> Path:
        def make(target: Path) -> None:
            writer = Path(__file__).with_name("families.py")
            output_of(sys.executable, "-B", writer, target, "--people", str(self.people))

        return cached(bench.inputs.folder / f"families-{self.people}", make)


def _race(bench: Bench, cohort: Path) -> Table:
    warm(_source(cohort).files())
    peer = _plink2_seconds(cohort) if "plink2" in bench.peers else math.nan
    rows = [["plink2", seconds(peer), *[ABSENT] * len(COLUMNS)]]
    has_vpopcntdq = "avx512_vpopcntdq" in Path("/proc/cpuinfo").read_text()
    for kernel in TARGETS if has_vpopcntdq else ["avx2"]:
        run = _median(bench, str(cohort), cohort, ["--kernel", kernel], {})
        speed_up = peer / run.seconds
        outcome = verdict(f"≥ {TARGETS[kernel]}×", run.accurate and speed_up >= TARGETS[kernel])
        rows.append([f"fadi, `--kernel {kernel}`", *run.cells(), ratio(speed_up), outcome])
    method = f"{METHOD} plink2 runs the same recipe once, without the search for regions."
    return Table("The ancestry recipe", method, [*COLUMNS, "Speed-up", "Target"], rows)


def _from_s3(bench: Bench, cohort: Path) -> Table:
    with serving(bench.inputs.folder / "minio") as store:
        url = store.publish(_source(cohort))
        store.warm(_source(cohort))
        row = _capped_row(bench, url.rstrip("/"), cohort, 512, client_environment(store.port))
    method = f"{METHOD} MinIO is on loopback, and on the same cores."
    return Table("The ancestry recipe from S3", method, [*COLUMNS, "Target"], [row])


def _on_many_people(bench: Bench, cohort: Path) -> Table:
    warm(_source(cohort).files())
    row = _capped_row(bench, str(cohort), cohort, 2048, {})
    return Table("The ancestry recipe on a larger cohort", METHOD, [*COLUMNS, "Target"], [row])


RACE = Part(PEOPLE, _race)
FROM_S3 = Part(PEOPLE, _from_s3)
ON_MANY_PEOPLE = Part(MANY_PEOPLE, _on_many_people)


def _source(cohort: Path) -> Input:
    return Input("families", (cohort,), cohort / "truth.tsv")


def _capped_row(
    bench: Bench, place: str, cohort: Path, cap_mib: int, env: Mapping[str, str]
) -> list[str]:
    run = _median(bench, place, cohort, ["--memory", f"{cap_mib}MiB"], env)
    people = len((cohort / "chr1.fam").read_text().splitlines())
    outcome = verdict("within the cap", run.accurate and run.peak_mib <= cap_mib)
    return [f"{people:,} people, `--memory {cap_mib}MiB`", *run.cells(), outcome]


def _plink2_seconds(cohort: Path) -> float:
    """Prune each chromosome, merge, find relatives, fit on the unrelated, and project everyone."""

    def plink2(flags: str, *named: str | Path) -> None:
        output_of(program("plink2"), "--silent", *flags.split(), *named)

    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        parts = [f"{folder}/pruned{number}" for number in range(1, 23)]
        for number, part in enumerate(parts, 1):
            files = ["--bfile", f"{cohort}/chr{number}", "--out", part]
            plink2("--maf 0.01 --geno 0.02 --indep-pairwise 1000kb 0.1", *files)
            plink2("--make-pgen", "--extract", f"{part}.prune.in", *files)
        Path(folder, "sets.txt").write_text("".join(f"{part}\n" for part in parts))
        plink2("--pmerge-list", f"{folder}/sets.txt", "--out", f"{folder}/all")
        files = ["--pfile", f"{folder}/all", "--out"]
        fit = f"{folder}/fit"
        plink2(f"--king-cutoff 0.0884 --freq counts --pca {RANK} approx allele-wts", *files, fit)
        score = ["--read-freq", f"{fit}.acount", "--score", f"{fit}.eigenvec.allele", "2", "5"]
        score += ["header-read", "no-mean-imputation", "variance-standardize"]
        plink2(f"--score-col-nums 6-{5 + RANK}", *score, *files, f"{folder}/placed")
        return time.monotonic() - start


def _median(
    bench: Bench, place: str, cohort: Path, flags: Sequence[str], env: Mapping[str, str]
) -> Run:
    """The run of median time, with the highest peak of all."""
    runs = [_run_once(place, cohort, flags, env) for _ in range(bench.runs)]
    middle = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
    log(f"ancestry {' '.join(flags)}: {middle.seconds:.2f} s")
    return replace(middle, peak_mib=max(run.peak_mib for run in runs))


def _run_once(place: str, cohort: Path, flags: Sequence[str], env: Mapping[str, str]) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "out")
        recipe = [program("fadi"), "ancestry", f"{place}/chr*.bed", "-k", str(RANK), *flags]
        usage, printed = timed([*recipe, "-o", output, "--json"], env)
        summary = json.loads(printed)
        table = pq.read_table(output / "pcs.parquet")
    scores = np.column_stack([table[f"PC{index + 1}"] for index in range(RANK)])
    truth = np.loadtxt(cohort / "truth.tsv", dtype=str, skiprows=1)
    if table["id"].to_pylist() != list(truth[:, 1]):
        raise SuiteError("the projection does not have everyone, in the order of the input")
    population = truth[:, 2]
    role = truth[:, 3]
    founders = scores[(population == "P0") & (role == "founder")]
    children = (scores[role == "child"].mean(0) - founders.mean(0)) / founders.std(0)
    twins = (scores[-1] - scores[0]) / scores[population == population[0]].std(0)
    inversion = np.corrcoef(_inversion(cohort, len(scores)), scores.T)[0, 1:]
    return Run(
        seconds=usage.seconds,
        peak_mib=usage.peak_mib,
        reads=summary["bytes_read"] / 2**20 / _source(cohort).mib,
        children=float(np.abs(children).max()),
        twins=float(np.abs(twins).max()),
        inversion=float(np.abs(inversion).max()),
        step_seconds=summary["step_seconds"],
    )


def _inversion(cohort: Path, people: int) -> np.ndarray:
    """Each person's place on the first component of the inverted region alone."""
    rows = np.memmap(cohort / "chr8.bed", np.uint8, "r", offset=3).reshape(-1, (people + 3) // 4)
    codes = rows[INVERSION_ROWS, :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3
    calls = np.array([2, np.nan, 1, 0], np.float32)[codes.reshape(len(codes), -1)[:, :people]]
    centred = np.nan_to_num(calls - np.nanmean(calls, 1, keepdims=True))
    return np.asarray(np.linalg.eigh(centred @ centred.T)[1][:, -1] @ centred)
