"""A figure of the page, as a reader handles it."""

import json

import numpy as np
from playwright.sync_api import expect

expect.set_options(timeout=120_000)


def assert_same_points(found, expected):
    np.testing.assert_allclose(np.sort(found, axis=0), np.sort(expected, axis=0), rtol=1e-6)


class Plot:
    def __init__(self, page, section):
        self.page = page
        self.section = page.locator(f"#{section}")
        self.plot = self.section.locator(".plot")
        self.caption = self.section.locator(".caption")

    def control(self, name):
        return self.section.locator(f'[name="{name}"]')

    def traces(self, test):
        """The points of each trace that passes the test, which is JavaScript."""
        script = f"(plot) => JSON.stringify(plot.data.filter((t) => {test}).map((t) => [t.x, t.y]))"
        return [np.array(trace, dtype=float).T for trace in json.loads(self.plot.evaluate(script))]

    def points(self, name=""):
        """Those that are drawn in the series whose name starts so."""
        test = f"t.hovertext && (t.name ?? '').startsWith({name!r})"
        return np.vstack(self.traces(test))

    def button(self, name):
        return self.section.get_by_role("button", name=name, exact=True)

    def legend(self):
        return self.section.locator(".key [aria-pressed]").all_text_contents()

    def view(self):
        return self.plot.evaluate("({layout}) => [layout.xaxis.range, layout.yaxis.range]")

    def pixel(self, point):
        self.plot.scroll_into_view_if_needed()
        script = """(plot, [x, y]) => {
          const [box, {xaxis, yaxis}] = [plot.getBoundingClientRect(), plot._fullLayout];
          return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
        }"""
        return self.plot.evaluate(script, [float(value) for value in point])

    def hover(self, point):
        self.page.mouse.move(*self.pixel(point))
        return self.section.locator(".hovertext").text_content()

    def drag(self, *corners):
        start, *rest = map(self.pixel, corners)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        for corner in rest:
            self.page.mouse.move(*corner, steps=3)
        self.page.mouse.up()

    def selected(self, heading):
        """The lines of the selection, once it has this heading."""
        expect(self.section.locator(".selection h3")).to_have_text(heading)
        return self.section.locator("textarea").input_value().splitlines()

    def found(self, text, start):
        """Searches, waits for the sentence that starts so, and gives the rows of the table."""
        self.control("search").fill("")
        expect(self.section.locator(".found")).to_be_empty()
        self.control("search").fill(text)
        expect(self.section.locator(".found > p")).to_contain_text(start)
        return self.table(".found")

    def table(self, within):
        script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
        return self.section.locator(f"{within} tbody tr").evaluate_all(script)

    def search(self, text):
        self.control("search").fill(text)
        return self.section.locator(".found tbody td").first.text_content()

    def save(self, kind):
        with self.page.expect_download() as download:
            self.control(kind).click()
        return download.value.path().read_bytes()
