"""Every kind of input gives numpy's answer, and every fault an ordinary exception."""

import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from oracle import assert_exact

import fadi


def lists(rows, kind=None):
    column = pa.array(list(rows), kind)
    return pa.table({"id": range(len(rows)), "text": ["a"] * len(rows), "vector": column})


def scalars(rows):
    return pa.table({f"x{index}": column for index, column in enumerate(rows.T)})


def sliced(table):
    """In chunks that start within their buffers."""
    return pa.concat_tables([table.slice(0, 101), table.slice(101, 0), table.slice(101)])


def unaligned(rows):
    return np.frombuffer(b"\0" + rows.tobytes(), offset=1).reshape(rows.shape)


def with_index_types(rows, starts, indices):
    matrix = scipy.sparse.csr_array(rows)
    matrix.indptr, matrix.indices = matrix.indptr.astype(starts), matrix.indices.astype(indices)
    return matrix


def with_times(rows):
    ticks = np.arange(len(rows)) * 1000
    return scalars(rows).to_pandas().assign(wait=ticks.astype("m8[s]"), at=ticks.astype("M8[s]"))


FORMS = {
    "float32": lambda rows: rows.astype(np.float32),
    "float16": lambda rows: rows.astype(np.float16),
    "fortran": np.asfortranarray,
    "strided": lambda rows: np.repeat(rows[::-1, ::-1], 2, axis=1)[::-1, ::-2],
    "big-endian": lambda rows: rows.astype(">f8"),
    "unaligned": unaligned,
    "nested lists": lambda rows: rows.tolist(),
    "csr": scipy.sparse.csr_matrix,
    "coo": scipy.sparse.coo_array,
    "csr with wide starts": lambda rows: with_index_types(rows, "i8", "i4"),
    "csr with wide indices": lambda rows: with_index_types(rows, "i4", "i8"),
    "csr with unsigned indices": lambda rows: with_index_types(rows, "i4", "u4"),
    "pandas": pd.DataFrame,
    "sparse pandas": lambda rows: pd.DataFrame(rows).astype(pd.SparseDtype(float, 0)),
    "sparse pandas around NaN": lambda rows: pd.DataFrame(rows).astype(pd.SparseDtype(float)),
    "partly sparse pandas": lambda rows: (
        scalars(rows).to_pandas().astype({"x1": pd.SparseDtype(float, 0)}).assign(label="a")
    ),
    "pandas with times": with_times,
    "polars with times": lambda rows: pl.from_pandas(with_times(rows)),
    "pandas of blocks": lambda rows: scalars(rows).to_pandas(split_blocks=True).assign(label="a"),
    "pandas of arrays": lambda rows: pd.DataFrame({"id": range(len(rows)), "vector": list(rows)}),
    "polars": lambda rows: pl.DataFrame(rows),
    "polars of arrays": lambda rows: pl.DataFrame({"vector": rows, "text": "a"}),
    "polars series": lambda rows: pl.Series(rows.tolist()),
    "polars lazy": lambda rows: pl.from_arrow(lists(rows)).lazy(),
    "pyarrow scalars": lambda rows: sliced(scalars(rows)),
    "pyarrow lists": lambda rows: sliced(lists(rows)),
    "pyarrow fixed": lambda rows: sliced(lists(rows, pa.list_(pa.float64(), rows.shape[1]))),
    "pyarrow column": lambda rows: sliced(lists(rows))["vector"],
    "pyarrow reader": lambda rows: lists(rows).to_reader(max_chunksize=7),
    "duckdb": lambda rows: duckdb.from_arrow(lists(rows)).select("id, vector::float[12] as v"),
    "duckdb decimals": lambda rows: duckdb.from_arrow(scalars(rows)).select(
        "columns(*)::decimal(9, 3)"
    ),
    "list of batches": lambda rows: lists(rows).to_batches(250),
    "polars with a void column": lambda rows: pl.DataFrame(rows).with_columns(void=None),
    "generator": lambda rows: (rows[first : first + 250] for first in range(0, len(rows), 250)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_fit_and_transform(rows, form):
    model = fadi.fit(form(rows), k=3)
    assert_exact(model, rows)
    expected = (rows - rows.mean(axis=0)) @ model.components.T
    np.testing.assert_allclose(model.transform(form(rows)), expected, atol=1e-4)


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_integers(rows, dtype):
    counts = rows.clip(0, 100).astype(dtype)
    assert_exact(fadi.fit(counts, k=1), counts.astype(float))


def test_files_and_a_saved_model(rows, tmp_path):
    for index in range(2):
        pq.write_table(
            lists(rows[300 * index : 300 * index + 300]), tmp_path / f"é {index}.parquet"
        )
    seen = []
    model = fadi.fit(
        f"{tmp_path}/é*", 3, output=tmp_path / "model", progress=lambda *at: seen.append(at)
    )
    assert_exact(model, rows)
    assert seen[-1] == (1, 600, 600)
    files = sorted(tmp_path.glob("é*"))
    for copy in (fadi.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(copy.transform(files), model.transform(rows), atol=1e-10)
    assert model.transform_to(files, tmp_path / "scores", id_columns=["id"])["rows"] == 600
    assert pq.read_table(tmp_path / "scores").column_names == ["id", "PC1", "PC2", "PC3"]


def test_the_scores_of_an_iterator_report_progress(rows):
    seen = []
    fadi.fit(rows, 2).transform(iter([rows[:9], rows[9:]]), progress=lambda *at: seen.append(at))
    assert seen == [(1, 9, None), (1, 600, None)]


def test_columns_are_found_by_name(rows):
    frame = scalars(rows).to_pandas()
    model = fadi.fit(frame.assign(id=range(600)), 3, id_columns="id")
    for other in (frame[frame.columns[::-1]], frame.assign(id=1), scalars(rows)):
        np.testing.assert_allclose(model.transform(other), model.transform(rows), atol=1e-10)
    np.testing.assert_allclose(model.transform(lists(rows)["vector"]), model.transform(rows))
    with pytest.raises(ValueError, match="x3"):
        model.transform(frame.drop(columns="x3"))
    with pytest.raises(ValueError, match="an integer column may be an id"):
        fadi.fit(frame.assign(id=range(600)))


def test_an_id_in_a_sparse_frame_needs_a_choice(rows):
    frame = scalars(rows).to_pandas().astype(pd.SparseDtype(float, 0))
    frame["id"] = pd.arrays.SparseArray(range(600))
    with pytest.raises(ValueError, match="an integer column may be an id"):
        fadi.fit(frame, 3)
    assert_exact(fadi.fit(frame, 3, id_columns="id"), rows)


def test_a_duration_is_a_feature_only_if_it_is_named_exactly(rows):
    names = scalars(rows).column_names
    assert fadi.fit(with_times(rows), 3, columns="*").summary["features"] == names
    assert fadi.PCA(3).fit(with_times(rows)).components_.shape == (3, len(names))
    model = fadi.fit(with_times(rows), 1, columns=["x*", "wait"])
    assert model.summary["features"] == [*names, "wait"]
    assert_exact(model, np.column_stack([rows, np.arange(600) * 1000]))


def test_a_list_in_a_struct(rows):
    is_null = np.arange(600) == 77
    meta = pa.StructArray.from_arrays([pa.array(list(rows))], ["vector"], mask=pa.array(is_null))
    table = pa.table({"price": rows[:, 0], "rating": rows[:, 1], "meta": meta})
    with pytest.warns(fadi.FadiWarning, match="meta.vector"):
        fadi.fit(table, 1)
    model = fadi.fit(sliced(table), 3, vector_column="meta.vector", missing="drop")
    assert model.summary["features"] == ["meta.vector"]
    assert_exact(model, rows[~is_null])


def test_missing_values(rows):
    masked = np.ma.masked_array(rows, np.arange(rows.size).reshape(rows.shape) == 12 * 77 + 3)
    with pytest.raises(fadi.FadiError, match="missing drop") as caught:
        fadi.fit(masked)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.code, error.row, "--" in str(error)) == ("not_finite", 77, False)
    assert_exact(fadi.fit(masked, 3, missing="drop"), np.delete(rows, 77, axis=0))
    assert_exact(
        fadi.fit(masked, 3, missing="mean"), np.where(masked.mask, masked.mean(axis=0), rows)
    )


@pytest.mark.parametrize("at", [0, 77])
def test_an_empty_list_is_a_missing_row_as_in_a_file(rows, at, tmp_path):
    table = pa.table({"x": [*rows[:at].tolist(), [], *rows[at:].tolist()]})
    pq.write_table(table, tmp_path / "rows.parquet")
    for source in (lambda: table, table.to_reader, lambda: tmp_path):
        assert_exact(fadi.fit(source(), 3, missing="drop"), rows)
        with pytest.raises(ValueError, match=f"row {at}: the row has 0 values"):
            fadi.fit(source(), 3)


@pytest.mark.parametrize(
    ("source", "options", "kind", "text"),
    [
        ("absent/--file.parquet", {}, FileNotFoundError, "absent/--file.parquet"),
        (np.ones(5), {}, ValueError, "shape"),
        (np.ones((5, 2), complex), {}, TypeError, "complex"),
        (np.ones((0, 2)), {}, ValueError, "no rows"),
        (iter([]), {}, ValueError, "no rows"),
        (np.eye(3), {"k": 4}, ValueError, "^k 4 is above"),
        (np.eye(3), {"sede": 4}, ValueError, "seed"),
        (np.eye(3), {"memory": 1000}, MemoryError, "memory"),
        (np.eye(3), {"progress": lambda *_: 1 / 0}, ZeroDivisionError, "zero"),
    ],
)
def test_faults(source, options, kind, text):
    with pytest.raises(kind, match=text):
        fadi.fit(source, **options)


def test_a_stream_that_breaks_gives_no_model(rows):
    def batches():
        yield from lists(rows).to_batches()
        raise OSError("the socket closed")

    with pytest.raises(OSError, match="the socket closed"):
        fadi.fit(pa.RecordBatchReader.from_batches(lists(rows).schema, batches()))


def test_labels_that_are_not_text_are_still_matched_by_name():
    table = pd.DataFrame(np.random.default_rng(0).random((60, 5)), columns=range(2019, 2024))
    model = fadi.fit(table, 2)
    np.testing.assert_allclose(model.transform(table.iloc[:, ::-1]), model.transform(table))


def test_an_entry_that_scipy_stores_twice_is_their_sum():
    twice = scipy.sparse.csr_array(([1.0] * 6, [1, 1, 0, 0, 2, 1], [0, 2, 5, 6]))
    largest = np.linalg.eigvalsh(twice.toarray())[-1]
    assert fadi.fit(twice, 1, kind="network").eigenvalues == pytest.approx([largest])
