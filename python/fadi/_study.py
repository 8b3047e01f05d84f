"""The parties of a study across sites, in which no site's sums are revealed.

They say whom they wait for through `logging`, under the name "fadi" and at the level INFO.
"""

import json
import logging
import os
from collections.abc import Sequence
from typing import Any, Unpack

from . import _data, _fadi, _options
from ._errors import warn
from ._keywords import FitOptions, Location, Resources
from ._options import Progress

_LOG = logging.getLogger("fadi")


def keygen(key: Location) -> str:
    """Write a new key to a file that only its owner can read, and return the public key."""
    return _fadi.Party.keygen(_options.job({}), os.fspath(key))


def join(
    study: Location,
    source: Location | Sequence[Location],
    *,
    site: str,
    key: Location,
    output: Location | None = None,
    result: Location | None = None,
    timeout: float | None = None,
    dry_run: bool = False,
    progress: Progress | None = None,
    **options: Unpack[FitOptions],
) -> dict[str, Any]:
    """Take part in a study as one site, as `fadi join` does, and give the summary.

    Args:
        study: The study file, which all parties share.
        source: This site's files.
        site: This site's name in the study file.
        key: This site's key file.
        output: Where to write the scores of this site's own rows.
        result: Where to write the model or the weights. The default is a file in the state.
        timeout: The longest wait for another party, in seconds. The default is a day.
        dry_run: List all that would leave the site, and send nothing.
        progress: Is called after each batch, from the job's threads.
        **options: This site's columns, lists and resources, and its `state`. The options of the
            fit itself belong in the study file.
    """
    if (files := _data.paths(source)) is None:
        raise TypeError("a site resumes by the versions of its files, so its source must be files")
    state = options.pop("state", None)
    job = _options.job(options, progress)
    party = _party(job, study, key, state, timeout)
    if dry_run:
        return _summary(party.dry_run(job, site, files))
    return _summary(party.join(job, site, files, _path(output), _path(result)))


def coordinate(
    study: Location,
    *,
    key: Location,
    output: Location,
    state: Location | None = None,
    timeout: float | None = None,
    **options: Unpack[Resources],
) -> dict[str, Any]:
    """Run a study's rounds, as `fadi coordinate` does, and give the summary.

    `output` gets the model, or the weights if the sites hold different people.
    """
    job = _options.job(_options.only_resources(options))
    return _summary(_party(job, study, key, state, timeout).coordinate(job, os.fspath(output)))


def _party(
    job: _fadi.Job, study: Location, key: Location, state: Location | None, timeout: float | None
) -> _fadi.Party:
    return _fadi.Party(job, os.fspath(study), os.fspath(key), _path(state), timeout, _log)


def _path(location: Location | None) -> str | None:
    return None if location is None else os.fspath(location)


def _log(is_warning: bool, text: str) -> None:
    _LOG.log(logging.WARNING if is_warning else logging.INFO, "%s", text)


def _summary(report: str) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(report)
    warn(summary["warnings"], stacklevel=4)
    return summary
