"""These pictures have two dimensions: two outputs, or two factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..reporting.answers import Answer
from ..reporting.answers.fitted_surface import FittedSurface
from ..reporting.result import Result, answer_of
from . import drawing
from .drawing import OTHER, PICKED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMED = 18
"""So many picks are named, spread along the front."""


def pareto(
    result: Result, *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw two outputs' means against each other, with the picks named and limits as lines.

    Args:
        result: A result whose goal has two or more outputs.
        x: The horizontal output. By default the goal's first.
        y: The vertical output. By default the goal's next.
        ax: Where to draw. By default, a new figure.
    """
    answer = answer_of(result)
    across = drawing.checked_output(answer, x)
    others = [output for output in answer.goal.outputs if output != across]
    if not others:
        raise ValueError("a Pareto plot needs a goal with two outputs; for one, use ranking")
    up = drawing.checked_output(answer, y or others[0])
    ax = drawing.axes(ax, 14)
    horizontal = drawing.intervals(answer, across)
    vertical = drawing.intervals(answer, up)
    drawing.points(ax, answer, answer.shown_order, horizontal, vertical)
    drawing.limits(ax.axvline, ax.xaxis, answer, across)
    drawing.limits(ax.axhline, ax.yaxis, answer, up)
    drawing.label_axis(ax.xaxis, answer.caption(across))
    drawing.label_axis(ax.yaxis, answer.caption(up))
    ax.set_title(f"Trade-offs, with {drawing.level(answer)} intervals")
    ax.margins(0.12)
    _name_picks(ax, answer, horizontal[0], vertical[0])
    drawing.legend(ax)
    return ax


def _name_picks(ax: Axes, answer: Answer, x: Array, y: Array) -> None:
    """Name the picks in a column beside the picture, so that no name hides another.

    A line joins each name to its point.
    """
    picks = answer.picks
    # Of a long front, only some evenly spaced picks are named.
    picks = picks[np.linspace(0, picks.size - 1, min(picks.size, NAMED)).round().astype(int)]
    names = drawing.names(answer, picks)
    # The names stand in the order of their points' heights, so that few lines cross.
    ranks = np.empty(picks.size)
    ranks[y[picks].argsort(kind="stable")] = np.arange(picks.size)
    for at, rank, label in zip(picks, ranks, names.labels, strict=True):
        ax.annotate(
            label,
            (x[at], y[at]),
            (1.02, (rank + 0.5) / picks.size),
            textcoords="axes fraction",
            size=8.5,
            va="center",
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": "#cccccc", "lw": 0.6, "relpos": (0, 0.5)},
            zorder=1,
        )


def surface(
    result: Result,
    *,
    x: str | None = None,
    y: str | None = None,
    output: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fitted means over one or two factors. With more, each cell shows its best design.

    Args:
        result: A result whose designs have parameters, from a list or a space.
        x: The horizontal factor. By default, one along which the means change most.
        y: The vertical factor. By default, another along which the means change most.
        output: Which output, if there are several. By default the goal's first.
        ax: Where to draw. By default, a new figure.
    """
    answer = answer_of(result)
    shown = drawing.checked_output(answer, output)
    fitted = FittedSurface(answer, shown, [x, y])
    across, *up = fitted.axes
    ax = drawing.axes(ax, 12)
    caption = answer.caption(shown, fitted.is_fitted)
    rows, columns = np.nonzero(fitted.run)
    pick_columns, pick_rows = np.array(fitted.picks, dtype=np.intp).reshape(-1, 2).T
    if up:
        _draw_heat_map(ax, fitted, caption)
        ax.set_yticks(range(len(up[0].labels)), up[0].labels, parse_math=False)
        ax.set_ylabel(up[0].name, parse_math=False)
        heights = rows
        pick_heights = pick_rows
    else:
        ax.plot(fitted.means[0], color=OTHER, label="fitted")
        drawing.label_axis(ax.yaxis, caption)
        heights = fitted.means[0, columns]
        pick_heights = fitted.means[0, pick_columns]
    ax.plot(columns, heights, "o", color="white", mec="black", markersize=4, label="was run")
    ax.plot(pick_columns, pick_heights, "D", color=PICKED, mec="white", ms=9, label="picked")
    characters = len(across.labels) * (max(map(len, across.labels)) + 1)
    rotation = 90 if characters > 50 else 0
    ax.set_xticks(range(len(across.labels)), across.labels, parse_math=False, rotation=rotation)
    ax.set_xlabel(across.name, parse_math=False, loc="left" if rotation else "center")
    remark = ", at the best of the other factors" if fitted.hides_factors else ""
    ax.set_title(f"What the model expects{remark}")
    drawing.legend(ax)
    return ax


def _draw_heat_map(ax: Axes, fitted: FittedSurface, caption: str) -> None:
    """Draw the means as coloured cells.

    Colours are spent on the better designs: the worst quarter all get the last.
    """
    best, far = fitted.sign * np.nanquantile(fitted.sign * fitted.means, [0, 0.75])
    image = ax.imshow(
        fitted.means,
        cmap="Blues_r" if fitted.sign > 0 else "Blues",
        vmin=min(best, far),
        vmax=max(best, far),
        origin="lower",
        aspect="auto",
    )
    # This shows through the cells that have no design.
    ax.set_facecolor("#dddddd")
    bar = ax.figure.colorbar(image, ax=ax, extend="max" if fitted.sign > 0 else "min")
    drawing.label_axis(bar.ax.yaxis, caption)
