"""A fit that takes its rows as they come."""

import os
from collections.abc import Sequence
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from . import _data, _fadi, _options
from ._errors import warn
from ._keywords import FitOptions, Location, Rank
from ._model import Model


class Sketch:
    """The sums of all rows so far, in memory that does not grow with them. It pickles.

    It keeps the d × d Gram matrix if three of those fit in `memory`, and then solves to what `fit`
    gives. Otherwise it gives the one-pass estimate, with a warning. Options are those of `fit`.
    """

    def __init__(self, k: Rank = None, **options: Unpack[FitOptions]) -> None:
        self._options = _options.with_rank(options, k)
        self._sums = _fadi.Sketch(self._job())

    @property
    def rows(self) -> int:
        return self._sums.rows()

    def update(
        self,
        source: Any,
        *,
        names: Sequence[str] | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fold in an array, a table or a stream. On failure the sketch is as it was."""
        data = _data.data(source, names, by_name=_data.chooses_columns(self._options))
        self._update(_data.weighted(data, sample_weight))
        return self

    def merge(self, other: "Sketch | Location") -> Self:
        """Add another sketch, or one that `save` or `fadi sketch` wrote, with the same options."""
        if other is self:
            raise ValueError("a sketch cannot be merged with itself")
        if isinstance(other, Sketch):
            self._sums.merge(self._job(), other._sums)
        else:
            self._sums.merge_file(self._job(), os.fspath(other))
        return self

    def solve(self) -> Model:
        """The model of all rows so far. The sketch can take more afterwards."""
        model = self._solve()
        warn(model.summary["warnings"])
        return model

    def save(self, path: Location) -> None:
        """Write one Parquet file. To load it, merge it into an empty sketch."""
        self._sums.save(self._job(), os.fspath(path))

    def _update(self, data: _fadi.Data) -> None:
        self._sums.update(self._job(), data)

    def _solve(self) -> Model:
        return Model(self._sums.solve(self._job()), self._options)

    def _job(self) -> _fadi.Job:
        return _options.job(self._options)

    def __getstate__(self) -> tuple[dict[str, Any], bytes | None]:
        return self._options, self._sums.to_bytes(self._job()) if self.rows else None

    def __setstate__(self, state: tuple[dict[str, Any], bytes | None]) -> None:
        options, content = state
        Sketch.__init__(self, **options)
        if content is not None:
            self._sums.merge_bytes(self._job(), content)
