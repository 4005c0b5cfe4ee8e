"""What the answer rests on: the designs' figures, where the time went, and any surface."""

from __future__ import annotations

from html import escape

import numpy as np

from .. import words
from ..findings import Findings
from ..fitted_surface import MOST_LEVELS, FittedSurface
from ..naming import side_by_side
from ..table import EXTRA, FEW_RULED_OUT, MOST_ROWS, Table
from ..verdict import direction
from . import markup

MOST_COLUMNS = 6

BARS = 10

ROOMY_CELLS, MOST_FIGURES = 5, 14
"""In a row of the surface: so many figures fit on a phone, and so many on a page."""


def ranking(found: Findings, in_brief: bool = False) -> str:
    """On a phone each row is a block, so each cell carries its heading."""
    table = Table(found, FEW_RULED_OUT if in_brief else MOST_ROWS)
    names = side_by_side([found.designs[at] for at in table.positions], markup.NAMES)
    columns = [each for each in table.columns() if in_brief or each.rank != EXTRA]
    while len(columns) > MOST_COLUMNS:
        columns.remove(max(reversed(columns), key=lambda each: each.rank))
    headings = [markup.text(each.heading) for each in columns]
    body = []
    for row, (at, label) in enumerate(zip(table.positions, names.labels, strict=True)):
        cells = [markup.labelled(label, markup.standing(found, at))]
        for heading, column in zip(headings, columns, strict=True):
            has_label = column.cells[row] and not in_brief
            cells.append(
                f"<span>{heading}</span>" * bool(has_label) + markup.figure(column.cells[row])
            )
        body.append(f"<tr><td>{'</td><td>'.join(cells)}</td></tr>")
    head = (
        f"<thead><tr><th>{'</th><th>'.join([escape(names.heading), *headings])}</th></tr></thead>"
    )
    notes = markup.paragraphs([names.shared, *table.notes()], "note")
    return f'<table class="ranking">{head}<tbody>{"".join(body)}</tbody></table>{notes}'


def time_spent(found: Findings) -> str:
    bands, estimates, rows = found.bands(BARS, markup.NAMES), found.estimates, []
    times = [float(estimates.all_time[positions].sum()) for _, positions in bands]
    for (label, positions), time in zip(bands, times, strict=True):
        kind = markup.kind_of(found, positions[0]) if positions.size == 1 else "out"
        figure = words.counted((estimates.count + estimates.failures)[positions].sum(), "run")
        if found.is_trusted and found.spent:  # beside a warning, a share could pass for a chance
            figure = f"{time / found.spent:.0%}, {figure}"
        bar = markup.mark("bar", 0, time / (max(times) or 1))
        rows.append(markup.row(markup.labelled(label, ""), kind, bar, figure))
    return markup.section("Where the time went", "", "".join(rows))


def surface(found: Findings) -> str:
    if not found.posterior.fitted or found.settings.space is not None:
        return ""
    try:
        fitted = FittedSurface(found, found.question.goal.output, [None, None])
    except ValueError:  # there is none to draw
        return ""
    across, *up = fitted.axes
    if max(fitted.means.shape) > MOST_LEVELS:
        return ""
    ranked = np.sort(fitted.sign * fitted.means[~np.isnan(fitted.means)])
    step = float(np.median(ranked) - ranked[0]) / 2 or None

    def cell(column: int, row: int) -> str:
        if np.isnan(mean := fitted.means[row, column]):
            return "<td></td>"
        lightness = 62 + 36 * ranked.searchsorted(fitted.sign * mean) / ranked.size
        kind = "run" if fitted.run[row, column] else "unrun"
        figure = f"<span>{words.rounded(mean, step)}</span>" * (len(across.labels) <= MOST_FIGURES)
        if (column, row) in fitted.picks:
            kind, figure = "picked", figure + "*"
        return f'<td class="{kind}" style="background:hsl(202,70%,{lightness:.0f}%)">{figure}</td>'

    header = "".join(f"<th><span>{escape(label)}</span></th>" for label in across.labels)
    body = "".join(
        f"<tr><th>{escape(label)}</th>"
        + "".join(cell(column, row) for column in range(len(across.labels)))
        + "</tr>"
        for row, label in enumerate(up[0].labels if up else [""])
    )
    note = f"Fitted means by {across.name} (across){f' and {up[0].name} (down)' if up else ''}."
    note += f" {direction(found)} Darker is better, * is the pick, and italics were never run."
    note += " Each cell shows its best design." * fitted.hides_factors
    kind = "map dense" if len(across.labels) > ROOMY_CELLS else "map"
    table = f'<table class="{kind}"><thead><tr><th></th>{header}</tr></thead>{body}</table>'
    return markup.section("The surface", note, table)
