"""What a run is asked: its goal, how sure and exact the answer has to be, and what is assumed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Array, scatter
from ..goals.base import Goal
from ..inference.comparisons import BEYOND_DOUBT, Comparisons
from ..inference.contrasts import Contrasts
from ..inference.estimates import LEAST_COUNT, Estimates
from ..inference.missing import Harm
from ..inference.stopping import USUAL_CONFIDENCE, Rule
from ..inference.unseen import RARE_CHANCE, values_for_a_tail, values_needed
from ..inputs.measures import tail_level
from ..inputs.values import Output
from ..models.base import Model, Posterior
from ..models.independent import FlatPrior

MATTERS_BELOW = 0.99
"""Without a confidence target, a comparison matters until it is settled at this level."""

SHARP = 0.1
"""The baseline gets runs until the saving's error is this share of the saving. Checked by
benchmarks/questions.py."""

BASELINE_MOST = 2
"""The baseline gets no more runs for that once it has so many times the pick's. Checked by
benchmarks/questions.py."""


class Status(NamedTuple):
    """Whether a target is met.

    If closed designs keep it out of reach, `blocked_by` is the mask of all that matter.
    """

    is_met: bool = False
    blocked_by: Array | None = None


@dataclass(frozen=True)
class Target:
    """What ends a run before a cap does. This one is never met, and `targets` has the others.

    Attributes:
        confidence: The confidence that it promises, if any.
        share: Its amount as a share of the pick's mean, if it was given so.
        reason: The stop reason once it is met.
        if_not_met: The sentence that says that it is not met.
    """

    confidence: float | None = None
    share: float = 0.0

    reason: ClassVar[str | None] = None
    if_not_met: ClassVar[str] = ""

    @property
    def level(self) -> float:
        """The confidence level of a result's bounds."""
        return self.confidence or USUAL_CONFIDENCE

    @property
    def parts(self) -> tuple[Target, ...]:
        """The targets that it is made of, in the order in which they are worked on."""
        return (self,)

    def sized(self, size: float) -> Target:
        """Return this target with its share turned into an amount, for a mean of this size."""
        return self

    def matters(self, question: Question) -> tuple[Mapping[Output, float], float]:
        """Return the least gain worth a search, by output, and how sure its absence has to be."""
        return question.tolerance, self.level

    def pending(self, question: Question, estimates: Estimates) -> Target:
        """Return the part that a run works towards now."""
        return self

    def status(
        self, question: Question, estimates: Estimates, final: Callable[[], Estimates]
    ) -> Status:
        """Return whether a single run has met the target, or cannot.

        `final` gives the estimates as a result would have them.
        """
        if self.reason is None and estimates.open.all():
            return Status()
        is_met, wanted = question.progress(estimates)
        if not wanted.any() and not is_met:  # all is settled, so only the picks have more to show
            wanted = question.own_picks(estimates)
        is_blocked = not estimates.open.all() and not (wanted & estimates.open).any()
        return Status(bool(is_met), wanted if is_blocked else None)


