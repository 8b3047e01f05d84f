"""`fadi.spark` on real Spark, with two executor processes on loopback."""

import os

import numpy as np
import pyarrow as pa
import pytest
from oracle import assert_exact, make_calls, make_rows
from pyspark import TaskContext
from pyspark.ml.linalg import Vectors

import fadi
import fadi.spark

pytestmark = pytest.mark.filterwarnings("ignore::fadi.FadiWarning", "ignore::FutureWarning")


def frame(spark, rows):
    return spark.createDataFrame(pa.table({"id": range(len(rows)), "x": list(rows)}))


def test_a_tree_of_merges_with_empty_partitions_and_retried_tasks(
    spark, rows, tmp_path, monkeypatch
):
    def falter(batches):
        """Each odd partition fails once, after it has given its rows."""
        part = TaskContext.get().partitionId()
        (tmp_path / f"executor-{os.environ['SPARK_LOCAL_DIRS'].replace('/', '-')[-60:]}").touch()
        yield from batches
        if part % 2 and not (tmp_path / f"failed-{part}").exists():
            (tmp_path / f"failed-{part}").touch()
            raise OSError("the machine is gone")

    monkeypatch.setattr(fadi.spark, "_MOST_MERGED", 2)
    taken = []
    data = (
        frame(spark, rows)
        .repartitionByRange(6, "id")
        .where("id < 150 or id > 350")
        .localCheckpoint()
    )
    kept = np.delete(rows, range(150, 351), axis=0)
    steady = fadi.spark.fit(data, column="x", k=3)
    assert_exact(steady, kept, 1e-10)

    # The count and the sample must not use up the failures, so they come with the answers alone.
    answer = fadi.spark._answer
    monkeypatch.setattr(
        fadi.spark,
        "_answer",
        lambda rows, *rest: answer(rows, *rest).mapInArrow(falter, fadi.spark._ANSWERS),
    )
    gather = fadi.spark._gather
    monkeypatch.setattr(
        fadi.spark, "_gather", lambda *given: taken.append(gather(*given)) or taken[-1]
    )
    assert fadi.spark.fit(data, k=3).summary["model_id"] == steady.summary["model_id"]
    assert [len(answers) for answers in taken] == [2]
    assert len(list(tmp_path.glob("failed-*"))) == 3
    assert len(list(tmp_path.glob("executor-*"))) == 2


def test_ml_vectors_and_their_scores(spark, rows):
    rows = np.where(rows < 3, 0, rows)[:100]
    sparse = [Vectors.sparse(12, row.nonzero()[0].tolist(), row[row != 0].tolist()) for row in rows]
    vectors = [(at, sparse[at] if at % 2 else Vectors.dense(row)) for at, row in enumerate(rows)]
    data = spark.createDataFrame([*vectors, (100, None)], ["id", "my.features"])
    model = fadi.spark.fit(data, k=3, missing="drop")
    assert_exact(model, rows, 1e-10)
    *scored, dropped = sorted(fadi.spark.transform(model, data).collect())
    np.testing.assert_allclose([row.scores for row in scored], model.transform(rows), atol=1e-10)
    assert (scored[1]["my.features"], dropped.scores) == (sparse[1], None)
    with pytest.raises(ValueError, match="no array of numbers or ML vector 'id'"):
        fadi.spark.fit(data, "id")


def test_100_000_columns_are_refined_to_the_single_machines_result(spark):
    rows = make_rows(40, 100_000).astype(np.float32)
    model = fadi.spark.fit(frame(spark, rows).repartition(2).localCheckpoint(), "x", 3, tol=1e-4)
    assert model.summary["passes"] > 1
    assert_exact(model, rows.astype(float), 1e-4)
    np.testing.assert_allclose(model.components, fadi.fit(rows, 3, tol=1e-4).components, atol=1e-5)


def test_glows_genotypes(spark):
    calls, standardised = make_calls(300, 30)
    alleles = {-1: [-1, 0], 0: [0, 0], 1: [0, 2], 2: [1]}
    genotypes = [
        [{"sampleId": f"s{at}", "calls": alleles[call]} for at, call in enumerate(row)]
        for row in calls
    ]
    data = spark.createDataFrame(pa.table({"INFO_AF": [[0.5]] * 300, "genotypes": genotypes}))
    model = fadi.spark.fit(data, k=2)
    assert_exact(model, standardised, divisor=300)
    assert model.names[:2] == ["0:s0", "0:s1"]
    scores = fadi.spark.transform(model, data).toArrow()["scores"].to_pylist()
    np.testing.assert_allclose(scores, standardised @ model.components.T, atol=1e-9)


def test_another_version_on_the_executors_is_named(spark, rows, monkeypatch):
    data = frame(spark, rows[:20]).coalesce(1)
    monkeypatch.setattr(fadi._executors, "VERSION", "9.8.7")
    both = f"driver has fadi 9.8.7, and the executor on .* has fadi {fadi.__version__}. Install"
    with pytest.raises(fadi.FadiError, match=both) as refusal:
        fadi.spark.fit(data, "x", 2)
    assert refusal.value.code == "mismatch"
    with pytest.raises(Exception, match=both):
        fadi.spark.transform(fadi.fit(rows, 2), data).collect()
