"""A forecast plays the run on, on drawn truths, to see what time would buy or a target needs."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, take, total
from ...decision.question import Question, Target
from ...decision.targets import Confidence, MaxRegret, missing_values
from ...inference.estimates import Estimates
from ...inference.stopping import skew_rate
from ...models.independent import Independent
from ...policies.planning import plan, room_left
from .findings import Findings

STEP = 0.15
"""A played round is this share of the run so far. It is coarse, since only the totals matter."""


class Continuations:
    """Plays many continuations of a run at once, with arrays of [run, design].

    Each of the `runs` has true means of its own, in `truth`, and its own true noise.

    Shared seeds enter only through the smaller errors that they have given so far.
    """

    def __init__(self, findings: Findings, question: Question, runs: int) -> None:
        # The seed is fixed, so that one result always gives the same forecast.
        self._rng = np.random.default_rng(0)
        self._settings = findings.settings
        self._now = now = findings.estimates.whole
        self._playing = playing = np.flatnonzero(now.eligible)
        self.question = question.plainly().reordered(playing)
        self.duration = now.duration[playing]
        self.added = np.zeros((runs, playing.size))  # replications, which need not be whole
        self.truth = {}
        self._mean = {}
        self._noise = {}
        self._skew_rate = {}
        marginals = question.plain.fit(question.goal, now).marginals
        # A mean's squared error times this is the variance of one value.
        effective_count = (now.count / np.maximum(now.finite_correction, 1e-9))[playing]
        for output in question.goal.outputs:
            sign = question.goal.sign_of(output)
            own = marginals[output].of(playing)
            self.truth[output] = sign * own.draw(runs, self._rng)
            self._mean[output] = np.broadcast_to(sign * own.likelihood.mean, self.added.shape)
            # A variance s² on d degrees of freedom is truly s² d / χ²(d).
            seen = own.likelihood.squared_error * effective_count
            freedom = own.likelihood.freedom.clip(3)
            true = seen * freedom / self._rng.chisquare(freedom, self.added.shape)
            self._noise[output] = seen, freedom, true
            self._skew_rate[output] = np.zeros(playing.size)
            if now.shows_own_skew(output not in question.goal.limited):
                sums = now.compared(output, None)[2:]
                self._skew_rate[output] = skew_rate(now.count, *sums)[playing]

    def estimates(self) -> Estimates:
        """Return the estimates that each continuation would have by now."""
        now = self._now
        playing = self._playing
        count = self._count
        finite_correction = self._finite_correction
        time = now.served[playing] + self.added * self.duration
        room = room_left(time, count, self._settings.max_design_time)
        room = np.where(now.open[playing] & (finite_correction > 0), room, 0.0)
        moments = {}
        sums = {}
        for output, (seen, freedom, true) in self._noise.items():
            # Pool the variance seen so far with the true one, which new values would show.
            variance = (seen * freedom + true * self.added) / (freedom + self.added)
            moments[output] = self._mean[output], variance
            squares = variance * count
            sums[output] = [0 * squares, squares, self._skew_rate[output] * squares]
        state = Estimates.without_failures(count, time, moments, room, None, sums)
        return replace(state, population=now.population, failures=now.failures[playing])

    def wanted(self, state: Estimates, time: float) -> Array:
        """Return the replications that the run's own policy would buy with this time."""
        endless = np.full((len(self.added), 1), np.inf)
        slices = plan(self._settings.policy, self.question, state, np.inf, endless, time).slices
        return np.asarray(slices / self.duration)

    def run(self, more: Array) -> None:
        """Add `more` replications to each design of each continuation, and draw their effect."""
        left = self._now.population - self._now.failures[self._playing] - self._count
        more = np.minimum(more, left)
        self.added = self.added + more
        for output, mean in self._mean.items():
            noise = self._noise[output][2]
            # The sum of m new values is normal, with the mean m * truth and the variance m * noise.
            error = np.sqrt(more * noise) * self._rng.standard_normal(mean.shape)
            mean = mean + (more * (self.truth[output] - mean) + error) / self._count
            self._mean[output] = np.where(self._finite_correction > 0, mean, self.truth[output])

    def keep(self, runs: Array) -> None:
        """Play on only the continuations in this mask."""
        self.added = self.added[runs]
        for output, (seen, freedom, true) in self._noise.items():
            self._noise[output] = seen, freedom, true[runs]
            self.truth[output] = self.truth[output][runs]
            self._mean[output] = self._mean[output][runs]

    @property
    def _count(self) -> Array:
        return np.asarray(self._now.count[self._playing] + self.added)

    @property
    def _finite_correction(self) -> Array:
        """The finite population correction 1 - n / N, after n of a design's N instances."""
        begun = self._count + self._now.failures[self._playing]
        return np.asarray(np.maximum(1 - begun / self._now.population, 0.0))


