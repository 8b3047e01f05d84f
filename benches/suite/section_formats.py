"""Formats of genotypes: a fit from PGEN against one from `.bed`, and VCF against plink2."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inputs import cached
from measure import Bench, warm
from report import Table, count, ratio, seconds, verdict
from section_ancestry import PEOPLE, RACE
from tools import log, output_of, program, unpinned

VCF_PEOPLE = 5_000
VCF_VARIANTS = 20_000
# Dosages and depths take several times the text of calls.
WIDE_VARIANTS = 4_000
MOST_PGEN_RATIO = 1.5

# Each VCF's label and name, and the flags that fadi and plink2 need for it.
VCFS: Sequence[tuple[str, str, Sequence[str], Sequence[str]]] = (
    ("Calls, plain", "calls.vcf", [], []),
    ("Calls, bgzipped", "calls.vcf.gz", [], []),
    ("Calls, BCF", "calls.bcf", [], []),
    ("Calls with depths, plain", "depths.vcf", [], []),
    ("Dosages, bgzipped", "dosages.vcf.gz", ["--vcf-field", "ds"], ["dosage=DS"]),
)


@dataclass(frozen=True)
class Part:
    """A section, with what makes its folder of inputs."""

    make: Callable[[Bench], Path]
    measure: Callable[[Bench, Path], Table]

    def prepare(self, bench: Bench) -> None:
        self.make(bench)

    def run(self, bench: Bench) -> Iterator[Table]:
        yield self.measure(bench, self.make(bench))


def _plink2(*arguments: str | Path) -> None:
    output_of(program("plink2"), "--silent", *arguments)


def _best_seconds(bench: Bench, *command: str | Path) -> float:
    """The time of the fastest run. The command's last flag is given a path to write to."""
    times = []
    for _ in range(bench.runs):
        with tempfile.TemporaryDirectory() as scratch:
            start = time.monotonic()
            output_of(*command, Path(scratch, "out"), env=unpinned({}))
            times.append(time.monotonic() - start)
    log(f"{' '.join(map(str, command))}: {min(times):.2f} s")
    return min(times)


def _file_sets(bench: Bench) -> Path:
    RACE.prepare(bench)
    families = bench.inputs.folder / f"families-{PEOPLE}"

    def make(target: Path) -> None:
        for file in families.glob("chr*.*"):
            (target / file.name).hardlink_to(file)
        for bed in sorted(target.glob("chr*.bed")):
            _plink2("--bfile", bed.with_suffix(""), "--make-pgen", "--out", bed.with_suffix(""))
        lines = (
            line for bim in sorted(target.glob("*.bim")) for line in bim.read_text().splitlines()
        )
        (target / "some.txt").write_text(
            "".join(f"{line.split()[1]}\n" for line in list(lines)[::5])
        )

    return cached(bench.inputs.folder / f"pgen-{PEOPLE}", make)


def _fits(bench: Bench, folder: Path) -> Table:
    warm(sorted(folder.iterdir()))
    cases: dict[str, Sequence[str | Path]] = {
        "Defaults": [],
        "`--memory 256MiB`, which reads in every pass": ["--memory", "256MiB"],
        "`--extract` of a fifth of the variants": ["--extract", folder / "some.txt"],
    }
    rows = []
    for label, flags in cases.items():
        fit = [program("fadi"), "fit", "-k", "3", *flags]
        bed, pgen = (
            _best_seconds(bench, *fit, f"{folder}/chr*.{end}", "-o") for end in ("bed", "pgen")
        )
        outcome = verdict(f"≤ {MOST_PGEN_RATIO}×", pgen <= MOST_PGEN_RATIO * bed)
        rows.append([label, seconds(bed), seconds(pgen), ratio(pgen / bed), outcome])
    method = (
        f"`fadi fit -k 3` on {PEOPLE:,} people and the 110,000 linked variants of `families.py`, "
        "in 22 file sets. `plink2 --make-pgen` wrote the PGEN files."
    )
    columns = ["Flags", "`.bed` seconds", "`.pgen` seconds", "Ratio", "Target"]
    return Table("A fit from PGEN", method, columns, rows)


def _sample(copies: int, depth: int) -> str:
    call = ("0/0", "0/1", "1/1")[copies]
    alt = depth * copies // 2
    likelihoods = f"{copies * 9 * depth},{3 * depth},{(2 - copies) * 9 * depth}"
    return f"{call}:{depth - alt},{alt}:{depth}:{min(99, 3 * depth)}:{likelihoods}"


def _write_depths(file: Path) -> None:
    """Write calls with the fields that GATK gives them."""
    rng = np.random.default_rng(0)
    fields = np.array(
        [_sample(copies, depth) for copies in range(3) for depth in range(5, 45)], "O"
    )
    columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
    names = "\t".join(f"S{person}" for person in range(VCF_PEOPLE))
    with file.open("w") as text:
        text.write(f"##fileformat=VCFv4.2\n{columns}\t{names}\n")
        for variant in range(WIDE_VARIANTS):
            copies = rng.binomial(2, rng.uniform(0.01, 0.5), VCF_PEOPLE)
            samples = "\t".join(fields[40 * copies + rng.integers(40, size=VCF_PEOPLE)])
            text.write(f"1\t{variant + 1}\tv{variant}\tA\tG\t.\t.\t.\tGT:AD:DP:GQ:PL\t{samples}\n")


def _vcfs(bench: Bench) -> Path:
    def make(target: Path) -> None:
        dummy = ["--seed", "1", "--dummy", str(VCF_PEOPLE)]
        for form in (["vcf"], ["vcf", "bgz"], ["bcf"]):
            _plink2(
                *dummy,
                str(VCF_VARIANTS),
                "0.005",
                "acgt",
                "--export",
                *form,
                "--out",
                target / "calls",
            )
        dosages = [str(WIDE_VARIANTS), "acgt", "dosage-freq=0.5", "--export", "vcf", "bgz"]
        _plink2(*dummy, *dosages, "vcf-dosage=DS-force", "--out", target / "dosages")
        _write_depths(target / "depths.vcf")

    return cached(bench.inputs.folder / f"vcf-{VCF_PEOPLE}", make)


def _conversions(bench: Bench, folder: Path) -> Table:
    rows = []
    for label, name, flags, modifiers in VCFS:
        file = folder / name
        warm([file])
        ours = _best_seconds(bench, program("fadi"), "convert", file, *flags, "-o")
        source = "--bcf" if file.suffix == ".bcf" else "--vcf"
        theirs = _best_seconds(
            bench, program("plink2"), "--silent", source, file, *modifiers, "--out"
        )
        cells = [
            count(file.stat().st_size / 2**20),
            seconds(ours),
            seconds(theirs),
            ratio(ours / theirs),
        ]
        rows.append(
            [label, *cells, verdict("≤ 1×", ours <= theirs) if source == "--vcf" else "none"]
        )
    method = (
        f"`fadi convert` against plink2's import to PGEN, on {VCF_PEOPLE:,} people: "
        f"{VCF_VARIANTS:,} variants of calls, or {WIDE_VARIANTS:,} with depths or dosages."
    )
    columns = ["Input", "MiB", "fadi seconds", "plink2 seconds", "Ratio", "Target"]
    return Table("Converting VCF", method, columns, rows)


PGEN = Part(_file_sets, _fits)
VCF = Part(_vcfs, _conversions)
