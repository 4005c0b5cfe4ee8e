"""Repeats: means over a list of instances, each of which is a stratum with noise of its own.

It is two-stage sampling. The mean is that of the instances' means. Until
every instance has two values, its error can only be bounded by how those means differ. From then on
only the noise within instances is left, with Satterthwaite's (1946) degrees of freedom.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import TINY, Array

LEVEL = 0.999
"""The one-sided level at which a t quantile stands for what the stopping rule asks."""

BORROWED = 3.0
"""The degrees of freedom that an instance's noise has from the others, in planning repeats."""


def stratified(
    group: Array, stratum: Array, terms: Array, size: int, for_a_test: bool
) -> tuple[Array, ...]:
    """Return the sums of independent values that would match each group's stratified sample.

    For each of `size` groups, these are the count, the origin and the sums of powers of as many
    values that have the same mean, error and skew.

    `for_a_test` widens an error that has fewer degrees of freedom than those values would.
    """
    # A cell is one stratum of one group. Sum within the cells, and then between their means.
    width = int(stratum.max(initial=0)) + 1
    cells, first, cell = np.unique(group * width + stratum, return_index=True, return_inverse=True)
    owner = cells // width
    repeats = np.bincount(cell)
    means, within, within_cubes = _central(cell, terms, terms[first], repeats)
    count, seen = np.bincount(group, minlength=size), np.bincount(owner, minlength=size)
    origin = np.zeros(size)
    origin[owner] = means
    mean, between, between_cubes = _central(owner, means, origin, seen)

    def by_group(amounts: Array) -> Array:
        return np.bincount(owner, amounts, size)

    # Over L strata, the mean has the variance Σ (s² / n) / L² from the noise within them.
    freedom, strata = np.maximum(repeats - 1, 1), np.maximum(seen, 1)
    parts = within / freedom / repeats
    noise = by_group(parts) / strata**2
    # The variance between the strata's means, over L, bounds that from above.
    spread = np.maximum(between / np.maximum(seen - 1, 1) / strata, noise)
    has_noise = (by_group(repeats < 2) == 0) & (seen > 0)
    if for_a_test:
        # Satterthwaite's degrees of freedom are 1 / Σ (share² / freedom).
        shares = parts / np.maximum(by_group(parts), TINY)[owner]
        noise = noise * _widening(1 / np.maximum(by_group(shares**2 / freedom), 1e-9), count)
        spread = spread * _widening(seen - 1, count)
    is_within = has_noise & ((noise <= spread) | (seen == 1))
    # Independent values with this variance would give their mean the same error.
    variance = np.where(is_within, noise, spread) * count
    second = np.where(is_within, by_group(within), between)
    third = np.where(is_within, by_group(within_cubes), between_cubes)
    squares = variance * np.maximum(count - 1, 0)
    return count, mean, np.zeros(size), squares, squares * third / np.maximum(second, TINY)


def _central(labels: Array, values: Array, origin: Array, count: Array) -> tuple[Array, ...]:
    """Return, by label, the mean and the central sums of squares and cubes.

    Equal values give zeros.
    """
    offsets = values - origin[labels]
    shift = np.bincount(labels, offsets, count.size) / np.maximum(count, 1)
    offsets = offsets - shift[labels]
    return origin + shift, *(np.bincount(labels, offsets**power, count.size) for power in (2, 3))


def _widening(freedom: Array, count: Array) -> Array:
    """Return the factor on a variance that has `freedom`, but is tested as if it had count - 1."""
    own, assumed = (
        scipy.special.stdtrit(np.maximum(degrees, 1), LEVEL) for degrees in (freedom, count - 1)
    )
    return np.asarray(np.maximum(own / assumed, 1.0) ** 2)


def noise_by_instance(group: Array, stratum: Array, terms: Array, instances: int) -> Array:
    """Return the variance within each instance, pooled over the groups and moderated."""
    cells, first, cell = np.unique(
        group * instances + stratum, return_index=True, return_inverse=True
    )
    repeats = np.bincount(cell)
    squares = np.bincount(
        cells % instances, _central(cell, terms, terms[first], repeats)[1], instances
    )
    freedom = np.bincount(cells % instances, repeats - 1, instances)
    # Each instance's variance is moderated towards that of all instances.
    pooled = squares.sum() / max(freedom.sum(), 1) or 1.0
    return np.asarray((squares + BORROWED * pooled) / (freedom + BORROWED))
