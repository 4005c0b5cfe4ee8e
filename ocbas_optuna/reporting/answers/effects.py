"""This module shows how each factor moves each output that the goal names, near one design."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...inputs.values import Output
from .. import words
from ..naming import differing
from ..record import Chart, Figure, Label
from . import panels
from .findings import Findings, or_none
from .names import WIDTH
from .scope import Neighbour

SLIGHT = 0.25
"""A factor hardly matters if the whole range of what it does is below this share of the mildest
step in the strongest factor, or below the tolerance. One ruinous step must not dwarf all else."""

MOST_ROWS = 40


def effects(findings: Findings, centre: int, name: str) -> Chart | None:
    """Return a chart with a row for each design that differs from the `centre` in one factor.

    Return None if there is nothing to show. `name` is what the design at the `centre` is called.
    """
    known = findings.estimates.known
    near = [
        neighbour
        for neighbour in findings.scope.neighbours(centre)
        if neighbour.point is not None
        or (neighbour.position is not None and known[neighbour.position])
    ][:MOST_ROWS]
    if not near or not findings.is_trusted:
        return None
    labels = [Label(name, kind="picked")]
    drawn = []
    slight = {}
    unclear = {}
    for neighbour in near:
        text = words.name({neighbour.factor: neighbour.level}, WIDTH)
        is_own = _has_its_own_figure(findings, neighbour)
        labels.append(Label(text) if is_own else Label(text, "by the model", "out"))
    for output in findings.goal.outputs:
        figures, changes = _neighbour_figures(findings, near, centre, output)
        drawn.append(panels.panel(findings, output, [findings.figure(output, centre), *figures]))
        flags = [bool(cell.flag) for cell in drawn[-1].cells]
        # A change that takes a design across a limit matters, however small it is.
        crosses = np.array(flags[1:]) != flags[0]
        tolerance = findings.question.tolerance[output]
        slight[output], unclear[output] = _weak_factors(near, changes, crosses, tolerance)
    note = f"In each row one factor is changed, and the others stay as in {name}."
    varied = differing([findings.designs[at] for at in findings.shown_order[:200]])
    shown = {words.name(neighbour.factor, words.WHOLE) for neighbour in near}
    left = [factor for factor in varied if factor not in shown]
    if left:
        note += f" No design is known that differs in {words.in_a_row(left, 'or')} alone."
    if any(panel.lines for panel in drawn):
        note += " A dashed line is a limit."
    if any(label.remark for label in labels):
        note += " Figures by the model also rest on similar designs, and are rough on big changes."
    return Chart(f"Near {name}", _summary(findings, slight, unclear), labels, drawn, note)


def _has_its_own_figure(findings: Findings, neighbour: Neighbour) -> bool:
    """Return whether a neighbour is among the designs that the verdict compares.

    The few runs of any other say less than the model does.
    """
    if neighbour.position is None or not findings.estimates.known[neighbour.position]:
        return False
    return findings.posterior.fitted is None or bool(
        findings.estimates.eligible[neighbour.position]
    )


def _neighbour_figures(
    findings: Findings, near: Sequence[Neighbour], centre: int, output: Output
) -> tuple[list[Figure], Array]:
    """Return each neighbour's figure, and how it differs from the centre.

    The differences are an array of [neighbour, (change, low, high)].
    """
    fitted = findings.posterior.fitted
    tail = findings.credible.tail
    level = findings.figures(output)[:, centre]
    own = findings.credible.against(output, centre)
    modelled = own if fitted is None else fitted.compare(output, centre, tail)
    figures = []
    changes = []
    for neighbour in near:
        at = neighbour.position
        is_own = _has_its_own_figure(findings, neighbour)
        if at is not None and findings.estimates.known[at]:
            # Comparisons are in costs, and the sign turns them back into the output's own terms.
            gap, *ends = findings.goal.sign_of(output) * (own if is_own else modelled)[:3, at]
            change = np.array([gap, *np.sort(ends)])
        else:
            change = fitted.changes(np.array([neighbour.point]), centre, output, tail)[:, 0]
        # The doubt of the change adds to that of the level which it starts from.
        reach = np.hypot(change[1:] - change[0], np.nan_to_num(level[2:] - level[0]))
        value, low, high = map(or_none, level[0] + change[0] + [0.0, -reach[0], reach[1]])
        figure = findings.figure(output, at) if at is not None and is_own else None
        figures.append(figure or Figure(value, None, low, high))
        changes.append(change)
    return figures, np.array(changes)


def _weak_factors(
    near: Sequence[Neighbour], changes: Array, crosses: Array, tolerance: float
) -> tuple[list[str], list[str]]:
    """Return the factors that are shown to do little, and those of which the runs show nothing."""
    _, low, high = changes.T
    is_clear = (low > 0) | (high < 0)
    factors = np.array([neighbour.factor for neighbour in near])
    sizes = np.abs(changes[:, 0])
    mildest = [sizes[is_clear & (factors == factor)].min() for factor in set(factors[is_clear])]
    little = max(SLIGHT * max(mildest, default=0.0), tolerance)
    is_slight = (np.maximum(-low, high) <= little) & ~crosses
    slight = []
    unclear = []
    for factor in dict.fromkeys(neighbour.factor for neighbour in near):
        if is_slight[factors == factor].all():
            slight.append(words.name(factor))
        elif not (is_clear | crosses)[factors == factor].any():
            unclear.append(words.name(factor))
    return slight, unclear


def _summary(
    findings: Findings, slight: dict[Output, list[str]], unclear: dict[Output, list[str]]
) -> str:
    """Say which factors hardly matter, and of which the runs show no clear effect."""
    everywhere = [
        f for f in slight[findings.goal.output] if all(f in own for own in slight.values())
    ]
    parts = [f"Over these steps, {_hardly_matter(everywhere)}."] if everywhere else []
    for output in slight:
        clauses = []
        rest = [factor for factor in slight[output] if factor not in everywhere]
        if rest:
            clauses.append(_hardly_matter(rest))
        if unclear[output]:
            factors = words.in_a_row(unclear[output], "or")
            clauses.append(f"the runs show no clear effect of {factors}")
        if clauses:
            parts.append(
                f"For {words.quoted(findings.output_name(output))}, {', and '.join(clauses)}."
            )
    return words.joined(*parts) or "Every factor that is shown matters here."


def _hardly_matter(factors: list[str]) -> str:
    return f"{words.in_a_row(factors)} hardly {'matters' if len(factors) == 1 else 'matter'}"
