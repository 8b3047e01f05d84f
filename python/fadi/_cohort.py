"""The jobs that prepare a cohort: LD pruning, the search for relatives, and the ancestry recipe."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from . import _data, _fadi, _options
from ._errors import warn
from ._keywords import AncestryOptions, Location, PruneOptions, Rank, RelativesOptions
from ._options import Progress


def prune(
    source: Location | Sequence[Location],
    output: Location,
    *,
    progress: Progress | None = None,
    **options: Unpack[PruneOptions],
) -> dict[str, Any]:
    """List variants that are not in linkage disequilibrium, as `fadi prune` does.

    `source` names files of genotypes, and `output` gets one id on each line. Returns the summary.
    """
    summary = _run("prune", source, output, options, progress)
    warn(summary["warnings"])
    return summary


def relatives(
    source: Location | Sequence[Location],
    output: Location,
    *,
    progress: Progress | None = None,
    **options: Unpack[RelativesOptions],
) -> dict[str, Any]:
    """Find the pairs of related people, as `fadi relatives` does.

    `source` names files of genotypes, and `output` gets a row for each pair. Returns the summary.
    """
    summary = _run("relatives", source, output, options, progress)
    warn(summary["warnings"])
    return summary


def ancestry(
    source: Location | Sequence[Location],
    output: Location,
    k: Rank = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[AncestryOptions],
) -> dict[str, Any]:
    """Filter, prune, find relatives, fit and project everyone, as `fadi ancestry` does.

    `source` names files of genotypes, and `output` is the folder that gets `covariates.tsv` and
    the other results. Returns the summary.
    """
    summary = _run("ancestry", source, output, _options.with_rank(options, k), progress)
    warn(summary["warnings"])
    return summary


def _run(
    job: str, source: Any, output: Location, options: Mapping[str, Any], progress: Progress | None
) -> dict[str, Any]:
    if (files := _data.paths(source)) is None:
        raise TypeError(
            f"{job} needs the names of variants and people, so its source must be files"
        )
    summary: dict[str, Any] = json.loads(
        _fadi.run_on_cohort(job, files, os.fspath(output), _options.words(options), progress)
    )
    return summary
