"""Turns arrays, tables, streams and paths into the engine's input. It imports no unused library."""

import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._fadi import Data

# A table holds all its batches, and so can be read again. Any other stream is read once.
_TABLES = (("pyarrow", "Table"), ("pyarrow", "RecordBatch"), ("polars", "DataFrame"))

# These give a stream only when they are asked to.
_QUERIES = (
    ("polars", "LazyFrame"),
    ("pyarrow.dataset", "Dataset"),
    ("pyarrow.dataset", "Scanner"),
    ("deltalake", "DeltaTable"),
)


def is_a(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(value))


def paths(source: Any) -> list[str] | None:
    """The files that `source` names, if it is a path, a URL, or a list of them."""
    items = source if isinstance(source, list | tuple) and source else [source]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fsdecode(item) for item in items]
    return None


def is_dataset(source: Any) -> bool:
    return is_a(source, "pyarrow.dataset", "Dataset")


def is_arrow(source: Any) -> bool:
    return hasattr(source, "__arrow_c_stream__") or any(is_a(source, *query) for query in _QUERIES)


def is_frame(source: Any) -> bool:
    return is_a(source, "pandas", "DataFrame") or is_a(source, "polars", "DataFrame")


def is_table(source: Any) -> bool:
    """Whether it has columns with types. A lone column counts only if it holds lists."""
    if is_a(source, "pandas", "Series") or is_a(source, "polars", "Series"):
        return has_lists(source.to_frame())
    return is_arrow(source) or is_frame(source) or is_a(source, "pyarrow", "Array")


def has_lists(table: Any) -> bool:
    """Whether a pandas or polars frame has a column of vectors."""
    if is_a(table, "polars", "DataFrame"):
        return any(dtype.is_nested() for dtype in table.dtypes)
    others = (at for at, dtype in enumerate(table.dtypes) if dtype.kind == "O")
    return len(table) > 0 and any(np.ndim(table.iloc[0, at]) == 1 for at in others)


def has_times(table: Any) -> bool:
    """Whether a pandas or polars frame has a column of times or durations."""
    if is_a(table, "polars", "DataFrame"):
        return any(dtype.is_temporal() for dtype in table.dtypes)
    return any(dtype.kind in "mM" for dtype in table.dtypes)


def is_chunked(source: Any) -> bool:
    """Whether it is an iterator of inputs, such as a generator, or a list of tables."""
    if isinstance(source, list):
        return bool(source) and hasattr(source[0], "columns")
    return isinstance(source, Iterator) and not is_arrow(source)


def is_single(source: Any) -> bool:
    """Whether it is a matrix of float32, whose scores are then float32 too."""
    if is_a(source, "pandas", "DataFrame"):
        return set(source.dtypes) == {np.dtype(np.float32)}
    if is_a(source, "polars", "DataFrame"):
        return set(map(str, source.dtypes)) == {"Float32"}
    return isinstance(dtype := getattr(source, "dtype", None), np.dtype) and dtype == np.float32


def data(source: Any, names: Sequence[str] | None = None, *, by_name: bool = False) -> Data:
    """Wrap `source` for the engine. `by_name` keeps a table a table, so columns can be chosen."""
    names = None if names is None else [str(name) for name in names]
    if (files := paths(source)) is not None:
        if names is not None:
            raise TypeError("files name their own columns. Leave names out")
        return Data.files(files)
    if is_a(source, "pyspark.sql", "DataFrame"):
        raise TypeError("this is a Spark DataFrame. Use fadi.spark")
    if is_sparse(source):
        return _from_scipy(source, names)
    source = _as_table(source)
    if is_a(source, "pandas", "DataFrame"):
        return _from_pandas(source, names, by_name)
    if is_arrow(source):
        is_whole = any(is_a(source, *table) for table in _TABLES)
        return Data.stream(source.__arrow_c_stream__(), is_whole, names)
    return dense(source, names)


