"""Moderated variances: a design with few values borrows from the others (Smyth 2004).

This is the quick form, for plans. benchmarks/real_simulators.py checks its constants.
"""

from __future__ import annotations

import numpy as np

from ..arrays import NEXT_TO_NOTHING, SLACK, Array, average, highest, total

PRIOR_COUNT = 3.0
"""Smyth's d0: how many observations the prior counts for. Tuned by benchmarks/time_to_pcs.py."""

ALIKE = 4.0
"""The factor up to which a variance may be the same as another, and high by chance. It counts
towards a pooled one for no more than that. Tuned by benchmarks/time_to_pcs.py."""

OUTLIER = 25.0
"""A few designs that put the pooled variance this many times above all others' are not pooled."""


LEAST_WEIGHT = 0.1
"""The least that one of a design's own observations counts for."""


def pooled_variance(variance: Array, count: Array, mean: Array, focus: float) -> Array:
    """Return Smyth's s0², from the designs whose values vary. It is always positive.

    Each weighs by its degrees of freedom to the power `focus`. The designs with the most values
    are the contenders, and bad designs are often far noisier than they are.
    """
    freedom = np.maximum(count - 1, 0) * (variance > 0)
    pooled = _winsorized(variance, freedom, focus)
    # If only a few designs put the pool far above the many quiet ones, pool those alone.
    quiet = freedom * (OUTLIER * variance < pooled)
    if quiet.any():
        many, few = total(quiet > 0), total(freedom > quiet)
        is_swayed = (few <= np.minimum(many, np.maximum(many / 3, 2))) & (total(quiet) >= 3)
        if is_swayed.any():
            pooled = np.where(is_swayed, _winsorized(variance, quiet, focus), pooled)
    if pooled.all():
        return pooled
    # Nothing has varied yet, so the only scale is that of the means.
    spread = variance_of_means(mean, count)
    last_resort = (SLACK * highest(np.abs(mean))) ** 2 + NEXT_TO_NOTHING
    return np.where(pooled > 0, pooled, np.where(spread > 0, spread, last_resort))


def variance_of_means(mean: Array, count: Array) -> Array:
    """Return the variance between the means of the designs that have a value."""
    return average((mean - average(mean, count > 0)) ** 2, count > 0)


def _winsorized(variance: Array, freedom: Array, focus: float) -> Array:
    """Return a weighted mean of the variances, each capped at `ALIKE` times that mean."""
    pooled = average(variance, freedom)
    weights = freedom**focus
    for _ in range(2):
        pooled = average(np.minimum(variance, ALIKE * pooled), weights)
    return pooled


def moderated_variance(variance: Array, count: Array, prior: Array, both_ways: bool) -> Array:
    """Return Smyth's moderated variance (d s² + d0 s0²) / (d + d0), with two changes.

    Where outcomes are rare, many equal values say little, so d is less for a low variance. A high
    one is drawn down only if `both_ways`, and then by no more than one that is alike would be.
    """
    freedom = np.maximum(count - 1, 0) * np.minimum(np.maximum(variance / prior, LEAST_WEIGHT), 1.0)
    # The formula is s² + (s0² - s²) d0 / (d + d0), with a lower limit on s0² - s².
    pull = np.maximum(prior - variance, (1 - ALIKE) * prior * both_ways)
    return np.asarray(variance + pull * (PRIOR_COUNT / (freedom + PRIOR_COUNT)))
