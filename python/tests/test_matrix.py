"""Every feature of a fit on every source of rows, against numpy and against the fit of files."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracle import assert_exact, make_calls, make_rows

import fadi
import fadi.spark

pytestmark = pytest.mark.filterwarnings("ignore::fadi.FadiWarning", "ignore::FutureWarning")

REREAD = ["files", "array", "table", "spark"]
READ_ONCE = ["stream", "iterator", "sketches"]
PEOPLE = [f"s{at}" for at in range(30)]


@pytest.fixture(params=REREAD + READ_ONCE)
def source(request):
    return request.param


@pytest.fixture
def fit(source, request, tmp_path):
    """Fits a table by way of the source. `matrix` is the same data as an array."""

    def fit(table, matrix, k, *, names=None, **options):
        batches = table.to_batches(max_chunksize=len(table) // 3 + 1)
        if source == "files":
            if names is not None:
                table = table.drop_columns("x")
                for at, name in enumerate(names):
                    table = table.append_column(name, pa.array(matrix[:, at]))
                options["columns"] = names
            pq.write_table(table, tmp_path / "data.parquet", row_group_size=100)
            return fadi.fit(tmp_path / "data.parquet", k, **options)
        if source == "spark":
            frame = request.getfixturevalue("spark").createDataFrame(table)
            return fadi.spark.fit(frame, k=k, names=names, **options)
        if source == "sketches":
            first, second = fadi.Sketch(k, **options), fadi.Sketch(k, **options)
            first.update(batches[0], names=names)
            for batch in batches[1:]:
                second.update(batch, names=names)
            return first.merge(second).solve()
        data = {
            "array": matrix,
            "table": pa.Table.from_batches(batches),
            "stream": pa.RecordBatchReader.from_batches(table.schema, batches),
            "iterator": iter(batches),
        }
        return fadi.fit(data[source], k, names=names, **options)

    return fit


def as_table(matrix, **others):
    return pa.table({"x": list(matrix), **others})


def variants(count):
    numbers = np.arange(count)
    return {"id": [f"v{at}" for at in numbers], "chrom": ["1"] * count, "pos": numbers + 1}


def standardised(calls):
    mean = np.ma.masked_less(calls, 0).mean(axis=1).data[:, None]
    return np.where(calls < 0, 0, calls - mean) / np.sqrt(mean * (1 - mean / 2))


def test_signs_and_drift_follow_another_model(fit, rows, tmp_path):
    old = fadi.fit(rows[:300] + make_rows(300, 12, seed=5) / 50, 3, output=tmp_path / "old.parquet")
    new = fit(as_table(rows), rows, 3, align_to=tmp_path / "old.parquet")
    assert_exact(new, rows)
    assert ((old.components * new.components).sum(axis=1) > 0).all()
    cosines = np.linalg.svd(old.components @ new.components.T, compute_uv=False)
    assert new.summary["drift"]["previous_model_id"] == old.summary["model_id"]
    angle = np.degrees(np.arccos(cosines.min()))
    assert new.summary["drift"]["largest_angle"] == pytest.approx(angle, rel=1e-4)

    with pytest.raises(RuntimeError) as refusal:
        fit(as_table(rows), rows, 3, align_to=tmp_path / "old.parquet", max_drift=angle / 2)
    assert refusal.value.code == "drifted"


@pytest.mark.parametrize("options", [{}, {"center": False}, {"scale": True}])
def test_gaps_are_filled_with_the_means_of_all_rows(fit, rows, options):
    # The parts have different means, and the first has no value at all in one column.
    rows = rows + np.arange(len(rows))[:, None] / 100
    gapped = np.where(np.random.default_rng(3).random(rows.shape) < 0.1, np.nan, rows)
    gapped[:250, 4] = np.nan
    filled = np.where(np.isnan(gapped), np.nanmean(gapped, axis=0), gapped)
    model = fit(as_table(gapped), gapped, 3, missing="mean", **options)
    if "scale" in options:
        filled /= filled.std(axis=0)
    assert_exact(model, filled, 1e-9, divisor=len(rows) if "center" in options else None)
    assert model.summary["filters"]["values_filled"] == np.isnan(gapped).sum()
    centred = filled if "center" in options else filled - filled.mean(axis=0)
    np.testing.assert_allclose(model.transform(gapped), centred @ model.components.T, atol=1e-8)


def test_people_are_kept_and_removed_by_name(fit, tmp_path):
    calls, _ = make_calls(300, 30)
    (tmp_path / "keep.txt").write_text("\n".join(PEOPLE[2:]))
    (tmp_path / "remove.txt").write_text("s7\ns29\n")
    lists = {"keep": tmp_path / "keep.txt", "remove": tmp_path / "remove.txt"}
    model = fit(as_table(calls, **variants(300)), calls, 2, names=PEOPLE, genotypes=True, **lists)
    taken = [at for at in range(2, 29) if at != 7]
    assert_exact(model, standardised(calls[:, taken]), divisor=300)
    assert [name.split(":")[-1] for name in model.names] == [PEOPLE[at] for at in taken]
    filters = model.summary["filters"]
    assert (filters["samples_in_input"], filters["keep"], filters["remove"]) == (30, 2, 2)


def test_weights_need_a_second_read(fit, source, tmp_path):
    calls, _ = make_calls(300, 30)
    options = {"genotypes": True, "maf": 0.3, "weights": tmp_path / "weights.parquet"}
    if source in READ_ONCE:
        with pytest.raises(ValueError, match="second read"):
            fit(as_table(calls, **variants(300)), calls, 2, **options)
        return
    model = fit(as_table(calls, **variants(300)), calls, 2, **options)
    frequencies = np.ma.masked_less(calls, 0).mean(axis=1).data / 2
    taken = np.flatnonzero(np.minimum(frequencies, 1 - frequencies) >= 0.3 - 1e-9)
    weights = pq.read_table(tmp_path / "weights.parquet")
    prefix = "" if source == "array" else "v"
    assert weights["id"].to_pylist() == [f"{prefix}{at}" for at in taken]
    np.testing.assert_allclose(weights["alt_frequency"], frequencies[taken])
    expected = standardised(calls[taken]) @ model.components.T / (len(taken) * model.eigenvalues)
    np.testing.assert_allclose(np.c_[weights["PC1"], weights["PC2"]], expected, atol=1e-7)


def network(nodes=60):
    blocks = np.arange(nodes) % 3
    chances = np.where(blocks[:, None] == blocks, 0.7, 0.1)
    upper = np.triu(np.random.default_rng(4).random((nodes, nodes)) < chances, 1)
    return (upper | upper.T).astype(float)


def test_a_network_whose_edges_are_listed_both_ways(fit):
    adjacency = network()
    i, j = adjacency.nonzero()
    model = fit(pa.table({"i": i, "j": j}), adjacency, 3, kind="network")
    values, vectors = np.linalg.eigh(adjacency)
    np.testing.assert_allclose(model.eigenvalues, values[::-1][:3], rtol=1e-6)
    np.testing.assert_allclose(
        abs((model.components * vectors.T[::-1][:3]).sum(axis=1)), 1, atol=1e-5
    )


def test_stored_sketches_of_a_network(tmp_path):
    adjacency = network()
    edges = pa.table(dict(zip("ij", np.triu(adjacency).nonzero(), strict=True)))
    expected = np.linalg.eigvalsh(adjacency)[::-1][:3]
    exact = fadi.Sketch(3, kind="network", exact=True).update(edges[:200])
    exact = pickle.loads(pickle.dumps(exact)).update(edges[200:]).solve()
    np.testing.assert_allclose(exact.eigenvalues, expected, rtol=1e-6)

    small = pickle.loads(pickle.dumps(fadi.Sketch(3, kind="network").update(edges))).solve()
    np.testing.assert_allclose(small.eigenvalues, expected, rtol=1e-6)

    fadi.Sketch(3, kind="network", order="sketch").update(edges[:200]).save(tmp_path / "first")
    fadi.Sketch(3, kind="network", order="sketch").update(edges[200:]).save(tmp_path / "second")
    merged = fadi.Sketch(3, kind="network").merge(tmp_path / "first").merge(tmp_path / "second")
    one_pass = fadi.fit(edges, 3, kind="network", refine=False)
    for model in (merged.solve(), fadi.fit([tmp_path / "first", tmp_path / "second"])):
        np.testing.assert_allclose(model.components, one_pass.components, atol=1e-5)
    assert {"one_pass", "entries_in_parts"} <= {
        w["code"] for w in merged.solve().summary["warnings"]
    }


@pytest.mark.parametrize("form", ["array", "table", "stream", "iterator"])
def test_scores_go_to_a_file(form, rows, tmp_path):
    rows = np.where(np.arange(600)[:, None] == 450, np.nan, rows)
    model = fadi.fit(rows, 3, missing="drop")
    table = as_table(rows, id=pa.array(map(str, range(600)), pa.large_string()))
    batches = table.to_batches(max_chunksize=250)
    data = {
        "array": rows,
        "table": pa.Table.from_batches(batches),
        "stream": pa.RecordBatchReader.from_batches(table.schema, batches),
        "iterator": iter(batches),
    }
    written = model.transform_to(data[form], tmp_path / "scores.parquet")
    assert (written["rows"], written["filters"]["rows_dropped"]) == (600, 1)
    scores = pq.read_table(tmp_path / "scores.parquet")
    found = np.c_[tuple(scores[f"PC{at}"].to_numpy() for at in (1, 2, 3))]
    np.testing.assert_allclose(found, (rows - model.mean) @ model.components.T, atol=1e-9)
    assert scores["PC1"].null_count == 1
    if form != "array":
        assert scores["id"].to_pylist() == table["id"].to_pylist()


def test_a_stream_that_breaks_leaves_no_scores(rows, tmp_path):
    def chunks():
        yield rows
        yield rows[:, 1:]

    with pytest.raises(ValueError, match="11 values"):
        fadi.fit(rows, 3).transform_to(chunks(), tmp_path / "scores.parquet")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("has_output", [False, True])
def test_cohorts_of_other_people_give_weights(has_output, tmp_path):
    calls, everyone = make_calls(300, 30)
    files = [tmp_path / "north.parquet", tmp_path / "south.parquet"]
    for file, people in zip(files, (range(12), range(12, 30)), strict=True):
        pq.write_table(pa.table(variants(300) | {PEOPLE[at]: calls[:, at] for at in people}), file)
    output = tmp_path / "weights.parquet"
    options = {"genotypes": True, "columns": "s*", "split": "samples", "tol": 1e-9}
    model = fadi.fit(files, 2, output=output if has_output else None, **options)
    assert_exact(model, everyone.T, divisor=300)
    assert model.names[:2] == ["v0", "v1"]
    if not has_output:
        model.save(output)
    assert pq.read_table(output).num_rows == 300
    for again in (fadi.load(output), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(again.components, model.components)
    with pytest.raises(ValueError, match="project"):
        model.transform(calls.T)


def test_an_array_is_scored_without_the_ids_of_the_fit(tmp_path):
    rows = make_rows(50, 4)
    model = fadi.fit(pa.table({"id": range(50), "x": rows.tolist()}), 2, id_columns=["id"])
    model.transform_to(rows, tmp_path / "scores.parquet")
    assert pq.read_table(tmp_path / "scores.parquet").column_names == ["PC1", "PC2"]


def test_a_sketch_of_entries_warns_of_unused_weights_and_refuses_other_columns():
    random = np.random.default_rng(1)
    ends = np.sort(random.integers(0, 40, (300, 2)))
    edges = pa.table({"i": ends[:, 0], "j": ends[:, 1]})
    sketch = fadi.Sketch(2, kind="network").update(edges.append_column("strength", [[0.5] * 300]))
    assert "unweighted" in [entry["code"] for entry in sketch.solve().summary["warnings"]]

    sketch = fadi.Sketch(2, kind="network").update(edges.append_column("weight", [[1.0] * 300]))
    before = sketch.solve().eigenvalues
    with pytest.raises(ValueError, match="column"):
        sketch.update(edges)
    np.testing.assert_array_equal(sketch.solve().eigenvalues, before)


def test_the_rows_of_a_matrix_of_entries_are_not_laid_over_each_other():
    matrix = (np.random.default_rng(1).random((60, 40)) < 0.3) * 1.0
    with pytest.raises(ValueError, match="whole matrix"):
        fadi.fit(iter([matrix[:30], matrix[30:]]), 3, kind="network", directed=True)


def test_the_ids_of_pandas_frames_stand_beside_their_scores(tmp_path):
    frame = pd.DataFrame(make_rows(50, 4), columns=list("abcd"))
    model = fadi.fit(frame, 2)
    output = tmp_path / "scores.parquet"
    model.transform_to(frame.set_index(pd.Index(range(100, 150), name="key")), output)
    assert pq.read_table(output)["key"].to_pylist() == list(range(100, 150))
    model.transform_to(frame, output, id_columns="a")
    assert pq.read_table(output).column_names == ["a", "PC1", "PC2"]
    model.transform_to(iter([frame.assign(id="x"), frame.assign(id=None)]), output)
    assert pq.read_table(output)["id"].to_pylist() == ["x"] * 50 + [None] * 50


def test_the_estimator_scores_the_frame_whose_people_it_filtered(tmp_path):
    calls, _ = make_calls(300, 30)
    frame = pd.DataFrame(calls.astype(float), columns=PEOPLE)
    (tmp_path / "keep.txt").write_text("\n".join(PEOPLE[:20]))
    options = {"genotypes": True, "keep": tmp_path / "keep.txt"}
    scores = fadi.PCA(2, options=options).fit_transform(frame)
    kept = fadi.PCA(2, options={"genotypes": True}).fit_transform(frame[PEOPLE[:20]])
    np.testing.assert_allclose(scores, kept, atol=1e-5)
