"""Turns a `DeltaTable` or a pyarrow `Dataset` into the files that the engine reads in place."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ._data import is_a, is_dataset, paths

CHOICES = ("where", "table_version", "live_files")
"""The options that choose among the files of an input."""

_ACCESS_KEYS = "_access_keys"
_OF_INPUT = (*CHOICES, "endpoint_url", _ACCESS_KEYS)


def in_place(source: Any, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The source as paths if it stands for files, and the options with what those paths need."""
    implied: dict[str, Any] = {}
    if is_a(source, "deltalake", "DeltaTable"):
        implied = {"table_version": source.version(), **_s3_settings(source)}
        source = unquote(source.table_uri)
    elif is_dataset(source) and _is_whole_files(source):
        implied = {"live_files": True}
        source = [Path(file).absolute() for file in source.files]
    unset = {name: value for name, value in implied.items() if options.get(name) is None}
    return source, {**options, **unset}


def for_scores(source: Any, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """`in_place` for a transform, which has no rows to choose among in memory."""
    source, options = in_place(source, options)
    given = [name for name in CHOICES if options.get(name) is not None]
    if given and paths(source) is None:
        raise ValueError(f"{given[0]} chooses among files, and this source has none. Leave it out")
    return source, options


def split(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that are about the input, and the others."""
    of_input = {name: value for name, value in options.items() if name in _OF_INPUT}
    return of_input, {name: value for name, value in options.items() if name not in of_input}


def _s3_settings(table: Any) -> dict[str, Any]:
    """The endpoint and the keys among a table's `storage_options`."""
    if not table.table_uri.startswith(("s3://", "s3a://")):
        return {}
    given = getattr(table, "_storage_options", None) or {}
    settings = {name.lower().removeprefix("aws_"): value for name, value in given.items()}
    token = settings.get("session_token") or settings.get("token")
    keys = [settings.get("access_key_id"), settings.get("secret_access_key")]
    return {
        "endpoint_url": settings.get("endpoint_url") or settings.get("endpoint"),
        _ACCESS_KEYS: "\n".join(filter(None, [*keys, token])) if all(keys) else None,
    }


def _is_whole_files(dataset: Any) -> bool:
    """Whether a dataset is all rows and columns of some local Parquet files."""
    is_plain = (
        is_a(dataset, "pyarrow.dataset", "FileSystemDataset")
        and is_a(dataset.format, "pyarrow.dataset", "ParquetFileFormat")
        and is_a(dataset.filesystem, "pyarrow.fs", "LocalFileSystem")
        and getattr(dataset, "_scan_options", {"filter": True}).get("filter") is None
        and bool(dataset.files)
    )
    if not is_plain:
        return False
    stored = next(iter(dataset.get_fragments())).physical_schema
    return set(stored.names) <= set(dataset.schema.names) and all(
        part.num_row_groups == part.metadata.num_row_groups for part in dataset.get_fragments()
    )
