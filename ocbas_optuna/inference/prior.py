"""A prior for the designs' means that is learnt from the designs themselves.

Under a flat prior, each of many barely sampled designs has a fair chance of being far the best, and
a lucky one gets picked. But the others show how means are spread: here, by a mixture of normal
distributions that are narrow near the leader and wide far from it. docs/method.md has the details.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import TINY, Array, average, highest, lowest, sampler, take, total, where_lowest

COMPONENTS = 20

MOST_DESIGNS = 200_000
"""Beyond this the prior is flat, which bounds the memory."""

STEPS = 6
"""Of expectation-maximisation. Stopping this early keeps the mixture smooth."""

UNLIKE = 3.0
"""So many designs may be unlike all others. With no more than these, the prior is flat."""


@dataclass(frozen=True)
class Mixtures:
    """Each design's posterior. The last axis is the component, and the one before it the design."""

    weights: Array
    means: Array
    variances: Array

    @classmethod
    def flat(cls, means: Array, squared_errors: Array) -> Mixtures:
        return cls(np.ones((*means.shape, 1)), means[..., None], squared_errors[..., None])

    @cached_property
    def mean(self) -> Array:
        return total(self.weights * self.means)[..., 0]

    @cached_property
    def variance(self) -> Array:
        offsets = self.means - self.mean[..., None]
        return total(self.weights * (self.variances + offsets**2))[..., 0]

    def of(self, positions: Array) -> Mixtures:
        return Mixtures(self.weights[positions], self.means[positions], self.variances[positions])

    def draw(self, noise: Array, rng: np.random.Generator) -> Array:
        """For one run: a row of true means for each row of standard `noise`."""
        size, width = self.weights.shape
        if width == 1:
            return np.asarray(self.mean + np.sqrt(self.variances[:, 0]) * noise)
        designs = np.broadcast_to(np.arange(size), noise.shape)
        chosen = designs * width + sampler(self.weights)(designs, rng)
        return np.asarray(self.means.take(chosen) + np.sqrt(self.variances).take(chosen) * noise)


def learnt(costs: Array, squared_errors: Array, known: Array) -> Mixtures:
    """The posteriors of means that are estimated as `costs`, where lower is better."""
    size = total(known)
    if (size <= UNLIKE).all() or known.shape[-1] > MOST_DESIGNS:
        return Mixtures.flat(costs, squared_errors)
    # All is measured from the leader in its standard errors, so no unit matters.
    errors = np.sqrt(squared_errors)
    leader = where_lowest(np.where(known, costs + errors, np.inf))
    least = 1e-4 * average(errors, known) + 1e-140  # the leader may be known exactly
    origin, unit = take(costs, leader), np.maximum(take(errors, leader), least)
    x = np.clip((costs - origin) / unit * known, -1e12, 1e12)
    errors = np.clip(errors / unit, 1e-6, 1e12)
    low, high = np.arcsinh(lowest(x - errors * known)), np.arcsinh(highest(x + errors * known))
    ticks = (low + (high - low) * np.linspace(0, 1, COMPONENTS))[..., None, :]
    centres = np.sinh(ticks)
    widths = (np.cosh(ticks) * ((high - low) / (COMPONENTS - 1))[..., None]) ** 2

    x, noise = x[..., None], errors[..., None] ** 2
    spread = noise + widths
    likelihood = np.exp(-((x - centres) ** 2) / (2 * spread)) / np.sqrt(2 * np.pi * spread)
    unlike = np.minimum(UNLIKE / np.maximum(size, 1), 1.0)[..., None]
    background = unlike / (np.sqrt(1 + x**2 + noise) * (high - low)[..., None])
    weights = np.full(centres.shape, 1 / COMPONENTS)
    for _ in range(STEPS):
        density = background + (1 - unlike) * (likelihood @ weights.swapaxes(-1, -2))
        weights = weights * ((known[..., None] / density).swapaxes(-1, -2) @ likelihood)
        weights = weights / np.maximum(total(weights), TINY)

    shares = np.concatenate([background, (1 - unlike) * weights * likelihood], axis=-1)
    trust = np.concatenate([np.ones(x.shape), widths / spread], axis=-1)
    pull = np.concatenate([np.zeros(x.shape), centres - x], axis=-1) * (1 - trust)
    means = costs[..., None] + pull * unit[..., None]
    return Mixtures(shares / total(shares), means, trust * squared_errors[..., None])
