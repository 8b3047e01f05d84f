"""The page of `fadi report`, against the files that it was made from."""

import csv
import struct
import subprocess
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from files import columns, link_shared, summary
from playwright.sync_api import expect
from plots import Plot, assert_same_points


def visible(texts):
    return {text.replace("\N{WORD JOINER}", "") for text in texts}


def test_hapmap_shows_the_continents_apart_with_ellipses(fadi, report, tmp_path):
    link_shared(tmp_path)
    fadi("fit shared/hapmap3.bed -k 5 --inference --weights weights.parquet -o model.parquet")
    fadi("project weights.parquet shared/hapmap3.bed -o new.parquet")
    page = report(
        "model.parquet weights.parquet new.parquet --labels shared/hapmap3_populations.txt"
    )
    people, model = Plot(page, "rows"), tmp_path / "model.parquet"

    continents = [
        np.vstack([people.points(f"{name} (") for name in names])
        for names in (["YRI", "LWK"], ["CEU", "TSI"], ["CHB", "JPT"])
    ]
    centres = np.array([points.mean(axis=0) for points in continents])
    for own, points in enumerate(continents):
        distances = np.linalg.norm(points[:, None] - centres, axis=2)
        assert (3 * distances[:, [own]] < np.delete(distances, own, axis=1)).all()
    assert len(people.points("YRI, projected")) == len(people.points("YRI ("))
    outlines = np.vstack(people.traces("t.name === 'ellipses'"))
    assert np.isnan(outlines[:, 0]).sum() == 2 * 957

    # A found person's ellipse, in another plane, is the contour of the model's own covariance.
    people.control("x").select_option(label="PC4")
    table = pq.read_table(model).slice(500, 1).to_pylist()[0]
    assert people.search(f"{table['fid']}:{table['id']}") == table["id"]
    offsets = people.traces("t.name === 'ellipses'")[-1][:33] - [table["PC4"], table["PC2"]]
    covariance = np.reshape(table["covariance"], (5, 5))[np.ix_([3, 1], [3, 1])]
    np.testing.assert_allclose((offsets @ np.linalg.inv(covariance) * offsets).sum(1), 5.9915, 1e-3)

    scree = Plot(page, "scree")
    assert scree.points()[:, 1].tolist() == summary(model)["eigenvalues"]
    edge = scree.plot.evaluate("(plot) => plot.layout.shapes[0].y0")
    assert edge == summary(model)["noise_edge"]

    genome, weights = Plot(page, "genome"), pq.read_table(tmp_path / "weights.parquet")
    genome.control("y").select_option(label="PC3")
    peak = weights.slice(np.abs(weights["PC3"]).argmax(), 1).to_pylist()[0]
    told = genome.hover(max(genome.points(), key=lambda point: point[1]))
    assert told.startswith(f"{peak['id']}Chromosome: {peak['chrom']}Position: {peak['pos']:,}")
    boxes = [name.bounding_box() for name in genome.section.locator(".xtick text").all()]
    spans = np.array(sorted((box["x"], box["x"] + box["width"]) for box in boxes))
    assert len(spans) >= 20
    assert (spans[1:, 0] - spans[:-1, 1] > 3).all()


