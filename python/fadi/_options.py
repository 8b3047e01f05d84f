"""Keyword arguments, as the names and values that the engine checks."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ._fadi import Job
from ._keywords import Rank, Resources

Progress: TypeAlias = Callable[[int, int, int | None], object]
"""A callback that receives the pass, the rows done in it, and the total rows if known."""

FOR_ESTIMATOR = "_for_estimator"
"""Options with this key are those of `PCA`, whose messages name its own parameters."""

_DTYPES = ("f16", "f32", "f64")
_RESOURCES = Resources.__optional_keys__


def words(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Turn options into (name, text) pairs. `None` gives no pair, and a list one for each item."""
    pairs = []
    for name, value in options.items():
        is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
        for item in value if is_list else [value]:
            if item is not None:
                pairs.append((name, _text(name, item)))
    return pairs


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if name == "memory" and isinstance(value, int | np.integer):
        return f"{value}B"
    return os.fsdecode(value) if isinstance(value, bytes | os.PathLike) else str(value)


def dtype_of(options: Mapping[str, Any]) -> np.dtype[Any] | None:
    """The type that `dtype` asks for. To numpy, "f16" would be a float of 16 bytes."""
    if (given := options.get("dtype")) is None:
        return None
    name = f"float{given[1:]}" if isinstance(given, str) and given in _DTYPES else given
    dtype: np.dtype[Any] = np.dtype(name)
    if f"f{8 * dtype.itemsize}" not in _DTYPES or dtype.kind != "f":
        raise ValueError(f"dtype cannot be {given!r}: give float16, float32 or float64")
    return dtype


def score_words(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """`words` for the options of a transform, whose `dtype` may be numpy's."""
    dtype = dtype_of(options)
    return words(options if dtype is None else {**options, "dtype": f"f{8 * dtype.itemsize}"})


def with_rank(options: Mapping[str, Any], k: Rank) -> dict[str, Any]:
    return {**options} if k is None else {**options, "k": k}


def job(options: Mapping[str, Any], progress: Progress | None = None) -> Job:
    given = {name: value for name, value in options.items() if name != FOR_ESTIMATOR}
    return Job(words(given), progress, FOR_ESTIMATOR in options)


def resources(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a model's later jobs inherit from its fit."""
    return {name: value for name, value in options.items() if name in {*_RESOURCES, FOR_ESTIMATOR}}


def only_resources(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Refuse all options but those for resources and S3, in a call that fits nothing."""
    for name in options.keys() - _RESOURCES:
        raise TypeError(f"{name!r} is no option here. These are: {', '.join(sorted(_RESOURCES))}")
    return options
