"""The paper's synthetic problems, and the benchmark suite."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array, sampler
from ..inputs import checks
from .problem import Draws, Problem
from .smoke_model import smoke

MEANS = np.arange(10.0)
STD = 6.0


class Durations(NamedTuple):
    """Each design's mean duration, and a function that draws durations for an array of designs."""

    means: Array
    sample: Callable[[Array, np.random.Generator], Array]


def uniform(j: int = 10) -> Problem:
    """Return the paper's problem of Section IV-A with uniform durations.

    It has the means 0..9, the deviation 6, and durations uniform on 11 - j, ..., 9 + j.
    """
    _check_j(j)
    return _normal(
        MEANS,
        STD,
        Durations(np.full(10, 10.0), lambda d, rng: rng.integers(11 - j, 10 + j, d.size)),
    )


def gaussian(j: int = 1) -> Problem:
    """Return the paper's problem of Section IV-A with normal durations.

    Its values are those of `uniform`. Its durations have the deviation j, and are cut to 1..19.
    They are centred on the design's mean, so the better designs are also the faster ones.
    """
    _check_j(j)
    edges = np.arange(20) + 0.5 - MEANS[:, None]
    pmf = np.pad(np.diff(scipy.special.ndtr(edges / j)), ((0, 0), (1, 0)))
    pmf /= pmf.sum(axis=1, keepdims=True)
    return _normal(MEANS, STD, Durations(pmf @ np.arange(20), sampler(pmf)))


def correlated(p: float = 0.5) -> Problem:
    """Return the paper's problem of Section IV-B, in which a run's duration follows its noise.

    A run takes 15 or 5. It is long with chance p if its noise is positive. If its noise is
    negative, it is short with that chance.
    """
    if not 0 <= checks.number(p, "p") <= 1:
        raise ValueError(f"p must be between 0 and 1, not {p!r}")

    def sample(designs: Array, rng: np.random.Generator) -> Draws:
        noise = STD * rng.standard_normal(designs.size)
        long = (noise >= 0) == (rng.random(designs.size) < p)
        return MEANS[designs] + noise, np.where(long, 15.0, 5.0)

    return Problem(MEANS, sample, variances=np.full(10, STD**2), mean_durations=np.full(10, 10.0))


def normal(
    means: ArrayLike,
    stds: ArrayLike,
    mean_durations: ArrayLike = 1.0,
    *,
    duration_spread: float = 0.5,
    correlation: float = 0.0,
) -> Problem:
    """Return a problem of normal values with lognormal durations, to be minimised.

    Args:
        means: The mean of each design.
        stds: The standard deviation of each design, or one for all.
        mean_durations: The mean duration of each design, or one for all.
        duration_spread: The standard deviation of a duration's logarithm; 0 makes it constant.
        correlation: The correlation of two designs' values under the same seed, in a paired run.
    """
    if not 0 <= checks.number(correlation, "correlation") <= 1:
        raise ValueError(f"correlation must be between 0 and 1, not {correlation!r}")
    mean = np.asarray(means, dtype=float)
    durations = _lognormal(np.broadcast_to(mean_durations, mean.shape), duration_spread)
    return _normal(mean, stds, durations, correlation)


def suite() -> dict[str, Problem]:
    """Return the benchmark problems by name.

    Most have ten designs with means 0..9 and normal noise of deviation 6, and differ in their
    durations: `uniform` and `gaussian` are the paper's, and `slow_bad`, `slow_best` and
    `mixed_cost` are lognormal with unequal means. `noisy_best`, `slippage`, `bernoulli` and
    `skewed` have other values, `smoke` is the paper's model, and `hundred` has 100 designs.
    """
    ten = _lognormal(np.full(10, 10.0))
    chances = np.linspace(0.30, 0.03, 10)
    centres = 1 + 0.15 * MEANS
    costs = np.exp(np.random.default_rng(0).uniform(np.log(2), np.log(30), 100))
    return {
        "uniform": uniform(10),
        "gaussian": gaussian(1),
        "slow_bad": normal(MEANS, STD, np.geomspace(2, 100, 10)),
        "slow_best": normal(MEANS, STD, np.geomspace(30, 1, 10)),
        "mixed_cost": normal(MEANS, STD, [1, 40, 2, 30, 1, 20, 3, 40, 1, 10]),
        "noisy_best": normal(MEANS, np.linspace(12, 1, 10), 10),
        "slippage": normal([0] + [2] * 9, STD, 10),
        "bernoulli": Problem(
            chances,
            lambda d, rng: (rng.random(d.size) < chances[d], ten.sample(d, rng)),
            direction="maximize",
            variances=chances * (1 - chances),
            mean_durations=ten.means,
        ),
        "skewed": Problem(
            centres,
            lambda d, rng: (_lognormal(centres, 1.0).sample(d, rng), ten.sample(d, rng)),
            variances=centres**2 * (np.e - 1),
            mean_durations=ten.means,
        ),
        "smoke": smoke(),
        "hundred": normal(0.5 * np.arange(100), STD, costs),
    }


def _normal(
    means: Array, stds: ArrayLike, durations: Durations, correlation: float = 0.0
) -> Problem:
    std = np.broadcast_to(np.asarray(stds, dtype=float), means.shape)

    def sample(designs: Array, rng: np.random.Generator) -> Draws:
        noise = rng.standard_normal(designs.size)
        return means[designs] + std[designs] * noise, durations.sample(designs, rng)

    def sample_paired(designs: Array, common: Array, rng: np.random.Generator) -> Draws:
        # The seed gives the share `correlation` of the variance, and the design the rest.
        noise = np.sqrt(correlation) * scipy.special.ndtri(common)
        noise += np.sqrt(1 - correlation) * rng.standard_normal(designs.size)
        return means[designs] + std[designs] * noise, durations.sample(designs, rng)

    return Problem(
        means, sample, sample_paired=sample_paired, variances=std**2, mean_durations=durations.means
    )


def _lognormal(means: Array, spread: float = 0.5) -> Durations:
    def sample(designs: Array, rng: np.random.Generator) -> Array:
        # Taking off spread² / 2 gives the factors a mean of 1.
        factors = np.exp(spread * rng.standard_normal(designs.size) - spread**2 / 2)
        return np.asarray(means[designs] * factors)

    return Durations(means, sample)


def _check_j(j: int) -> None:
    if checks.whole(j, "j", 1) > 10:
        raise ValueError(f"j must be at most 10, not {j!r}")
