"""Files written by polars and DuckDB."""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.mark.parametrize(
    "shape",
    [
        pl.all(),
        pl.all().cast(pl.Decimal(12, 3)),
        pl.concat_list(pl.all()),
        pl.concat_arr(pl.all().cast(pl.Float32)),
    ],
    ids=["scalars", "decimals", "list", "array"],
)
def test_polars(fadi, data, columns, shape):
    pl.DataFrame(columns).select(shape).write_parquet(fadi.folder / "data", row_group_size=250)
    fadi.assert_fits(data, "data")


def test_polars_partitions_which_repeat_their_key(fadi, data, columns):
    frame = pl.DataFrame({**columns, "year": 2020 + np.arange(len(data)) // 200})
    frame.write_parquet(fadi.folder / "data", partition_by="year")
    fadi.assert_fits(data, "data")


@pytest.mark.parametrize("version", ["v1", "v2"])
@pytest.mark.parametrize(
    "shape",
    [
        "*",
        "columns(*)::decimal(9, 3)",
        "columns(*)::decimal(30, 3)",
        "[*columns(*)] as x",
        "[*columns(*)]::float[12] as x",
    ],
)
def test_duckdb(fadi, data, columns, shape, version):
    with duckdb.connect() as database:
        database.register("source", pa.table(columns))
        options = f"format parquet, parquet_version {version}"
        database.sql(f"copy (select {shape} from source) to '{fadi.folder}/data' ({options})")
    fadi.assert_fits(data, "data")


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_duckdbs_null_arrays(fadi, data, columns, version):
    is_null = np.isin(np.arange(len(data)), [0, 1, 7, 300, 301, 302, len(data) - 1])
    with duckdb.connect() as database:
        database.register("source", pa.table({**columns, "is_null": is_null}))
        array = f"case when not is_null then [{', '.join(columns)}] end"
        rows = f"select ({array})::float[12] as v from source"
        options = f"format parquet, parquet_version {version}"
        database.sql(f"copy ({rows}) to '{fadi.folder}/data' ({options})")
    filled = np.where(is_null[:, None], data[~is_null].mean(axis=0), data)
    for rule, rows in [("drop", data[~is_null]), ("mean", filled)]:
        expected = np.linalg.eigvalsh(np.cov(rows.T))[::-1][:3]
        np.testing.assert_allclose(fadi.fit("data", "--missing", rule)[0], expected, rtol=1e-6)
    error = fadi.run("fit", "data", "-k", 3, "-o", "model.parquet")["error"]
    assert (error["code"], error["row"]) == ("null_value", 0)


def test_they_read_past_our_checksums(fadi, data, columns):
    pl.DataFrame(columns).write_parquet(fadi.folder / "data")
    scores = fadi.assert_fits(data, "data")
    path = str(fadi.folder / "scores.parquet")
    assert pl.read_parquet(path).to_dict(as_series=False) == scores.to_pydict()
    assert duckdb.read_parquet(path).pl().to_dict(as_series=False) == scores.to_pydict()
    pq.write_table(scores.filter(np.arange(len(scores)) < 7), path)
    assert fadi.succeed("export", path, "--format", "csv", "-o", "out")["rows"] == 7
