"""The targets: `confidence`, `max_regret`, and both."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..inference.estimates import LEAST_COUNT, Estimates
from ..inference.stopping import USUAL_CONFIDENCE
from ..inference.unseen import equal_values_needed
from ..inputs.amounts import Amount, parts
from ..inputs.values import Output
from ..models.base import Draws, Posterior
from .question import Question, Status, Target

QUICK_DRAWS = 600
"""The number of draws that a look during the run takes. Checked by benchmarks/max_regret.py."""

CLOSE = 1.1
"""The full number of draws follows only if the quick loss is within this factor of the target.
Checked by benchmarks/max_regret.py."""

STUCK = 0.8
"""Nothing helps once this share of the expected loss would stay if all open designs were known."""


@dataclass(frozen=True)
class Confidence(Target):
    """The target that is met once the stopping rule has settled all that the picks rest on."""

    reason = "confidence"
    if_not_met = "The confidence target asks for stronger evidence, and is not met yet. "

    def status(
        self, question: Question, estimates: Estimates, final: Callable[[], Estimates]
    ) -> Status:
        """Return whether a single run has met the target, or cannot.

        A design that is alone has nothing to settle but its own mean, to the tolerance.
        """
        status = super().status(question, estimates, final)
        output = question.goal.output
        if estimates.count.size > 1 or not (tolerance := question.tolerance[output]):
            return status
        is_precise = estimates.half_widths(output, self.level) <= tolerance
        has_enough = (estimates.count >= LEAST_COUNT) | (estimates.finite_correction == 0)
        if (is_precise & has_enough).all():
            return status
        return Status(blocked_by=None if estimates.open.all() else ~estimates.open)


@dataclass(frozen=True)
class MaxRegret(Target):
    """The target that bounds the expected opportunity cost (Chick and Inoue 2001)."""

    amount: float = 0.0

    reason = "max_regret"
    if_not_met = "`max_regret` is not met yet. "

    def sized(self, size: float) -> MaxRegret:
        return replace(self, amount=self.share * size) if self.share else self

    def matters(self, question: Question) -> tuple[Mapping[Output, float], float]:
        """Return the amount as the gain that matters, and the level 1 - 1/e.

        An exponential loss stays below its mean with that chance.
        """
        return {question.goal.output: self.amount}, 1 - 1 / math.e

    def status(
        self, question: Question, estimates: Estimates, final: Callable[[], Estimates]
    ) -> Status:
        is_open = estimates.open
        is_short = estimates.count < question.model.least_count
        if not estimates.known.any() or ((is_short | question.owed(estimates)) & is_open).any():
            return Status()
        posterior = question.posterior(final())
        model = question.model.untuned()
        status = self._judged(posterior, is_open)
        if model is not question.model and (status.is_met or status.blocked_by is not None):
            # An end must hold for the result, whatever the model was tuned to on the way.
            return self._judged(replace(question, model=model).posterior(final()), is_open)
        return status

    def _judged(self, posterior: Posterior, is_open: Array) -> Status:
        """Return whether the expected loss under this posterior meets the target, or cannot."""
        missing = missing_values(posterior)
        if missing[is_open].any():
            return Status()
        outcomes = posterior.sample(QUICK_DRAWS)
        if _regret(outcomes) <= CLOSE * self.amount:
            outcomes = posterior.outcomes
            if _regret(outcomes) <= self.amount:
                short = (missing > 0) & posterior.picked
                return Status(blocked_by=short) if short.any() else Status(is_met=True)
        # It is not met. It is out of reach if most of the loss comes from closed designs.
        if is_open[posterior.drawn].all():
            return Status()
        if _lasting_regret(posterior, outcomes, is_open) < STUCK * _regret(outcomes):
            return Status()
        contenders = posterior.drawn[outcomes.credible_set(self.level, outcomes.chances)]
        return Status(blocked_by=np.isin(np.arange(is_open.size), contenders))


@dataclass(frozen=True)
class Both(Confidence):
    """A confidence target and a `max_regret` together, of which the first is worked on first."""

    regret: MaxRegret = MaxRegret()

    @property
    def parts(self) -> tuple[Target, ...]:
        return Confidence(self.confidence), self.regret

    def sized(self, size: float) -> Target:
        return replace(self, regret=self.regret.sized(size))

    def pending(self, question: Question, estimates: Estimates) -> Target:
        confidence, regret = self.parts
        return regret if question.is_confident(estimates) else confidence


def target_for(confidence: float | None, max_regret: Amount | None) -> Target:
    """Return the target that these two keywords ask for."""
    if max_regret is None:
        return Target() if confidence is None else Confidence(confidence)
    amount, share = parts(max_regret)
    regret = MaxRegret(share=share, amount=amount)
    return regret if confidence is None else Both(confidence, share, regret)


def missing_values(posterior: Posterior) -> Array:
    """Return how many more values each design needs before the expected loss is believed."""
    estimates = posterior.estimates
    output = posterior.goal.output
    needed = np.where(posterior.picked, LEAST_COUNT, posterior.least_counts)
    if not estimates.variance[output].any():
        tied = estimates.mean[output] == estimates.mean[output][posterior.order[0]]
        needed = equal_values_needed(tied & ((tied & estimates.known).sum() > 1), USUAL_CONFIDENCE)
    return np.asarray(np.maximum(needed - estimates.count, 0) * (estimates.finite_correction > 0))


def _lasting_regret(posterior: Posterior, outcomes: Draws, is_open: Array) -> float:
    """Return the expected loss that would be left if each open design were just as it seems."""
    drawn = posterior.drawn
    truth = {
        output: np.where(is_open[drawn], posterior.median[output][drawn], means)
        for output, means in outcomes.truth.items()
    }
    return _regret(replace(outcomes, truth=truth, right=posterior.answer(truth)))


def _regret(outcomes: Draws) -> float:
    assert outcomes.regret is not None
    return outcomes.regret


def losses_to_rivals(posterior: Posterior) -> Array:
    """Return the pick's expected loss against each design.

    For a pick, it is that against all rivals.
    """
    # Fresh draws in each round, so that no design is overlooked for good.
    outcomes = posterior.sample(QUICK_DRAWS, seed=int(posterior.estimates.count.sum()))
    picked = outcomes.picked
    cost, worst, best_other = posterior.goal.boundary(outcomes.truth, picked)
    ahead = np.where(picked, np.maximum(cost - best_other, 0.0), np.maximum(worst - cost, 0.0))
    losses = np.zeros(posterior.picked.size)
    losses[posterior.drawn] = ahead.mean(axis=0)
    return losses
