"""The inputs and their exact answers, each made on first use and kept in one folder."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa  # type: ignore[import, unused-ignore]
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from exact import components_by_variant_gram
from tools import SuiteError, log, output_of, script, unpinned
from workloads import GENOTYPES, SHAPES

WORKLOADS = tuple(SHAPES)
PLINK_SUFFIXES = (".bed", ".bim", ".fam")

LARGE_GROUP_ROWS = 1_048_576
SMALL_FILE_COUNT = 2_000
WIDE_RANK = 10


@dataclass(frozen=True)
class Input:
    """What `fadi fit` is given, and the components that it should find."""

    label: str
    paths: tuple[Path, ...]
    reference: Path
    flags: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        return int(np.load(self.reference, mmap_mode="r").shape[1])

    def files(self) -> list[Path]:
        """Every file that a fit reads."""
        found: list[Path] = []
        for path in self.paths:
            found += sorted(path.iterdir()) if path.is_dir() else _plink_files(path)
        return found

    @property
    def mib(self) -> float:
        return sum(file.stat().st_size for file in self.files()) / 2**20


class Inputs:
    """The folder of inputs. Delete it to start afresh."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def as_list(self, name: str) -> Input:
        """A workload as Parquet. Genotypes and dense rows are a list column."""
        _make_workload(self.folder, name)
        flags = ("--genotypes",) if name in GENOTYPES else ("--kind", name) * (name == "network")
        return Input(
            f"{name}, list" if name in GENOTYPES else name,
            (self.folder / name,),
            _reference(self.folder, name),
            flags,
        )

    def as_bed(self, name: str) -> Input:
        """A genotype workload as PLINK files."""
        return Input(
            f"{name}, `.bed`", (self.folder / f"{name}.bed",), self.as_list(name).reference
        )

    def layouts(self, name: str) -> list[Input]:
        """A workload in each layout that an outside writer gives it."""
        if name in GENOTYPES:
            return [self.as_list(name), self.as_bed(name)]
        return [self.as_list(name)]

    def large_group(self) -> Input:
        """The embeddings, repeated until they fill one row group of pyarrow's default length."""

        def make(target: Path) -> None:
            table = pq.read_table(self.as_list("embeddings").paths[0])
            copies = -(-LARGE_GROUP_ROWS // len(table))
            file = target / "part-00000.parquet"
            pq.write_table(pa.concat_tables([table] * copies).slice(0, LARGE_GROUP_ROWS), file)
            if pq.read_metadata(file).num_row_groups != 1:
                raise SuiteError("pyarrow's defaults no longer write one row group")

        return self._embeddings_variant("large-group", "one row group of 3 GiB", make)

    def embeddings_third(self) -> Input:
        """The first two files of the embeddings, so that ten times as many stay quick."""

        def make(target: Path) -> None:
            for file in self.as_list("embeddings").files()[:2]:
                (target / file.name).hardlink_to(file)

        return self._embeddings_variant("third", "a third of embeddings, list", make)

    def small_files(self) -> Input:
        """The cohort's list column, cut into many files."""
        cohort = self.as_list("cohort")

        def make(target: Path) -> None:
            table = pq.read_table(cohort.paths[0])
            cuts = (len(table) * i // SMALL_FILE_COUNT for i in range(SMALL_FILE_COUNT + 1))
            for part, (start, stop) in enumerate(pairwise(cuts)):
                pq.write_table(table.slice(start, stop - start), target / f"part-{part:05}.parquet")

        folder = cached(self.folder / "small-files", make)
        return replace(cohort, label=f"cohort, {SMALL_FILE_COUNT:,} files", paths=(folder,))

    def narrow(self) -> Input:
        """The biobank's model with a tenth of its people."""
        folder = self.folder / "narrow"
        _make_workload(folder, "biobank", "--dimension", "5000")
        return replace(Inputs(folder).as_bed("biobank"), label="narrow biobank, `.bed`")

    def wide(self) -> Input:
        """The biobank's model with 500,000 people and 2,000 variants."""
        folder = self.folder / "many-people"
        _make_workload(folder, "biobank", "--dimension", "500000", "--scale", "0.1")
        bed, name = folder / "biobank.bed", "components.npy"

        def make(target: Path) -> None:
            np.save(target / name, components_by_variant_gram(bed, WIDE_RANK))

        return Input("many people, `.bed`", (bed,), cached(folder / "exact", make) / name)

    def repeated(self, source: Input, times: int) -> Input:
        """Every row `times` times, by hard links. The exact components stay the same."""
        (path,) = source.paths

        def make(target: Path) -> None:
            for copy in range(times):
                for file in source.files():
                    (target / f"{copy:02}-{file.name}").hardlink_to(file)

        name = "-".join(path.relative_to(self.folder).parts).replace(".", "-")
        folder = cached(self.folder / f"{name}-x{times}", make)
        paths = (folder,) if path.is_dir() else tuple(sorted(folder.glob("*.bed")))
        return replace(source, label=f"{source.label} × {times}", paths=paths)

    def _embeddings_variant(self, name: str, label: str, make: Callable[[Path], None]) -> Input:
        # Laid out like the workload itself, so that peers.py can compute the exact answer.
        folder = cached(self.folder / name / "embeddings", make)
        return Input(label, (folder,), _reference(folder.parent, folder.name))


def _plink_files(bed: Path) -> list[Path]:
    return [bed.with_suffix(suffix) for suffix in PLINK_SUFFIXES]


def cached(folder: Path, make: Callable[[Path], None]) -> Path:
    """Have `make` fill `folder`, unless it exists. An interrupted `make` leaves no `folder`."""
    if not folder.exists():
        log(f"making {folder}")
        staging = folder.with_name(f"{folder.name}.partial")
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        make(staging)
        staging.rename(folder)
    return folder


def _make_workload(folder: Path, name: str, *options: str) -> None:
    def make(target: Path) -> None:
        output_of(*script("workloads.py"), name, target, *options)
        for plink_file in list(target.glob(f"{name}.*")):
            plink_file.replace(folder / plink_file.name)
        for part in list((target / name).iterdir()):
            part.rename(target / part.name)
        (target / name).rmdir()

    cached(folder / name, make)


def _reference(folder: Path, name: str) -> Path:
    saved = folder / f"{name}.exact.npy"
    written = (folder / name / "part-00000.parquet").stat().st_mtime
    if not saved.exists() or saved.stat().st_mtime < written:
        log(f"making {saved}")
        rank = str(SHAPES[name][2])
        output_of(*script("peers.py"), "exact", folder / name, rank, saved, env=unpinned({}))
    return saved
