"""Whether a run has ended, and why, at a constant cost for each replication."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import checks
from .planning import room_left
from .question import Question
from .tally import Tally

RECHECK = 0.02
"""The comparisons are looked at again when the replications have grown by this share."""

FREE_STREAK = 1000
"""This many replications in a row without any time mean that the clock is not running."""


def checked_budget(budget: float | None, cap: float | None, question: Question) -> float | None:
    if budget is None:
        if question.can_tie and cap is None:
            raise ValueError(
                "with tolerance 0 and no budget, a tie would never end the run: give a tolerance"
                " (the smallest difference that matters) or a budget"
            )
        return None
    return (
        math.inf
        if checks.number(budget, "budget") == math.inf
        else checks.positive(budget, "budget")
    )


class Ending:
    def __init__(self, budget: float | None, cap: float | None, question: Question) -> None:
        self.cap = None if cap is None else checks.positive(cap, "max_design_time")
        self.budget = checked_budget(budget, self.cap, question)
        self.verdict: str | None = None
        self.next_check = 0
        self.free_streak = 0
        self.stuck = (-1, 0)  # a design, and how often in a row it alone was told to be free

    @property
    def limit(self) -> float:
        return math.inf if self.budget is None else self.budget

    def reason(self, tally: Tally, question: Question) -> str | None:
        spent = tally.spent >= self.limit
        if tally.replications >= self.next_check:
            self.verdict = self._judge(tally, question)
            step = 0 if self.verdict else int(RECHECK * tally.replications)
            self.next_check = tally.replications + max(step, 1)
        if self.verdict == "confidence" or (self.verdict and not spent):
            return self.verdict
        if spent:
            return "budget"
        # A long run may have long rounds of a free design, so the streak has to outweigh the rest.
        if 2 * self.free_streak > 2 * FREE_STREAK + tally.replications + 2 * len(tally.count):
            return "zero_durations"
        return None

    def _judge(self, tally: Tally, question: Question) -> str | None:
        if len(tally.set_aside) == len(tally.count):
            return "failures"
        if question.confidence is None and self.cap is None:
            return None
        confident, exhausted = question.progress(tally.estimates(self.cap))
        if confident:
            return "confidence"
        return ("failures" if self.cap is None else "max_design_time") if exhausted else None

    def look_again(self) -> None:
        self.next_check = 0

    def note(self, position: int, durations: Sequence[float], tally: Tally) -> None:
        """Take note of replications that were just counted."""
        self.free_streak = 0 if any(durations) else self.free_streak + len(durations)
        if not self.is_open(position, tally, 0):
            self.look_again()

    def is_open(self, position: int, tally: Tally, running: int) -> bool:
        return position not in tally.set_aside and not self.is_full(position, tally, running)

    def is_full(self, position: int, tally: Tally, running: int) -> bool:
        if self.cap is None:
            return False
        time, count = np.array(tally.time[position]), np.array(tally.count[position])
        return not room_left(time, count, self.cap, np.array(running))

    def check_progress(
        self, design: Any, position: int, durations: Sequence[float], tally: Tally
    ) -> None:
        """Break the caller's loop if it is trying to use up a slice with free replications."""
        free = not tally.time[position] and not any(durations)
        times = (self.stuck[1] if self.stuck[0] == position else 0) + 1 if free else 0
        if times > FREE_STREAK:
            raise ValueError(
                f"design {design!r} was told duration 0 {FREE_STREAK:,} times in a row, so its"
                " slice can never be used up: tell positive durations (1 each counts replications)"
            )
        self.stuck = position, times
