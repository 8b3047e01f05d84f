"""What the page makes of projections, labels and scores."""

import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from files import columns, footer, genotypes, summary, write_bed, write_labels
from playwright.sync_api import expect
from plots import Plot, assert_same_points

VARIANTS = 800


@pytest.fixture
def reference(fadi, tmp_path):
    """A model of 60 people from three populations. Gives their calls."""
    calls = genotypes(np.arange(60) % 3, VARIANTS, 1)
    write_bed(tmp_path / "reference", calls)
    write_labels(
        tmp_path / "labels.csv", [(f"S{j}", "ABC"[j % 3]) for j in range(60)], "population"
    )
    fadi("fit reference.bed -k 2 --weights weights.parquet -o model.parquet")
    return calls


def styles(plot):
    script = (
        "({data}) => data.filter((t) => t.hovertext).map((t) => t.marker.color + t.marker.symbol)"
    )
    return plot.plot.evaluate(script)


def test_projected_people_are_counted_marked_and_warned_of(reference, fadi, report, tmp_path):
    calls = np.hstack([reference, genotypes(np.arange(15) % 3, VARIANTS, 2)])
    calls[: VARIANTS // 4, 70] = -1
    calls[:, 74] = -1
    write_bed(tmp_path / "all", calls)
    fadi("project weights.parquet all.bed -o all.parquet")
    page = report("model.parquet all.parquet")
    plot = Plot(page, "rows")

    warnings = footer(tmp_path / "all.parquet")["warnings"]
    assert "uncalled_samples" in [warning["code"] for warning in warnings]
    for warning in warnings:
        expect(page.locator("#warnings")).to_contain_text(f"all.parquet: {warning['message']}")
    expect(page.locator("#headline")).to_contain_text("Projected75")
    for words in [
        "60 people are in the fit",
        "75 people are projected",
        "60 projected people are hidden",
    ]:
        expect(plot.caption).to_contain_text(words)
    assert plot.legend() == ["Fitted (60)", "Projected (15)"]

    found = plot.found("S3 S70", "2 people found.")
    assert [cells[2] for cells in found] == ["fitted", "projected, in all.parquet"]
    place = columns(tmp_path / "all.parquet", "PC1", "PC2")[74]
    assert "Origin: projected, in all.parquet" in plot.hover(place)
    lowest = Plot(page, "call-rates").table("")[:3]
    assert [cells[2] for cells in lowest] == ["0.000%", "75.00%", "100.0%"]
    assert [cells[0] for cells in lowest[:2]] == ["S74", "S70"]

    plot.control("ellipses").check()
    plot.found("S70", "1 person found.")
    person = pq.read_table(tmp_path / "all.parquet").to_pylist()[70]
    offsets = plot.traces("t.name === 'ellipses'")[-1][:-1] - [person["PC1"], person["PC2"]]
    inverse = np.linalg.inv(np.reshape(person["covariance"], (2, 2)))
    np.testing.assert_allclose((offsets @ inverse * offsets).sum(1), 5.9915, 1e-3)

    # No switch loses the zoom, or what the legend hides.
    plot.button("Zoom in").click()
    plot.button("Fitted (60)").click()
    view = plot.view()
    for name in ("repeats", "narrow"):
        plot.control(name).check()
        assert plot.view() == view
    expect(plot.caption).not_to_contain_text("are hidden")
    expect(plot.button("Fitted (60)")).to_have_attribute("aria-pressed", "false")


def test_two_cohorts_with_the_same_ids_keep_their_labels_and_markers(
    reference, fadi, report, tmp_path
):
    ids = [f"0 {number}" for number in range(30)]
    for seed, name in [(2, "north"), (3, "south")]:
        write_bed(tmp_path / name / "people", genotypes(np.arange(30) % 3, VARIANTS, seed), ids)
        fadi(f"project weights.parquet {name}/people.bed -o {name}/pcs.parquet")
        labels = [(number, f"{name} {number % 15}") for number in range(30)]
        write_labels(tmp_path / name / "wards.csv", labels, "ward")
    files = "model.parquet north/pcs.parquet south/pcs.parquet"
    own = "--labels north/pcs.parquet=north/wards.csv --labels south/pcs.parquet=south/wards.csv"
    plot = Plot(report(f"{files} --labels labels.csv {own}"), "rows")

    assert len(plot.legend()) == len(set(styles(plot))) == 3 + 15 + 15
    for name in ("north", "south"):
        places = columns(tmp_path / name / "pcs.parquet", "PC1", "PC2")
        assert_same_points(plot.points(f"{name} 4, {name}/pcs.parquet"), places[4::15])
    plot.control("colour").select_option(label="None")
    assert plot.legend()[1:] == [
        f"Projected, {name}/pcs.parquet (30)" for name in ("north", "south")
    ]
    assert len(set(styles(plot))) == 3


def test_na_and_minus_nine_are_no_groups_and_the_unlabelled_are_named(reference, report, tmp_path):
    labels = [(f"S{j}", ["1", "2", "NA", "-9"][j % 4]) for j in range(2, 60)]
    write_labels(tmp_path / "labels.csv", labels)
    page = report("model.parquet --labels labels.csv")
    assert Plot(page, "rows").legend() == ["1 (14)", "2 (14)", "No label (32)"]
    expect(page.locator("#warnings")).to_contain_text('grey: "S0", "S1"')

    write_labels(tmp_path / "labels.csv", [(f"S{j}", j + 20 if j else -9) for j in range(60)])
    legend = Plot(report("model.parquet --labels labels.csv"), "rows").legend()
    assert legend[0].startswith("21 to ")
    assert legend[-1] == "No label (1)"


def test_null_scores_are_not_counted_and_a_date_is_no_id(fadi, report, tmp_path):
    data = np.random.default_rng(5).normal(size=(4, 50))
    data[1, [7, 9]] = np.nan
    days = [datetime.date(2026, 1, 1) + datetime.timedelta(day) for day in range(50)]
    others = {
        "day": days,
        "dt": [str(day) for day in days],
        "region": ["eu"] * 50,
        "document": [f"doc{row}" for row in range(50)],
    }
    features = {f"x{index}": column for index, column in enumerate(data)}
    pq.write_table(pa.table(others | features), tmp_path / "data.parquet")
    fadi("fit data.parquet -k 2 --missing drop -o model.parquet")
    fadi("transform model.parquet data.parquet -o scores.parquet")
    page = report("model.parquet scores.parquet --label-column region")
    plot = Plot(page, "scores")

    assert plot.legend() == ["eu (48)"]
    assert len(plot.points()) == 48
    expect(plot.caption).to_contain_text("2 rows are not drawn")
    expect(page.locator("#warnings")).to_contain_text('"doc7", "doc9"')
    assert plot.found("doc7", "1 row found.") == [["doc7", "eu", "no score", "no score"]]


def test_ancestry_shows_its_steps_relatives_and_assigned_labels(fadi, report, tmp_path):
    calls = genotypes(np.arange(120) % 3, 2400, 6, drift=0.07)
    random = np.random.default_rng(7)
    child = random.binomial(1, calls[:, [0, 3]] / 2).sum(axis=1)
    calls = np.column_stack([calls, child, calls[:, 1]])
    calls[:1200, 5] = -1
    write_bed(tmp_path / "cohort", calls)
    write_labels(tmp_path / "known.csv", [(f"S{j}", "ABC"[j % 3]) for j in range(60)])
    fadi("ancestry cohort.bed -k 2 --r2 0.3 -o out")
    assert '"part":"pairs"' in (tmp_path / "out/report.html").read_text()
    fadi("assign out/model.parquet out/pcs.parquet --labels known.csv -o assigned.parquet")
    page = report("out/model.parquet out/pcs.parquet out/pairs.parquet assigned.parquet")

    steps, fit = Plot(page, "steps").table(""), summary(tmp_path / "out/model.parquet")
    assert steps[0][1:] == ["122", "2,400"]
    assert [cells[1] for cells in steps if cells[0].startswith("1 person")] == ["121"]
    assert steps[-1][1:] == [str(fit["dimension"]), f"{fit['rows']:,}"]
    expect(page.locator("#steps")).to_contain_text("1 duplicate or twin, 2 first degree")

    relatives = Plot(page, "relatives")
    assert relatives.legend() == ["duplicate or twin (1)", "first degree (2)"]
    pairs = columns(tmp_path / "out/pairs.parquet", "ibs0", "kinship")
    assert_same_points(relatives.points(), pairs)
    found = relatives.found("S120", "2 pairs found.")
    assert sorted(cells[0] for cells in found) == ["S120 and S0", "S120 and S3"]

    people = Plot(page, "rows")
    assigned = pq.read_table(tmp_path / "assigned.parquet").to_pylist()[-2]
    [cells] = people.found("S120", "1 person found.")
    told = dict(zip(people.section.locator(".found th").all_text_contents(), cells, strict=True))
    assert told["assigned label"] == assigned["label"] == "A"
    assert float(told["probability"]) == pytest.approx(assigned["probability"], abs=1e-3)
    assert (told["closest relative"], told["relatives"]) == ("first degree", "2")
    assert told["Origin"] == "projected, in pcs.parquet"
