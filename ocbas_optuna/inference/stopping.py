"""The calibrated stopping rule: when a comparison counts as settled. docs/guarantees.md gives the
rule.

benchmarks/stopping.py holds the problems that its constants are calibrated on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import TINY, Array, average, lowest, total
from ..inputs.values import Bounds
from .comparisons import BEYOND_DOUBT, Contrast, Sample, t_evidence
from .estimates import LEAST_COUNT, Estimates
from .unseen import equal_values_needed, evidence_against
from .variances import ALIKE

USUAL_CONFIDENCE = 0.95
"""The level of a run that has no confidence target."""

MANY_FAR = 5
"""Rivals that are far behind need fewer values if there are so many. Tuned by
benchmarks/stopping.py."""

CHANCE_SKEW = 1.5
"""The skewness that is ignored, times the root of the count. Normal values often show that much."""

SKEW_MARGIN = 3.0
"""The factor on the rest of the skewness, since a sample understates a real skew."""


@dataclass(frozen=True)
class Rule:
    """The calibrated rule. A claim is settled once its evidence reaches the threshold."""

    confidence: float
    bounds: Bounds = field(default_factory=dict)
    answers: int = 1

    def against(self, claims: int, two_groups: bool, answers: int) -> Rule:
        """Return this rule for a goal that so many false claims could mislead.

        This rule does not count those, but it shares the risk among the `answers` that are each
        acted on, as a gate's are.
        """
        return replace(self, answers=answers)

    def threshold(self, estimates: Estimates) -> Array:
        """Return the evidence that settles a claim, ln(answers (1 + ln n) / risk).

        Here n counts all replications. It is there because the rule is looked at again and again.
        """
        replications = np.maximum(total(estimates.count), 1)
        return np.asarray(np.log(self.answers * (1 + np.log(replications)) / (1 - self.confidence)))

    def weigh(self, contrast: Contrast, margin: Array, estimates: Estimates) -> tuple[Array, Array]:
        """Return the evidence for margins of zero or more, and the first side's share of doubt."""
        first, second = contrast.samples
        # The error is the one that the gap would have if the claim were just false.
        z = np.minimum(margin / np.sqrt(contrast.variance + contrast.growth * margin), 1e100)
        evidence = t_evidence(z, np.maximum(contrast.count - 1, 1))
        # The evidence is capped by what each side's values can say of outcomes not yet seen.
        constant = first.variance + second.variance == 0
        tied = constant & contrast.is_tied
        least = self.least_count(contrast)
        theirs = self.allowed(second, margin, tied, least)
        ours = theirs if first is second else self.allowed(first, margin, tied)
        if first is not second:
            # Either side may also have missed an outcome that only the other has shown.
            our_size, their_size = contrast.shown
            our_cap = evidence_against(our_size, margin, first.count)
            their_cap = evidence_against(their_size, margin, second.count)
            ours = np.where(our_size > 0, np.minimum(ours, our_cap), ours)
            theirs = np.where(their_size > 0, np.minimum(theirs, their_cap), theirs)
        evidence = np.where(constant, np.inf, evidence)
        allowed = np.minimum(ours, theirs)
        # Where one side's cap holds the evidence down, only more values of that side help.
        one_sided = (allowed < evidence) & (ours != theirs)
        return np.minimum(evidence, allowed), np.where(one_sided, ours < theirs, contrast.share)

    def least_count(self, contrast: Contrast) -> Array:
        """Return the number of values that the second side needs.

        A rival that is far behind needs only those of a sign test. That can miss a rare outcome,
        so it is not done for the closest rival, for one that is noisier than the leader, or where
        it would save little.
        """
        first, second = contrast.samples
        closest = lowest(np.where(contrast.gap > 0, contrast.gap, np.inf))
        deviation = np.maximum(first.jump, second.jump) / 2  # for skewed values it is more
        is_far = contrast.gap > np.maximum(BEYOND_DOUBT * deviation, closest)
        # A sign test needs n values with 2⁻ⁿ <= risk.
        fewest = np.clip(math.ceil(-math.log2(1 - self.confidence)), 3, LEAST_COUNT)
        is_far &= (second.variance > 0) & (second.variance <= ALIKE * first.variance)
        is_worth_it = (total(is_far) >= MANY_FAR) & (not contrast.is_limit)
        return np.where(is_far & is_worth_it, fewest, LEAST_COUNT)

    def allowed(
        self, side: Sample, margin: Array, tied: Array, least: Array | int = LEAST_COUNT
    ) -> Array:
        """Return the most evidence that a side's values can give, for fear of unseen outcomes."""
        constant = side.variance == 0
        # Bounded values that never vary could jump all the way to their bound.
        jump = np.where(constant & (side.room < np.inf), side.room, side.jump)
        known = (jump > 0) & (margin > 0)
        evidence = evidence_against(
            jump, margin, side.count / np.maximum(side.finite_correction, 1e-50)
        )
        evidence = np.where(known, evidence, np.inf)
        # A row of zeros, such as no losses yet, says nothing of the size of what may come.
        blind = constant & (~known | ((side.mean == 0) & (side.room == np.inf)))
        needed = np.where(blind, equal_values_needed(tied & ~known, self.confidence), least)
        return np.where(
            side.finite_correction == 0, np.inf, np.where(side.count < needed, 0.0, evidence)
        )


def skew_rate(count: Array, sums: Array, squares: Array, cubes: Array) -> Array:
    """Return the third central moment over the second, by which a variance grows with its mean."""
    offset = sums / np.maximum(count, 1)
    # The central sums of squares and cubes, from those around the origin.
    second = squares - sums * offset
    third = cubes - offset * (3 * squares - 2 * sums * offset)
    return np.asarray(third / np.where(second > TINY, second, np.inf))


def error_growth(count: Array, variance: Array, rate: Array) -> Array:
    """Return how much a mean's squared error grows for each unit that the mean is higher.

    Skewed values that have missed their tail look both better and steadier than they are, so a
    claim is judged by the error that it would have if it were just false. Equal values get the
    others' rate.
    """
    size = np.maximum(count, 1)
    # The rate is the skewness times the deviation. What chance explains is taken off.
    rate = np.maximum(rate - CHANCE_SKEW * np.sqrt(variance * (size - 1)) / size, 0.0)
    rate = np.where(variance > 0, rate, average(rate, count * (variance > 0)))
    return np.asarray(SKEW_MARGIN * rate / size)
