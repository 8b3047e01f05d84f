"""A fitted model."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _data, _fadi, _lake, _options
from ._errors import warn
from ._keywords import Location, Resources, ScoreAndInputOptions, TransformOptions
from ._options import Progress

Floats = NDArray[np.float64]
Array = NDArray[np.floating[Any]]


class Scores(NamedTuple):
    """What `Model.transform` returns with `diagnostics=True`."""

    scores: Array
    reconstruction_error: Array
    """The squared distance of each standardised row from the span of the components."""
    t_squared: Array
    """Hotelling's T²: the squared distance from the mean within that span, in deviations."""


class Model:
    """A fitted model, from `fit` or `load`. It pickles as the content of its file."""

    summary: dict[str, Any]
    """What `fadi fit --json` prints."""

    def __init__(
        self, fitted: _fadi.Model, options: Mapping[str, Any], summary: str | None = None
    ) -> None:
        self._fitted, self._resources = fitted, _options.resources(options)
        self.summary = json.loads(summary or fitted.summary())

    @cached_property
    def components(self) -> Floats:
        """K × d: one component of unit length in each row."""
        return _read_only(self._fitted.components())

    @property
    def eigenvalues(self) -> Floats:
        return np.array(self.summary["eigenvalues"], dtype=np.float64)

    @property
    def explained_variance(self) -> Floats:
        """The variance of each component's scores: its eigenvalue, unless the fit had `rotate`."""
        return self._fitted.explained_variance()

    @property
    def explained_variance_ratio(self) -> Floats:
        """Each component's share of the total variance."""
        shares = np.array(self.summary["explained_variance_ratio"], dtype=np.float64)
        rotation = self._fitted.rotation()
        return shares if rotation is None else np.square(rotation) @ shares

    @property
    def mean(self) -> Floats | None:
        """The mean subtracted from each row before scoring, or `None` for genotypes and entries."""
        return self._fitted.mean()

    @property
    def scale(self) -> Floats | None:
        """The scale that each row is divided by after the mean is subtracted."""
        return self._fitted.scale()

    @cached_property
    def names(self) -> list[str] | None:
        """The coordinates' names, if they have any: columns, nodes, or samples as `FID:IID`."""
        return self._fitted.names()

    @overload
    def transform(
        self,
        source: Any,
        *,
        diagnostics: Literal[False] = False,
        progress: Progress | None = None,
        **options: Unpack[ScoreAndInputOptions],
    ) -> Array: ...

    @overload
    def transform(
        self,
        source: Any,
        *,
        diagnostics: Literal[True],
        progress: Progress | None = None,
        **options: Unpack[ScoreAndInputOptions],
    ) -> Scores: ...

    def transform(
        self,
        source: Any,
        *,
        whiten: bool | None = False,
        diagnostics: bool = False,
        progress: Progress | None = None,
        **options: Any,
    ) -> Array | Scores:
        """n × K scores for any source that `fit` takes.

        Args:
            whiten: Give each component unit variance, and zeros for one that has none.
            diagnostics: Return `Scores`, with each row's reconstruction error and T².
            k: Score on the leading `k` components only.
            normalize: Give each row unit length, after any whitening.
            dtype: float16, float32 or float64. The default is float32 for a matrix of float32, and
                otherwise float64.
            where, table_version, live_files: Choose among files, as in `fit`.
        """
        options = {**options, "whiten": whiten, "diagnostics": diagnostics}
        source, options = _lake.for_scores(source, options)
        parts, done = [], 0
        is_chunked = _data.is_chunked(source)
        for chunk in source if is_chunked else [source]:
            data, single = self._as_data(chunk), _data.is_single(chunk)
            parts.append(self._scores(data, single, options, None if is_chunked else progress))
            done += len(parts[-1][0])
            if progress and is_chunked:
                progress(1, done, None)
        if not parts:
            parts = [
                self._scores(_data.dense(np.empty((0, self.summary["dimension"]))), False, options)
            ]
        arrays = (
            parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))
        )
        return Scores(*arrays) if diagnostics else arrays[0]

    def _as_data(self, source: Any) -> _fadi.Data:
        is_frame = _data.is_a(source, "pandas", "DataFrame")
        # A frame that is just the model's features needs no column to be chosen.
        is_plain = is_frame and source.shape[1] == self.summary["dimension"]
        whole = _data.frame(source, _data.labels(source)) if is_plain else None
        return whole or _data.data(source, by_name=is_frame)

    def _scores(
        self,
        data: _fadi.Data,
        single: bool,
        options: Mapping[str, Any],
        progress: Progress | None = None,
    ) -> list[Array]:
        """The scores, followed by the diagnostics if the options ask for them."""
        dtype = _options.dtype_of(options)
        single = single and dtype != np.float64 if dtype is not None else single
        of_input, options = _lake.split(options)
        words = _options.score_words(options)
        scores, *rest = self._fitted.transform(self._job(progress, of_input), data, single, words)
        return [scores if dtype is None else scores.astype(dtype, copy=False), *rest]

    def transform_to(
        self,
        source: Any,
        output: Location,
        *,
        id_columns: str | Sequence[str] = (),
        progress: Progress | None = None,
        **options: Unpack[TransformOptions],
    ) -> dict[str, Any]:
        """Write the scores beside their id columns, as `fadi transform` does.

        The source is any that `fit` takes. Files can go to a folder, and any other source goes to
        one file. A stream or an iterator is never held whole.

        The options are the command's flags, such as `scores_column="vector"`, `whiten=True` or
        `delete_stale=True`.
        """
        source, given = _lake.for_scores(source, options)
        of_input, given = _lake.split(given)
        job = self._job(progress, of_input)
        path = os.fspath(output)
        words = _options.score_words({**given, "id_columns": id_columns})
        if (files := _data.paths(source)) is not None:
            written = self._fitted.transform_to(job, files, path, words)
        else:
            parts = source if _data.is_chunked(source) else [source]
            chunks = (self._as_data(_data.with_ids(part, bool(id_columns))) for part in parts)
            written = self._fitted.transform_chunks_to(job, chunks, path, words)
        summary: dict[str, Any] = json.loads(written)
        warn(summary["warnings"])
        return summary

    def inverse_transform(self, scores: ArrayLike, *, whiten: bool = False) -> Floats:
        """Reconstruct rows from their scores. `whiten` says that the scores are whitened."""
        array = np.require(scores, np.float64, "A")
        if array.ndim != 2:
            raise ValueError(f"the scores have shape {array.shape}. Give one row for each")
        if whiten and array.shape[1] == self.summary["rank"]:
            array = array * np.sqrt(self.explained_variance.clip(0))
        return self._fitted.inverse_transform(self._job(), array)

    def covariances(self) -> Floats:
        """d × K × K: the covariance of each coordinate's loadings. It needs `inference=True`."""
        return self._fitted.covariances(self._job())

    def test(self, names: Sequence[str | int], *, score: bool = False) -> list[dict[str, Any]]:
        """Test each pair among these coordinates for equality, as `fadi test` does.

        Each result has `ids`, `statistic`, `p_value` and `corrected_p_value`. `score` allows for
        uneven degrees in a network. It needs `inference=True`.
        """
        tests = json.loads(self._fitted.test(self._job(), [str(name) for name in names], score))
        warn(tests["warnings"])
        return list(tests["pairs"])

    def cluster(
        self, count: int | None = None, *, score: bool = False, seed: int = 0
    ) -> NDArray[np.int64]:
        """A label for each coordinate, as `fadi cluster` gives."""
        return np.array(self._fitted.cluster(self._job(), count, score, seed), dtype=np.int64)

    def to_sklearn(self, *, whiten: bool = False) -> Any:
        """The model as scikit-learn's own `PCA`, as `fadi.PCA.to_sklearn` gives it."""
        # scikit-learn takes a second to import.
        from ._serving import to_sklearn

        return to_sklearn(self, whiten, np.float64, self.names)

    def save(self, path: Location, **options: Unpack[Resources]) -> None:
        """Write one Parquet file, whole or not at all. `options` are as for `load`."""
        job = _options.job({**self._resources, **_options.only_resources(options)})
        self._fitted.save(job, os.fspath(path))

    def _job(
        self, progress: Progress | None = None, of_input: Mapping[str, Any] | None = None
    ) -> _fadi.Job:
        given = {name: value for name, value in (of_input or {}).items() if value is not None}
        return _options.job({**self._resources, **given}, progress)

    def __getstate__(self) -> tuple[bytes, dict[str, Any]]:
        return self._fitted.to_bytes(self._job()), self._resources

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        content, resources = state
        Model.__init__(self, _fadi.Model.from_bytes(_options.job(resources), content), resources)

    def __repr__(self) -> str:
        facts = (f"{key}={self.summary[key]!r}" for key in ("kind", "rank", "dimension", "rows"))
        return f"<fadi.Model {' '.join(facts)}>"


def _read_only(array: Floats) -> Floats:
    """Forbid writes. Scores come from the engine's own copy, so a change would have no effect."""
    array.flags.writeable = False
    return array
