"""Pictures of a `Result`. They need the extra `plot`, and return matplotlib axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from .inference.arrays import Array
from .inputs import checks
from .inputs.values import Output
from .reporting.display import name
from .reporting.findings import Findings
from .reporting.result import Result, findings_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

__all__ = ["pareto", "ranking", "time_spent"]

PICKED, OTHER, INFEASIBLE, LIMIT = "#d55e00", "#0072b2", "#999999", "#000000"

CROWD = 50
"""With more designs than this in a picture, only the picks get intervals."""


def ranking(
    result: Result, *, output: str | None = None, top: int = 20, ax: Axes | None = None
) -> Axes:
    """The best `top` designs' means with their 95% intervals. Limits are drawn as lines.

    Args:
        result: What to draw.
        output: Which output, if there are several. By default the goal's first.
        top: How many designs to show at most.
        ax: Where to draw. By default, a new figure.
    """
    found = findings_of(result)
    shown = _output(found, output)
    positions = _leaders(found, top)
    ax = _axes(ax, len(positions))
    _points(ax, found, positions, _interval(found, shown), None)
    _limits(ax.axvline, ax.xaxis, found, shown)
    _label_rows(ax, [name(found.designs[at], 40) for at in positions])
    ax.set_xlabel(f"mean {name(shown or 'value')}, with 95% interval", parse_math=False)
    size = len(found.designs)
    ax.set_title(
        "Ranking" if len(positions) == size else f"The best {len(positions)} of {size:,} designs"
    )
    ax.legend(loc="best", fontsize="small")
    return ax


def time_spent(result: Result, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """Where the time went: a bar for each of the best `top` designs, and one for the rest."""
    found = findings_of(result)
    positions = _leaders(found, top)
    estimates = found.estimates
    times, counts = list(estimates.time[positions]), list(estimates.count[positions])
    labels = [name(found.designs[at], 40) for at in positions]
    colours = [PICKED if found.posterior.picked[at] else OTHER for at in positions]
    if rest := len(found.designs) - len(positions):
        times.append(max(estimates.time.sum() - sum(times), 0.0))
        counts.append(estimates.count.sum() - sum(counts))
        labels.append(f"the other {rest:,}")
        colours.append(INFEASIBLE)
    ax = _axes(ax, len(labels))
    bars = ax.barh(range(len(labels)), times, color=colours)
    notes = [
        f"{t / (found.spent or 1):.1%}, n={n:,.0f}" for t, n in zip(times, counts, strict=True)
    ]
    ax.bar_label(bars, notes, padding=3, fontsize="small")
    ax.set_xlim(0, 1.35 * max(times) or 1)
    _label_rows(ax, labels)
    ax.set(xlabel="time spent", title="Where the time went")
    return ax


def pareto(
    result: Result, *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Two outputs' means against each other, with the picks named and limits drawn as lines.

    Args:
        result: One whose goal has two or more outputs.
        x: The horizontal output. By default the goal's first.
        y: The vertical one. By default the next.
        ax: Where to draw. By default, a new figure.
    """
    found = findings_of(result)
    across = _output(found, x)
    others = [output for output in found.estimates.mean if output != across]
    if not others:
        raise ValueError("a Pareto plot needs a goal with two outputs; for one, use ranking")
    up = _output(found, y or others[0])
    ax = _axes(ax, 14)
    horizontal, vertical = _interval(found, across), _interval(found, up)
    _points(ax, found, found.posterior.order, horizontal, vertical)
    _name_picks(ax, found, horizontal[0], vertical[0])
    _limits(ax.axvline, ax.xaxis, found, across)
    _limits(ax.axhline, ax.yaxis, found, up)
    ax.set_xlabel(f"mean {name(across)}", parse_math=False)
    ax.set_ylabel(f"mean {name(up)}", parse_math=False)
    ax.set_title("Trade-offs, with 95% intervals")
    ax.margins(0.12)
    ax.legend(loc="best", fontsize="small")
    return ax


