"""Each numeric column of Apache Parquet's test files gives pyarrow's numbers, or is refused."""

import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared/data/parquet"

REFUSED = {
    "column_chunk_key_value_metadata": "no_rows",
    "datapage_v1-corrupt-checksum": "corrupt_file",
}


def is_number(kind):
    tests = [pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean]
    return any(test(kind) for test in tests)


def test_the_files_are_there():
    if not FOLDER.is_dir() and "CI" not in os.environ:
        pytest.skip(f"{FOLDER} is absent")
    assert {file.stem for file in FOLDER.glob("*.parquet")} > set(REFUSED)


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.parquet")), ids=lambda file: file.stem)
def test_a_file(fadi, file):
    def code(*words):
        report = fadi.run("fit", file, "-k", 1, "-o", "model.parquet", *words)
        return report.get("error", {}).get("code")

    if file.stem in REFUSED:
        assert code("--columns", "*") == REFUSED[file.stem]
        return
    table = pq.read_table(file)
    lists = [field for field in table.schema if pa.types.is_list(field.type)]
    names = [field.name for field in table.schema if is_number(field.type)]
    for field in (field for field in lists if is_number(field.type.value_type)):
        rows = table[field.name].to_pylist()
        if any(row is None or None in row or len(row) != len(rows[0]) for row in rows):
            assert code("--vector-column", field.name) in {"null_value", "unequal_width"}
        else:
            fadi.assert_fits(np.array(rows, float), file, "--vector-column", field.name, rank=1)
    if not names:
        assert code("--columns", "*") == "unknown_column"
        return

    data = np.array([table[name].to_pylist() for name in names], float).T
    if np.isnan(data).any():
        assert code("--columns", "*") in {"null_value", "not_finite"}
    # Every column's mean and spread show here, however small beside the others.
    _, _, model = fadi.fit(file, "--columns", "*", "--missing", "mean", "--scale", rank=1)
    filled = np.where(np.isnan(data), np.nanmean(data, axis=0), data)
    assert model["id"].to_pylist() == names
    spread = (filled - filled[0]).std(axis=0)
    assert (np.abs(model["mean"] - filled.mean(axis=0)) <= 1e-9 * np.abs(filled).max(axis=0)).all()
    np.testing.assert_allclose(model["scale"], np.where(spread > 0, spread, 1), rtol=1e-9)
    if not np.isnan(data).any():
        fadi.assert_fits(data, file, "--columns", "*", rank=1)
