"""The scikit-learn estimator."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Self, TypedDict, Unpack

import numpy as np
import sklearn.decomposition
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_array, check_random_state
from sklearn.utils._param_validation import (
    Interval,
    Options,
    RealNotInt,
    StrOptions,
    validate_parameter_constraints,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _data, _fadi, _lake, _options, _serving
from ._errors import InputError, warn
from ._keywords import FitOptions
from ._model import Model
from ._sketch import Sketch

Array = NDArray[np.floating[Any]]

_EXACT_SOLVERS = ("full", "arpack")

# The codes of the warnings that the estimator issues. All others are only in `model_.summary`.
_WARNINGS = (
    *("not_converged", "one_pass", "option_unused", "entries_in_parts", "unweighted"),
    *("booleans_left_out", "embedding_passed_over", "floats_passed_over", "mixed_types"),
    *("empty_file", "uncommitted_files", "committed_files_missing", "commit_log_denied"),
    *("people_as_rows", "uneven_call_rates", "regional_component", "no_chromosomes"),
)

# The parameters of scikit-learn's randomised solver, with their defaults.
_UNUSED = {"iterated_power": "auto", "n_oversamples": 10, "power_iteration_normalizer": "auto"}


class _TooFewRowsError(InputError, NotFittedError):
    """`partial_fit` has not had enough rows yet. `hasattr` takes this for an absent attribute."""

    code = "no_rows"


class _RowParameters(TypedDict, total=False):
    """`sample_weight` is numpy's `aweights`: only the ratios matter, and a weight of 2 is not two
    rows. scikit-learn takes a named parameter for counts of rows, so this one is a plain keyword.
    """

    sample_weight: ArrayLike | None


def _weights(parameters: _RowParameters) -> ArrayLike | None:
    for name in parameters.keys() - {"sample_weight"}:
        raise TypeError(f"a fit got an unexpected keyword argument {name!r}")
    return parameters.get("sample_weight")


@dataclass
class _Fit:
    """The fitted state. After `partial_fit`, the sketch is solved only when a result is needed."""

    dtype: type[np.floating[Any]]
    model: Model | None = None
    sketch: Sketch | None = None
    n_components: int | float | str | None = None


class PCA(sklearn.decomposition.PCA):
    """scikit-learn's `PCA`, with its parameters and attributes, on fadi's engine.

    X is never copied whole or changed. It may also be a path, a URL or any Arrow stream.

    Args:
        n_components: A count; a share of the variance below 1; `"auto"` for those that stand out
            of the noise; or `None` for all.
        whiten: Give each score unit variance. A component with no variance scores 0.
        svd_solver: fadi plans its own method. `"full"` and `"arpack"` ask for a tight `tol`, as
            does `"auto"` where scikit-learn would be exact.
        tol: The largest residual, or 0 for the default.
        random_state: The seed. `None` is a fixed one.
        memory: A cap on what a fit adds to the process, such as `"512MiB"`.
        n_jobs: Threads. `None` and -1 take `OMP_NUM_THREADS` if it is set, or else all cores.
        options: Any other option of `fadi.fit`, such as `{"scale": True}`.
        copy: Has no effect, since X is never changed.
        iterated_power, n_oversamples, power_iteration_normalizer: Have no effect, and warn if set.
    """

    __metadata_request__fit: ClassVar[dict[str, Any]] = {"sample_weight": None}
    __metadata_request__partial_fit: ClassVar[dict[str, Any]] = {"sample_weight": None}

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **sklearn.decomposition.PCA._parameter_constraints,
        "n_components": [
            Interval(Integral, 1, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="neither"),
            StrOptions({"auto"}),
            None,
        ],
        "memory": [str, Integral, None],
        "n_jobs": [
            Interval(Integral, 1, None, closed="left"),
            Options(Integral, {-1}),
            None,
        ],
        "options": [dict, None],
    }

    def __init__(
        self,
        n_components: int | float | str | None = None,
        *,
        copy: bool = True,
        whiten: bool = False,
        svd_solver: str = "auto",
        tol: float = 0.0,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: Any = None,
        memory: str | int | None = None,
        n_jobs: int | None = None,
        options: FitOptions | None = None,
    ) -> None:
        super().__init__(
            n_components,
            copy=copy,
            whiten=whiten,
            svd_solver=svd_solver,
            tol=tol,
            iterated_power=iterated_power,
            n_oversamples=n_oversamples,
            power_iteration_normalizer=power_iteration_normalizer,
            random_state=random_state,
        )
        self.memory, self.n_jobs, self.options = memory, n_jobs, options

    def fit(self, X: Any, y: Any = None, **parameters: Unpack[_RowParameters]) -> Self:
        """Fit to X, and forget any earlier fit. `sample_weight` gives each row a weight."""
        self._validate_params()
        self.__dict__.pop("_fit_", None)
        if _data.is_chunked(X):
            _data.refuse_weights_of_chunks(_weights(parameters))
            try:
                for chunk in X:
                    self.partial_fit(chunk)
            except BaseException:
                self.__dict__.pop("_fit_", None)
                raise
            check_is_fitted(self, msg="the iterator gave no rows")
            self._solved()
            return self
        X, given = _lake.in_place(X, self.options or {})
        data, dtype, shape = self._checked(X, reset=True, least=2)
        if (
            shape
            and isinstance(self.n_components, int | np.integer)
            and self.n_components > min(shape)
        ):
            raise ValueError(
                f"n_components={self.n_components} must be between 1 and "
                f"min(n_samples, n_features)={min(shape)}"
            )
        options = self._options(shape, dtype)
        data = _data.weighted(data, _weights(parameters))
        fitted, summary = _fadi.Model.fit(_options.job({**given, **options}), data, None)
        self._fit_ = _Fit(dtype)
        self._take(Model(fitted, options, summary))
        return self

    def partial_fit(self, X: Any, y: Any = None, **parameters: Unpack[_RowParameters]) -> Self:
        """Add rows, in memory that does not grow with them.

        The result is that of `fit` on all rows if their Gram matrix fits in `memory`, and otherwise
        the one-pass estimate, with a warning. It is worked out when it is first used.
        After `fit` it starts afresh, and warns.
        """
        self._validate_params()
        earlier: _Fit | None = getattr(self, "_fit_", None)
        if earlier and earlier.sketch and earlier.n_components != self.n_components:
            raise ValueError("n_components changed between calls to partial_fit. Start afresh")
        data, dtype, _ = self._checked(X, reset=not earlier, least=1)
        if earlier and not earlier.sketch:
            message = (
                "fit keeps no sums, so partial_fit starts afresh. Give all rows to partial_fit"
            )
            warn([{"code": "restarted", "message": message}])
        sketch = (
            earlier.sketch if earlier and earlier.sketch else Sketch(**self._options(None, dtype))
        )
        sketch._update(_data.weighted(data, _weights(parameters)))
        if columns := sketch._sums.columns():
            self._note_features(*columns)
        self._fit_ = _Fit(earlier.dtype if earlier else dtype, None, sketch, self.n_components)
        return self

    def fit_transform(self, X: Any, y: Any = None, **parameters: Unpack[_RowParameters]) -> Any:
        """`fit`, and then `transform`. X is read twice, so it cannot be a stream that ends."""
        refusal = "a stream can be read only once. Call fit, and transform a fresh one"
        if isinstance(X, Iterator) or _data.is_a(X, "pyarrow", "RecordBatchReader"):
            raise ValueError(refusal)
        scores = self.fit(X, **parameters)._scores(X)
        if len(scores) < self.n_samples_:
            raise ValueError(refusal)
        return scores

    def transform(self, X: Any) -> Any:
        """The scores of X's rows."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        return self._scores(X)

    def inverse_transform(self, X: Any) -> Array:
        """Reconstruct rows from their scores."""
        check_is_fitted(self)
        scores = check_array(X, dtype=[np.float64, np.float32])
        rows = self.model_.inverse_transform(scores, whiten=self.whiten)
        return rows.astype(np.result_type(scores.dtype, self._fit_.dtype), copy=False)

    def score_samples(self, X: Any) -> Any:
        """The log-likelihood of each row; under the option `scale`, of the standardised row."""
        if (self.options or {}).get("scale"):
            X = (X - self.mean_) / self.model_.scale + self.mean_
        return super().score_samples(X)

    def get_covariance(self) -> Any:
        """The covariance of the data under the probabilistic PCA model."""
        return sklearn.decomposition.PCA.get_covariance(self._unrotated())

    def get_precision(self) -> Any:
        """The inverse of `get_covariance`."""
        return sklearn.decomposition.PCA.get_precision(self._unrotated())

    def to_sklearn(self) -> Any:
        """The same fit as scikit-learn's own `PCA`, for skl2onnx or a server without fadi.

        Under the option `scale` it is a pipeline of a `StandardScaler` and a `PCA`.
        """
        check_is_fitted(self)
        model = self.model_
        names = getattr(self, "feature_names_in_", None)
        return _serving.to_sklearn(model, self.whiten, self._fit_.dtype, names)

    @property
    def model_(self) -> Model:
        """The underlying `fadi.Model`, which has `save` and `summary`."""
        if not hasattr(self, "_fit_"):
            raise AttributeError("this PCA is not fitted yet")
        return self._solved()

    @property
    def components_(self) -> Array:
        return self.model_.components.astype(self._fit_.dtype, copy=False)

    @property
    def explained_variance_(self) -> Array:
        return self.model_.explained_variance.astype(self._fit_.dtype)

    @property
    def explained_variance_ratio_(self) -> Array:
        return self.model_.explained_variance_ratio.astype(self._fit_.dtype)

    @property
    def singular_values_(self) -> Array:
        squares = self.model_.explained_variance.clip(0) * (self.n_samples_ - 1)
        return np.array(np.sqrt(squares), self._fit_.dtype)

    @property
    def mean_(self) -> Array | None:
        mean = self.model_.mean
        return None if mean is None else mean.astype(self._fit_.dtype)

    @property
    def n_components_(self) -> int:
        return int(self.model_.summary["rank"])

    @property
    def n_samples_(self) -> int:
        return int(self.model_.summary["rows"])

    @property
    def n_samples_seen_(self) -> int:
        sketch = self._fit_.sketch
        return sketch.rows if sketch else self.n_samples_

    @property
    def noise_variance_(self) -> float:
        return _serving.noise_variance(self.model_.summary)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = (self.options or {}).get("missing") in ("drop", "mean")
        return tags

    def _validate_params(self) -> None:
        """Check only what differs from the defaults. Checking all is a tenth of a small fit."""
        if type(self) is not PCA:
            super()._validate_params()
            return
        values = {name: getattr(self, name) for name in _DEFAULTS}
        changed = {name: value for name, value in values.items() if value is not _DEFAULTS[name]}
        validate_parameter_constraints(self._parameter_constraints, changed, caller_name="PCA")

    def _unrotated(self) -> sklearn.decomposition.PCA:
        """The same fit with eigenvectors as its components, as scikit-learn's formulas assume."""
        rotation = self.model_._fitted.rotation()
        if rotation is None:
            return self
        plain = sklearn.decomposition.PCA(whiten=self.whiten)
        plain.components_ = (rotation.T @ self.model_.components).astype(self._fit_.dtype)
        plain.explained_variance_ = self.model_.eigenvalues.astype(self._fit_.dtype)
        plain.n_components_ = self.n_components_
        plain.noise_variance_ = self.noise_variance_
        return plain

    def _solved(self) -> Model:
        if self._fit_.model is None:
            assert self._fit_.sketch is not None
            try:
                return self._take(self._fit_.sketch._solve())
            except InputError as error:
                if error.code != _TooFewRowsError.code:
                    raise
                raise _TooFewRowsError(*error.args) from None
        return self._fit_.model

    def _take(self, model: Model) -> Model:
        self._fit_.model = model
        self._note_features(model.summary["dimension"], model.names)
        warn((entry for entry in model.summary["warnings"] if entry["code"] in _WARNINGS), 4)
        return model

    def _note_features(self, count: int, names: list[str] | None) -> None:
        """Record the features of a file or an Arrow input, whose columns only the engine knows."""
        if not hasattr(self, "n_features_in_"):
            self.n_features_in_ = count
            if names is not None:
                self.feature_names_in_ = np.array(names, dtype=object)

    def _scores(self, X: Any) -> Array:
        if _data.is_chunked(X):
            return np.concatenate([self._scores(chunk) for chunk in X])
        model = self.model_
        X, given = _lake.in_place(X, self.options or {})
        of_input, _ = _lake.split(given if _data.paths(X) else {})
        data, dtype, _ = self._checked(X, reset=False, least=1)
        single = dtype == self._fit_.dtype == np.float32
        return model._scores(data, single, {"whiten": self.whiten, **of_input})[0]

    def _checked(
        self, X: Any, *, reset: bool, least: int
    ) -> tuple[_fadi.Data, type[np.floating[Any]], tuple[int, int] | None]:
        """Validate X. Return the engine's input, the results' dtype, and a matrix's shape."""
        options = dict(self.options or {})
        if self._is_plain_array(X, reset, least) and not options:
            self.n_features_in_ = X.shape[1]
            return _fadi.Data.dense(X, None), X.dtype.type, X.shape
        # The model lacks the people who were left out, so its own are found by name.
        lacks_people = not reset and (
            bool(options.get("keep") or options.get("remove")) or options.get("mind") is not None
        )
        by_name = lacks_people or _data.chooses_columns(options)
        is_frame = _data.is_frame(X) and not (by_name or _data.has_lists(X) or _data.has_times(X))
        if not is_frame and (_data.paths(X) or _data.is_table(X)):
            if reset:
                self.__dict__.pop("n_features_in_", None)
                self.__dict__.pop("feature_names_in_", None)
            return _data.data(X, by_name=True), np.float64, None
        dtype = np.float32 if _data.is_single(X) else np.float64
        # The engine finds NaN and infinity as it reads.
        if is_frame and min(X.shape) >= least and (data := _data.all_columns(X)):
            validate_data(self, X, reset=reset, skip_check_array=True)
            return data, dtype, X.shape
        X = validate_data(
            self,
            _data.unmasked(X),
            reset=reset,
            accept_sparse="csr",
            ensure_all_finite=False,
            ensure_min_samples=least,
        )
        return _data.data(X, getattr(self, "feature_names_in_", None)), dtype, X.shape

    def _is_plain_array(self, X: Any, reset: bool, least: int) -> bool:
        """Whether X would pass scikit-learn's checks as it is. They outlast a small job."""
        return (
            type(X) is np.ndarray
            and X.dtype in (np.float32, np.float64)
            and X.ndim == 2
            and X.flags.aligned
            and len(X) >= least
            and X.shape[1] > 0
            and (reset or X.shape[1] == getattr(self, "n_features_in_", None))
            and not hasattr(self, "feature_names_in_")
        )

    def _options(self, shape: tuple[int, int] | None, dtype: type) -> dict[str, Any]:
        reason = "has no effect, because fadi plans its own method. Leave it out, or give tol"
        unused = [name for name, default in _UNUSED.items() if getattr(self, name) != default]
        warn(({"code": "option_unused", "message": f"{name} {reason}"} for name in unused), 4)

        given: dict[str, Any] = {**(self.options or {}), _options.FOR_ESTIMATOR: True}
        options: dict[str, Any] = {"k": self.n_components, "memory": self.memory}
        most = min(shape) if shape else None
        if self.n_components is None:
            options["k"] = most or "all"
        is_small = shape is not None and (
            max(shape) <= 500
            or (isinstance(options["k"], int | np.integer) and options["k"] >= 0.8 * min(shape))
        )
        is_share = isinstance(self.n_components, Real) and self.n_components < 1
        is_exact = self.svd_solver in _EXACT_SOLVERS or (self.svd_solver == "auto" and is_small)
        refines = given.get("refine") in (None, True) and not given.get("no_refine")
        if self.tol:
            options["tol"] = self.tol
        elif is_exact and refines:
            options["tol"] = 1e-9 if is_small or dtype == np.float64 else 1e-4
        if self.svd_solver == "covariance_eigh" and not given.get("genotypes"):
            # That solver is exact, and products in integers are not.
            options["kernel"] = "blas"
        if is_share and is_small:
            options["max_rank"] = most
        if isinstance(self.random_state, Integral):
            options["seed"] = self.random_state
        elif self.random_state is not None:
            options["seed"] = check_random_state(self.random_state).randint(2**31)
        options["threads"] = None if self.n_jobs == -1 else self.n_jobs
        return {**options, **given}


_DEFAULTS = PCA().get_params()
