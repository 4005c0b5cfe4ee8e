"""The pictures share these colours and helpers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..inputs import checks
from ..inputs.values import Output
from ..reporting.answers import Answer
from ..reporting.naming import Labels, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

PICKED, OTHER, RULED_OUT, LIMIT = "#d55e00", "#0072b2", "#999999", "#000000"

NAMES = 32
"""A design's name is cut to this many characters."""

CROWD = 50
"""With more designs than this in a picture, only the picks get intervals."""


def axes(ax: Axes | None, rows: int) -> Axes:
    """Return the given axes, or those of a new figure that has room for this many rows."""
    if ax is None:
        pyplot = checks.import_extra("matplotlib.pyplot", "plot")
        _, ax = pyplot.subplots(figsize=(8, 2.2 + 0.25 * max(rows, 4)), layout="constrained")
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def checked_output(answer: Answer, output: str | None) -> Output:
    """Return the output to draw, which is by default the goal's first."""
    outputs = answer.goal.outputs
    if output is not None and output not in outputs:
        raise ValueError(
            f"the result has no output {output!r}. {checks.near_miss(output, outputs)}"
        )
    return output or outputs[0]


def level(answer: Answer) -> str:
    """Return the confidence level of the ranges, such as "95%"."""
    return f"{100 * answer.credible.confidence:g}%"


def legend(ax: Axes) -> None:
    """Put the legend below the axis's label, where it hides nothing."""
    from matplotlib.transforms import ScaledTranslation

    lines = ax.get_xlabel().count("\n") + 1
    # The offset is in inches, so that it does not change with the figure's height.
    below = ax.transAxes + ScaledTranslation(0, -0.3 - 0.18 * lines, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper right",
        bbox_to_anchor=(1, 0),
        bbox_transform=below,
        ncols=4,
        fontsize="small",
        frameon=False,
    )


def reaches(values: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the values, and how far their ranges reach below and above.

    Without a range, that is zero.
    """
    return values, np.maximum(np.nan_to_num([values - low, high - values]), 0.0)


def intervals(answer: Answer, output: Output) -> tuple[Array, Array]:
    """Return each design's figure for an output, and how far its range reaches below and above."""
    values, _, low, high = answer.figures(output)
    return reaches(values, low, high)


def points(
    ax: Axes,
    answer: Answer,
    positions: Array,
    x: tuple[Array, Array],
    y: tuple[Array, Array] | None,
) -> None:
    """Draw designs by kind. Without `y`, each gets a row."""
    known = ~np.isnan(x[0])
    is_picked = answer.standings == 0
    kinds = [
        ("picked", PICKED, "D", is_picked),
        ("not picked", OTHER, "o", known & ~answer.breaches & ~is_picked),
        ("breaks a limit", RULED_OUT, "x", known & answer.breaches),
    ]
    crowded = len(positions) > CROWD
    for depth, (label, colour, marker, mask) in enumerate(kinds):
        rows = np.flatnonzero(mask[positions])
        at = positions[rows]
        faint = crowded and depth > 0
        if at.size:
            ax.errorbar(
                x[0][at],
                rows if y is None else y[0][at],
                xerr=None if faint else x[1][:, at],
                yerr=None if faint or y is None else y[1][:, at],
                fmt=marker,
                color=colour,
                label=label,
                markersize=2 if faint else 5,
                elinewidth=1,
                # The picks are drawn on top.
                zorder=5 - depth,
            )
    shown = positions[known[positions]]
    frame(ax.set_xlim, x[0][shown], x[1][:, shown])
    if y is not None:
        frame(ax.set_ylim, y[0][shown], y[1][:, shown])


def frame(set_limits: Any, means: Array, halves: Array) -> None:
    """Set an axis's limits so that the means stay apart.

    An interval from two or three values can be vast. Let it run off the edge.

    `halves` has two rows, for the reach below and above.
    """
    below, above = halves
    reach = max(np.ptp(means) / (10 if len(means) > CROWD else 1), 2 * halves.min())
    low, high = (means - below).min(), (means + above).max()
    if reach and halves.max() > reach:
        margin = reach / 10
        set_limits(max(low - margin, means.min() - reach), min(high + margin, means.max() + reach))


def limits(line: Any, axis: Axis, answer: Answer, output: Output) -> None:
    """Draw the goal's limits on an output with `line`, and widen the axis to show them."""
    for limit in answer.goal.limits:
        if limit.output == output:
            label = f"{'at most' if limit.sign > 0 else 'at least'} {limit.level:g}"
            line(limit.level, color=LIMIT, linestyle="--", linewidth=1, label=label)
            margin = 0.03 * np.ptp([*axis.get_view_interval(), limit.level])
            axis.set_view_interval(limit.level - margin, limit.level + margin)  # only widens


def names(answer: Answer, positions: Array) -> Labels:
    return answer.row_names(positions, NAMES)


def label_axis(axis: Axis, text: str, width: int = 42) -> None:
    # Without parse_math=False, dollar signs in a name would be read as mathematics.
    axis.set_label_text("\n".join(wrapped(text, width)), parse_math=False)


def label_rows(ax: Axes, labels: list[str], names: Labels) -> None:
    """Label the rows, with a note on what the names leave out if that fits beside them."""
    heading = "" if names.heading == "design" else names.heading
    note = " ".join(filter(None, [heading, names.shared]))
    width = 14 + 4 * min(max(len(labels), 4), 20)
    lines = wrapped(note, width)
    if len(lines) > 3:
        lines = []
    ax.set_ylabel("\n".join(lines), size="x-small", parse_math=False)
    # At most 60 rows get a label.
    step = len(labels) // 60 + 1
    ax.set_yticks(range(0, len(labels), step), labels[::step], parse_math=False)
    # The axis runs downwards, so that the first row is at the top.
    ax.set_ylim(len(labels) - 0.4, -0.6)
