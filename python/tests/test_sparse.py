"""Sparse rows from SciPy, from triples and on Spark, against scikit-learn and numpy."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
import sklearn.decomposition
from oracle import assert_exact
from pyspark.ml.linalg import Vectors

import fadi
import fadi.spark
from fadi import _options, _triples

pytestmark = pytest.mark.filterwarnings("ignore::fadi.FadiWarning", "ignore::FutureWarning")


def topics(rows, columns):
    """Every row has values in 20 columns of its topic, and in a few others."""
    random = np.random.default_rng(0)
    topic = random.choice(4, rows, p=[0.4, 0.3, 0.2, 0.1])
    own = topic[:, None] * 20 + np.arange(20)
    places = np.hstack([own, random.integers(0, columns, (rows, 5))])
    values = 1 + random.random(places.size)
    ids = np.repeat(np.arange(rows), 25), places.ravel()
    return scipy.sparse.coo_array((values, ids), shape=(rows, columns)).tocsr()


def test_a_matrix_gives_scikit_learns_components_and_scores():
    matrix = topics(500, 5_000)
    peer = sklearn.decomposition.PCA(3, svd_solver="arpack", random_state=0).fit(matrix)
    model = fadi.fit(matrix, 3, tol=1e-9)
    np.testing.assert_allclose(model.eigenvalues, peer.explained_variance_, rtol=1e-9)
    np.testing.assert_allclose(abs(model.transform(matrix)), abs(peer.transform(matrix)), atol=1e-7)


def shuffled_triples(matrix):
    listed = matrix.tocoo()
    frame = pd.DataFrame({"row": listed.row, "col": listed.col, "value": listed.data})
    return frame.sample(frac=1, random_state=0)


def test_a_frame_of_triples_is_the_matrix():
    matrix = topics(300, 120)
    frame = shuffled_triples(matrix)
    model = fadi.fit(frame, 3, triples=True)
    assert_exact(model, matrix.toarray(), 1e-10)
    np.testing.assert_allclose(model.transform(frame), model.transform(matrix), atol=1e-12)
    with pytest.raises(ValueError, match="triples"):
        fadi.fit(matrix, 3, triples=True)


def test_sketches_of_triples_pickle_and_merge_although_their_columns_differ():
    matrix = topics(300, 120)
    frame = shuffled_triples(matrix)
    few, most = frame[frame.row < 3], frame[frame.row >= 3]
    assert few.col.nunique() < most.col.nunique() == 120
    saved = pickle.dumps(fadi.Sketch(3, triples=True).update(few))
    sketch = fadi.Sketch(3, triples=True).update(most[:1000]).update(most[1000:])
    assert_exact(sketch.merge(pickle.loads(saved)).solve(), matrix.toarray(), 1e-10)
    with pytest.warns(fadi.FadiWarning, match="row ids are in several sketches"):
        pickle.loads(saved).update(frame[frame.row < 9]).solve()


def test_a_sketch_of_triples_refuses_more_columns_than_its_cap_holds_and_stays_whole():
    def part(number):
        rows, columns = np.divmod(np.arange(3 * 800), 800)
        values = np.random.default_rng(number).normal(size=len(rows))
        table = pa.table({"i": 3 * number + rows, "j": 800 * number + columns, "value": values})
        # A sketch holds few triples as they are, and makes sums of them when it is saved.
        sketch = fadi.Sketch(1, triples=True, scale=True, memory="128MiB").update(table)
        return pickle.loads(pickle.dumps(sketch))

    sketch = part(0).merge(part(1))
    with pytest.raises(fadi.FadiError, match="smallest cap"):
        sketch.merge(part(2))
    assert sketch.rows == 2 * 3 * 800


def test_a_task_pairs_the_scores_of_triples_with_their_row_ids():
    matrix = topics(300, 120)
    frame = shuffled_triples(matrix)
    model = fadi.fit(frame, 3, triples=True)
    table = pa.Table.from_pandas(
        frame.assign(row="r" + frame.row.astype(str)), preserve_index=False
    )
    ids, [scores] = _triples.scored(model, _options.job({}), table, [])
    expected = (matrix.toarray() - matrix.mean(axis=0)) @ model.components.T
    np.testing.assert_allclose(
        scores, expected[[int(name[1:]) for name in ids.to_pylist()]], atol=1e-12
    )


def test_triples_on_spark_are_fitted_and_scored(spark):
    matrix = topics(100, 80)
    listed = matrix.tocoo()
    triples = zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
    frame = spark.createDataFrame(list(triples), ["i", "j", "value"])
    model = fadi.spark.fit(frame, k=3, triples=True)
    assert_exact(model, matrix.toarray(), 1e-10)
    scores = fadi.spark.transform(model, frame).toArrow().sort_by("i")["scores"].to_pylist()
    np.testing.assert_allclose(scores, model.transform(matrix), atol=1e-12)


def test_sparse_vectors_on_spark_leave_no_broadcast_behind(spark, monkeypatch):
    matrix = topics(100, 5_000)
    rows = [matrix[[at]] for at in range(100)]
    vectors = [(Vectors.sparse(5_000, row.indices.tolist(), row.data.tolist()),) for row in rows]
    made, broadcast = [], spark.sparkContext.broadcast
    monkeypatch.setattr(
        spark.sparkContext, "broadcast", lambda value: made.append(broadcast(value)) or made[-1]
    )
    model = fadi.spark.fit(spark.createDataFrame(vectors, ["features"]), k=3)
    assert_exact(model, matrix.toarray(), 1e-4)
    assert len(made) == model.summary["passes"] > 1
    assert not any(shared._jbroadcast.isValid() for shared in made)
