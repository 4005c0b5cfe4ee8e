"""This module tells whether the steps of `trial.report` are replications, folds or a curve."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..inputs.designs import Params
from .records import SEEDED, Entry

FIXED = (
    "Trials of one design report the same steps again, as folds or test problems would, so the"
    " repeats are not counted. Give OCBASSampler or OCBASPruner the list as instances=, and run"
    " them with replicate()."
)
UNCLEAR = (
    "Trials of one design report the same step numbers, and each is counted as a fresh replication."
    " If the steps are folds or test problems, this result is too sure: pass them as instances=."
    " If they are fresh runs, use replicate() or report() to say so."
)


class Steps:
    """Tells whether the steps of `trial.report` are fresh replications, or the same folds again.

    A step that ran on our seed is fresh. Others are fixed until one gives a different value.

    Attributes:
        are_fixed: Whether a step that a design has run already is no news.
    """

    def __init__(self) -> None:
        self.are_fixed = True
        self._values: dict[tuple[Params, int | None], Mapping[str, float]] = {}

    @property
    def advice(self) -> str:
        return FIXED if self.are_fixed else UNCLEAR

    def is_again(self, design: Params, entry: Entry) -> bool:
        """Take note of a step, and return whether its design has run that step before."""
        if entry.value is None or entry.mark == SEEDED:
            return False
        earlier = self._values.get((design, entry.step))
        if earlier is None:
            self._values[design, entry.step] = entry.value
        elif earlier != entry.value and entry.pair is None:  # paired, steps are said to be shared
            self.are_fixed = False
        return earlier is not None


LEARNING_CURVE = (
    "Within trials, the reported values keep {} with the step, as along a learning curve. So they"
    " are not replications, and OCBASPruner has stopped pruning. For epochs use MedianPruner, and"
    " for folds give instances; then start a new study."
)

FIRST_STEPS = 32
"""The test for a trend looks at this many of each trial's steps."""

SURE = 4.5
"""A trend has to be of this many standard errors."""


class Trend:
    """Looks for a trend within trials, by the seasonal Kendall test with a trial as a season.

    See Hirsch, Slack and Smith (1982).
    """

    def __init__(self) -> None:
        self._values: defaultdict[int, list[float]] = defaultdict(list)
        self._score = self._variance = 0.0
        self.warning = ""

    def add(self, trial: int, value: float) -> None:
        earlier = self._values[trial]
        if len(earlier) < FIRST_STEPS and not self.warning:
            # Kendall's S sums the signs of all pairs. Its variance for n values is n (n - 1) (2 n +
            # 5) / 18, so a further value adds n (n + 2) / 3.
            self._score += sum((value > other) - (value < other) for other in earlier)
            self._variance += len(earlier) * (len(earlier) + 2) / 3
            earlier.append(value)
            if self._score**2 > SURE**2 * self._variance:
                self.warning = LEARNING_CURVE.format("rising" if self._score > 0 else "falling")


StepValues = Mapping[int, float]

GUESSED = (
    "Pruned trials count with an estimate from the start of their learning curves, so a design that"
    " starts slowly may be underrated. To vouch for the pick, run a `shortlist` in a new study"
    " whose objective lets each trial finish."
)

LEAST_CURVES = 3
"""A guess needs at least this many whole curves."""

MOST_CURVES = 200
"""Only this many of the latest whole curves are kept, which bounds the cost of a trial."""


class Curve(NamedTuple):
    """Holds the reported steps of a trial that came to its end, and the value that it returned."""

    design: Params
    steps: StepValues
    end: float


class Curves:
    """Guesses where a trial that another pruner cut would have ended, from the curves that did.

    A pruner cuts the trials that look bad, so those that are left flatter their designs, and a
    noisy design most of all. But it decides by the reported steps, and those are known. A cut trial
    keeps the rank that it had among the whole ones when it was cut.
    """

    def __init__(self) -> None:
        self._whole: deque[Curve] = deque(maxlen=MOST_CURVES)
        self._cut: dict[int, StepValues] = {}
        self._seen = 0

    def add_whole(self, design: Params, steps: StepValues, end: float) -> bool:
        """Add a curve that came to its end, and return whether to make the guesses again.

        That is due whenever the number of whole curves has doubled.
        """
        self._whole.append(Curve(design, steps, end))
        self._seen += 1
        return bool(self._cut) and self._seen.bit_count() == 1

    def add_cut(self, trial: int, steps: StepValues) -> None:
        self._cut[trial] = steps

    def guess(self, trial: int, design: Params) -> float | None:
        """Return the value at which a cut trial would have ended.

        Return None if too few whole trials have passed the steps at which it was cut.
        """
        steps = self._cut.get(trial, {})
        late = sorted(steps)[len(steps) // 2 :]  # the early ones say little of the end
        if not late:
            return None
        level = _level(steps, late)
        if not math.isfinite(level):
            return None
        curves = [curve for curve in self._whole if math.isfinite(_level(curve.steps, late))]
        if len(curves) < LEAST_CURVES:
            return None
        levels = np.array([_level(curve.steps, late) for curve in curves])
        ends = np.array([curve.end for curve in curves])

        # Quantile mapping: the k-th lowest level goes to the k-th lowest end, and equal levels to
        # the mean of their ends. The whole curves are mapped too, to show how far off that is.
        wanted = np.append(levels, level)
        distinct, groups = np.unique(np.sort(levels), return_inverse=True)
        middles = np.bincount(groups, np.sort(ends)) / np.bincount(groups)
        # Beyond the levels that were seen, the map goes on in a straight line.
        slope = ends.std() / levels.std() if np.ptp(levels) and np.ptp(ends) else 1.0
        beyond = wanted - wanted.clip(levels.min(), levels.max())
        *guesses, guess = np.interp(wanted, distinct, middles) + slope * beyond

        # The guess is corrected by the mean residual of the design's own whole curves.
        is_own = np.array([curve.design == design for curve in curves])
        residual = (ends - guesses)[is_own].mean() if is_own.any() else 0.0
        return float(guess + residual)


def _level(steps: StepValues, late: list[int]) -> float:
    """Return a curve's mean over the `late` steps, or NaN if it lacks a finite value at any."""
    values = [steps.get(step, math.nan) for step in late]
    return statistics.fmean(values) if all(map(math.isfinite, values)) else math.nan
