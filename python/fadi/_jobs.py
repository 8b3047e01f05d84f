"""The jobs that start from data or from a file."""

import json
import os
from collections.abc import Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _data, _fadi, _lake, _options
from ._errors import warn
from ._keywords import FitOptions, Location, ProjectOptions, Rank, Resources
from ._model import Model
from ._options import Progress
from ._sketch import Sketch


def fit(
    source: Any,
    k: Rank = None,
    *,
    output: Location | None = None,
    names: Sequence[str] | None = None,
    sample_weight: ArrayLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[FitOptions],
) -> Model:
    """Fit a model, as `fadi fit` does.

    Args:
        source: A path, a glob, a URL or a list of them; a `DeltaTable` or a pyarrow `Dataset`; a
            numpy array or a scipy sparse matrix; a pandas, polars or pyarrow table; a DuckDB
            relation or any other Arrow stream; or an iterator of arrays or tables. A stream or an
            iterator is fitted as a `Sketch` fits it.
        k: The number of components, `"auto"`, or a share of the variance below 1.
        output: Where to write the model too, whole or not at all.
        names: Names for the columns of a matrix, or for the people in a list of genotypes.
        sample_weight: A weight for each row of an array or a table, as numpy's `aweights`. Files
            and streams take theirs from the column that `row_weights` names.
        progress: Is called after each batch, from the job's threads.
        **options: The command's flags, such as `kind="network"`, `scale=True`, `refine=False`,
            `memory="2GiB"`, `columns=["x*"]` or `weights="weights.parquet"`.
    """
    if _data.is_chunked(source):
        _data.refuse_weights_of_chunks(sample_weight)
        sketch = Sketch(k, **options)
        for chunk in source:
            sketch.update(chunk, names=names)
            if progress:
                progress(1, sketch.rows, None)
        model = sketch._solve()
        if output is not None:
            model.save(output)
    else:
        source, given = _lake.in_place(source, _options.with_rank(options, k))
        job = _options.job(given, progress)
        data = _data.data(source, names, by_name=_data.chooses_columns(given))
        data = _data.weighted(data, sample_weight)
        fitted, summary = _fadi.Model.fit(job, data, None if output is None else os.fspath(output))
        model = Model(fitted, options, summary)
    warn(model.summary["warnings"])
    return model


def load(path: Location, **options: Unpack[Resources]) -> Model:
    """Read a model file. `options` are those for resources and S3, such as `endpoint_url`."""
    job = _options.job(_options.only_resources(options))
    return Model(_fadi.Model.load(job, os.fspath(path)), options)


def project(
    weights: Location,
    source: Location | Sequence[Location],
    output: Location,
    *,
    progress: Progress | None = None,
    **options: Unpack[ProjectOptions],
) -> dict[str, Any]:
    """Place people on a genotype model's components, as `fadi project` does, and give its summary.

    `weights` is the file that `fit(..., weights=...)` wrote, and `source` names files of genotypes.
    """
    source, given = _lake.in_place(source, options)
    if (files := _data.paths(source)) is None:
        raise TypeError("a projection matches variants by name, so its source must be files")
    words = _options.words(given)
    report = _fadi.project(os.fspath(weights), files, os.fspath(output), words, progress)
    summary: dict[str, Any] = json.loads(report)
    warn(summary["warnings"])
    return summary