def test_a_figure_for_a_paper_has_each_person_once_and_no_hidden_group(fadi, report, tmp_path):
    dummy = "plink2 --dummy 60 400 acgt --seed 1 --threads 1 --memory 640 --make-bed"
    subprocess.run(dummy.split(), cwd=tmp_path, check=True)
    (tmp_path / "fitted.txt").write_text("".join(f"per{index}\n" for index in range(40)))
    wards = "".join(f"per{index},{'east' if index % 2 else 'west'}\n" for index in range(60))
    (tmp_path / "wards.csv").write_text(f"id,ward\n{wards}")
    fadi("fit plink2.bed -k 2 --keep fitted.txt --inference --weights w.parquet -o model.parquet")
    fadi("project w.parquet plink2.bed -o all.parquet")
    plot = Plot(report("model.parquet all.parquet --labels wards.csv --clusters 2"), "rows")
    placed = columns(tmp_path / "all.parquet", "PC1", "PC2")

    assert plot.legend()[:2] == ["east (20)", "east, projected (10)"]
    assert_same_points(plot.points("east, projected"), placed[41::2])
    plot.search("per1")
    expect(plot.section.locator(".found tbody tr")).to_have_count(1)
    plot.control("repeats").check()
    assert_same_points(plot.points("east, projected"), placed[1::2])
    expect(plot.section.locator(".found tbody tr")).to_have_count(2)

    outlines = np.vstack(plot.traces("t.name === 'ellipses' && t.x.length"))
    low, high = np.array(plot.view()).T
    assert not ((outlines < low) | (outlines > high)).any()

    plot.section.locator(".key button").first.click()
    expect(plot.section.locator(".scatterlayer .point")).to_have_count(80 + 2)
    plot.control("narrow").check()
    expect(plot.plot.locator(".main-svg").first).to_have_attribute("width", "600")
    saved = ElementTree.fromstring(plot.save("svg"))
    assert saved.get("width") == "600"
    assert {"east (20)", "west (20)"} & set(saved.itertext()) == {"west (20)"}


def test_half_a_million_points_keep_their_outliers(fadi, report, tmp_path):
    random = np.random.default_rng(1)
    data = random.normal(size=(500_000, 3)) * [3, 2, 0.1]
    kinds = np.where(data[:, 0] > 0, "right", "left")
    angles = np.linspace(0, 6, 40)
    data[1000:1040, :2] = 25 * np.column_stack([np.cos(angles), np.sin(angles)])
    data[7], kinds[7] = [3, 0, 0], "left"
    features = {f"x{index}": column for index, column in enumerate(data.T)}
    ids = np.char.add("row", np.arange(len(data)).astype(str))
    pq.write_table(pa.table({"id": ids, "kind": kinds, **features}), tmp_path / "data.parquet")
    fadi("fit data.parquet -k 2 -o model.parquet")
    fadi("transform model.parquet data.parquet -o scores.parquet")
    plot = Plot(report("model.parquet scores.parquet --label-column kind"), "scores")
    scores = columns(tmp_path / "scores.parquet", "PC1", "PC2").astype(np.float32)

    drawn = {tuple(point) for point in plot.points()}
    assert len(drawn) < 15_000
    far = np.linalg.norm(scores, axis=1) > 20
    assert far.sum() == 40
    # Row 7 lies deep in the crowd of the other colour.
    assert {tuple(point) for point in [*scores[far], scores[7]]} <= drawn
    assert plot.hover(scores[1005]).startswith("row1005kind")

    # A selection has the points that thinning has left out too.
    plot.button("Box select").click()
    plot.drag((4, 2), (20, -2))
    expect(plot.section.locator(".selection")).to_contain_text("Copy and Save give all")
    rows = [int(line.removeprefix(b"row")) for line in plot.save("save-list").split()]
    box = np.abs(scores[:, 1]) < 1.8
    assert set(np.flatnonzero(box & (scores[:, 0] > 4.2) & ~far)) <= set(rows)
    assert len(rows) > len(drawn)
    assert (scores[rows, 0] > 3.8).all()
    plot.button("Clear").click()
    plot.button("Zoom").click()

    plot.drag((9, 4), (14, -4))
    expect(plot.section.locator(".caption")).not_to_contain_text("are drawn")
    low, high = np.array(plot.view()).T
    inside = ((scores >= low) & (scores <= high)).all(axis=1)
    assert inside.sum() > 300
    assert_same_points(plot.points(), scores[inside])
    assert plot.search("row499999") == "row499999"
    assert_same_points(plot.traces("t.name === 'found'")[0], scores[-1:])


