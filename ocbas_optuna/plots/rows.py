"""These pictures have a row for each design."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs import checks
from ..inputs.values import Output
from ..reporting.answers import Answer
from ..reporting.result import Result, answer_of
from ..reporting.words import name
from . import drawing
from .drawing import OTHER, PICKED, RULED_OUT

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ranking(
    result: Result, *, output: str | None = None, top: int = 20, ax: Axes | None = None
) -> Axes:
    """Draw the best `top` designs' means with their ranges. Limits are drawn as lines.

    Where shared seeds or a surface decided the order, it draws the `gaps`, which show why.

    Args:
        result: What to draw.
        output: Which output's means, if there are several. By default the goal's first.
        top: How many designs to show at most.
        ax: Where to draw. By default, a new figure.
    """
    answer = answer_of(result)
    shown = drawing.checked_output(answer, output)
    if answer.is_ranked_by_gaps and output is None:
        return gaps(result, top=top, ax=ax)
    positions = answer.shown_order[: checks.whole(top, "top", 1)]
    ax = drawing.axes(ax, len(positions))
    drawing.points(ax, answer, positions, drawing.intervals(answer, shown), None)
    drawing.limits(ax.axvline, ax.xaxis, answer, shown)
    names = drawing.names(answer, positions)
    labels = [
        n + _note_on_limited_outputs(answer, at, shown)
        for n, at in zip(names.labels, positions, strict=True)
    ]
    drawing.label_rows(ax, labels, names)
    drawing.label_axis(ax.xaxis, f"{answer.caption(shown)}, with {drawing.level(answer)} interval")
    _title(ax, "Ranking", len(positions), answer)
    drawing.legend(ax)
    return ax


def gaps(result: Result, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """Draw how much worse than the pick each of the best `top` designs is.

    Each range is for its row alone. A design whose range reaches below zero may be the better.
    """
    answer = answer_of(result)
    if not answer.selected:
        raise ValueError("no design meets the limits, so there is no pick to measure gaps from")
    positions = answer.shown_order[: checks.whole(top, "top", 1)]
    ax = drawing.axes(ax, len(positions))
    gap, reach = drawing.reaches(*answer.credible.gaps[:3, positions])
    # The first four are in the order of `STANDINGS`, which `standings` indexes.
    kinds = [
        ("picked", PICKED, "D"),
        ("in contention", OTHER, "o"),
        ("unlikely" if answer.is_trusted else "behind so far", RULED_OUT, "o"),
        ("ruled out", RULED_OUT, "x"),
        ("breaks a limit", drawing.LIMIT, "x"),
    ]
    standings = np.where(answer.breaches, len(kinds) - 1, answer.standings)[positions]
    for kind, (label, colour, marker) in enumerate(kinds):
        if (rows := np.flatnonzero((standings == kind) & ~np.isnan(gap))).size:
            style: dict[str, Any] = {"fmt": marker, "color": colour, "markersize": 5}
            ax.errorbar(gap[rows], rows, xerr=reach[:, rows], label=label, elinewidth=1, **style)
    ax.axvline(0, color=drawing.LIMIT, linewidth=0.8, zorder=0)
    drawing.frame(ax.set_xlim, gap[~np.isnan(gap)], reach[:, ~np.isnan(gap)])
    names = drawing.names(answer, positions)
    output = answer.output_name(answer.goal.output)
    drawing.label_rows(ax, names.labels, names)
    text = f"how much worse than {answer.goal.first_pick} in {output} (right is worse)"
    drawing.label_axis(ax.xaxis, text)
    _title(ax, f"Gaps at {drawing.level(answer)} confidence", len(positions), answer)
    drawing.legend(ax)
    return ax


def time_spent(result: Result, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the time spent on each of the best `top` designs, and on bands of the rest."""
    answer = answer_of(result)
    bands = answer.time_by_rank(checks.whole(top, "top", 1), drawing.NAMES)
    labels = [label.text for label, _, _ in bands]
    times = [time for _, time, _ in bands]
    colours = [
        {"picked": PICKED, "rival": OTHER}.get(label.kind, RULED_OUT) for label, _, _ in bands
    ]
    notes = [f"{time / (answer.spent or 1):.1%}, n={runs:,.0f}" for _, time, runs in bands]
    ax = drawing.axes(ax, len(labels))
    ax.bar_label(ax.barh(range(len(labels)), times, color=colours), notes, padding=3, size="small")
    # The further half leaves room for the notes at the ends of the bars.
    ax.set_xlim(0, 1.5 * max(times) or 1)
    drawing.label_rows(ax, labels, drawing.names(answer, answer.shown_order[:top]))
    ax.set_xlabel(name(answer.unit or "time spent"), parse_math=False)
    ax.set_title("Where the time went")
    return ax


def _note_on_limited_outputs(answer: Answer, at: int, shown: Output) -> str:
    """Return a note with a design's means of up to two other outputs that have a limit."""
    others = [
        output
        for output in answer.goal.outputs
        if output in answer.goal.limited and output != shown
    ]
    values = {output: answer.figure(output, at).value for output in others[:2]}
    notes = [
        f"{name(output, 12)} {value:.3g}" for output, value in values.items() if value is not None
    ]
    return f" [{', '.join(notes)}]" if notes else ""


def _title(ax: Axes, title: str, shown: int, answer: Answer) -> None:
    size = len(answer.designs)
    ax.set_title(title if shown == size else f"{title}\n(the best {shown} of {size:,})")