CELLS = 100_000
"""A forecast plays at most this many runs * designs."""


def forecast(findings: Findings, extra_times: Array) -> Array:
    """Return, for each further time, the share of continuations that end on the right answer."""
    now = findings.estimates.whole
    if findings.scope.no_forecast:
        raise ValueError(findings.scope.no_forecast)
    if now.untried.any():
        raise ValueError("a forecast needs a value from every design that is not set aside")
    size = int(np.clip(CELLS // now.eligible.sum(), 50, 4000))
    runs = Continuations(findings, findings.question.aimed_at(Target()), size)
    right = runs.question.goal.answer(runs.truth, np.ones(now.eligible.sum(), dtype=bool))
    chances = np.empty(len(extra_times))
    chance = findings.posterior.pcs
    added = 0.0
    for at in extra_times.argsort():
        while added < extra_times[at]:
            state = runs.estimates()
            step = min(STEP * float(total(state.time).mean()), extra_times[at] - added)
            runs.run(runs.wanted(state, step))
            # The small excess keeps rounding error from leaving a last, tiny round.
            added += step * (1 + 1e-12)
        if added:  # more time cannot hurt, though sampling error can
            hits = (runs.question.picks(runs.estimates()) == right).all(axis=-1)
            chance = max(chance, float(hits.mean()))
        chances[at] = chance
    return chances


FEW_CELLS = 3000
"""A verdict plays this many runs * comparisons, which keeps it quick."""

FEWEST_RUNS = 12
"""A verdict says nothing of the need if it could play fewer runs than this."""

MOST_RUNS = 60
"""A verdict plays at most this many runs."""

FIRST_STEP = 0.03
"""The first round that a verdict plays is this share of the time so far."""

HOPELESS = 30
"""No number is worth giving for a need beyond this many times the time so far."""

USUALLY = 0.9
"""A range of needs has to hold this share of the continuations.

One figure has to be right for as many, to a factor of two.
"""

LOSS_DRAWS = 300
"""A played run's expected loss comes from this many draws."""

LOSS_RIVALS = 10
"""A played run's expected loss allows for this many of its nearest rivals."""

FINEST_FALL = 10 / LOSS_DRAWS
"""The draws of a played run cannot follow the loss below this share of what it is now."""


class Need(NamedTuple):
    """Says how much more a target takes. An end is infinite if it is `HOPELESS`.

    Attributes:
        likely: One figure for it, if the continuations agree well enough.
    """

    low: float
    likely: float | None
    high: float


def need(findings: Findings, target: Target, in_replications: bool) -> Need | None:
    """Return how much more time, or how many more replications, a target takes.

    Return None where playing on would say nothing, because the run does not go as it is played.
    """
    now = findings.estimates
    size = min(FEW_CELLS // (len(findings.designs) * max(len(findings.selected), 1)), MOST_RUNS)
    is_plain = findings.posterior.fitted is None and not findings.posterior.is_linked
    is_plain = is_plain and not (now.missing.any() or now.untried.any())
    if (
        not is_plain
        or size < FEWEST_RUNS
        or not any(variance.any() for variance in now.variance.values())
    ):
        return None
    regret = findings.posterior.outcomes.regret or 0.0
    if any(amount < FINEST_FALL * regret for amount in _allowed_losses(target)):
        return None
    # An expected loss cannot be planned for in many runs at once, so those plan as for a budget.
    aim = Target() if target.confidence is None else Confidence(target.confidence)
    question = findings.question.aimed_at(aim)
    runs = Continuations(findings, question, size)
    if runs.question.progress(runs.estimates())[0].any() and not question.is_confident(now):
        return None  # what is lacking, such as runs on shared seeds, is not played
    needs = np.sort(_play_until_met(findings, runs, target, in_replications))
    low, high = np.quantile(needs, (1 + np.array([-1, 1]) * USUALLY) / 2, method="nearest")
    held = int(np.ceil(USUALLY * size))  # the figure is amid the narrowest stretch of so many
    with np.errstate(invalid="ignore"):
        widths = np.nan_to_num(needs[held - 1 :] / needs[: size - held + 1], nan=np.inf)
    start = int(widths.argmin())
    # The geometric middle of a stretch from x to at most 4 x is within a factor of two of all of
    # it.
    likely = float(needs[start] * np.sqrt(widths[start])) if widths[start] <= 4 else None
    return Need(float(low), likely, float(high))


def _allowed_losses(target: Target) -> list[float]:
    """Return the expected loss that a target allows, as a list that is empty if it has none."""
    return [part.amount for part in target.parts if isinstance(part, MaxRegret)]


def _play_until_met(
    findings: Findings, runs: Continuations, target: Target, in_replications: bool
) -> Array:
    """Return what each continuation takes to meet the target, or infinity if it never does.

    benchmarks/next_steps.py checks these needs.
    """
    losses = _allowed_losses(target)
    size = len(runs.added)
    needs: list[float] = []
    state = runs.estimates()
    lacking = np.zeros(1)
    allowed = np.inf
    before = float(total(state.time)[0, 0])
    added = 0.0
    prices = np.ones(runs.duration.size) if in_replications else runs.duration
    if losses:
        # The real loss also allows for shared seeds and for rare outcomes, so only its fall counts.
        loss, lacking = _expected_loss(runs.question, state)
        regret = findings.posterior.outcomes.regret
        allowed = loss[0] * losses[0] / regret if regret else np.inf
    # Play until the upper quantile that `need` reads is known, or out of reach.
    while added < HOPELESS * before and len(needs) <= size * (1 + USUALLY) / 2:
        step = min(max(FIRST_STEP * before, added / 3), STEP * (before + added))
        earlier = runs.added
        runs.run(
            np.maximum(runs.wanted(state, step), np.minimum(lacking, step / runs.duration / 2))
        )
        state = runs.estimates()
        added = added + step
        is_met = np.ones(len(earlier), dtype=bool)
        if target.confidence is not None:
            is_met &= runs.question.progress(state)[0]
        if losses:
            loss, lacking = _expected_loss(runs.question, state)
            is_met &= (loss <= allowed) & (lacking < 0.5).all(axis=1)
            lacking = lacking[~is_met]
        # The target was met somewhere within this round, so count half of the round.
        needs += ((earlier + runs.added)[is_met] / 2 @ prices).tolist()
        if is_met.all():
            break
        runs.keep(~is_met)
        state = runs.estimates()
    return np.asarray(np.append(needs, [np.inf] * (size - len(needs))).clip(prices.min()))


def _expected_loss(question: Question, state: Estimates) -> tuple[Array, Array]:
    """Return each run's expected loss, and the values its designs lack before that is believed."""
    goal = question.goal
    posterior = Independent(question.plain, question.goal, state, None)
    marginals = posterior.marginals[goal.output]
    picked = posterior.picked
    # Only the picks, and the rivals with the best mean less two errors, are drawn.
    optimistic = marginals.likelihood.mean - 2 * np.sqrt(marginals.likelihood.squared_error)
    near = np.where(picked, -np.inf, optimistic).argsort(axis=-1)[:, : goal.wanted + LOSS_RIVALS]
    costs = [marginals.of(near).draw(LOSS_DRAWS, np.random.default_rng(0))]
    right = goal.pick(costs, np.ones(near.shape[-1], dtype=bool))
    losses = goal.regret(costs, take(picked, near)[:, None], right)
    assert losses is not None
    return losses.mean(axis=1), missing_values(posterior) * state.open
