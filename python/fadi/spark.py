"""PCA of a Spark DataFrame. The executors need the same version of fadi as the driver.

In each round, every partition is folded into a sketch where it lies, the sketches merge as a tree,
and the driver solves. Up to 4,096 columns one round is exact. Beyond that there is a round for each
step of refinement, so cache a DataFrame that is dear to compute.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, groupby
from types import SimpleNamespace
from typing import Any, Protocol, SupportsIndex, Unpack

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F  # noqa: N812
from pyspark.sql.types import (
    ArrayType,
    DoubleType,
    FloatType,
    StructField,
    StructType,
    UserDefinedType,
)

from . import _data, _fadi, _jobs, _options, _triples
from ._errors import exception, warn
from ._executors import checked, naming_a_mismatch
from ._keywords import FitOptions, Rank
from ._model import Array, Model, Scores
from ._options import Progress

__all__ = ["fit", "transform"]

_ANSWERS = "part long, piece long, sketch binary"

# The JVM copies a value several times over, so a sketch travels in pieces, and a task sends the
# driver only a few of them.
_PIECE_BYTES = 1 << 20
_RESULT_BYTES = 16 << 20

# The most that one merge, or the driver, takes at once: in bytes, and in sketches.
_MERGE_BYTES = 256 << 20
_MOST_MERGED = 16


def fit(
    dataframe: DataFrame,
    column: str | None = None,
    k: Rank = None,
    *,
    names: Sequence[str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[FitOptions],
) -> Model:
    """Fit a model, as `fadi.fit` does.

    Args:
        dataframe: Its rows must be the same each time that it is computed.
        column: An array of numbers, an ML vector, or Glow's genotypes. The default is the only one.
            For an array of allele counts or dosages, give `genotypes=True`. A network or an
            incomplete matrix has no such column: each row of the DataFrame is one entry. Nor have
            sparse rows under `triples=True`.
        k: The number of components, `"auto"`, or a share of the variance below 1.
        names: Names for the people in an array of genotypes, as `keep` and `remove` need them.
        progress: Is called after each round.
        **options: Those of `fadi.fit`. `memory` applies to the driver and to each task, and
            `threads` to the driver. A task has one thread for each of its `spark.task.cpus`.
    """
    if options.get("kind") in ("network", "incomplete") or options.get("triples"):
        if column is not None:
            raise ValueError("entries lie in several columns. Name them as i_column and j_column")
        with naming_a_mismatch():
            return _jobs.fit(_as_stream(dataframe), k, names=names, progress=progress, **options)
    column = column or _only_vector_column(dataframe)
    samples = _glow_samples(dataframe, column)
    if samples is not None and names is not None:
        raise TypeError("Glow's genotypes name their own people. Leave names out")
    given = _options.with_rank(options, k)
    if samples is not None:
        given["genotypes"] = True
    job = _options.job(given)
    columns = {column: _values(dataframe, column, samples)}
    if (weight := given.get("row_weights")) is not None:
        if weight not in _scalar_columns(dataframe):
            raise exception("unknown_column", f"row_weights names no scalar column: {weight!r}")
        columns[weight] = _named(dataframe, weight)
    needed = list(columns)
    if given.get("weights") is not None:
        columns |= _variant_columns(dataframe, is_glow=samples is not None)
    # mapInArrow takes a dot in a name for a path, so the columns travel under plain names.
    named = dataframe.select(
        *(values.alias(f"c{at}") for at, values in enumerate(columns.values()))
    )
    rows = named.select(*named.columns[: len(needed)])
    parts = rows.select(F.spark_partition_id().alias("part"))
    count, last = parts.agg(F.count("*"), F.max("part")).first()
    sample = named.dropna(subset="c0").limit(1).toArrow().rename_columns(list(columns))
    if sample.num_rows == 0:
        raise exception("no_rows", "the DataFrame has no row with a value. Check how it was made")
    rounds = _fadi.Rounds(job, _data.data(sample, samples or names), count)

    fitted, done = None, 0
    while fitted is None:
        request, size = rounds.request(job)
        # Answers of no fixed size are the weights, which need the variants' names.
        read, headings = (rows, needed) if size else (named, list(columns))
        with _shared(dataframe, request) as shared:
            answers = _gather(_answer(read, headings, shared, given), shared, last + 1, size)
        fitted, done = rounds.accept(job, answers), done + 1
        if progress:
            progress(done, count, count)
    model = Model(fitted, given)
    warn(model.summary["warnings"])
    return model


def transform(
    model: Model,
    dataframe: DataFrame,
    column: str | None = None,
    *,
    output: str = "scores",
    whiten: bool | None = False,
    k: SupportsIndex | None = None,
    normalize: bool = False,
    dtype: DTypeLike | None = None,
    diagnostics: bool = False,
    scores_column: str | None = None,
) -> DataFrame:
    """The DataFrame with one more column, `output`: an array of each row's scores.

    It is null for a row that the fit's `missing="drop"` leaves out. For MLlib, apply
    `pyspark.ml.functions.array_to_vector` to it.

    The options are those of `Model.transform`, and `scores_column` is the command's name for
    `output`. `diagnostics` adds the columns `reconstruction_error` and `t_squared`. The scores are
    doubles unless `dtype` is float32.

    A model of triples takes triples in the columns of its fit. The result then has one row for each
    row id, with only that id and the added columns.
    """
    options = {"whiten": whiten, "k": k, "normalize": normalize, "dtype": dtype}
    options["diagnostics"] = diagnostics
    # A wrong option shows now, and not when a task first runs.
    empty = _data.dense(np.empty((0, model.summary["dimension"])))
    kind = model._scores(empty, False, options)[0].dtype
    if kind == np.float16:
        raise ValueError("Spark has no float16. Give dtype float32, or use Model.transform_to")
    element = FloatType() if kind == np.float32 else DoubleType()
    added = [StructField(scores_column or output, ArrayType(element))]
    added += [StructField(name, element) for name in Scores._fields[1:] if diagnostics]
    reads_triples = model._fitted.reads_triples()
    for field in added:
        if field.name in (model.summary["features"][:1] if reads_triples else dataframe.columns):
            raise ValueError(
                f"the DataFrame has a column {field.name!r} already. "
                "Give another output, or rename it"
            )
    words = _options.score_words(options)
    if reads_triples:
        if column is not None:
            raise ValueError("a model of triples reads the columns of its fit. Leave column out")
        return _transform_triples(model, dataframe, added, words, kind)
    column = column or _only_vector_column(dataframe)
    samples = _glow_samples(dataframe, column)
    if samples is not None and model.names is not None:
        samples = [name.split(":", 1)[-1] for name in model.names]
    schema = StructType([*dataframe.schema.fields, *added])
    names = schema.names

    def score(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        job = _options.job({"threads": _task_threads()})
        for batch in batches:
            values = pa.record_batch({column: batch.columns[-1]})
            arrays = model._fitted.transform(job, _data.data(values), False, words)
            yield pa.record_batch([*batch.columns[:-1], *_as_columns(arrays, kind)], names=names)

    extended = dataframe.select("*", _values(dataframe, column, samples))
    # mapInArrow takes a dot in a name for a path.
    return extended.toDF(*(f"c{at}" for at in range(len(extended.columns)))).mapInArrow(
        checked(score), schema
    )


def _transform_triples(
    model: Model,
    dataframe: DataFrame,
    added: list[StructField],
    words: list[tuple[str, str]],
    kind: np.dtype[Any],
) -> DataFrame:
    """Shuffle the triples of each row into one partition, and score the partitions."""
    columns = model.summary["features"]
    if lacking := [name for name in columns if name not in dataframe.columns]:
        problem = f"the model was fitted on triples in the columns {columns}"
        raise exception("unknown_column", f"there is no column {lacking[0]!r}, and {problem}")
    schema = StructType([dataframe.schema[columns[0]], *added])
    names = schema.names

    def score(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if whole := [batch for batch in batches if batch.num_rows]:
            triples = pa.Table.from_batches(whole).rename_columns(columns)
            job = _options.job({"threads": _task_threads()})
            ids, arrays = _triples.scored(model, job, triples, words)
            if len(ids):
                yield pa.record_batch([ids, *_as_columns(arrays, kind)], names=names)

    plain = [_named(dataframe, name).alias(f"c{at}") for at, name in enumerate(columns)]
    return dataframe.select(*plain).repartition("c0").mapInArrow(checked(score), schema)


def _as_columns(arrays: list[Array], kind: np.dtype[Any]) -> list[pa.Array]:
    """The scores as lists, and any diagnostics. A row that was dropped has nulls."""
    scores, *rest = (array.astype(kind, copy=False) for array in arrays)
    offsets = pa.array(np.arange(len(scores) + 1, dtype=np.int32) * scores.shape[1])
    dropped = np.isnan(scores[:, 0])
    lists = pa.ListArray.from_arrays(offsets, scores.ravel(), mask=pa.array(dropped))
    return [lists, *(pa.array(array, mask=dropped) for array in rest)]


class _Shared(Protocol):
    """Bytes that tasks can read."""

    @property
    def value(self) -> bytes: ...


@contextmanager
def _shared(dataframe: DataFrame, request: bytes) -> Iterator[_Shared]:
    """Broadcast a request for one round, and free it afterwards.

    A request holds the basis. In a task's closure, its copies would stay on the JVM's heap from
    round to round. Spark Connect has no broadcasts, so there the closure takes it.
    """
    context = getattr(dataframe.sparkSession, "_sc", None)
    if context is None:
        yield SimpleNamespace(value=request)
        return
    broadcast = context.broadcast(request)
    try:
        yield broadcast
    finally:
        broadcast.destroy(blocking=True)


def _answer(
    rows: DataFrame, columns: list[str], request: _Shared, options: dict[str, Any]
) -> DataFrame:
    """Answer `request` once for each non-empty partition. Tasks are pure, so retries are safe."""

    def answer(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from pyspark import TaskContext

        if (first := next(batches, None)) is None:
            return
        named = (batch.rename_columns(columns) for batch in chain([first], batches))
        reader = pa.RecordBatchReader.from_batches(first.rename_columns(columns).schema, named)
        job = _options.job({**options, "threads": _task_threads()})
        if (sketch := _fadi.Rounds.answer(job, request.value, _data.data(reader))) is not None:
            yield from _pieces(TaskContext.get().partitionId(), sketch)

    return rows.mapInArrow(checked(answer), _ANSWERS)


def _gather(answers: DataFrame, request: _Shared, parts: int, size: int) -> list[bytes]:
    """Merge neighbours until the driver can take what is left. The order of every sum is fixed."""
    width = min(max(_MERGE_BYTES // size, 2), _MOST_MERGED) if size else parts

    def merge(table: pa.Table) -> pa.Table:
        merged = _fadi.Rounds.merge(_options.job({}), request.value, _in_order(table))
        return pa.Table.from_batches(_pieces(table["group"][0].as_py(), merged))

    while parts > width:
        parts = -(-parts // width)
        groups = answers.withColumn("group", F.floor(F.col("part") / width))
        answers = (
            groups.repartition(parts, "group")
            .groupBy("group")
            .applyInArrow(checked(merge), _ANSWERS)
        )
    if size > _RESULT_BYTES:
        answers = answers.repartition(parts * -(-size // _RESULT_BYTES), "part", "piece")
    with naming_a_mismatch():
        return _in_order(answers.toArrow())


def _as_stream(dataframe: DataFrame) -> pa.RecordBatchReader:
    """The scalar columns, brought to the driver one partition at a time.

    All listings of an entry must meet in one process, and a network takes hundreds of passes that
    each cost far less than a round. The driver spills the entries to its disk past `memory`.
    """
    columns = _scalar_columns(dataframe)
    names = list(columns)

    def pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield _row(0, 0, memoryview(batch.serialize()))

    plain = dataframe.select(
        *(values.alias(f"c{at}") for at, values in enumerate(columns.values()))
    )
    first = plain.limit(0).toArrow().schema
    schema = pa.schema([field.with_name(name) for field, name in zip(first, names, strict=True)])
    packed = plain.mapInArrow(checked(pack), _ANSWERS).toLocalIterator(prefetchPartitions=True)
    batches = (pa.ipc.read_record_batch(pa.py_buffer(row.sketch), schema) for row in packed)
    return pa.RecordBatchReader.from_batches(schema, batches)


def _scalar_columns(dataframe: DataFrame) -> dict[str, Column]:
    from pyspark.sql.types import AtomicType

    names = [field.name for field in dataframe.schema if isinstance(field.dataType, AtomicType)]
    return {name: _named(dataframe, name) for name in names}


def _variant_columns(dataframe: DataFrame, *, is_glow: bool) -> dict[str, Column]:
    """The columns that may name the variants. Glow has some as arrays, and 0-based positions."""
    if not is_glow:
        return _scalar_columns(dataframe)
    derived = {
        "chrom": ("contigName", F.col("contigName")),
        "pos": ("start", F.col("start") + 1),
        "id": ("names", F.array_join("names", ";")),
        "ref": ("referenceAllele", F.col("referenceAllele")),
        "alt": ("alternateAlleles", F.array_join("alternateAlleles", ",")),
    }
    return {name: made for name, (source, made) in derived.items() if source in dataframe.columns}


def _in_order(table: pa.Table) -> list[bytes]:
    """The sketches in the order of their parts, each joined from its pieces."""
    parts = table["part"].to_numpy()
    order = np.lexsort((table["piece"].to_numpy(), parts)).tolist()
    return [
        b"".join(table["sketch"][at].as_buffer() for at in pieces)
        for _, pieces in groupby(order, key=lambda at: parts[at])
    ]


def _pieces(part: int, sketch: bytes) -> list[pa.RecordBatch]:
    whole = memoryview(sketch)
    starts = range(0, len(sketch), _PIECE_BYTES)
    return [_row(part, start, whole[start : start + _PIECE_BYTES]) for start in starts]


def _row(part: int, piece: int, sketch: memoryview) -> pa.RecordBatch:
    """Build a row from buffers. `pa.array` would copy the sketch, and import pandas in workers."""
    numbers = [pa.py_buffer(np.array([number], np.int64)) for number in (part, piece)]
    ends = pa.py_buffer(np.array([0, len(sketch)], np.int32))
    columns = [
        *(pa.Array.from_buffers(pa.int64(), 1, [None, number]) for number in numbers),
        pa.Array.from_buffers(pa.binary(), 1, [None, ends, pa.py_buffer(sketch)]),
    ]
    return pa.RecordBatch.from_arrays(columns, ["part", "piece", "sketch"])


def _task_threads() -> int:
    from pyspark import TaskContext

    return max(int(TaskContext.get().cpus()), 1)


def _named(dataframe: DataFrame, column: str) -> Column:
    """Select a column by its exact name, so that a dot is not read as a path into a struct."""
    return dataframe["`" + column.replace("`", "``") + "`"]


def _is_glow(kind: Any) -> bool:
    element = getattr(kind, "elementType", None)
    return isinstance(element, StructType) and "calls" in element.names


def _is_vector(kind: Any) -> bool:
    from pyspark.sql.types import NumericType

    is_ml = isinstance(kind, UserDefinedType) and type(kind).__name__ == "VectorUDT"
    return is_ml or _is_glow(kind) or isinstance(getattr(kind, "elementType", None), NumericType)


def _only_vector_column(dataframe: DataFrame) -> str:
    fields = [field for field in dataframe.schema if _is_vector(field.dataType)]
    names = [field.name for field in [f for f in fields if _is_glow(f.dataType)] or fields]
    if len(names) != 1:
        raise exception(
            "ambiguous_columns", f"the arrays and vectors are {names}. Name one as column"
        )
    return str(names[0])


def _glow_samples(dataframe: DataFrame, column: str) -> list[str] | None:
    """The people of the first row, for Glow's genotypes with `sampleId`. Checks the column too."""
    if column not in dataframe.columns or not _is_vector(kind := dataframe.schema[column].dataType):
        problem = f"there is no array of numbers or ML vector {column!r}"
        raise exception("unknown_column", f"{problem}. The columns are: {dataframe.dtypes[:30]}")
    if not _is_glow(kind):
        return None
    if "sampleId" not in kind.elementType.names:
        raise exception(
            "unsupported", f"the genotypes in {column!r} have no sampleId. Give an array of counts"
        )
    first = dataframe.select(_named(dataframe, column)["sampleId"].alias("ids")).dropna().first()
    return list(first[0]) if first else []


def _values(dataframe: DataFrame, column: str, samples: Sequence[str] | None) -> Column:
    """The column as the engine reads it. Sparse vectors stay sparse."""
    values = _named(dataframe, column)
    if isinstance(dataframe.schema[column].dataType, UserDefinedType):
        return F.unwrap_udt(values)
    if samples is None:
        return values

    def count(genotype: Column) -> Column:
        calls = genotype["calls"]
        copies = F.size(F.filter(calls, lambda call: call > 0)) * F.when(
            F.size(calls) == 1, 2
        ).otherwise(1)
        is_called = (F.size(calls) > 0) & F.forall(calls, lambda call: call >= 0)
        polyploid = F.raise_error(
            "only haploid and diploid calls are read. Give dosages from 0 to 2"
        )
        return F.when(is_called, F.when(F.size(calls) > 2, polyploid).otherwise(copies)).cast(
            "byte"
        )

    # One string, since a literal for each of a biobank's people would swamp the planner.
    is_aligned = F.array_join(values["sampleId"], "\0") == F.lit("\0".join(samples))
    refusal = F.raise_error(
        f"the people in {column!r} must be the same, in one order, in all rows and the model"
    )
    return F.when(is_aligned, F.transform(values, count)).otherwise(refusal)
