"""Files written by polars and DuckDB."""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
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
