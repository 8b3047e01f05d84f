"""Working in the page: selection, search, the keyboard and small screens."""

from xml.etree import ElementTree

import numpy as np
import pyarrow.parquet as pq
import pytest
from files import columns, genotypes, link_shared, summary, write_bed, write_labels
from playwright.sync_api import expect
from plots import Plot, assert_same_points

PEOPLE = 90
CALL = "model.parquet weights.parquet --labels labels.csv"


@pytest.fixture
def cohort(fadi, tmp_path):
    """Three populations. Gives each person's place on PC1 and PC2."""
    populations = np.arange(PEOPLE) % 3
    write_bed(tmp_path / "cohort", genotypes(populations, 800, 1))
    write_labels(tmp_path / "labels.csv", [(f"S{j}", "ABC"[j % 3]) for j in range(PEOPLE)])
    fadi("fit cohort.bed -k 3 --weights weights.parquet -o model.parquet")
    return columns(tmp_path / "model.parquet", "PC1", "PC2")


def lines(people):
    return [f"F{person}\tS{person}" for person in people]


def test_a_box_round_hapmaps_outliers_gives_a_list_that_remove_takes(fadi, report, tmp_path):
    link_shared(tmp_path)
    fadi("fit shared/hapmap3.bed -k 8 -o model.parquet")
    plot = Plot(report("model.parquet"), "rows")
    plot.control("x").select_option(label="PC7")
    plot.control("y").select_option(label="PC8")
    model = pq.read_table(tmp_path / "model.parquet").to_pylist()
    places = columns(tmp_path / "model.parquet", "PC7", "PC8")

    # The box starts in the widest gap among the people furthest along PC7.
    side = np.sign(places[np.abs(places[:, 0]).argmax(), 0])
    reach = np.sort(side * places[:, 0])[-20:]
    gap = np.diff(reach).argmax()
    start, end = side * reach[gap : gap + 2].mean(), side * 1.02 * reach[-1]
    view = plot.view()
    plot.button("Box select").click()
    plot.drag((start, 0.98 * view[1][0]), (end, 0.98 * view[1][1]))
    outliers = [row for row in model if side * row["PC7"] > side * start]
    assert len(outliers) > 1
    listed = plot.selected(f"{len(outliers)} people selected")
    assert listed == [f"{row['fid']}\t{row['id']}" for row in outliers]
    assert plot.view() == view

    (tmp_path / "remove.txt").write_bytes(plot.save("save-list"))
    fadi("fit shared/hapmap3.bed -k 2 --remove remove.txt -o again.parquet")
    left = set(columns(tmp_path / "again.parquet", "id")[:, 0])
    assert left == {row["id"] for row in model} - {row["id"] for row in outliers}


def test_a_lasso_selects_what_it_encloses_and_shift_adds(cohort, report):
    page = report(CALL)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    plot = Plot(page, "rows")
    plot.button("Zoom out").click()
    centres = [cohort[population::3].mean(axis=0) for population in range(3)]
    angles = np.linspace(0, 2 * np.pi, 9)[:-1]
    ring = 0.07 * np.column_stack([np.cos(angles), np.sin(angles)])

    plot.button("Lasso").click()
    plot.drag(*(centres[0] + ring))
    assert plot.selected("30 people selected") == lines(range(0, PEOPLE, 3))
    page.keyboard.down("Shift")
    plot.drag(*(centres[1] + ring))
    page.keyboard.up("Shift")
    both = [person for person in range(PEOPLE) if person % 3 < 2]
    assert plot.selected("60 people selected") == lines(both)
    assert_same_points(plot.traces("t.name === 'selected'")[0], cohort[both])

    # This lasso's bounding box holds everyone, and its outline only the third population.
    low, high = cohort.min(axis=0) - 0.02, cohort.max(axis=0) + 0.02
    start = centres[2] + ring[0]
    spikes = [start, low, start, high, start]
    plot.drag(*(centres[2] + ring), *spikes)
    assert plot.selected("30 people selected") == lines(range(2, PEOPLE, 3))

    plot.control("x").select_option(label="PC3")
    plot.button("Copy").click()
    expect(plot.section.locator("output")).to_have_text("Copied 30 lines.")
    assert page.evaluate("navigator.clipboard.readText()").splitlines() == lines(
        range(2, PEOPLE, 3)
    )


