"""Figures of pooled numbers, as means of pseudo-values.

A replication's pseudo-value is the design's figure plus its influence on that. Their
mean is the figure, and their spread gives its error with the replication as the unit. So whatever
plans, pairs or compares means does the same for these.
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import SLACK, Array
from ..inputs.measures import Measure

BEYOND = 8
"""So many replications' worth of numbers must lie beyond a percentile, before anything is claimed
of it. Set by benchmarks/measures.py."""


class Spans(NamedTuple):
    """Numbers that lie evenly from `start` to `end`, `mass` of them, from the replication `owner`.

    A number that was kept is a span without width.
    """

    start: Array
    end: Array
    mass: Array
    owner: Array


class Pooled(NamedTuple):
    """Each replication's pseudo-value, and how many more replications the tail needs."""

    pseudo_values: Array
    lacking: float = 0.0


def ratio(totals: Array, weights: Array) -> Pooled:
    """Return the pseudo-values of Cochran's (1977, chapter 6) ratio estimator."""
    figure = totals.sum() / weights.sum()
    # With the ratio R, a replication of the sum t and the weight w has the influence (t - R w) /
    # mean(w).
    return Pooled(figure + (totals - figure * weights) / weights.mean())


def of_a_tail(measure: Measure, spans: Spans, weights: Array) -> Pooled:
    """Return the pseudo-values of a percentile or a `cvar`."""
    if measure.level >= 0.5:
        return _Tail(spans, weights, measure.level).pooled(measure.kind)
    # A lower tail is the upper one of the negatives.
    mirrored = spans._replace(start=-spans.end, end=-spans.start)
    pooled = _Tail(mirrored, weights, 1 - measure.level).pooled(measure.kind)
    return pooled._replace(pseudo_values=-pooled.pseudo_values)


class _Tail:
    """The upper tail of the numbers of all replications together.

    `weights` holds how many numbers each replication has, and `level` is the share below the tail.
    """

    def __init__(self, spans: Spans, weights: Array, level: float) -> None:
        self._spans = spans
        self._weights = weights
        self._level = level
        self._size = float(weights.sum())
        # Single numbers are sorted, with their running count. The wide spans lie between them.
        is_point = spans.start == spans.end
        order = np.flatnonzero(is_point)[spans.start[is_point].argsort()]
        self._points = spans.start[order]
        self._running = np.append(0, spans.mass[order].cumsum())
        self._wide = Spans(*(column[~is_point] for column in spans))

    def pooled(self, kind: str) -> Pooled:
        """Return the pseudo-values of the percentile if `kind` is "p", and else of the `cvar`.

        Let a replication have w numbers, b of them beyond the percentile at the level p. Its
        influence on the percentile is k (b - (1 - p) w) / (p (1 - p) mean(w)), where k is the slope
        of the percentile against its log odds. See "Measures" in docs/method.md.
        """
        level = self._level
        weights = self._weights
        spans = self._spans
        pivot = self._order_statistic(level * self._size)
        beyond = self._beyond(pivot)
        # Kish's effective count, since a few bad replications may hold all of the tail.
        effective = beyond.sum() ** 2 / np.maximum(beyond**2, beyond).sum()
        lacking = max(math.ceil(weights.size * (BEYOND / effective - 1) - 1e-6), 0)

        in_log_odds = (beyond / (1 - level) - weights) / (level * weights.mean())
        influence = in_log_odds * self._slope(in_log_odds.std() / math.sqrt(weights.size))
        if kind == "p":
            place = level * (self._size - 1)  # as numpy.percentile has it
            low = self._order_statistic(math.floor(place) + 1)
            high = self._order_statistic(math.floor(place) + 2)
            return Pooled(low + (high - low) * (place % 1) + influence, lacking)

        # The cvar is pivot + mean(max(x - pivot, 0)) / (1 - p) (Rockafellar and Uryasev 2000).
        middle = (np.maximum(spans.start, pivot) + spans.end) / 2
        mass_beyond = spans.mass * (1 - _share(spans, pivot, is_strict=False))
        excess_sums = self._by_owner(mass_beyond * (middle - pivot))
        excess = ratio(excess_sums / (1 - level), weights).pseudo_values
        # With little beyond, the excess looks too steady, and the percentile's error counts.
        is_too_steady = excess.var() < influence.var()
        return Pooled(pivot + (excess.mean() + influence if is_too_steady else excess), lacking)

    def _slope(self, error: float) -> float:
        """Return the slope of the percentile against its log odds (Woodruff 1952).

        It is taken over two of the given errors each way.
        """
        size = max(round(self._size), 2)
        middle = scipy.special.logit(self._level)
        low, high = scipy.special.expit(middle + np.array([-2, 2]) * error) * (size + 1)
        # Go out to whole ranks, and keep them at least one apart.
        first = min(max(math.floor(low), 1), size - 1)
        last = min(max(math.ceil(high), first + 1), size)
        odds = scipy.special.logit(np.array([first, last]) / (size + 1))
        return float(
            (self._order_statistic(last) - self._order_statistic(first)) / (odds[1] - odds[0])
        )

    def _count_up_to(self, upto: float, is_strict: bool = False) -> float:
        """Return how many numbers lie at or below `upto`, or strictly below it."""
        points = self._running[self._points.searchsorted(upto, "left" if is_strict else "right")]
        return float(points + self._wide.mass @ _share(self._wide, upto, is_strict))

    def _order_statistic(self, count: float) -> float:
        """Return the least number that has `count` numbers at or below it."""
        points = self._points
        at = min(bisect.bisect_left(points, count - SLACK, key=self._count_up_to), points.size - 1)
        if not at:
            return float(points[at])
        just_below = self._count_up_to(points[at], is_strict=True)
        if just_below <= count:
            return float(points[at])
        # The count is reached within the wide span between two single numbers.
        before = self._count_up_to(points[at - 1])
        return float(np.interp(count, [before, just_below], points[at - 1 : at + 1]))

    def _beyond(self, pivot: float) -> Array:
        """Count each replication's numbers beyond the pivot.

        Numbers that equal the pivot are split, so that the sum is right.
        """
        spans = self._spans
        least, most = (
            self._by_owner(spans.mass * (1 - _share(spans, pivot, is_strict)))
            for is_strict in (False, True)
        )
        tied = (most - least).sum()
        short = (1 - self._level) * self._size - least.sum()
        return np.asarray(least + (most - least) * (short / tied if tied > SLACK else 0.0))

    def _by_owner(self, amounts: Array) -> Array:
        return np.bincount(self._spans.owner, amounts, self._weights.size)


def _share(spans: Spans, upto: float, is_strict: bool) -> Array:
    """Return the share of each span that lies at or below `upto`, or strictly below it."""
    width = spans.end - spans.start
    is_below = spans.start < upto if is_strict else spans.start <= upto
    within = (upto - spans.start).clip(0, width) / np.where(width > 0, width, 1.0)
    return np.where(width > 0, within, is_below)
