"""The scores of triples together with their row ids, for a task on Spark."""

import pyarrow as pa
import pyarrow.compute as pc

from . import _data, _fadi
from ._errors import FadiError
from ._model import Array, Model


def scored(
    model: Model, job: _fadi.Job, triples: pa.Table, words: list[tuple[str, str]]
) -> tuple[pa.Array, list[Array]]:
    """The row ids, and their scores and any diagnostics. The columns are the ids, then any value.

    Scores come in the order of the row ids, so those are replaced by their numbers from 0.
    """
    rows, columns = (triples.column(at) for at in (0, 1))
    # A triple that lacks an id is dropped or refused, and gives its row no scores.
    lacks_id = pc.or_(pc.is_null(rows, nan_is_null=True), pc.is_null(columns, nan_is_null=True))
    ids = pc.unique(rows.filter(pc.invert(lacks_id)))
    numbered = triples.set_column(0, triples.column_names[0], pc.index_in(rows, ids))
    try:
        return ids, model._fitted.transform(job, _data.data(numbered, by_name=True), False, words)
    except FadiError as error:
        # `missing="drop"` may leave out all triples of a partition.
        if error.code == "no_rows" and len(ids) == 0:
            return ids, []
        raise