def test_the_keyboard_reaches_zoom_the_legend_and_the_top_variants(cohort, report, tmp_path):
    page = report(CALL)
    people, genome = Plot(page, "rows"), Plot(page, "genome")

    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("(node) => node === document.activeElement"):
                return
        raise AssertionError(f"Tab never reaches {target}")

    home = np.array(people.view())
    tab_to(people.plot)
    page.keyboard.press("+")
    page.keyboard.press("ArrowRight")
    view = np.array(people.view())
    np.testing.assert_allclose(np.diff(view), np.diff(home) / 2)
    np.testing.assert_allclose(view.mean(1) - home.mean(1), [np.ptp(home[0]) / 10, 0], atol=1e-9)
    page.keyboard.press("0")
    assert people.view() == home.tolist()

    tab_to(people.button("A (30)"))
    page.keyboard.press("Space")
    expect(people.button("A (30)")).to_have_attribute("aria-pressed", "false")
    expect(people.caption).to_contain_text("The legend hides 30 points")
    tab_to(people.button("B (30)"))
    page.keyboard.press("Shift+Enter")
    assert_same_points(people.points(), cohort[1::3])
    people.button("Select all in view").press("Enter")
    assert people.selected("30 people selected") == lines(range(1, PEOPLE, 3))

    weights = pq.read_table(tmp_path / "weights.parquet").to_pylist()
    top = sorted(weights, key=lambda row: -abs(row["PC1"]))[:10]
    assert [cells[0] for cells in genome.table(".top")] == [row["id"] for row in top]
    tab_to(genome.button(top[1]["id"]))
    page.keyboard.press("Enter")
    assert genome.table(".found")[0][:3] == [top[1]["id"], top[1]["chrom"], f"{top[1]['pos']:,}"]
    assert np.ptp(genome.view()[0]) == 2e6


def test_a_phone_has_a_wide_plot_with_the_legend_below_and_whole_numbers(cohort, report):
    page = report(CALL)
    plot = Plot(page, "rows")
    plot.search("S1")
    plot.button("Zoom in").click()
    view = plot.view()
    for width, least in [(400, 290), (1200, 850)]:
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(
            """() => [...document.querySelectorAll(".js-plotly-plot")].every(
                 (plot) => plot.layout.width === plot.clientWidth)"""
        )
        area = plot.plot.locator(".nsewdrag").bounding_box()
        key = plot.section.locator(".key").bounding_box()
        assert least < area["width"] < width
        assert (key["y"] > area["y"] + area["height"]) == (width == 400)
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert plot.view() == view
        broken = """(cells) => cells.filter((cell) => {
          const range = document.createRange();
          range.selectNodeContents(cell);
          return /^[-\\d.,e%]+$/.test(cell.textContent) && range.getClientRects().length > 1;
        }).map((cell) => cell.textContent)"""
        assert page.locator("td").evaluate_all(broken) == []


def test_after_back_the_menus_say_what_the_plots_show(cohort, report, tmp_path):
    page = report(CALL)
    people, genome = Plot(page, "rows"), Plot(page, "genome")
    people.control("x").select_option(label="PC3")
    genome.control("y").select_option(label="PC3")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    for plot, axis in [(people, "x"), (genome, "y")]:
        menu = plot.control(axis).evaluate("(menu) => menu.selectedOptions[0].text")
        expect(plot.plot.locator(f".{axis}title")).to_contain_text(menu)


