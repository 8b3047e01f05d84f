"""Files written by Spark, in one session on loopback."""

import os
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.ml.feature import VectorAssembler
from pyspark.sql import SparkSession


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.ui.enabled": "false",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    session = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    yield session
    session.stop()


def load(spark, fadi, table):
    """By way of a file, so that no Python worker has to start."""
    pq.write_table(table, fadi.folder / "source.parquet")
    return spark.read.parquet(str(fadi.folder / "source.parquet"))


@pytest.fixture(params=[("v1", False), ("v2", False), ("v1", True)], ids=["v1", "v2", "legacy"])
def write(request, spark, fadi):
    version, is_legacy = request.param
    spark.conf.set("spark.sql.parquet.writeLegacyFormat", is_legacy)

    def write(frame, *keys):
        writer = frame.write.option("parquet.writer.version", version).partitionBy(*keys)
        writer.parquet(str(fadi.folder / "data"))

    return write


def test_vectors(spark, fadi, write, data, columns):
    table = pa.table({"id": range(len(data)), "part": np.arange(len(data)) // 200, **columns})
    assembler = VectorAssembler(inputCols=list(columns), outputCol="features")
    write(assembler.transform(load(spark, fadi, table)).select("id", "part", "features"), "part")
    kinds = pq.read_table(fadi.folder / "data")["features"].combine_chunks().field("type")
    assert set(kinds.to_pylist()) == {0, 1}
    assert fadi.assert_fits(data, "data")["id"].to_pylist() == list(range(len(data)))


def test_arrays_of_decimals(spark, fadi, write, data):
    frame = load(spark, fadi, pa.table({"x": list(data)}))
    write(frame.selectExpr("cast(x as array<decimal(20, 3)>) as x"))
    fadi.assert_fits(data, "data")


def test_glows_schema(spark, fadi, write):
    random = np.random.default_rng(2)
    frequencies = random.uniform(0.2, 0.8, size=(300, 4)).repeat(6, axis=1)
    alleles = (random.random((300, 24, 2)) < frequencies[..., None]).astype(int)
    alleles[random.random((300, 24)) < 0.05] = -1
    rows = [
        {
            "contigName": "chr2",
            "start": variant,
            "names": [f"rs{variant}"],
            "referenceAllele": "A",
            "alternateAlleles": ["C"],
            "INFO_AF": [0.5],
            "genotypes": [
                {"sampleId": f"S{person}", "phased": False, "calls": call}
                for person, call in enumerate(calls)
            ],
        }
        for variant, calls in enumerate(alleles.tolist())
    ]
    write(load(spark, fadi, pa.Table.from_pylist(rows)))

    counts = np.where(alleles[..., 0] < 0, np.nan, alleles.sum(axis=2))
    mean = np.nanmean(counts, axis=1, keepdims=True)
    standardised = np.nan_to_num((counts - mean) / np.sqrt(mean * (1 - mean / 2)))
    expected = np.linalg.svd(standardised, compute_uv=False)[:3] ** 2 / len(counts)
    eigenvalues, _, model = fadi.fit("data", "--weights", "weights.parquet")
    np.testing.assert_allclose(eigenvalues, expected, rtol=1e-8)
    assert model["id"].to_pylist() == [f"S{person}" for person in range(24)]
    weights = pq.read_table(fadi.folder / "weights.parquet", columns=["pos", "id", "ref", "alt"])
    assert weights.to_pylist()[7] == {"pos": 8, "id": "rs7", "ref": "A", "alt": "C"}


def test_a_stream_is_read_by_its_log_after_it_has_moved(spark, fadi, data, columns):
    table = pa.table({**columns, "day": [f"{row // 300} 00:00" for row in range(len(data))]})
    (fadi.folder / "source").mkdir()
    for batch in range(3):
        pq.write_table(table.slice(200 * batch, 200), fadi.folder / f"source/{batch}.parquet")
    spark.conf.set("spark.sql.streaming.fileSink.log.compactInterval", 2)
    source = str(fadi.folder / "source")
    reader = spark.readStream.schema(spark.read.parquet(source).schema)
    rows = reader.option("maxFilesPerTrigger", 1).parquet(source)
    rows = rows.selectExpr("*", "make_dt_interval(1) as wait")
    writer = rows.writeStream.option("checkpointLocation", str(fadi.folder / "checkpoint"))
    writer.partitionBy("day").trigger(availableNow=True).start(
        str(fadi.folder / "sink")
    ).awaitTermination()
    moved = (fadi.folder / "sink").rename(fadi.folder / "moved")
    first = next(moved.glob("day=*/*.parquet"))
    first.with_name("part-retried.parquet").write_bytes(first.read_bytes())
    expected = np.linalg.eigvalsh(np.cov(data.T))[::-1][:3]
    np.testing.assert_allclose(fadi.fit("moved")[0], expected, rtol=1e-8)


def test_it_reads_past_our_checksums(spark, fadi, data, columns):
    pq.write_table(pa.table(columns), fadi.folder / "data")
    scores = fadi.assert_fits(data, "data")
    rows = spark.read.parquet(str(fadi.folder / "scores.parquet")).collect()
    assert [row.asDict() for row in rows] == scores.to_pylist()
