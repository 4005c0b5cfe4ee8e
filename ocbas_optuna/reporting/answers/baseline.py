"""The sentences that set the pick against today's design."""

from __future__ import annotations

from .. import words
from ..record import Figure
from ..rows import Difference
from . import sentences
from .findings import Findings
from .names import DesignNames


def opening(found: Findings, names: DesignNames) -> str:
    """The subject of a sentence on the first pick."""
    if len(found.selected) == 1:
        return f"Pick {names.first_pick}: it"
    return f"The first pick, {names.first_pick},"


def with_any_breach(found: Findings, names: DesignNames) -> str:
    assert found.baseline is not None
    if not found.breaks_a_limit(found.baseline):
        return names.baseline
    return f"{names.baseline}, which breaks {'the' if len(found.goal.limits) == 1 else 'a'} limit"


def against_it(found: Findings, names: DesignNames, saving: Difference) -> str:
    """Its first line is the headline."""
    assert found.baseline is not None
    start, output = opening(found, names), found.goal.output
    within = "" if output is None else f" in {words.quoted(output)}"
    if (saving.low or 0.0) > 0:
        level = sentences.at_the_level(found)
        return f"{start} beats {names.baseline}{within} by {_saved(found, saving, 1)}, {level}."
    if found.breaks_a_limit(found.baseline):
        side, turn = ("worse", -1) if (saving.estimate or 0.0) < 0 else ("better", 1)
        limits = "the limit" if len(found.goal.limits) == 1 else "the limits"
        return (
            f"{start} seems to meet {limits}, and {names.baseline} does not.\nIt is {side} than the"
            f" baseline{within} by {_saved(found, saving, turn)}."
        )
    return (
        f"No change is shown to beat {names.baseline}.\nThe likeliest to do so is"
        f" {names.first_pick}. Without the luck that made it look best, it gains"
        f" {_saved(found, saving, 1)}{within}."
    )


def turned(saving: Difference, turn: float) -> Figure:
    """The saving as a figure, or with a `turn` of -1 its negative."""
    ends = [turn * end for end in (saving.low, saving.high) if end is not None]
    value = None if saving.estimate is None else turn * saving.estimate
    return Figure(value, None, min(ends, default=None), max(ends, default=None))


def _saved(found: Findings, saving: Difference, turn: int) -> str:
    """With its range, and as a share of the baseline's figure unless that may be zero."""
    assert found.baseline is not None
    figure, notation = turned(saving, turn), found.notation(found.goal.output)
    text, span = notation.difference(figure)
    text += f" ({span})" if span else ""
    today = found.figure(found.goal.output, found.baseline)
    if (whole := abs(today.value or 0.0)) <= 4 * (today.error or 0.0):
        return text
    value, low, high = (share(each or 0.0, whole) for each in (figure.value, *figure[2:4]))
    return f"{text}, or {value}" + (f" ({low} to {high})" if span else "")


def share(amount: float, whole: float) -> str:
    return f"{words.significant(100 * amount / whole, 2)}%"