@dataclass(frozen=True)
class Question:
    """The settings that bear on the answer, as objects.

    Attributes:
        plain: The model that assumes nothing of the designs. It is `model` too, unless they have
            factors that may guide the run.
        rule: The rule that says when a comparison is settled, at the target's confidence or
            `MATTERS_BELOW`.
        tolerance_shares: The tolerances that are shares of the pick's mean. They count once the
            question is `sized`.
        runs_are_means: Whether each value is the mean of many calls, and so holds their stalls.
        was_explored: For a stored result, what `has_explored` said. Such a result no longer knows
            the prices of untried designs, so it could not work that out again.
    """

    goal: Goal
    model: Model
    plain: FlatPrior
    target: Target
    rule: Rule
    tolerance: Mapping[Output, float]
    tolerance_shares: Mapping[Output, float]
    runs_are_means: bool = False
    was_explored: bool | None = None

    @property
    def has_shares(self) -> bool:
        return bool(self.target.share) or any(self.tolerance_shares.values())

    def sized(self, estimates: Estimates) -> Question:
        """Return this question with its shares as amounts, by the least mean of a run's picks."""
        if not self.has_shares or not estimates.known.any():
            return self
        picked = self.own_picks(estimates)
        among = picked if picked.any() else estimates.eligible
        size = {name: float(np.abs(mean[among]).min()) for name, mean in estimates.mean.items()}
        tolerance = {
            output: share * size[output] if share else self.tolerance[output]
            for output, share in self.tolerance_shares.items()
        }
        return replace(self, tolerance=tolerance, target=self.target.sized(size[self.goal.output]))

    def shares_of_nothing(self, estimates: Estimates, pick: int) -> list[Output]:
        """Return the outputs of which a share is asked, and whose mean in the pick may be zero."""
        count = max(estimates.count[pick], 1)
        shares = self.tolerance_shares.items()
        # A mean may be zero if it lies within two errors of that.
        return [
            output
            for output, share in shares
            if (share or self.target.share)
            and estimates.mean[output][pick] ** 2 <= 4 * estimates.variance[output][pick] / count
        ]

    def with_idle(self, estimates: Estimates) -> Estimates:
        """Return a single run's estimates with the idle designs marked. The baseline never is."""
        if (idle := self.goal.idle(estimates)) is None:
            return estimates
        baseline = self.goal.baseline
        return replace(estimates, idle=idle if baseline is None else idle & ~baseline)

    def plainly(self) -> Question:
        """Return this question under the plain model."""
        return replace(self, model=self.plain)

    def aimed_at(self, target: Target) -> Question:
        rule = replace(self.rule, confidence=target.confidence or MATTERS_BELOW)
        return replace(self, target=target, rule=rule)

    def with_design(self, design: Any) -> Question:
        goal = self.goal.with_designs([design])
        model = self.model.with_design(design)
        return replace(self, goal=goal, model=model)

    def reordered(self, order: Array) -> Question:
        """Return this question for designs in another order.

        Only the plain model serves many runs at once.
        """
        model = self.model.reordered(order) if order.ndim == 1 else self.plain
        return replace(self, goal=self.goal.reordered(order), model=model)

    def tuned(self, estimates: Estimates, replications: float) -> Question:
        return replace(self, model=self.model.tuned(self.goal, estimates, replications))

    # What is believed

    def posterior(self, estimates: Estimates) -> Posterior:
        """Return a single run's posterior.

        One that meets a confidence target rests on own values alone.
        """
        if self.is_confident(estimates):
            return self.model.fit(self.goal, estimates, self.own_picks(self.contest(estimates)))
        return self.model.fit(self.goal, estimates)

    def contest(self, estimates: Estimates) -> Estimates:
        """Return the estimates that a target is judged on."""
        return self.model.contest(self.goal, estimates)

    def picks(self, estimates: Estimates) -> Array:
        """Return the mask of the picks of the `posterior`, for any number of runs."""
        believed = self.model.fit(self.goal, estimates).picked
        if self.target.confidence is None:
            return believed
        return np.where(self.progress(estimates)[0][..., None], self.own_picks(estimates), believed)

    def own_picks(self, estimates: Estimates) -> Array:
        """Return the mask of the picks that the stopping rule judges, with no prior or model.

        When paired, it ranks on shared seeds alone, which can differ from the ranking to plan by.
        """
        return self.goal.estimate(self._under_rule(estimates)[0])[1]

    # What is settled

    def weighed(self, estimates: Estimates) -> tuple[Comparisons, Array]:
        """Return the comparisons as the stopping rule sees them, and the mask of those in doubt."""
        contrasts, rule = self._under_rule(estimates)
        comparisons = self.goal.comparisons(contrasts)
        return comparisons, comparisons.support < rule.threshold(estimates)

    def _under_rule(self, estimates: Estimates) -> tuple[Contrasts, Rule]:
        """Return the contrasts under the stopping rule, and that rule as fitted to the goal."""
        goal = self.goal
        claims = goal.false_claims(estimates.count.shape[-1])
        rule = self.rule.against(claims, goal.is_ranking, claims if goal.is_gate else 1)
        return Contrasts(estimates, self.tolerance, rule), rule

    def short_tails(self, estimates: Estimates, picked: Array) -> Iterator[tuple[Output, Array]]:
        """Yield each output with a tail, and the replications that designs lack for a claim on it.

        A kind of day that comes as often as the tail is wide would decide a percentile, so it must
        have had the chance to show. Too few values mostly fall short of a percentile. That flatters
        a rival, and so does no harm, unless the tail is the good side.
        """
        for output, lacking in estimates.lacking.items():
            if (level := tail_level(output)) is not None:
                needed = values_for_a_tail(output, self.target.level)
                is_bad = self.goal.better_side(output) * (1 if level >= 0.5 else -1) > 0
                shown = picked if self.goal.baseline is None else picked | self.goal.baseline
                everyone = estimates.eligible & estimates.in_play
                days = (needed - estimates.count) * (picked if is_bad else everyone)
                yield output, np.maximum(lacking * (shown if is_bad else everyone), days)

    @property
    def values_to_pass(self) -> int:
        """The values that a design needs to pass a gate, so that a rare stall would show."""
        return 0 if self.runs_are_means else values_needed(RARE_CHANCE, self.target.level)

    def owed(self, estimates: Estimates) -> Array:
        """Return the mask of the designs that need more values, whatever the comparisons say.

        Only a single run owes any.
        """
        owed = np.zeros(estimates.count.shape, dtype=bool)
        baseline = self.goal.baseline
        if (estimates.lacking or baseline is not None) and owed.ndim == 1 and estimates.known.any():
            picked = self.own_picks(estimates)
            for _, lacking in self.short_tails(estimates, picked):
                owed |= lacking > 0
            if baseline is not None and picked.any() and not self.goal.is_gate:
                owed |= baseline & self._blurs_the_saving(estimates, picked, baseline)
            if baseline is not None and self.goal.is_gate:
                is_short = estimates.count < self.values_to_pass
                owed |= picked & ~baseline & is_short
                if estimates.samples_in_a_claim == 1:  # only values on shared seeds are compared
                    owed |= baseline & is_short & (picked & ~baseline).any()
        return np.asarray(owed & (estimates.finite_correction > 0))

    def _blurs_the_saving(self, estimates: Estimates, picked: Array, baseline: Array) -> bool:
        """Return whether the baseline has the larger part in an error too large to be of use."""
        goal = self.goal
        counts = estimates.count + estimates.failures
        pick = np.array([(counts * picked).argmax()])
        base = np.flatnonzero(baseline)
        if counts[base] < min(counts.max(), LEAST_COUNT):
            return True
        is_exact = goal.prices is not None or not estimates.variance[goal.output].any()
        if is_exact or counts[base] >= BASELINE_MOST * counts[pick] or picked[base]:
            return False
        gap, variance, share, *_ = Contrasts(estimates).contrast(goal.output, goal.sign, pick, base)
        enough = max(SHARP * abs(gap[0]), self.tolerance[goal.output] / 2)
        return bool(share[0] < 0.5 and variance[0] > enough**2)

    def is_too_close(self, estimates: Estimates) -> bool:
        """Return whether all that one run's gate has not settled is as good as on its margin."""
        if not self.goal.is_gate or not estimates.known.all():
            return False
        comparisons, unsettled = self.weighed(estimates)
        margin = self.goal.margin(estimates.mean[self.goal.output])
        is_close = (comparisons.error < margin / 20) | (comparisons.count > 20_000)
        return bool(unsettled.any() and (is_close & (comparisons.count > 100))[unsettled].all())

    def is_overturned(self, estimates: Estimates) -> bool:
        """Return whether lost runs undo a claim that a single run's values leave in no doubt.

        That is so if they take nearly all of its margin even at best, so that no more runs help.
        """

        def at_best(harm: Harm) -> Array:
            return np.asarray(np.maximum(harm.amount - BEYOND_DOUBT * harm.error / 2, 0.0))

        if not estimates.gone.any():
            return False
        picked = self.own_picks(estimates)
        arrived = estimates.on_time()
        plain, harmed = (
            self.goal.comparisons(Contrasts(arrived, self.tolerance, spare=spare), picked)
            for spare in (None, at_best)
        )
        # A tie is never beyond doubt, but comes to be known far better than the harm.
        is_known = (plain.z > BEYOND_DOUBT) | (harmed.z < -5 * BEYOND_DOUBT)
        # Even two errors up, less than a fifth of the plain margin is left.
        is_undone = harmed.z + BEYOND_DOUBT / 2 < plain.z / 5
        return bool((is_known & is_undone & (plain.z >= 0) & (plain.count >= LEAST_COUNT)).any())

    def is_confident(self, estimates: Estimates) -> bool:
        """Return whether a single run has a confidence target, and has met it."""
        if self.target.confidence is None or not self.progress(self.contest(estimates))[0]:
            return False
        return self.aimed_at(self.target.parts[0]).has_explored(estimates)

    def has_explored(self, estimates: Estimates) -> bool:
        """Return whether the designs outside a single run's contest hold no gain that matters."""
        if self.was_explored is not None and self.model.is_open:
            return self.was_explored
        needs = (part.matters(self) for part in self.target.parts)
        return all(self.model.has_explored(self.goal, estimates, *need) for need in needs)

    def status(self, estimates: Estimates, final: Callable[[], Estimates]) -> Status:
        """Return whether a single run has met its target, or cannot.

        `final` gives the estimates as a result would have them.
        """
        if not self.model.is_open:
            return self.target.pending(self, estimates).status(self, estimates, final)
        # An end must hold for the result, whatever the model was tuned to on the way. While there
        # are new designs to try, no closed one stands in the way.
        if self.target.reason is None:
            return Status()
        final_estimates = final()
        both = self, replace(self, model=self.model.untuned())
        return Status(all(question._is_met_in(final_estimates) for question in both))  # noqa: SLF001

    def _is_met_in(self, estimates: Estimates) -> bool:
        if not self.has_explored(estimates):
            return False
        contest = self.contest(estimates)
        return self.target.pending(self, contest).status(self, contest, lambda: contest).is_met

    def progress(self, estimates: Estimates) -> tuple[Array, Array]:
        """Return, by run, whether the confidence target is met and which designs could help."""
        comparisons, unsettled = self.weighed(estimates)
        untried = estimates.untried | estimates.unconfirmed | self.owed(estimates)
        is_met = ~unsettled.any(axis=-1) & ~untried.any(axis=-1) & bool(self.target.confidence)
        return np.asarray(is_met), (risk_by_design(comparisons, unsettled, estimates) > 0) | untried


def risk_by_design(comparisons: Comparisons, risks: Array, estimates: Estimates) -> Array:
    """Split each comparison's risk between its two designs, and sum the parts by design.

    A risk weighs how likely a comparison is to be wrong.
    """
    shape = estimates.count.shape
    first = risks * comparisons.share
    return np.asarray(
        scatter(first, comparisons.first, shape) + scatter(risks - first, comparisons.second, shape)
    )