def test_search_counts_what_it_does_not_list_and_names_what_it_misses(cohort, report):
    page = report(CALL)
    people, genome = Plot(page, "rows"), Plot(page, "genome")
    query = " ".join(f"s{person}" for person in range(62)) + ", nobody S999"
    assert len(people.found(query, "62 people found. Not found: nobody, S999.")) == 12
    expect(people.section.locator(".found")).to_contain_text("the first 12 of 62")
    people.button("Show all 62").click()
    assert [cells[0] for cells in people.table(".found")] == [f"S{j}" for j in range(62)]
    for query in ["s7", "f7:S7", "F7\tS7"]:
        assert [cells[0] for cells in people.found(query, "1 person found.")] == ["S7"]
    people.found("F7 S7 F8 S8", "2 people found.")
    expect(people.section.locator(".found")).not_to_contain_text("Not found")

    # Chromosome 2 starts with v200, at 100 kb.
    assert genome.found("chr2:300,000", "1 variant found.")[0][0] == "v202"
    assert genome.found("2:330000", "the nearest, 30,000 bases away")[0][0] == "v202"
    found = genome.found("2:1-1.5Mb", "6 variants found.")
    assert [cells[0] for cells in found] == [f"v{index}" for index in range(209, 215)]
    expect(genome.plot.locator(".xtitle")).to_have_text("Position on chromosome 2 (Mb)")
    genome.button("Select what was found").click()
    assert genome.selected("6 variants selected") == [cells[0] for cells in found]
    expect(genome.section.locator(".selection")).to_contain_text("region 2:1000000-1500000.")


@pytest.mark.parametrize("groups", [20, 26])
def test_a_saved_figure_has_its_whole_legend(cohort, report, browser, tmp_path, groups):
    write_labels(tmp_path / "labels.csv", [(f"S{j}", f"Group {j % groups}") for j in range(PEOPLE)])
    plot = Plot(report(CALL), "rows")
    assert len(plot.legend()) == groups
    viewer = browser.new_page()
    for is_narrow in (False, True):
        plot.control("narrow").set_checked(is_narrow)
        saved = plot.save("svg")
        size = [float(ElementTree.fromstring(saved).get(side)) for side in ("width", "height")]
        viewer.set_content(f"<body style='margin: 0'>{saved.decode()}")
        script = """(texts) => texts.map((text) => text.getBoundingClientRect())
          .map((box) => [box.x, box.y, box.right, box.bottom])"""
        boxes = np.array(viewer.locator("text", has_text="Group").evaluate_all(script))
        assert len(boxes) == groups
        assert (boxes[:, :2] >= 0).all()
        assert (boxes[:, 2:] <= size).all()
        overlaps = (boxes[:, None, :2] < boxes[None, :, 2:]).all(2)
        assert (overlaps & overlaps.T).sum() == groups
    viewer.close()


def test_thinning_keeps_the_top_variant_of_each_peak(fadi, report, tmp_path):
    # Each chromosome has a run of near copies of one variant, which crowd into a few pixels.
    random = np.random.default_rng(4)
    calls = genotypes(np.zeros(200, int), 12_000, 2)
    for start in range(1000, 12_000, 3000):
        is_changed = random.random((60, 200)) < 0.004
        calls[start : start + 60] = np.where(is_changed, 1, calls[1000].copy())
    write_bed(tmp_path / "cohort", calls)
    fadi("fit cohort.bed -k 2 --weights weights.parquet -o model.parquet")
    genome = Plot(report("model.parquet weights.parquet"), "genome")
    expect(genome.caption).to_contain_text("are drawn")
    weights = np.abs(columns(tmp_path / "weights.parquet", "PC1")).astype(np.float32)
    drawn = genome.points()
    drawn = drawn[drawn[:, 0].argsort()]
    peaks = drawn[drawn[:, 1] > 0.8 * weights.max()]
    peaks = np.split(peaks[:, 1], np.flatnonzero(np.diff(peaks[:, 0]) > 1e8) + 1)
    assert [peak.max() for peak in peaks] == weights.reshape(4, -1).max(axis=1).tolist()
    assert sum(map(len, peaks)) < 60


def test_log_axes_have_the_tolerance_and_labels_that_stand_apart(fadi, report, tmp_path):
    fadi("simulate spiked -o data --rows 500 --dimension 40")
    fadi("fit data -k 5 -o model.parquet")
    page = report("model.parquet")
    convergence, scree = Plot(page, "convergence"), Plot(page, "scree")
    assert convergence.plot.evaluate("(plot) => plot.layout.shapes[0].y0") == 5e-3
    assert convergence.points()[:, 1].tolist() == summary(tmp_path / "model.parquet")["residuals"]
    scree.control("log").check()
    for plot in (convergence, scree):
        boxes = [label.bounding_box() for label in plot.plot.locator(".ytick text").all()]
        spans = np.array(sorted((box["y"], box["y"] + box["height"]) for box in boxes))
        assert len(spans) >= 2
        assert (spans[1:, 0] > spans[:-1, 1]).all()