def weighted(rows: Data, weights: Any) -> Data:
    """The same input with a weight for each row, unless `weights` is `None`."""
    if weights is not None:
        array = np.require(unmasked(weights), np.float64, ["C", "A"])
        if array.ndim != 1:
            raise ValueError(f"sample_weight has shape {array.shape}. Give one weight for each row")
        rows.weigh(array)
    return rows


def refuse_weights_of_chunks(weights: Any) -> None:
    if weights is not None:
        raise ValueError(
            "sample_weight needs all rows at once. Name a column as row_weights, or give each "
            "part with its weights to Sketch.update or partial_fit"
        )


def unmasked(source: Any) -> Any:
    """Replace the masked values of a masked array with NaN."""
    if not isinstance(source, np.ma.MaskedArray):
        return source
    return np.ma.filled(source.astype(np.result_type(source.dtype, np.float32)), np.nan)


def dense(source: Any, names: list[str] | None = None) -> Data:
    array = _numbers(np.asarray(unmasked(source)))
    if array.ndim != 2:
        raise ValueError(f"the array has shape {array.shape}. Give one row for each observation")
    return Data.dense(array, names)


def labels(source: Any) -> list[str] | None:
    """The column labels as text, or `None` for 0, 1, 2, ... Years are names too, as in Arrow."""
    given = list(source.columns)
    return None if given == list(range(len(given))) else [str(label) for label in given]


def frame(source: Any, names: list[str] | None) -> Data | None:
    """Wrap a pandas frame that is a sparse matrix or, in place, one block of numbers."""
    if _stays_sparse(source):
        return _from_scipy(source.sparse.to_coo(), names)
    if not _are_numbers(source):
        return None
    head = source.iloc[:1]
    is_one_block = head.size == 0 or np.shares_memory(head.to_numpy(), head.iloc[:, 0].to_numpy())
    if is_one_block or not importlib.util.find_spec("pyarrow"):
        return dense(source.to_numpy(), names)
    return None


def all_columns(table: Any) -> Data | None:
    """Wrap a numeric frame with every column as a feature, integers too, if that needs no copy."""
    if is_a(table, "polars", "DataFrame"):
        is_numeric = all(dtype.is_numeric() for dtype in table.dtypes)
        return Data.stream(table.__arrow_c_stream__(), True, table.columns) if is_numeric else None
    names = _names(table)
    if (whole := frame(table, names)) is not None or names is None:
        return whole
    return _through_arrow(table, names) if _are_numbers(table) else None


def _are_numbers(source: Any) -> bool:
    return all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in source.dtypes)


def _names(source: Any) -> list[str] | None:
    return list(source.columns) if all(isinstance(name, str) for name in source.columns) else None


