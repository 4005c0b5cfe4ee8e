"""The report is one HTML file, with no script and nothing to fetch. The templates lay it out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import jinja2
import numpy as np

from ..arrays import Array
from . import words
from .answers import Answer
from .record import EXTRA, Cell, Column, Label, Panel, Table

MOST_COLUMNS = 6
"""A table has at most this many columns of figures."""

MOST_FACTORS = 8
"""Factors get a column each in a table if there are at most this many."""

LONG = 18
"""A text in a table that is longer than this may break anywhere."""

LONGEST_SETTING = 300

FAR = 10.0
"""A chart's scale leaves out a value that lies this many times further out than is usual there."""

APART = 30
"""The labels of an axis keep this percent of its length between them."""


def page(
    answer: Answer, command: str | None = None, title: str | None = None, reloads: bool = False
) -> str:
    """Return the report on an answer, as HTML.

    `command` is the line that made the answer. Keywords are then spelled as its flags.
    """

    def spelled(text: str) -> str:
        return (words.as_flags(text) if command else text).replace("`", "")

    settings = [f"ocbas-optuna {version('ocbas-optuna')}"]
    if command:
        settings.append(words.name(command, 5000))
    settings += [words.name(line, LONGEST_SETTING) for line in answer.described()]
    return _template("page.html").render(
        answer=answer, title=title, reloads=reloads, spelled=spelled, settings=settings
    )


def fragment(answer: Answer) -> str:
    """Return the verdict and the table as HTML for a notebook, which has its own style."""
    return _template("notebook.html").render(answer=answer)


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "signs": _signs,
        "unbroken": _unbroken,
        "fitting": _fitting,
        "room": _room,
        "track": Track.of,
    }
    environment.globals |= {"MOST_FACTORS": MOST_FACTORS, "LONG": LONG}
    return environment.get_template(name)


def _signs(text: str) -> str:
    return text.replace("+/-", "±")


def _unbroken(figure: str) -> str:
    """Return a figure that may break before a bracket, and nowhere else."""
    space = "\N{NO-BREAK SPACE}"
    return _signs(figure).replace(" ", space).replace(f"{space}(", " (")


def _fitting(table: Table, with_extras: bool) -> list[Column]:
    """Return the columns that the page has room for. The least important go, from the right."""
    columns = [column for column in table.columns if with_extras or column.rank != EXTRA]
    while len(columns) > MOST_COLUMNS:
        columns.remove(max(reversed(columns), key=lambda column: column.rank))
    return columns


def _room(columns: Sequence[Column], has_names: bool) -> int:
    """Return the characters that a table needs, if no figure or short word is to break."""
    widths = (
        max(
            min(len(word), LONG)
            for text in (column.heading, *column.cells)
            for word in _unbreakable_parts(text)
        )
        for column in columns
    )
    return sum(width + 2 for width in widths) + (LONG if has_names else 0)


def _unbreakable_parts(text: str) -> list[str]:
    return text.split(" (") if any(map(str.isdigit, text)) else text.split() or [""]


class Track(NamedTuple):
    """Maps a stretch of values to the width of a panel."""

    start: float
    length: float

    @classmethod
    def of(cls, panel: Panel, labels: Sequence[Label] = ()) -> Track:
        """Return a track for the panel's lines and values, or with `labels` only the picks'.

        A range from two or three runs can be vast, so that may run off the edge. So may a value
        that lies far from all others, which a chart shows as an arrow.
        """
        figures = [cell.figure for cell in (_picked(panel, labels) if labels else panel.cells)]
        values, lows, highs = np.array([(f.value, f.low, f.high) for f in figures], dtype=float).T
        if not labels:
            is_shown = ~_is_far(values, highs - lows)
            values, lows, highs = values[is_shown], lows[is_shown], highs[is_shown]
        marks = np.append(values[~np.isnan(values)], panel.lines)
        if not marks.size:
            return cls(0.0, 1.0)
        widths = (highs - lows)[highs > lows]
        # Ranges may reach beyond the values by half their spread, or by the narrowest range.
        reach = max(np.ptp(marks) / 2, widths.min() if widths.size else 0.0)
        start = max(np.nanmin([*marks, *lows]), marks.min() - reach)
        end = min(np.nanmax([*marks, *highs]), marks.max() + reach)
        return cls(start, end - start) if end > start else cls(start - 0.5, 1.0)

    def at(self, value: float) -> float:
        """Return a value's place, in percent of the width. What lies beyond is put at the end."""
        return round(float(np.clip(100 * (value - self.start) / self.length, 0, 100)), 2)

    def holds(self, value: float | None) -> bool:
        return value is not None and 0 <= (value - self.start) / self.length <= 1 + 1e-9

    def ticks(self, panel: Panel, labels: Sequence[Label]) -> list[Cell]:
        """Return the picks whose figures label an axis: its two ends, and any near the middle."""
        by_place = {self.at(cell.figure.value or 0.0): cell for cell in _picked(panel, labels)}
        low, middle, high = (min(by_place, key=lambda at: abs(at - aim)) for aim in (0, 50, 100))
        places = {low, high} if high - low > APART else {low}
        if min(middle - low, high - middle) > APART:
            places.add(middle)
        return [by_place[place] for place in sorted(places)]


def _is_far(values: Array, widths: Array) -> Array:
    """Return the mask of the few values that would squeeze all others against the first."""
    away = np.nan_to_num(np.abs(values - values[:1]))
    reaches = (away + np.nan_to_num(widths))[away > 0]
    return np.asarray(away > (FAR * np.median(reaches) if reaches.size > 2 else np.inf))


def _picked(panel: Panel, labels: Sequence[Label]) -> list[Cell]:
    return [cell for cell, own in zip(panel.cells, labels, strict=True) if own.kind == "picked"]
