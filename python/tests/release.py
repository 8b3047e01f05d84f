"""Observes the package: its names, its results, and what it stores.

`python release.py` records the `fadi` that it imports, in `fixtures/release/VERSION/python`.
"""

import inspect
import json
import pickle
import warnings
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import scipy.sparse

import fadi
import fadi.spark

RELEASES = Path(__file__).parents[2] / "fixtures" / "release"
INPUTS = RELEASES / "inputs"
COHORT = [INPUTS / "cohort-a.bed", INPUTS / "cohort-b.bed"]
ONE_PASS = {"refine": False, "sketch_count": 2}


def rows(part):
    return np.array(pq.read_table(INPUTS / f"rows-{part}.parquet")["vector"].to_pylist())


def parameters(function):
    """The parameters without annotations, such as `["source", "k=None", "*", "names=None"]`."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(str(parameter.replace(annotation=parameter.empty)))
    return words


def names():
    """Each public name, with its parameters if it can be called."""
    found = {f"fadi.{name}": None for name in dir(fadi) if name == "__version__"}
    for module in (fadi, fadi.spark):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            # Only the package constructs models, errors and warnings.
            is_callable = not inspect.isclass(item) or name in ("PCA", "Sketch")
            found[path] = parameters(item) if is_callable else None
            for member in dir(item) if inspect.isclass(item) else []:
                value = inspect.getattr_static(item, member)
                if member.startswith("_"):
                    continue
                if inspect.isfunction(value) and value.__module__.startswith("fadi"):
                    found[f"{path}.{member}"] = parameters(value)
                elif isinstance(value, property | cached_property):
                    found[f"{path}.{member}"] = None
    return found


def summarise(value):
    """A value as JSON. An array gives its type, its shape and a few sums, and a dict its keys."""
    if isinstance(value, dict):
        return {"keys": sorted(value)}
    if isinstance(value, np.ndarray) and value.dtype != object:
        flat = value.ravel().astype(float)
        sums = [flat[0], flat[-1], np.linalg.norm(flat), flat @ np.sin(np.arange(flat.size) + 1)]
        digest = [float(f"{number:.6g}") for number in sums]
        return {"type": f"{value.dtype}{list(value.shape)}", "digest": digest}
    if isinstance(value, float):
        return {"type": "float", "digest": [float(f"{value:.6g}")]}
    return value.tolist() if isinstance(value, np.ndarray) else value


def attributes(label, item, listed):
    return {f"{label}.{name}": getattr(item, name) for name in listed.split()}


def of_model(label, model):
    return attributes(label, model, "eigenvalues components mean scale")


def of_estimator(label, estimator, data):
    listed = """components_ explained_variance_ explained_variance_ratio_ singular_values_ mean_
        n_components_ n_samples_ n_samples_seen_ noise_variance_ n_features_in_"""
    return {**attributes(label, estimator, listed), f"{label}.transform": estimator.transform(data)}


def failure(call):
    try:
        call()
    except fadi.FadiError as error:
        bases = [base.__name__ for base in type(error).__mro__ if base.__module__ == "builtins"]
        return [
            error.code,
            bases[0:2],
            error.file and Path(error.file).name,
            error.column,
            error.row,
        ]
    raise AssertionError("the call did not fail")


def fits(folder):
    data, new = rows("a"), rows("b")
    model = fadi.fit(data, 3, scale=True, inference=True, names=[f"x{at}" for at in range(24)])
    scores = model.transform(new, whiten=True)
    (pair,) = model.test(["x0", "x1"])
    files = fadi.fit(INPUTS / "rows-a.parquet", k=0.8, output=folder / "model.parquet")
    weights = folder / "weights.parquet"
    genotypes = fadi.fit(COHORT, 2, weights=weights, maf=0.1, tol=1e-7)
    edges = pq.read_table(INPUTS / "edges-a.parquet")
    network = fadi.fit(edges, 3, kind="network", tol=1e-8)
    sketch = fadi.Sketch(3).update(data).merge(fadi.Sketch(3).update(new))
    return {
        **of_model("array", model),
        **attributes("array", model, "explained_variance_ratio names summary"),
        "array.transform": scores,
        "array.transform float32": model.transform(new.astype(np.float32)),
        "array.inverse_transform": model.inverse_transform(scores, whiten=True),
        "array.covariances": model.covariances(),
        "array.test": pair,
        "array.test statistic": pair["statistic"],
        **of_model("loaded", fadi.load(folder / "model.parquet", threads=1)),
        "files.transform_to": files.transform_to(INPUTS / "rows-b.parquet", folder / "scores"),
        **of_model("frame", fadi.fit(pd.read_csv(INPUTS / "table.csv"), 2, missing="mean")),
        **of_model("sparse", fadi.fit(scipy.sparse.csr_array(data * (data > 1)), 2, center=False)),
        **of_model("iterator", fadi.fit(iter([data, new]), 3, **ONE_PASS)),
        **of_model("genotypes", genotypes),
        "genotypes.names": genotypes.names[:3],
        "project": fadi.project(weights, INPUTS / "newcomers.bed", folder / "placed.parquet"),
        **of_model("network", network),
        "network.cluster": network.cluster(3, score=True, seed=1),
        **of_model("sketch", sketch.solve()),
        "sketch.rows": sketch.rows,
    }


def estimators():
    frame = pd.DataFrame(rows("a")).add_prefix("x")
    named = fadi.PCA(2, whiten=True).fit(frame)
    single = rows("a").astype(np.float32)
    partial = fadi.PCA(3).partial_fit(rows("a")).partial_fit(rows("b"))
    return {
        **of_estimator("PCA", named, frame),
        "PCA.feature_names_in_": named.feature_names_in_[:2],
        "PCA.get_feature_names_out": named.get_feature_names_out(),
        "PCA.score": named.score(frame),
        **of_estimator("PCA float32", fadi.PCA(0.8).fit(single), single),
        **of_estimator("PCA partial_fit", partial, rows("b")),
    }


def failures():
    data = rows("a")
    with warnings.catch_warnings(record=True, action="always") as issued:
        fadi.fit(data, 5, order="sketch", max_passes=1)
    found = [entry.message for entry in issued if isinstance(entry.message, fadi.FadiWarning)]
    strict = {"order": "sketch", "max_passes": 1, "strict": True}
    return {
        "warning": any(w.code == "not_converged" and isinstance(w, UserWarning) for w in found),
        "error option": failure(lambda: fadi.fit(data, 25)),
        "error data": failure(lambda: fadi.fit(INPUTS / "bad-null.parquet")),
        "error file": failure(lambda: fadi.load(INPUTS / "absent.parquet")),
        "error storage": failure(
            lambda: fadi.fit(data, 2).save(INPUTS / "table.csv" / "model.parquet")
        ),
        "error memory": failure(lambda: fadi.fit(data, memory="1MiB")),
        "error strict": failure(lambda: fadi.fit(data, 5, **strict)),
    }


def store(folder):
    data = rows("a")
    pickled = {
        "model": fadi.fit(data, 3, scale=True, inference=True, memory=1 << 30),
        "sketch": fadi.Sketch(3).update(data),
        "one-pass": fadi.Sketch(3, **ONE_PASS).update(data),
        "empty-sketch": fadi.Sketch(2, center=False),
        "estimator": fadi.PCA(3, whiten=True).fit(data),
        "partial-estimator": fadi.PCA(3).partial_fit(data),
    }
    for name, item in pickled.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))
    pickled["sketch"].save(folder / "gram.sketch")


def stored(folder):
    """Goes on from each thing that `store` wrote."""
    new = rows("b")

    def load(name):
        return pickle.loads((folder / f"{name}.pickle").read_bytes())

    model = load("model")
    merged = fadi.Sketch(3).update(new).merge(folder / "gram.sketch")
    return {
        **of_model("stored model", model),
        "stored model.transform": model.transform(new),
        "stored model.covariances": model.covariances(),
        **of_model("stored sketch", load("sketch").update(new).solve()),
        **of_model("stored one-pass", load("one-pass").update(new).solve()),
        **of_model("stored empty sketch", load("empty-sketch").update(new).solve()),
        **of_model("stored sketch file", merged.solve()),
        **of_estimator("stored PCA", load("estimator"), new),
        **of_estimator("stored partial PCA", load("partial-estimator").partial_fit(new), new),
    }


def results(folder):
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        found = {**fits(Path(scratch)), **estimators(), **failures(), **stored(folder)}
    return {name: summarise(value) for name, value in found.items()}


def record():
    folder = RELEASES / fadi.__version__ / "python"
    folder.mkdir()
    store(folder)
    for name, entries in [("names", names()), ("results", results(folder))]:
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
