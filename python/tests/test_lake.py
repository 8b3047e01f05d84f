"""A `DeltaTable` and a pyarrow `Dataset` as sources."""

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import fadi


@pytest.fixture
def days():
    """Three days of 100 rows, as a matrix and as a table."""
    rows = np.random.default_rng(5).normal(size=(300, 6)) * [9, 5, 3, 1, 1, 1]
    ids = np.arange(len(rows))
    return rows, pa.table({"id": ids, "day": ids // 100 + 8, "x": list(rows)})


def assert_fitted(eigenvalues, rows):
    np.testing.assert_allclose(eigenvalues, np.linalg.eigvalsh(np.cov(rows.T))[:-3:-1], rtol=1e-6)


def test_a_delta_table_is_read_at_the_version_that_it_has_loaded(days, tmp_path):
    rows, table = days
    root = tmp_path / "my table"
    write_deltalake(root, table, partition_by=["day"])
    before = DeltaTable(root)
    DeltaTable(root).delete("id >= 250")
    assert_fitted(fadi.fit(before, 2).eigenvalues, rows)
    assert_fitted(fadi.Sketch(2).update(before).solve().eigenvalues, rows)
    assert_fitted(fadi.fit(root, 2, table_version=0, where="day < 10").eigenvalues, rows[:200])

    # The fit's choice of partitions does not outlive it.
    model = fadi.fit(DeltaTable(root), 2, where="day >= 9", state=tmp_path / "state")
    assert_fitted(model.eigenvalues, rows[100:250])
    assert len(model.transform(root)) == 250
    np.testing.assert_allclose(
        model.transform(before, where="day = 10"), model.transform(rows[200:])
    )
    assert model.transform_to(before, tmp_path / "scores", where="day > 8")["rows"] == 200
    assert set(pq.read_table(tmp_path / "scores")["day"].to_pylist()) == {9, 10}

    estimator = fadi.PCA(2, options={"where": "day = 10"})
    assert estimator.fit_transform(before).shape == (100, 2)
    assert_fitted(estimator.explained_variance_, rows[200:])
    assert estimator.transform(rows).shape == (300, 2)
    for call in (fadi.fit, model.transform):
        with pytest.raises(ValueError, match=r"^where chooses among"):
            call(rows, where="day = 10")


def test_a_dataset_is_read_in_place_unless_it_is_a_view(days, tmp_path):
    rows, table = days
    pq.write_to_dataset(table, tmp_path / "d", partition_cols=["day"], row_group_size=50)
    dataset = ds.dataset(tmp_path / "d", partitioning="hive")
    model = fadi.fit(dataset, 2, where="day > 8")
    assert model.summary["files_read"] == 2
    assert_fitted(model.eigenvalues, rows[100:])
    ids = dataset.to_table()["id"].to_numpy()
    np.testing.assert_allclose(model.transform(dataset), model.transform(rows[ids]))

    halves = [part.subset(row_group_ids=[0]) for part in dataset.get_fragments()]
    for view, taken in [
        (dataset.filter(ds.field("id") < 130), rows[:130]),
        (dataset.scanner(filter=ds.field("day") == 9), rows[100:200]),
        (ds.dataset(table), rows),
        (
            ds.FileSystemDataset(halves, dataset.schema, dataset.format, dataset.filesystem),
            rows[np.arange(300) % 100 < 50],
        ),
    ]:
        assert_fitted(fadi.fit(view, 2).eigenvalues, taken)
        assert fadi.PCA(2).fit_transform(view).shape == (len(taken), 2)


def test_structs_in_memory_hold_the_vector_and_the_key(days, tmp_path):
    rows, table = days
    keys = [{"shop": f"s{row % 3}", "item": row} for row in range(len(rows))]
    documents = [{"model": "v1", "x": list(row)} for row in rows]
    table = pa.table({"key": keys, "doc": documents})
    model = fadi.fit(table, 2)
    assert_fitted(model.eigenvalues, rows)
    model.transform_to(table, tmp_path / "all")
    scores = pq.read_table(tmp_path / "all").to_pydict()
    assert (scores["key"], scores["doc"]) == (keys, [{"model": "v1"}] * len(rows))
    model.transform_to(table, tmp_path / "one", id_columns="key.item")
    assert pq.read_table(tmp_path / "one")["key.item"].to_pylist() == list(range(len(rows)))
