"""Of a search: how it progressed, and how the value changes along each factor near the pick."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from ...inputs.spaces import Space
from ...inputs.values import Output
from ...models.fitted import Fitted
from .. import words
from ..findings import Findings
from ..rows import Summary
from . import markup

NEAR = 0.1
"""The step by which the pick's surroundings are shown, as a share of a factor's range."""


def search_charts(found: Findings) -> str:
    fitted, space = found.posterior.fitted, found.settings.space
    if fitted is None or space is None or len(found.selected) != 1 or not found.is_trusted:
        return ""
    return _progress(found, fitted) + _factors(found, fitted, space)


def _progress(found: Findings, fitted: Fitted) -> str:
    goal = found.question.goal
    rows = [
        (
            f"first {words.counted(runs, 'run')}",
            found.figure(goal.output, at)
            if goal.prices is None
            else Summary(goal.prices[at], 0, 0),
            bool(found.posterior.picked[at]),
        )
        for runs, at in fitted.progress
    ]
    what = goal.price_name or f"fitted {found.figure_name(goal.output)}"
    note = f"The {what} of the best design that had been tried by then, as it is known now."
    return markup.section("How the search went", note, _chart(rows, _extent(rows)))


def _along(
    found: Findings, fitted: Fitted, space: Space, factor: int, output: Output
) -> Iterator[tuple[Any, float, float]]:
    """Values of one factor around the pick's, each with the fitted figure and the error of its
    difference from the pick's. The other factors stay as they are in the pick."""
    pick, axis = int(found.posterior.order[0]), [*space.axes.values()][factor]
    centre = fitted.surrogate.domain.points[pick]
    if axis.is_ordered:
        places = centre[factor] + max(NEAR, 1 / axis.size) * np.arange(-2, 3)
    else:
        places = (np.arange(min(axis.size, 8)) + 0.5) / axis.size
    places = np.unique(np.round([centre[factor], *axis.snapped(places.clip(0.0, 1.0))], 12))
    points = np.tile(centre, (places.size, 1))
    points[:, factor] = places
    is_pick = np.arange(places.size) == np.abs(places - centre[factor]).argmin()
    figures, errors = fitted.around(points, pick, output)
    figures[is_pick], errors[is_pick] = found.figure(output, pick).mean, 0.0
    rows = zip(axis.values(places), figures, errors, strict=True)
    return compress(rows, space.allows(points) | is_pick)


def _factors(found: Findings, fitted: Fitted, space: Space) -> str:
    output, pick = found.question.goal.output, found.selected[0]
    charts = [
        [
            (words.name({name: value}), Summary(mean, None, error or None), not error)
            for value, mean, error in _along(found, fitted, space, factor, output)
        ]
        for factor, (name, axis) in enumerate(space.axes.items())
        if name in pick and axis.size > 1
    ]
    extent = _extent([row for chart in charts for row in chart])
    note = (
        f"The fitted {found.figure_name(output)} if one factor is changed and the others stay. Bars"
        " span two errors of the difference from the pick. Most of these designs were never run."
    )
    body = "<br>".join(_chart(chart, extent) for chart in charts)
    return markup.section("Near the pick", note, body)


_Row = tuple[str, Summary, bool]
"""A label, a figure, and whether it is the pick's."""


def _span(figure: Summary) -> list[float]:
    return [(figure.mean or 0.0) + errors * (figure.stderr or 0.0) for errors in (0, -2, 2)]


def _extent(rows: list[_Row]) -> tuple[float, float]:
    ends = np.array([_span(figure) for _, figure, _ in rows] or [[0.0]])
    return float(ends.min()), float(np.ptp(ends)) or 1.0


def _chart(rows: list[_Row], extent: tuple[float, float]) -> str:
    drawn, (start, width) = [], extent
    least_error = min((figure.stderr for _, figure, _ in rows if figure.stderr), default=None)
    for label, figure, is_pick in rows:
        middle, low, high = ((each - start) / width for each in _span(figure))
        marks = markup.mark("span", low, high) + markup.mark("dot", middle)
        text = words.rounded(figure.mean or 0.0, least_error)
        kind = "picked" if is_pick else "rival"
        drawn.append(markup.row(markup.labelled(label, "the pick" * is_pick), kind, marks, text))
    return "".join(drawn)
