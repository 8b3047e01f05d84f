"""Where the programs that the suite calls are, and the environment they run in."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROJECT_PROGRAMS = (ROOT / "target" / "release", ROOT / ".deps" / "minio" / "bin")

# Some machines pin an old OpenBLAS to slower kernels. fadi and numpy both carry a current one.
BLAS_PINS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


class SuiteError(Exception):
    """A section cannot go on. The message says why."""


def log(message: str) -> None:
    """Report progress on stderr, since stdout holds only Markdown."""
    print(message, file=sys.stderr, flush=True)


def set_up_environment() -> None:
    """Put the project's own programs first on PATH, and hide the user's cloud account."""
    os.environ["PATH"] = os.pathsep.join([*map(str, PROJECT_PROGRAMS), os.environ["PATH"]])
    for name in list(os.environ):
        if name.startswith(("AWS_", "MINIO_")) or name.lower().endswith("_proxy"):
            del os.environ[name]


def unpinned(extra: Mapping[str, str]) -> dict[str, str]:
    """This process's environment with `extra` added, and OpenBLAS free to pick its kernel."""
    return {name: value for name, value in os.environ.items() if name not in BLAS_PINS} | {**extra}


def program(name: str) -> str:
    """The path of a program that a section cannot do without."""
    path = shutil.which(name)
    if path is None:
        raise SuiteError(f"{name} is not on PATH")
    return path


def script(name: str) -> list[str]:
    """The command that runs one of the suite's own scripts."""
    return [sys.executable, "-B", str(Path(__file__).with_name(name))]


def output_of(*command: str | Path, env: Mapping[str, str] | None = None) -> str:
    """Run a command to its end and return what it printed."""
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        call = " ".join(map(str, command))
        raise SuiteError(f"`{call}` ended with exit {done.returncode}: {done.stderr.strip()}")
    return done.stdout
