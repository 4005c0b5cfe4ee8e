"""A permutation test for serial correlation: do values depend on when they were taken?

The statistic is the variance ratio of moving sums of ranks, at
the window where it is most surprising. A short window shows slow minutes, and a long one a trend.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

FEWEST = 12
"""The fewest values that are tested. No order of fewer is surprising enough."""

PERMUTATIONS = 10_000
"""The most permutations that are tried."""

ENOUGH = 10
"""The test stops early once so many permutations have beaten the real order (Besag and Clifford
1991)."""


def chance_of_order(groups: Array, values: Array) -> float:
    """Return the chance that independent values would cling together as much as these do.

    Each group has its own mean.
    """
    scores = _rank_scores(groups, values) if values.size >= FEWEST else values
    groups = groups[~np.isnan(scores)]
    scores = scores[~np.isnan(scores)]
    if scores.size < FEWEST:
        return 1.0
    rng = np.random.default_rng(0)
    places = groups.argsort()
    observed = _variance_ratio_score(scores)
    beaten = tried = 0
    while beaten < ENOUGH and tried < PERMUTATIONS:
        # Most orders are soon beaten, so batches start small.
        size = min(ENOUGH + tried // 10, PERMUTATIONS - tried)
        shuffled = np.empty((size, scores.size))
        # Within each group: the ranks of a few values depend on each other by right.
        shuffled[:, places] = scores[(groups + rng.random(shuffled.shape)).argsort(axis=1)]
        beaten = beaten + int((_variance_ratio_score(shuffled) >= observed).sum())
        tried = tried + size
    # The real order counts as one of the permutations, so the chance is never zero.
    return (beaten + 1) / (tried + 1)


def _rank_scores(groups: Array, values: Array) -> Array:
    """Return midranks within each group, centred and scaled. They are NaN if it never varies."""
    order = np.lexsort((values, groups))
    groups = groups[order]
    values = values[order]
    places = np.arange(order.size)
    starts_group = np.diff(groups, prepend=-1) != 0
    ties = (starts_group | (np.diff(values, prepend=0.0) != 0)).cumsum() - 1
    group = starts_group.cumsum() - 1
    # Tied values get the mean of their places.
    ranks = _means(places, ties) - _means(places, group)
    spread = np.sqrt(_means(ranks**2, group))
    scores = np.empty(order.size)
    scores[order] = ranks / np.where(spread > 0, spread, np.nan)
    return scores


def _means(values: Array, labels: Array) -> Array:
    """Return, for each value, the mean of all values with its label."""
    return np.asarray((np.bincount(labels, values) / np.bincount(labels))[labels])


def _variance_ratio_score(scores: Array) -> Array:
    """Return the highest variance ratio along the last axis, as a rough normal score."""
    size = scores.shape[-1]
    sums = scores.cumsum(axis=-1)
    ratios = []
    window = 2
    while 3 * window <= size:
        # The sums wrap round, and all scores add up to zero.
        moving = sums - np.roll(sums, window, axis=-1)
        # In a random order, a sum of w of the n scores has the variance w (n - w) / (n - 1).
        ratio = (moving**2).mean(axis=-1) * (size - 1) / (window * (size - window))
        error = np.sqrt(2 * (2 * window - 1) * (window - 1) / (3 * window * size))
        # The cube root makes a ratio of variances nearly normal.
        ratios.append(3 * (np.cbrt(ratio) - 1) / error)
        window *= 3
    return np.asarray(np.max(ratios, axis=0))
