"""Principal components of data that outgrows memory.

`fit` and `load` give a `Model`, `PCA` is a scikit-learn estimator, and `fadi.spark` fits on a
cluster. Options are the flags of the `fadi` command, with `_` for `-`. `FitOptions` and
`ProjectOptions` give their types.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._cohort import ancestry, prune, relatives
from ._errors import FadiError, FadiWarning
from ._fadi import VERSION
from ._jobs import fit, load, project
from ._keywords import (
    AncestryOptions,
    AssignOptions,
    FitOptions,
    ProjectOptions,
    PruneOptions,
    RelativesOptions,
    TransformOptions,
)
from ._labels import assign, cluster
from ._model import Model, Scores
from ._sketch import Sketch
from ._study import coordinate, join, keygen

if TYPE_CHECKING:
    from . import spark as spark
    from ._estimator import PCA

__version__ = VERSION
__all__ = [
    "PCA",
    "AncestryOptions",
    "AssignOptions",
    "FadiError",
    "FadiWarning",
    "FitOptions",
    "Model",
    "ProjectOptions",
    "PruneOptions",
    "RelativesOptions",
    "Scores",
    "Sketch",
    "TransformOptions",
    "ancestry",
    "assign",
    "cluster",
    "coordinate",
    "fit",
    "join",
    "keygen",
    "load",
    "project",
    "prune",
    "relatives",
]


def __getattr__(name: str) -> Any:
    # scikit-learn takes a second to import, and pyspark may be absent.
    if name == "PCA":
        globals()[name] = importlib.import_module("._estimator", __name__).PCA
        return globals()[name]
    if name == "spark":
        return importlib.import_module(".spark", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
