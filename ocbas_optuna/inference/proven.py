"""The stopping rule that has a proof. docs/guarantees.md states it and proves it.

Its constants decide only how soon it stops, which benchmarks/peers.py and instances.py measure.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arrays import NEXT_TO_NOTHING, SLACK, Array
from .comparisons import CERTAIN, Contrast, Sample
from .estimates import Estimates
from .stopping import Rule

PRECISIONS = {16.0: 0.85, 0.25: 0.15}
"""The precisions of the half-normal priors on the effect size, each with its weight."""

STAKES = 0.95 * 0.45 ** np.arange(7)
"""The shares of its wealth that each of the mixture's bettors puts on every value."""

GRIDS = 8, 32, 256
"""The numbers of cells into which the ways to split a margin between two designs are cut. Finer
grids are tried only where that matters."""


@dataclass(frozen=True)
class Proven(Rule):
    """The proven rule, whose evidence is the logarithm of a supermartingale.

    So it holds however the time was shared.

    Attributes:
        claims: How many false claims could make the answer wrong.
        two_groups: Whether each of them sets one of the right designs against one of the others.
    """

    claims: int = 1
    two_groups: bool = False

    def against(self, claims: int, two_groups: bool, answers: int) -> Rule:
        return replace(self, claims=claims, two_groups=two_groups)

    def threshold(self, estimates: Estimates) -> Array:
        """Return the level that a sum of standard exponentials passes with the allowed risk.

        The sum has one independent term for each sample in a claim.
        """
        risk = 1 - self.confidence
        samples = estimates.samples_in_a_claim
        # Such a sum has a gamma distribution. The risk is shared among the false claims.
        if self.two_groups:
            return np.array(math.log(self.claims) + scipy.special.gammainccinv(samples, risk))
        return np.array(scipy.special.gammainccinv(samples, risk / self.claims))

    def weigh(self, contrast: Contrast, margin: Array, estimates: Estimates) -> tuple[Array, Array]:
        first, second = contrast.samples
        bounded = bool(np.isfinite(first.room).all())
        # Two independent samples have to share the margin between them.
        if first is not second:
            evidence = _least_split(first, second, margin, float(self.threshold(estimates)))
        elif bounded and estimates.population < math.inf and contrast.terms is not None:
            # Until its values are shown to be fixed, a list is as good as endless.
            population = np.where(first.finite_correction < 1, estimates.population, np.inf)
            evidence = _without_replacement(contrast, margin, population)
        else:
            evidence = log_martingale(first, margin)
        # A claim on designs that have run every instance is exact.
        evidence = np.where(
            first.finite_correction + second.finite_correction == 0, np.inf, evidence
        )
        if bounded:
            # Each side's part in the doubt: its variance, and a term for the room to its bound.
            ours, theirs = (
                (side.variance + side.room * margin / 2 + NEXT_TO_NOTHING)
                / np.maximum(side.count, 1)
                for side in (first, second)
            )
            return evidence, contrast.share if first is second else ours / (ours + theirs)
        # Equal values are not normal, so the proof is no help there and the usual guard stays.
        constant = first.variance + second.variance == 0
        tied = constant & contrast.is_tied
        evidence = np.where(constant & (contrast.gap == 0), np.inf, evidence)
        for side in contrast.samples:
            guarded = np.minimum(evidence, self.allowed(side, margin, tied))
            evidence = np.where(side.variance == 0, guarded, evidence)
        return evidence, contrast.share


def log_martingale(sample: Sample, offset: Array) -> Array:
    """Return the evidence that the true mean is not `offset` or more against the claim.

    It is never negative.
    """
    bounded = np.isfinite(sample.room).all()
    return np.asarray(np.maximum((log_wealth if bounded else log_t_ratio)(sample, offset), 0.0))


def log_t_ratio(sample: Sample, offset: Array) -> Array:
    """Return the log likelihood ratio of the t statistic, mixed over positive effect sizes.

    It is for normal values.

    Wang and Ramdas, arXiv 2310.03722.
    """
    count = np.maximum(sample.count, 2)
    # Without replacement, n values tell as much as n / (1 - n / N) independent ones.
    weight = count / np.maximum(sample.finite_correction, 1e-12)
    signal = weight * offset**2
    noise = (count - 1) * sample.variance + NEXT_TO_NOTHING
    ratios = []
    for precision, prior in PRECISIONS.items():
        shrinkage = precision / (precision + weight)
        explained = np.minimum(
            signal * (1 - shrinkage) / (noise + signal * shrinkage), 1 / NEXT_TO_NOTHING
        )
        # This factor turns the ratio under a normal prior into that under its positive half.
        one_sided = 2 * scipy.special.stdtr(count, np.sign(offset) * np.sqrt(count * explained))
        ratios.append(
            np.log(prior * np.sqrt(shrinkage) * one_sided) + count / 2 * np.log1p(explained)
        )
    return np.where(sample.count < 2, 0.0, np.logaddexp(*ratios))


