"""Arrays as numpy saves them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "dtype", ["f2", "f4", ">f4", "f8", "i1", ">i2", "i4", "i8", "u1", "u2", "u4", ">u8", "?"]
)
def test_each_type_in_each_order(fadi, data, dtype, order):
    kind = np.dtype(dtype).kind
    values = {"f": data, "i": data, "u": 6 * abs(data), "b": data > 0}[kind]
    array = np.array(values.astype(dtype), order=order)
    np.save(fadi.folder / "a.npy", array)
    fadi.assert_fits(array.astype(float), "a.npy")


def test_a_folder_of_shards_that_span_several_partitions(fadi):
    data = np.random.default_rng(2).normal(size=(70_000, 32)) * 0.8 ** np.arange(32)
    (fadi.folder / "d").mkdir()
    np.save(fadi.folder / "d/0.npy", data[:35_000])
    np.save(fadi.folder / "d/1.npy", np.empty((0, 7)))
    with (fadi.folder / "d/2.npy").open("wb") as file:
        np.lib.format.write_array(file, np.asfortranarray(data[35_000:]), version=(3, 0))
    fadi.assert_fits(data, "d")
    fadi.succeed("transform", "model.parquet", "d", "-o", "out/")
    assert pq.read_table(fadi.folder / "out/2.parquet").num_rows == 35_000


def test_a_model_scores_both_npy_and_parquet(fadi, data):
    np.save(fadi.folder / "a.npy", data)
    pq.write_table(pa.table({"x": list(data)}), fadi.folder / "a.parquet")
    for fitted, scored in [("a.npy", "a.parquet"), ("a.parquet", "a.npy")]:
        own = fadi.assert_fits(data, fitted)
        fadi.succeed("transform", "model.parquet", scored, "-o", "other.parquet")
        assert pq.read_table(fadi.folder / "other.parquet").equals(own)


def test_genotypes_and_missing_values(fadi, data):
    calls = np.random.default_rng(3).binomial(2, 0.3, size=(300, 20)).astype("i1")
    calls[::7, 3] = -1
    gaps = np.where(np.arange(len(data))[:, None] % 50 == 9, np.nan, data)
    for array, flags in [(calls, ["--genotypes"]), (gaps, ["--missing", "drop"])]:
        np.save(fadi.folder / "a.npy", array)
        pq.write_table(pa.table({"x": list(array)}), fadi.folder / "a.parquet")
        np.testing.assert_allclose(fadi.fit("a.npy", *flags)[0], fadi.fit("a.parquet", *flags)[0])
    error = fadi.run("fit", "a.npy", "-o", "m")["error"]
    assert (error["code"], error["row"]) == ("not_finite", 9)


def test_what_is_no_matrix_of_numbers_is_refused(fadi, data):
    path = fadi.folder / "a.npy"

    def assert_refused(code, text, *words):
        error = fadi.run("fit", "a.npy", *words, "-o", "m")["error"]
        assert error["code"] == code, error
        assert text in error["message"], error

    for array, text in [
        (data[0], "shape [12]"),
        (data.reshape(600, 3, 4), "reshape"),
        (data.astype(complex), "c16"),
        (data.astype(object), "real numbers"),
        (data.astype(str), "real numbers"),
        (np.zeros(5, dtype=[("a", "f4"), ("b", "f4", 3)]), "records"),
    ]:
        np.save(path, array)
        assert_refused("unsupported", text)
    np.save(path, data)
    whole = path.read_bytes()
    np.save(fadi.folder / "b.npy", data[:, :5])
    (fadi.folder / "c.txt").write_text("notes")
    assert_refused("unequal_width", "5 values here", "b.npy")
    assert_refused("mismatch", "one format", "c.txt")
    assert_refused("usage", ".npy", "--columns", "x0")
    assert_refused("unknown_column", "no id columns", "--id-columns", "id")
    huge = whole.replace(b"(600, 12), }" + 20 * b" ", b"(9999999999999, 99999999999), } ")
    for damaged in [
        whole[:-1],
        whole[:60],
        whole[:7],
        b"text",
        whole.replace(b"shape", b"s'ape"),
        huge,
    ]:
        path.write_bytes(damaged)
        assert_refused("corrupt_file", "a.npy")
    path.write_bytes(2 * whole)
    assert_refused("unsupported", "more data follows")
