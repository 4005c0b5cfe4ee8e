"""Where a trial that another pruner cut would have ended, judged by the curves that did end.

A pruner cuts the trials that look bad, so those that are left flatter their designs, and a noisy
design most of all. But it decides by the reported steps, and those are known.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..inputs.designs import Params

Steps = Mapping[int, float]

GUESSED = (
    "Pruned trials count with an estimate from the start of their learning curves, so a design that"
    " starts slowly may be underrated. To vouch for the pick, run a `shortlist` in a new study"
    " whose objective lets each trial finish."
)

LEAST_CURVES, MOST_CURVES = 3, 200
"""A guess rests on so many whole ones, and on the latest. That bounds the cost of a trial."""


class Curve(NamedTuple):
    design: Params
    steps: Steps
    end: float


class Curves:
    """A cut trial keeps the rank that it had among the whole ones when it was cut."""

    def __init__(self) -> None:
        self._whole: deque[Curve] = deque(maxlen=MOST_CURVES)
        self._cut: dict[int, Steps] = {}
        self._seen = 0

    def add_whole(self, design: Params, steps: Steps, end: float) -> bool:
        """Gives whether the earlier guesses are due to be made again, as these have doubled."""
        self._whole.append(Curve(design, steps, end))
        self._seen += 1
        return bool(self._cut) and self._seen.bit_count() == 1

    def add_cut(self, trial: int, steps: Steps) -> None:
        self._cut[trial] = steps

    def guess(self, trial: int, design: Params) -> float | None:
        """None if too few whole trials have passed the steps at which it was cut."""
        steps = self._cut.get(trial, {})
        late = sorted(steps)[len(steps) // 2 :]  # the early ones say little of the end
        if not late or not math.isfinite(level := _level(steps, late)):
            return None
        curves = [each for each in self._whole if math.isfinite(_level(each.steps, late))]
        if len(curves) < LEAST_CURVES:
            return None
        levels = np.array([_level(each.steps, late) for each in curves])
        ends = np.array([each.end for each in curves])
        *guesses, found = _by_rank(np.append(levels, level), levels, ends)
        is_own = np.array([each.design == design for each in curves])
        return float(found + ((ends - guesses)[is_own].mean() if is_own.any() else 0.0))


def _level(steps: Steps, late: list[int]) -> float:
    values = [steps.get(step, math.nan) for step in late]
    return statistics.fmean(values) if all(map(math.isfinite, values)) else math.nan


def _by_rank(wanted: Array, levels: Array, ends: Array) -> Array:
    """The ends that have the ranks of the `wanted` levels. Beyond them, it goes on in a line."""
    slope = ends.std() / levels.std() if np.ptp(levels) and np.ptp(ends) else 1.0
    beyond = wanted - wanted.clip(levels.min(), levels.max())
    distinct, groups = np.unique(np.sort(levels), return_inverse=True)
    middles = np.bincount(groups, np.sort(ends)) / np.bincount(groups)
    return np.asarray(np.interp(wanted, distinct, middles) + slope * beyond)
