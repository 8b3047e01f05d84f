"""The check that Spark's executors have the driver's version of fadi."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ._errors import exception
from ._fadi import VERSION

_PROBLEM = re.compile(r"the Spark driver has fadi \d.*? on every executor")


class _Check:
    """Unpickling this on an executor fails unless that has the driver's version."""

    def __reduce__(self) -> tuple[Callable[[str], None], tuple[str]]:
        # A local function travels as code, so it runs whatever fadi the executor has, or none.
        def check(driver: str) -> None:
            import importlib.util
            import socket

            is_there = importlib.util.find_spec("fadi") is not None
            own = f"fadi {importlib.import_module('fadi').__version__}" if is_there else "no fadi"
            if own != f"fadi {driver}":
                raise RuntimeError(
                    f"the Spark driver has fadi {driver}, and the executor on "
                    f"{socket.gethostname()} has {own}. Install fadi {driver} on every executor"
                )

        return check, (VERSION,)


def checked(task: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The task, with the check before it. Another version might fail even to unpickle the task."""
    parts = (_Check(), task)
    return lambda data: parts[1](data)


@contextmanager
def naming_a_mismatch() -> Iterator[None]:
    """Raise a failed check as fadi's own error, since Spark buries it in a long traceback."""
    try:
        yield
    except Exception as error:
        if problem := _PROBLEM.search(str(error)):
            raise exception("mismatch", problem[0]) from None
        raise
