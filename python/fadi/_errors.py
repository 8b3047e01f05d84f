"""The engine's errors and warnings, as Python's."""

import json
import warnings
from collections.abc import Iterable, Mapping
from typing import Any


class FadiError(Exception):
    """Any failure of fadi's. Each is also the built-in exception that fits, such as `ValueError`.

    `code` is the command's error code. `file`, `column` and `row` give the place, where known.
    `drift` has the measures of a fit that ended as `drifted`.
    """

    code: str
    file: str | None = None
    column: str | None = None
    row: int | None = None
    drift: dict[str, Any] | None = None


class FadiWarning(UserWarning):
    """Something to know about a result that was still produced. `code` is a stable name."""

    code: str


class InputError(FadiError, ValueError):
    """The data or an option is wrong."""


class NotFoundError(FadiError, FileNotFoundError):
    """A file or a bucket is not there."""


class AccessError(FadiError, PermissionError):
    """Credentials are lacking, or were refused."""


class StorageError(FadiError, OSError):
    """The disk, the network or a stream failed."""


class CapError(FadiError, MemoryError):
    """The job does not fit in `memory`."""


class FitError(FadiError, RuntimeError):
    """The fit ran, and gave no result that may be used."""


_CLASSES: dict[str, type[FadiError]] = {
    **dict.fromkeys(("no_files", "missing_bucket"), NotFoundError),
    **dict.fromkeys(("access_denied", "no_credentials"), AccessError),
    **dict.fromkeys(("storage", "unavailable", "locked", "changed_input"), StorageError),
    **dict.fromkeys(("numerical", "not_converged", "drifted", "interrupted"), FitError),
    "memory_too_small": CapError,
}


def exception(
    code: str,
    message: str,
    file: str | None = None,
    column: str | None = None,
    row: int | None = None,
    drift: str | None = None,
) -> FadiError:
    error = _CLASSES.get(code, InputError)(message)
    error.code, error.file, error.column, error.row = code, file, column, row
    error.drift = None if drift is None else json.loads(drift)
    return error


def warn(found: Iterable[Mapping[str, str]], stacklevel: int = 3) -> None:
    """Issue a summary's warnings, without its notes. By default, as from our caller's caller."""
    for entry in found:
        if entry.get("level") == "note":
            continue
        warning = FadiWarning(entry["message"])
        warning.code = entry["code"]
        warnings.warn(warning, stacklevel=stacklevel)