def _axes(ax: Axes | None, rows: int) -> Axes:
    if ax is None:
        pyplot = checks.import_extra("matplotlib.pyplot", "plot")
        _, ax = pyplot.subplots(figsize=(7, 1.6 + 0.25 * max(rows, 4)), layout="constrained")
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _output(result: Findings, output: str | None) -> Output:
    outputs = list(result.estimates.mean)
    if output is not None and output not in outputs:
        raise ValueError(
            f"the result has no output {output!r}. {checks.near_miss(output, outputs)}"
        )
    return output or outputs[0]


def _leaders(result: Findings, top: int) -> Array:
    _output(result, None)
    return result.posterior.order[: checks.whole(top, "top", 1)]


def _interval(result: Findings, output: Output) -> tuple[Array, Array]:
    """Means, and the half widths of their Student-t intervals."""
    count = np.maximum(result.estimates.count, 2)
    stderr = np.sqrt(result.estimates.variance[output] / count)
    return result.estimates.mean[output], scipy.special.stdtrit(count - 1, 0.975) * stderr


def _points(
    ax: Axes,
    result: Findings,
    positions: Array,
    x: tuple[Array, Array],
    y: tuple[Array, Array] | None,
) -> None:
    """Draw designs by kind. Without `y`, each gets a row."""
    posterior, known = result.posterior, result.estimates.known
    kinds = [
        ("picked", PICKED, "D", posterior.picked),
        ("not picked", OTHER, "o", posterior.feasible & ~posterior.picked),
        ("breaks a limit", INFEASIBLE, "x", known & ~posterior.feasible),
    ]
    crowded = len(positions) > CROWD
    for depth, (label, colour, marker, mask) in enumerate(kinds):
        rows = np.flatnonzero(mask[positions])
        at, faint = positions[rows], crowded and depth > 0
        if at.size:
            ax.errorbar(
                x[0][at],
                rows if y is None else y[0][at],
                xerr=None if faint else x[1][at],
                yerr=None if faint or y is None else y[1][at],
                fmt=marker,
                color=colour,
                label=label,
                markersize=2 if faint else 5,
                elinewidth=1,
                zorder=5 - depth,
            )
    shown = positions[known[positions]]
    _frame(ax.set_xlim, x[0][shown], x[1][shown])
    if y is not None:
        _frame(ax.set_ylim, y[0][shown], y[1][shown])


def _name_picks(ax: Axes, result: Findings, x: Array, y: Array) -> None:
    """Write each pick's name beside it, unless it would run into another's."""
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    line, taken = 0.05 * np.ptp(ax.get_ylim()), np.zeros(0)
    for at in result.posterior.order[: len(result.selected)]:
        if (abs(taken - y[at]) >= line).all():
            taken = np.append(taken, y[at])
            ax.annotate(
                name(result.designs[at], 30),
                (x[at], y[at]),
                (6, 6),
                textcoords="offset points",
                size="small",
                parse_math=False,
                bbox=backing,
                zorder=6,
            )


def _frame(set_limits: Any, means: Array, halves: Array) -> None:
    """An interval from two or three values can be vast. Let it run off the edge."""
    reach = max(np.ptp(means) / (10 if len(means) > CROWD else 1), 2 * halves.min())
    low, high = (means - halves).min(), (means + halves).max()
    if reach and halves.max() > reach:
        margin = reach / 10
        set_limits(max(low - margin, means.min() - reach), min(high + margin, means.max() + reach))


def _limits(line: Any, axis: Axis, result: Findings, output: Output) -> None:
    for limit in result.question.goal.limits:
        if limit.output == output:
            label = f"{'at most' if limit.sign > 0 else 'at least'} {limit.level:g}"
            line(limit.level, color=LIMIT, linestyle="--", linewidth=1, label=label)
            margin = 0.03 * np.ptp([*axis.get_view_interval(), limit.level])
            axis.set_view_interval(limit.level - margin, limit.level + margin)  # only widens


def _label_rows(ax: Axes, labels: list[str]) -> None:
    step = len(labels) // 60 + 1
    ax.set_yticks(range(0, len(labels), step), labels[::step], parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
