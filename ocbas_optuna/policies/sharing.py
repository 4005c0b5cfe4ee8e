"""Ways to cut a round into slices."""

from __future__ import annotations

import numpy as np

from ..arrays import NEXT_TO_NOTHING, SLACK, TINY, Array, flatten, lowest, take, total


def water_filling(level: Array, width: Array, amount: Array, open_: Array) -> Array:
    """Share `amount` among the open designs by water-filling.

    Each takes width * max(surface - level, 0), for the one surface at which that adds up to
    `amount`.
    """
    level = np.where(open_, level, 1 / NEXT_TO_NOTHING)
    level = level - lowest(level)
    order = flatten(level.argsort(axis=-1), level.shape)
    widths = width.take(order)
    # The surface if only the lowest k took part, for each k. The true one is the least.
    surfaces = (amount + (widths * level.take(order)).cumsum(axis=-1)) / widths.cumsum(axis=-1)
    taken = width * np.maximum(lowest(surfaces) - level, 0.0)
    # A slice that is only rounding error would still buy a whole replication.
    return scaled(taken * (taken > SLACK * amount / level.shape[-1]), amount)


def top_up(shares: Array, served: Array, amount: Array, open_: Array) -> Array:
    """Hand out `amount` so that the totals come as close to `shares` as they can.

    Time cannot be taken back, so a design that has had more than its share gets nothing and the
    others divide the round. Step 3 of the paper's Algorithm 1 would hand out more than `amount`.
    """
    shares = np.maximum(shares, 1e-100)
    scale = total(served)
    # A design's level is what it has had over its share, so equal levels are the aim.
    return scale * water_filling(served / scale / shares, shares, amount / scale, open_)


def concentrate(slices: Array, least: Array, rank: Array, amount: Array) -> Array:
    """Lengthen slices to `least`, lowest `rank` first, and drop those that no longer fit."""
    order = rank.argsort(axis=-1, kind="stable")
    wanted = take(np.where(slices > 0, np.maximum(slices, least), 0.0), order)
    kept = np.empty_like(wanted)
    fits = wanted.cumsum(axis=-1) - wanted < amount * (1 - 1e-6)
    kept.put(flatten(order, order.shape), wanted * fits)
    return kept


def ending_early(slices: Array, duration: Array) -> Array:
    """Shorten slices by most of a replication, since the one that crosses the end is finished."""
    return np.asarray(slices - 0.9 * duration)


def just_under(time: Array | float) -> Array:
    """Shorten a time so that rounding cannot make n equal durations buy n + 1 replications."""
    return np.asarray(time * (1 - SLACK))


def scaled(slices: Array, amount: Array) -> Array:
    """Scale each run's slices so that they add up to `amount`."""
    return np.asarray(slices / np.maximum(total(slices), TINY) * amount)
