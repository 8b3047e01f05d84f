"""Files written by pyarrow and pandas."""

import base64
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
import pytest


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_embeddings_beside_ids_and_counts(fadi, data, codec, version):
    ids = np.arange(len(data))
    table = pa.table({"id": ids, "views": ids * 1000.0, "embedding": list(data.astype("f4"))})
    options = {"compression": codec, "data_page_version": version, "write_page_checksum": True}
    pq.write_table(table, fadi.folder / "data", row_group_size=250, data_page_size=999, **options)
    assert fadi.assert_fits(data, "data")["id"].to_pylist() == list(ids)


@pytest.mark.parametrize(
    "element",
    [pa.float16(), pa.decimal32(9, 3), pa.decimal128(12, 3), pa.decimal256(60, 3)],
    ids=str,
)
@pytest.mark.parametrize("as_integer", [False, True])
def test_element_types(fadi, data, element, as_integer):
    number = np.float16 if element == pa.float16() else Decimal
    values = pa.array([number(value) for value in data.flat], element)
    table = pa.table({"x": pa.FixedSizeListArray.from_arrays(values, data.shape[1])})
    options = {"store_decimal_as_integer": as_integer, "use_compliant_nested_type": as_integer}
    pq.write_table(table, fadi.folder / "data", **options)
    fadi.assert_fits(data, "data")


def test_a_wrong_checksum_is_refused(fadi, data):
    file = fadi.folder / "data"
    options = {"compression": "none", "use_dictionary": False, "write_page_checksum": True}
    pq.write_table(pa.table({"x": list(data)}), file, **options)
    damaged = bytearray(file.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    file.write_bytes(damaged)
    assert fadi.run("fit", "data", "-o", "model.parquet")["error"]["code"] == "corrupt_file"


def test_an_index_is_never_a_feature(fadi, data, columns):
    frame = pd.DataFrame(columns)
    (fadi.folder / "data").mkdir()
    shards = [
        frame[:100],
        frame[100:300].set_index(1e6 * np.arange(200.0)),
        frame[:0],
        frame[300:].set_index([pd.Index(range(300), name="a"), pd.Index([0.5] * 300, name="b")]),
    ]
    for number, shard in enumerate(shards):
        shard.to_parquet(fadi.folder / f"data/{number}.parquet")
    fadi.assert_fits(data, "data")
    fadi.assert_fits(data, "data", "--columns", "*")


def test_dummies_categories_and_nullable_types(fadi, data, columns):
    frame = pd.DataFrame(columns).astype({"x0": "Float32", "x1": "category"})
    frame["x2"] = (8 * frame["x2"]).astype("Int16")
    frame = frame.join(pd.get_dummies(np.sign(data[:, 3]), prefix="sign"))
    frame.to_parquet(fadi.folder / "data")
    fadi.assert_fits(frame.to_numpy(float), "data", "--columns", "*")


def test_partition_keys_are_no_features(fadi, data, columns):
    frame = pd.DataFrame(columns).assign(dose=np.arange(len(data)) // 200 * 1000.5)
    frame.to_parquet(fadi.folder / "data", partition_cols=["dose"])
    fadi.assert_fits(data, "data")


def test_csv(fadi, data, columns):
    frame = pd.DataFrame(columns)
    frame.to_csv(fadi.folder / "data.csv.gz", sep=";", decimal=",", encoding="utf-16")
    fadi.succeed("convert", "data.csv.gz", "-o", "data")
    fadi.assert_fits(data, "data")


def test_a_duration_is_an_id_and_no_feature(fadi, data, columns):
    waits = pa.array(np.arange(len(data)) * 1000, pa.duration("s"))
    pq.write_table(pa.table({**columns, "wait": waits}), fadi.folder / "data")
    assert fadi.assert_fits(data, "data", "--columns", "*")["wait"].to_pylist() == waits.to_pylist()


class OpenKeys(pe.KmsClient):
    """Wraps keys in nothing."""

    def wrap_key(self, key, master):
        return base64.b64encode(key)


@pytest.mark.parametrize("plaintext_footer", [False, True])
def test_an_encrypted_file_is_named(fadi, data, plaintext_footer):
    table = pa.table({"x": list(data)})
    configuration = pe.EncryptionConfiguration(
        "footer", column_keys={"key": ["x.list.element"]}, plaintext_footer=plaintext_footer
    )
    factory = pe.CryptoFactory(lambda _: OpenKeys())
    properties = factory.file_encryption_properties(pe.KmsConnectionConfig(), configuration)
    pq.write_table(table, fadi.folder / "data", encryption_properties=properties)
    error = fadi.run("fit", "data", "-k", 3, "-o", "model.parquet")["error"]
    assert (error["code"], "encrypted" in error["message"]) == ("unsupported", True)


def test_structs_hold_the_vector_and_the_keys(fadi, data):
    keys = [{"shop": f"s{row % 3}", "item": {"n": row}} if row % 9 else None for row in range(600)]
    documents = [{"x": list(row), "model": "v1"} for row in data]
    images = [{"bytes": b"large", "path": "a.png"}] * len(data)
    table = pa.table({"key": keys, "doc": documents, "image": images, "views": range(600)})
    pq.write_table(table, fadi.folder / "a.parquet", row_group_size=250)
    scores = fadi.assert_fits(data, "a.parquet").to_pydict()
    assert list(scores)[:-3] == ["key", "doc", "views"]
    assert (scores["key"], scores["doc"]) == (keys, [{"model": "v1"}] * len(data))

    fadi.succeed("export", "scores.parquet", "--format", "csv", "-o", "out")
    exported = pd.read_csv(fadi.folder / "out.csv", keep_default_na=False, dtype=str)
    assert list(exported)[:-3] == ["key.shop", "key.item.n", "doc.model", "views"]
    assert exported.iloc[:2, :4].to_numpy().tolist() == [
        ["", "", "v1", "0"],
        ["s1", "1", "v1", "1"],
    ]

    scores = fadi.assert_fits(data, "a.parquet", "--id-columns", "key.item.n,image").to_pydict()
    assert list(scores)[:-3] == ["key.item.n", "image"]
    assert scores["key.item.n"] == [key and key["item"]["n"] for key in keys]
    assert scores["image"] == images
