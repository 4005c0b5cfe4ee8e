"""A verdict's sentences on a space: how much of it was tried, and whether more is to be found."""

from __future__ import annotations

import math

from ..inputs.axes import Interval
from . import words
from .findings import Findings

EDGE = 0.02
"""A pick within this share of a range's end lies at its edge."""


def coverage(found: Findings) -> str:
    if not found.question.model.is_open:
        return ""
    count, failures = found.estimates.count, found.estimates.failures
    tried = words.counted((count + failures > 0).sum(), "design")
    if failed := int(((failures > 0) & (count == 0)).sum()):
        tried += f", of which {failed:,} gave no value"
    return f"The search tried {tried}, and the space may hold better ones."


def edges(found: Findings) -> str:
    ends, axes = [], found.settings.space.axes if found.settings.space else {}
    for name, value in (found.selected[0] if axes and len(found.selected) == 1 else {}).items():
        if isinstance(axis := axes.get(name), Interval) and axis.size > 2:
            for end, side in (axis.low, "lowest"), (axis.high, "highest"):
                if abs(axis.place(value) - axis.place(end)) < EDGE:
                    ends.append(f"{words.name(name)} (its {side} is {end:g})")
    text = f"The pick lies at the edge for {', '.join(ends)}: a wider range may do better."
    return text if ends else ""


def more(found: Findings) -> str:
    """The next step, while untried designs may hold a gain that matters. Else it is empty, and the
    step is that of a list of the finalists."""
    if found.stop_reason == "exhausted" and found.question.model.is_open:
        return "Every design that the search could find has run every instance."
    if found.question.has_explored(found.estimates):
        return ""
    if not found.selected:
        return "Next: give the search more time, or wider ranges, or easier limits."
    if 0 < (gain := found.posterior.fitted.late_gain) < math.inf:
        amount = found.loss_text(gain)
        return f"It was still improving, by {amount} in its latest runs. Next: give it more time."
    step = "Next: give it more time, since a better design may yet show."
    if found.question.goal.is_ranking and found.question.target.reason is None:
        return f"{step} With `max_regret`, it stops once the likely gain is too small to matter."
    return step