def log_wealth(sample: Sample, offset: Array) -> Array:
    """Return the log of the least that the bettors can have won, given two moments.

    It is for bounded values.

    The worst values with those moments are a coin, one side of which is the bound. The bets are
    those of Waudby-Smith and Ramdas, arXiv 2010.09686.
    """
    # Values are scaled so that the bound lies at -1 and the mean under test at 0.
    stake = sample.room - offset
    possible = stake > SLACK * sample.room
    stake = np.where(possible, stake, 1.0)
    size = np.maximum(sample.count, 1)
    mean = offset / stake
    square = mean**2 + sample.variance * (size - 1) / size / stake**2
    # The coin falls on -1 with the chance `lost`, and else on `gain`.
    gain = (square + mean) / np.maximum(1 + mean, NEXT_TO_NOTHING)
    lost = (gain - mean) / np.maximum(gain + 1, NEXT_TO_NOTHING)
    growths = [lost * math.log1p(-bet) + (1 - lost) * np.log1p(bet * gain) for bet in STAKES]
    # The mixture's wealth is the mean of its bettors'.
    wealth = np.logaddexp.reduce([sample.count * growth for growth in growths]) - math.log(
        STAKES.size
    )
    # A mean beyond the bound is impossible, whatever the values.
    return np.where(possible, wealth, CERTAIN * ((offset > sample.room) & (sample.count > 0)))


def _least_split(first: Sample, second: Sample, margin: Array, threshold: float) -> Array:
    """Return the least joint evidence over all ways to share the margin between two designs.

    Both parts are monotone, so a grid bounds it on both sides. Only the lower bound can settle.
    """
    flat = [column.ravel() for column in np.broadcast_arrays(margin, *first, *second)]

    def limits(at: Array | slice, cells: int) -> tuple[Array, Array]:
        whole, *fields = (column[at] for column in flat)
        parts = np.linspace(0, 1, cells + 1)[:, None] * whole
        ours = log_martingale(Sample(*fields[: len(first)]), parts)
        theirs = log_martingale(Sample(*fields[len(first) :]), whole - parts)
        # In a cell ours rises and theirs falls, so their sum is at least that of the low ends.
        return (ours[:-1] + theirs[1:]).min(axis=0), (ours + theirs).min(axis=0)

    low, high = limits(slice(None), GRIDS[0])
    for cells in GRIDS[1:]:
        close = np.flatnonzero((low < threshold) & (high >= threshold))
        if close.size:
            low[close], high[close] = limits(close, cells)
    return np.where((low < threshold) & (high >= threshold), low, high).reshape(margin.shape)


def _without_replacement(contrast: Contrast, margin: Array, population: Array) -> Array:
    """Return the bettors' log wealth, where each instance seen changes the mean of the rest."""
    assert contrast.terms is not None
    claim, terms = contrast.terms()
    count = np.bincount(claim, minlength=margin.size)
    start = (count.cumsum() - count)[claim]
    # With the tolerance added, the claim is false if the mean of all terms is zero or less.
    terms = terms + (margin - contrast.gap).ravel()[claim]
    floor = (margin - contrast.samples[0].room).ravel()[claim]
    before = terms.cumsum() - terms
    size = np.broadcast_to(population, margin.shape).ravel()[claim]
    # If the mean of all is zero, this is the mean of the instances not seen before each term.
    rest = (before[start] - before) / (size - (np.arange(claim.size) - start))
    # A gain is scaled so that the lowest possible term loses just the whole stake.
    gains = np.maximum((terms - rest) / np.where(rest > floor, rest - floor, np.inf), -1.0)
    wealth = [np.bincount(claim, np.log1p(bet * gains), margin.size) for bet in STAKES]
    evidence = np.maximum(np.logaddexp.reduce(wealth) - math.log(STAKES.size), 0.0)
    return np.asarray(evidence.reshape(margin.shape))
