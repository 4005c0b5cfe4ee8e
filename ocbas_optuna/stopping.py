"""When a comparison counts as settled. docs/stopping.md gives the rule and its calibration."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array, total
from .comparisons import Comparisons
from .estimates import Estimates

LEAST_COUNT = 10
RARE_CHANCE = 0.05
RARE_CHANCE_IN_A_TIE = 0.02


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


def evidence_to_stop(comparisons: Comparisons) -> Array:
    return comparisons.evidence(np.maximum(comparisons.count - 1, 1))


def shortfall(comparisons: Comparisons, estimates: Estimates, confidence: float) -> Array:
    """The evidence that each comparison still lacks. It is settled at zero or below."""
    replications = np.maximum(total(estimates.count), 1)
    threshold = np.log((1 + np.log(replications)) / (1 - confidence))
    return np.asarray(threshold - evidence_to_stop(comparisons))
