"""Helpers for arrays whose last axis is the design and whose other axes are independent runs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-300
"""A number that stands in for zero under a division or a logarithm."""

NEXT_TO_NOTHING = 1e-200
"""The variance of what is known exactly. Unlike `TINY`, it can still be divided and multiplied."""

SLACK = 1e-9
"""The share of an amount that may come from rounding."""

MOST_PAIRWISE = 100
"""The most designs that take part where each is set against each other one. It bounds the time."""


def total(values: Array) -> Array:
    """Sum over the last axis, keeping it."""
    if values.ndim > 1 and values.dtype != bool:
        # Several times faster than sum() on many short rows.
        return np.asarray(np.einsum("...i->...", values)[..., None])
    return np.asarray(np.add.reduce(values, axis=-1, keepdims=True))


def lowest(values: Array) -> Array:
    """Return the minimum over the last axis, keeping it."""
    return take(values, where_lowest(values))


def highest(values: Array) -> Array:
    """Return the maximum over the last axis, keeping it."""
    return take(values, values.argmax(axis=-1, keepdims=True))


def where_lowest(values: Array) -> Array:
    """Return the position of the first minimum on the last axis, keeping it."""
    return np.asarray(values.argmin(axis=-1, keepdims=True))


def average(values: Array, weights: Array) -> Array:
    """Return the weighted mean over the last axis, keeping it; zero where no weight is positive."""
    return np.asarray(total(values * weights) / np.maximum(total(weights), TINY))


def weighted_median(values: Array, weights: Array) -> Array:
    """Return the weighted median over the last axis, keeping it. Of two, it is the lower."""
    order = values.argsort(axis=-1)
    below = take(weights, order).cumsum(axis=-1)
    middle = (below >= below[..., -1:] / 2).argmax(axis=-1, keepdims=True)
    return take(values, take(order, middle))


def flatten(positions: Array, shape: tuple[int, ...]) -> Array:
    """Turn positions on the last axis into positions in the flattened array of `shape`."""
    if len(shape) == 1:
        return positions
    # Each run's designs begin at a multiple of the length of the last axis.
    starts = np.arange(0, math.prod(shape), shape[-1]).reshape(*shape[:-1], 1)
    return np.asarray(positions + starts)


def take(values: Array, positions: Array) -> Array:
    """Pick `positions` from the last axis, run by run."""
    if values.ndim == 1:
        return np.asarray(values[positions])
    if positions.ndim == 1:
        return np.asarray(values.take(positions, axis=-1))
    return np.asarray(values.take(flatten(positions, values.shape)))


def scatter(amounts: Array, positions: Array, shape: tuple[int, ...]) -> Array:
    """Add each of `amounts` at its position on the last axis of a zero array of `shape`."""
    cells = flatten(positions, shape).ravel()
    return np.bincount(cells, amounts.ravel(), math.prod(shape)).reshape(shape)


def marks(positions: Array, size: int) -> Array:
    """Return a mask that is true at each run's one position."""
    return np.asarray(np.arange(size) == positions)


def sampler(pmf: Array) -> Callable[[Array, np.random.Generator], Array]:
    """Return a function that draws from row `d` of `pmf` for each `d` in an array of designs."""
    rows, width = pmf.shape
    # Row d's cumulative chances run from d to d + 1, so one search serves all rows.
    steps = (np.minimum(pmf.cumsum(axis=1), 1.0) + np.arange(rows)[:, None]).ravel()

    def sample(designs: Array, rng: np.random.Generator) -> Array:
        cells = steps.searchsorted(designs + rng.random(designs.shape), side="right")
        return np.asarray(np.minimum(cells - designs * width, width - 1))

    return sample
