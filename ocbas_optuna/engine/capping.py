"""Adaptive capping ends a timed run once its design cannot be among the picks.

It applies where the value is the time, as in ParamILS, SMAC and irace.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .experiment import Experiment
from .observations import Observations

MULTIPLE = 2.0
"""A run is ended at this many times the pace, plus `SLACK`."""

SLACK = 0.02
"""A run gets this many further seconds, for a machine's hiccups."""

GRACE = 5.0
"""A first call gets this many further seconds."""

GRACE_GROWTH = 4.0
"""The grace grows by this factor each time that a first call is tried again."""

COLD_TRIES = 2
"""A design's first call is ended so often before the design is given up."""

STRIKES = 3
"""A design is hopeless after this many ended runs."""

FAR_BEYOND = 10.0
"""A design is also hopeless after ended runs that add up to this many paces."""

BEYOND = 1.5
"""A design stays hopeless while its mean is known to be more than this many times the pace."""


class Limits(NamedTuple):
    """Holds the seconds allowed for a design's first calls in a worker, and for its later ones."""

    first: float = math.inf
    later: float = math.inf


class Capping:
    """Sets the time limits of calls, and finds the designs that are hopeless.

    The pace is the time to beat, which the goal sets: a mean, plus two of its deviations.
    """

    def __init__(self, experiment: Experiment, seen: Observations) -> None:
        self._experiment = experiment
        self._seen = seen

    @property
    def applies(self) -> bool:
        """Whether the run minimises the time of calls, under a goal that can leave a design out."""
        settings = self._experiment.settings
        if not settings.stopwatch or settings.direction != "minimize":
            return False
        goal = self._experiment.question.goal
        return goal.is_gate or (goal.is_ranking and goal.wanted < len(self._experiment.designs))

    def may_be_hopeless(self, position: int) -> bool:
        """Return whether ending a first call of this design would count towards giving it up."""
        unmeasured = self._seen.unmeasured
        tries = COLD_TRIES if position in unmeasured.cold else 1
        return self.applies and len(unmeasured.ended.get(position, ())) < tries

    def limits(self, position: int) -> Limits:
        """Return the seconds after which a call of this design is ended."""
        if not self.applies:
            return Limits()
        seen = self._seen
        pace = self._pace(self._usual_times(), position)
        is_cold = position in seen.unmeasured.cold
        tries = len(seen.unmeasured.ended.get(position, ())) if is_cold else 0
        grace = GRACE * GRACE_GROWTH**tries
        # Without a time to beat, only a first call is limited, since it may hang.
        if pace == math.inf:
            return Limits(grace)
        first = grace + MULTIPLE * pace
        count = seen.count[position]
        if "instance" in self._experiment.settings.scheme.parameters:
            # The next instance may be hard for all. Only the first is known to be the same.
            return Limits(math.inf if seen.has_value else first)
        if count and self._seen.moments()[0][position] <= MULTIPLE * pace:
            # A contender is ended only where this one run would put its mean out of reach.
            generous = GRACE + MULTIPLE * pace * (count + 1)
            return Limits(max(first, generous), generous)
        return Limits(first, MULTIPLE * pace + SLACK)

    def hopeless(self) -> dict[int, float]:
        """Return the designs that cannot be among the picks, each with the time that it exceeds."""
        seen = self._seen
        hopeless = {}
        if seen.unmeasured.ended and self.applies:
            usual = self._usual_times()
            for position, times in seen.unmeasured.ended.items():
                pace = self._pace(usual, position)
                over = self._least_mean(position)
                is_sure = len(times) >= STRIKES or sum(times) >= FAR_BEYOND * pace
                # A first call may only be slow to warm up, so it is tried again with more grace.
                is_sure &= position not in seen.unmeasured.cold or len(times) >= COLD_TRIES
                if is_sure and over > BEYOND * pace:
                    hopeless[position] = over
        return hopeless

    def _least_mean(self, position: int) -> float:
        """Return a lower bound on a design's mean, as if its ended runs had just finished."""
        times = self._seen.unmeasured.ended[position]
        count = self._seen.count[position]
        return float(
            (sum(times) + count * self._seen.moments()[0][position]) / (len(times) + count)
        )

    def _usual_times(self) -> Array:
        """Return each design's mean time plus two standard deviations.

        It is infinite for a design that cannot set the pace, such as one that may fail quickly.
        """
        seen = self._seen
        mean, variance = seen.moments()
        usual = np.where(np.array(seen.count) > 0, mean + 2 * np.sqrt(variance), np.inf)
        # Until a design has a measured run, its latest warm-up stands in for one.
        for position, duration in seen.unmeasured.last_warm_up.items():
            usual[position] = usual[position] if seen.count[position] else duration
        for position in seen.unmeasured.ended:
            usual[position] = max(usual[position], self._least_mean(position))
        return np.where(np.array(seen.failures) > 0, np.inf, usual)

    def _pace(self, usual: Array, position: int) -> float:
        return self._experiment.question.goal.pace(usual, position)
