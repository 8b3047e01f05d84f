"""A figure of the page, as a reader handles it."""

import json

import numpy as np


class Plot:
    def __init__(self, page, section):
        self.page = page
        self.section = page.locator(f"#{section}")
        self.plot = self.section.locator(".plot")

    def control(self, name):
        return self.section.locator(f'[name="{name}"]')

    def traces(self, test):
        """The points of each trace that passes the test, which is JavaScript."""
        script = f"(plot) => JSON.stringify(plot.data.filter((t) => {test}).map((t) => [t.x, t.y]))"
        return [np.array(trace, dtype=float).T for trace in json.loads(self.plot.evaluate(script))]

    def points(self, name=""):
        """Those that are drawn in the series whose name starts so."""
        test = f"t.hovertext && t.visible !== 'legendonly' && (t.name ?? '').startsWith({name!r})"
        return np.vstack(self.traces(test))

    def legend(self):
        return self.section.locator(".legendtext").all_text_contents()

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

    def zoom(self, corner, opposite):
        start, end = self.pixel(corner), self.pixel(opposite)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def search(self, text):
        self.control("search").fill(text)
        return self.section.locator(".found tbody td").first.text_content()

    def save(self, kind):
        with self.page.expect_download() as download:
            self.control(kind).click()
        return download.value.path().read_bytes()
