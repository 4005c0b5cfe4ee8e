"""The formulas of Jia's paper (arXiv 1206.5865), for minimising: arrays in, arrays out.

The last axis of `means`, `variances`, `mean_durations` and `times` is the design. Any other axes
are independent problems.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .arrays import TINY, Array, highest, marks, take, total, where_lowest
from .inputs import checks

__all__ = ["apcs", "optimal_shares", "posterior_cdf", "replication_count_pmf"]


def optimal_shares(means: ArrayLike, variances: ArrayLike, mean_durations: ArrayLike) -> Array:
    """Return the share of the time that each design should get, by the paper's Theorem 2.

    Designs that tie with the best take all of the time between them, which is the formula's limit.

    >>> optimal_shares([0, 1, 3], [4, 9, 16], [2, 5, 1]).round(6)
    array([0.289016, 0.683963, 0.027021])
    """
    mean, variance, duration = _checked(means, variances=variances, mean_durations=mean_durations)
    return unchecked_shares(mean, variance * duration)


def unchecked_shares(means: Array, noise: Array) -> Array:
    """Return the shares of Theorem 2, without checking the arguments.

    `noise` is the variance times the mean duration. A design with an infinite mean is no rival.
    """
    best = where_lowest(means)
    is_best = marks(best, means.shape[-1])
    gaps = np.where(is_best, np.inf, means - take(means, best))
    # Only ratios matter, so the guards against zero are relative to the data's own scale.
    noise = np.maximum(noise / (highest(noise) + TINY), 1e-30)
    widest = highest(np.where(gaps < np.inf, gaps, 0.0))
    gaps = np.maximum(gaps / np.where(widest > 0, widest, 1.0), 1e-30)

    times = noise / gaps**2  # equation (1) of the theorem
    best_time = np.sqrt(take(noise, best) * total(times**2 / noise))  # equation (2)
    times = np.where(is_best, best_time + TINY, times)
    return np.asarray(times / total(times))


def apcs(
    means: ArrayLike, variances: ArrayLike, mean_durations: ArrayLike, times: ArrayLike
) -> Any:
    """Return the approximate probability of correct selection after each design has had its time.

    It is a Bonferroni bound, so it can be negative. One problem gives a float, several an array.

    >>> round(float(apcs([0, 1], [4, 4], [1, 1], [8, 8])), 4)
    0.8413
    """
    mean, variance, duration, time = _checked(
        means, variances=variances, mean_durations=mean_durations, times=times
    )
    best = where_lowest(mean)
    # In the time T a design finishes about T / u replications, so its mean has the variance s² u /
    # T.
    error = np.divide(variance * duration, time, out=np.full(mean.shape, np.inf), where=time > 0)
    z = (mean - take(mean, best)) / np.sqrt(error + take(error, best) + TINY)
    return bonferroni(np.where(marks(best, mean.shape[-1]), np.inf, z))


def bonferroni(z: Array) -> Any:
    """Return one less the summed chances that comparisons, `z` errors clear, are reversed."""
    return 1.0 - scipy.special.ndtr(-z).sum(axis=-1)


def replication_count_pmf(duration_pmf: ArrayLike, time: float) -> Array:
    """Return the distribution of the number of replications that finish within `time`.

    Entry `c` is the chance of exactly `c`, by the paper's Lemmas 1 and 2.

    Args:
        duration_pmf: The chance, in entry `t`, that a replication takes `t` units. As in the paper,
            a replication takes at least one.
        time: The time that the design is given.

    >>> replication_count_pmf([0, 0.5, 0.5], 2)
    array([0.  , 0.75, 0.25])
    """
    pmf = _checked_pmf(duration_pmf)
    limit = math.floor(checks.non_negative(time, "time"))
    # at_least[c] is the chance that c or more finish. The shortest duration bounds c.
    at_least = np.zeros(limit // int(np.flatnonzero(pmf)[0]) + 2)
    at_least[0] = 1.0
    # sums[j] is the chance that `count` durations add up to start + j. Cutting the ends that have
    # underflowed keeps the array about as wide as the square root of the count.
    start = 0
    sums = np.ones(1)
    for count in range(1, len(at_least)):
        sums = scipy.signal.convolve(sums, pmf[: limit + 1])[: limit + 1 - start].clip(min=0.0)
        support = np.flatnonzero(sums > TINY)
        if not support.size:
            break
        start = start + int(support[0])
        sums = sums[support[0] : support[-1] + 1]
        at_least[count] = sums.sum()  # Lemma 1
    return np.asarray((at_least[:-1] - at_least[1:]).clip(min=0.0))  # Lemma 2


def posterior_cdf(
    x: ArrayLike,
    mean: float,
    std: float,
    duration_pmf: ArrayLike,
    time: float,
    prior_cdf: Callable[[Array], ArrayLike] | None = None,
) -> Any:
    """Return the chance that a design's true mean is at most `x`, by the paper's Theorem 1.

    Args:
        x: A point or an array of points.
        mean: The sample mean.
        std: The standard deviation of one replication's value.
        duration_pmf: The distribution of one replication's duration, as in `replication_count_pmf`.
        time: The time that the design was given.
        prior_cdf: What is believed when no replication finishes. Without it, the result is
            conditional on at least one finishing.
    """
    points = np.asarray(x, dtype=float)
    z = (points - checks.finite(mean, "mean")) / checks.positive(std, "std")
    pmf = replication_count_pmf(duration_pmf, time)
    # Given c replications, the true mean is normal with the error std / √c. Mix over c.
    mixture = np.zeros_like(z)
    for count in np.flatnonzero(pmf[1:]) + 1:
        mixture = mixture + pmf[count] * scipy.special.ndtr(z * math.sqrt(count))
    if prior_cdf is not None:
        return mixture + pmf[0] * np.asarray(prior_cdf(points))
    if not pmf[1:].any():
        raise ValueError(f"no replication can finish within time {time!r}: give a prior_cdf")
    return mixture / pmf[1:].sum()


def _checked(means: ArrayLike, **amounts: ArrayLike) -> list[Array]:
    """Return the means and the amounts as float arrays of one shape, or raise a ValueError."""
    arrays = {name: np.asarray(a, dtype=float) for name, a in {"means": means, **amounts}.items()}
    shape = arrays["means"].shape
    if not shape or not shape[-1]:
        raise ValueError(f"means must hold one number for each design, not {means!r}")
    for name, array in arrays.items():
        if array.shape[-1:] not in ((), shape[-1:]):
            raise ValueError(f"{name} has {array.shape[-1]} designs, but means has {shape[-1]}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, not {array}")
        if name != "means" and (array < 0).any():
            raise ValueError(f"{name} must not be negative, but is {array}")
    return list(np.broadcast_arrays(*arrays.values()))


def _checked_pmf(duration_pmf: ArrayLike) -> Array:
    pmf = np.asarray(duration_pmf, dtype=float)
    if pmf.ndim != 1 or not (pmf >= 0).all() or abs(pmf.sum() - 1) > 1e-6:
        raise ValueError(f"duration_pmf must be a list of chances that add up to 1, not {pmf}")
    if pmf[0] > 0:
        raise ValueError("duration_pmf[0] must be 0: a replication takes at least one unit")
    return np.asarray(pmf / pmf.sum())