def _numbers(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself, unless the engine cannot read its type or its alignment."""
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "fiubO":
        raise TypeError(f"the array holds {array.dtype}. Give real numbers")
    if kind == "O" or size > 8:
        return array.astype(np.float64)
    is_readable = array.dtype.isnative and array.flags.aligned
    return array if is_readable else array.astype(array.dtype.newbyteorder("="))


def _as_table(source: Any) -> Any:
    """Turn a lone column into a table, and a lazy query into a stream."""
    if is_a(source, "pandas", "Series") or is_a(source, "polars", "Series"):
        return source.to_frame()
    if is_a(source, "pyarrow", "Array") or is_a(source, "pyarrow", "ChunkedArray"):
        return sys.modules["pyarrow"].table({"values": source})
    if is_a(source, "polars", "LazyFrame"):
        return source.collect_batches()
    if is_a(source, "deltalake", "DeltaTable"):
        source = source.to_pyarrow_dataset()
    if is_dataset(source):
        source = source.scanner(batch_size=8192, batch_readahead=2, fragment_readahead=1)
    if is_a(source, "pyarrow.dataset", "Scanner"):
        return source.to_reader()
    if is_a(source, "polars", "DataFrame"):
        # polars exports a column of no type in a form that Arrow refuses. It can be no feature.
        return source.drop(name for name, dtype in source.schema.items() if str(dtype) == "Null")
    return source


def _from_scipy(source: Any, names: list[str] | None) -> Data:
    rows = source.tocsr()
    if rows.ndim != 2:
        raise ValueError("the sparse array has one dimension, and must have two")
    if rows.indptr.dtype != rows.indices.dtype or rows.indices.dtype not in (np.int32, np.int64):
        # The engine takes both with one type, and scipy's own routines need that too.
        indices, starts = (p.astype(np.int64, copy=False) for p in (rows.indices, rows.indptr))
        rows = type(rows)((rows.data, indices, starts), shape=rows.shape)
    if not rows.has_canonical_format:
        # In scipy an entry that is stored twice is the sum of the two.
        rows = rows.copy()
        rows.sum_duplicates()
    parts = [np.ascontiguousarray(_numbers(p)) for p in (rows.indptr, rows.indices, rows.data)]
    return Data.sparse(parts, rows.shape[1], names)


def _is_sparse_column(dtype: Any) -> bool:
    return is_a(dtype, "pandas", "SparseDtype")


def _stays_sparse(source: Any) -> bool:
    """Whether a pandas frame is a sparse matrix of numbers, with zeros for what it leaves out."""
    is_matrix = all(
        _is_sparse_column(dtype) and dtype.kind in "fiub" and dtype.fill_value == 0
        for dtype in source.dtypes
    )
    return is_matrix and source.size > 0 and importlib.util.find_spec("scipy") is not None


def _with_dense_columns(source: Any) -> Any:
    """Make the sparse columns of a pandas frame dense, since Arrow has no sparse columns."""
    places = [at for at, dtype in enumerate(source.dtypes) if _is_sparse_column(dtype)]
    if not places:
        return source
    dense = source.copy(deep=False)
    for at in places:
        dense.isetitem(at, np.asarray(source.iloc[:, at]))
    return dense


def _from_pandas(source: Any, names: list[str] | None, by_name: bool) -> Data:
    if not by_name and names is None and _stays_sparse(source):
        matrix = source.sparse.to_coo()
        # Ids differ from row to row, so at most one of them is a zero that is left out.
        is_full = np.bincount(matrix.col, minlength=source.shape[1]) >= len(source) - 1
        is_integer = np.array([dtype.kind in "iu" for dtype in source.dtypes])
        if _names(source) is None or not (is_full & is_integer).any():
            return _from_scipy(matrix, labels(source))
    source = _with_dense_columns(source)
    # An integer column may be an id, so only the rules for tables can say whether it is a feature.
    is_plain = not by_name and (
        all(dtype.kind == "f" for dtype in source.dtypes) or _names(source) is None
    )
    if is_plain and names is None and (whole := frame(source, labels(source))) is not None:
        return whole
    return _through_arrow(source, names)


def _through_arrow(source: Any, names: list[str] | None) -> Data:
    import pyarrow as pa

    table = pa.Table.from_pandas(source, preserve_index=False, nthreads=1)
    return Data.stream(table.__arrow_c_stream__(), True, names)


def with_ids(source: Any, are_named: bool) -> Any:
    """A pandas frame that has ids, as the table that its Parquet file would hold, index and all."""
    if not is_a(source, "pandas", "DataFrame") or not (are_named or any(source.index.names)):
        return source
    import pyarrow as pa

    keeps_index = any(source.index.names)
    return pa.Table.from_pandas(_with_dense_columns(source), preserve_index=keeps_index, nthreads=1)


def chooses_columns(options: dict[str, Any]) -> bool:
    keys = ("vector_column", "columns", "exclude_columns", "id_columns", "row_weights")
    has_entries = options.get("kind") in ("network", "incomplete") or bool(options.get("triples"))
    return has_entries or any(options.get(key) is not None for key in keys)
