"""Figures as Markdown. NaN stands for a figure that could not be taken."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from measure import Fit

ABSENT = "–"
FIT_COLUMNS = ("Seconds", "Peak MiB", "Miss")


@dataclass(frozen=True)
class Table:
    """A heading, the method in a few sentences, and rows that each start with a label."""

    title: str
    method: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        rule = ["---", *["---:"] * (len(self.columns) - 1)]
        lines = [f"| {' | '.join(cells)} |" for cells in (self.columns, rule, *self.rows)]
        return "\n".join([f"### {self.title}", "", self.method, "", *lines, ""])


def seconds(value: float) -> str:
    return _figure(value, "{:.2f}")


def count(value: float) -> str:
    return _figure(value, "{:,.0f}")


def ratio(value: float) -> str:
    return _figure(value, "{:.2f}×")


def percent(value: float) -> str:
    return _figure(value, "{:.0%}")


def fit_cells(fit: Fit) -> list[str]:
    """The cells under `FIT_COLUMNS`."""
    return [seconds(fit.seconds), count(fit.peak_mib), _figure(fit.miss, "{:.1e}")]


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def _figure(value: float, pattern: str) -> str:
    return ABSENT if math.isnan(value) else pattern.format(value)
