"""When a comparison counts as settled. docs/stopping.md gives the rule and its calibration."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array, average, total
from .comparisons import Comparisons
from .estimates import Estimates

LEAST_COUNT = 10
RARE_CHANCE = 0.05
RARE_CHANCE_IN_A_TIE = 0.02

CHANCE_SKEW = 1.5
"""Normal values often show a skewness of this over the root of their count, so it is ignored."""

SKEW_MARGIN = 3.0
"""A sample understates a real skew, so the rest is multiplied by this."""


def needed_count(variance: Array, tied: Array, confidence: float) -> Array:
    """How many values a side of a comparison needs before it can be believed.

    Values that are all the same may hide a rare other outcome, so they need enough replications
    for one of `RARE_CHANCE` to show. In a tie, rarer ones would decide the matter.
    """
    surprise = math.log(1 - confidence)
    alone, in_a_tie = (
        max(LEAST_COUNT, math.ceil(surprise / math.log(1 - chance)))
        for chance in (RARE_CHANCE, RARE_CHANCE_IN_A_TIE)
    )
    return np.where(variance > 0, LEAST_COUNT, np.where(tied, in_a_tie, alone))


def error_growth(sign: float, count: Array, sums: Array, squares: Array, cubes: Array) -> Array:
    """How much a mean's squared error grows for each unit that `sign * mean` is higher.

    Skewed values that have missed their tail look both better and steadier than they are, so a
    claim is judged by the error that it would have if it were just false. A variance grows with
    its mean by the third central moment over the second. Equal values get the others' rate.
    """
    size = np.maximum(count, 1)
    offset = sums / size
    second = np.maximum(squares - sums * offset, 0.0)
    third = cubes - offset * (3 * squares - 2 * sums * offset)
    rate = sign * third / np.where(second > 0, second, np.inf)
    rate = np.maximum(rate - CHANCE_SKEW * np.sqrt(second) / size, 0.0)
    rate = np.where(second > 0, rate, average(rate, count * (second > 0)))
    return np.asarray(SKEW_MARGIN * rate / size)


def evidence_to_stop(comparisons: Comparisons) -> Array:
    return comparisons.evidence(np.maximum(comparisons.count - 1, 1))


def shortfall(comparisons: Comparisons, estimates: Estimates, confidence: float) -> Array:
    """The evidence that each comparison still lacks. It is settled at zero or below."""
    replications = np.maximum(total(estimates.count), 1)
    threshold = np.log((1 + np.log(replications)) / (1 - confidence))
    return np.asarray(threshold - evidence_to_stop(comparisons))