def test_ids_and_labels_stay_text_on_the_page_and_in_saved_figures(fadi, report, tmp_path):
    texts = [
        "</script><script>throw 1</script>",
        "<!--<script>",
        "<img src=x onerror=alert(1)>",
        '<a href="x">a</a><br><b>b</b>',
        "&amp; &#60; R&D; %{x} $x$ {{style}}",
        "__proto__",
        "Å \"q\" 'r' \\ 漢😀",
    ]
    data = np.random.default_rng(2).normal(size=(len(texts), 50))
    pq.write_table(pa.table(dict(zip(texts, data, strict=True))), tmp_path / "data.parquet")
    with (tmp_path / "labels.csv").open("w", encoding="utf-8") as file:
        csv.writer(file).writerows([("id", "<i>kind</i>"), *zip(texts, texts, strict=True)])
    fadi("fit data.parquet -k 2 -o <u>.parquet")
    page = report("<u>.parquet --labels labels.csv")
    plot, names = Plot(page, "rows"), {f"{text} (1)" for text in texts}

    assert page.locator("h1").text_content() == "<u>.parquet"
    assert visible(plot.legend()) == names
    point = columns(tmp_path / "<u>.parquet", "PC1", "PC2")[3]
    assert plot.hover(point).startswith(f"{texts[3]}<i>kind</i>: {texts[3]}")
    assert plot.search(texts[2]) == texts[2]
    assert page.locator("main :is(a[href], img, i, u)").count() == 0

    saved = ElementTree.fromstring(plot.save("svg"))
    assert names | {"<i>kind</i>", texts[2]} <= visible(saved.itertext())
    png = plot.save("png")
    assert png.startswith(b"\x89PNG")
    assert struct.unpack(">I", png[20:24]) == (3 * 620,)


def test_a_network_is_coloured_by_its_clusters_and_a_dilation_by_side(fadi, report, tmp_path):
    fadi("simulate network -o edges --nodes 300 --blocks 3")
    fadi("fit edges --kind network -k 3 -o model.parquet")
    fadi("cluster model.parquet -o clusters.parquet")
    plot = Plot(report("model.parquet --labels clusters.parquet"), "rows")
    rows = columns(tmp_path / "model.parquet", "PC1", "PC2")
    clusters = columns(tmp_path / "clusters.parquet", "cluster")[:, 0]
    for cluster in range(3):
        assert_same_points(plot.points(f"{cluster} ("), rows[clusters == cluster])
    plot.section.locator(".key button").first.click()
    expect(plot.section.locator(".scatterlayer .point")).to_have_count(int((clusters > 0).sum()))

    fadi("fit edges --kind network --directed -k 1 -o model.parquet")
    plot = Plot(report("model.parquet"), "rows")
    assert [name.split()[0] for name in plot.legend()] == ["column", "row"]
    values = columns(tmp_path / "model.parquet", "PC1")[:, 0]
    assert_same_points(plot.points(), np.column_stack([np.arange(len(values)), values]))


def test_drift_is_the_angle_to_the_previous_components(fadi, report, tmp_path):
    fadi("simulate spiked -o data --rows 2000 --dimension 30")
    fadi("fit data -k 3 -o before.parquet")
    fadi("fit data -k 3 --scale --align-to before.parquet -o after.parquet")
    before, after = (
        columns(tmp_path / f"{name}.parquet", "PC1", "PC2", "PC3") for name in ("before", "after")
    )
    angles = np.degrees(np.arccos((before * after).sum(axis=0)))
    np.testing.assert_allclose(Plot(report("after.parquet"), "drift").points()[:, 1], angles, 1e-6)


def test_a_model_of_noise_says_so(fadi, report, tmp_path):
    noise = np.random.default_rng(3).normal(size=(30, 2000))
    pq.write_table(pa.table({f"x{j}": x for j, x in enumerate(noise)}), tmp_path / "data.parquet")
    fadi("fit data.parquet -k auto --seed 41 -o model.parquet")
    page = report("model.parquet")
    expect(page.locator("#warnings")).to_contain_text("no_components")
    expect(page.locator("#scree")).to_contain_text("no components")
    expect(page.locator("#rows")).to_be_hidden()
    expect(page.locator("#options")).to_contain_text("--seed41")
    expect(page.locator("footer")).to_contain_text("Permission is hereby granted")
