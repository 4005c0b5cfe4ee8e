"""This module has the progress bars, and the line that a run shows while it goes on."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from time import monotonic
from typing import Any

from ..decision.targets import Confidence, MaxRegret
from ..settings import Settings
from . import words
from .answers import Answer

PAUSE = 0.25
"""At least this many seconds pass between two looks at the run."""

SHARE = 0.05
"""Looks at the run take at most this share of the wall-clock time."""

LEVELS = (0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5)
"""The line shows the highest of these confidence levels that is reached so far."""


def progress_bar(show: bool | None, total: float | None, unit: str, **options: Any) -> Any:
    """Return a tqdm bar.

    With `show=None` it appears only in a terminal or a notebook, after a second.
    """
    from tqdm.auto import tqdm  # slow to import, and workers never need it

    delay = 1.0 if show is None else 0.0
    if show is None:
        show = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, unit_scale=True, disable=not show, delay=delay, **options)


class Progress:
    """Shows how far a run has come, and who leads. `answer` gives None until there is a value."""

    def __init__(
        self,
        show: bool | None,
        settings: Settings,
        answer: Callable[[], Answer | None],
        timeout: float,
    ) -> None:
        self._settings = settings
        self._answer = answer
        self._timeout = timeout
        has_end = min(settings.limit, settings.most_replications, self._timeout) < math.inf
        form = "{percentage:3.0f}% [{elapsed}<{remaining}]" if has_end else "[{elapsed}]"
        self._bar = progress_bar(
            show, 1.0 if has_end else None, "", bar_format=form + " {desc}", miniters=0
        )
        self._began = monotonic()
        self._due = math.inf if self._bar.disable else self._began + PAUSE

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if not self._bar.disable:
                self._show()
        finally:
            self._bar.close()

    def update(self) -> None:
        start = monotonic()
        if start >= self._due:
            self._show()
            self._due = monotonic() + max(PAUSE, (monotonic() - start) / SHARE)

    def _show(self) -> None:
        answer = self._answer()
        settings = self._settings
        shares = [(monotonic() - self._began) / self._timeout]
        if answer is not None:
            shares += [
                answer.spent / settings.limit,
                answer.replications / settings.most_replications,
            ]
        self._bar.set_description_str(_line(answer) if answer else "no value yet", refresh=False)
        # The run ends at the first of its caps, so the bar shows the one that is nearest.
        self._bar.update(min(max(shares), 1.0) - self._bar.n)


def _line(answer: Answer) -> str:
    """Return the text beside the bar: the way to the target, the counts, and the leader."""
    settings = answer.settings
    parts = []
    target = answer.question.target
    if target.confidence is not None:
        parts.append(_confidence_so_far(answer, target.confidence))
    elif isinstance(target, MaxRegret):
        regret = words.loss(answer.posterior.outcomes.regret or 0.0)
        parts.append(f"expected loss {regret}, to be {target.amount:.3g}")
    elif settings.limit < math.inf:
        parts.append(f"{words.amount(answer.spent)} of {words.amount(settings.limit, answer.unit)}")
    parts.append(words.counted(answer.replications, "run"))
    failed = (
        answer.estimates.failures if answer.estimates.priced is None else answer.estimates.priced
    )
    if failed.any():
        parts.append(f"{failed.sum():,.0f} failed")
    parts.append(words.counted(len(answer.credible.contenders), "contender"))
    if answer.selected:
        parts.append(f"leader {words.name(answer.selected[0], 40)}")
    return ", ".join(parts)


def _confidence_so_far(answer: Answer, target: float) -> str:
    if answer.stop_reason == "confidence":
        return f"confidence {100 * target:g}% reached"
    for level in (level for level in LEVELS if level < target):
        if not answer.question.aimed_at(Confidence(level)).weighed(answer.estimates)[1].any():
            return f"confidence {level:.0%} of {100 * target:g}%"
    return f"confidence under {min(LEVELS[-1], target):.0%} of {100 * target:g}%"
