"""Labels for projected people: from a labelled reference, or by k-means."""

import json
import os
from typing import Any, Unpack

from . import _fadi, _options
from ._errors import warn
from ._keywords import AssignOptions, Location, Resources


def assign(
    reference: Location,
    projection: Location,
    output: Location,
    *,
    labels: Location,
    **options: Unpack[AssignOptions],
) -> dict[str, Any]:
    """Give projected people the labels of a reference, as `fadi assign` does, and give its summary.

    `reference` is the file of a model or a projection, and `labels` a CSV, TSV or Parquet file with
    the ids and labels of its people.
    """
    files = [os.fspath(file) for file in (reference, projection, labels, output)]
    return _summary(_fadi.assign(files, _options.words(options)))


def cluster(
    scores: Location,
    output: Location,
    *,
    count: int | None = None,
    seed: int = 0,
    **options: Unpack[Resources],
) -> dict[str, Any]:
    """Write the k-means clusters of a projection or a model, as `fadi cluster` does."""
    words = _options.words(_options.only_resources(options))
    return _summary(_fadi.cluster(os.fspath(scores), os.fspath(output), count, seed, words))


def _summary(report: str) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(report)
    warn(summary["warnings"])
    return summary
