"""What more time would buy, and what a target needs: a run is played on, on drawn truths."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import TINY, Array, scatter, take, total
from ..decision.question import Question, Target
from ..decision.targets import Confidence, MaxRegret, missing_values
from ..inference.comparisons import Comparisons
from ..inference.estimates import Estimates
from ..inference.stopping import skew_rate
from ..models.base import Posterior
from ..models.independent import NEAR_COUNT, FlatPrior
from ..policies.planning import plan, room_left
from ..settings import Settings
from .findings import Findings

STEP = 0.15
"""A round, as a share of the run so far. Coarse, since only the totals matter."""


class Continuations:
    """Each of the `runs` has true means of its own, in `truth`.

    Shared seeds enter only through the smaller errors that they have given so far.
    """

    def __init__(self, question: Question, now: Estimates, settings: Settings, runs: int) -> None:
        self._rng, self._settings, self._now = np.random.default_rng(0), settings, now
        self._playing = playing = np.flatnonzero(now.eligible)
        self.question = question.plainly().reordered(playing)
        shape = runs, playing.size
        self._count, self._time = (
            np.tile(each[playing], (runs, 1)) for each in (now.count, now.served)
        )
        self.truth, self._mean, self._noise, self._skew_rate = {}, {}, {}, {}
        marginals = question.plain.fit(question.goal, now).marginals
        for output in question.goal.outputs:
            sign, own = question.goal.sign_of(output), marginals[output].of(playing)
            self.truth[output] = sign * own.draw(runs, self._rng)
            self._mean[output] = np.broadcast_to(sign * own.likelihood.mean, shape)
            worth = (now.count / np.maximum(now.unseen, 1e-9))[playing]
            self._noise[output] = own.likelihood.squared_error * worth
            self._skew_rate[output] = np.zeros(playing.size)
            if now.shows_own_skew(output not in question.goal.limited):
                self._skew_rate[output] = skew_rate(now.count, *now.compared(output, None)[2:])[
                    playing
                ]

    def estimates(self) -> Estimates:
        count, unseen = self._count, self._unseen
        room = room_left(self._time, count, self._settings.max_design_time)
        room = np.where(self._now.open[self._playing] & (unseen > 0), room, 0.0)
        moments, sums = {}, {}
        for output, noise in self._noise.items():
            moments[output] = self._mean[output], noise * unseen
            squares = noise * unseen * count
            sums[output] = [0 * squares, squares, self._skew_rate[output] * squares]
        state = Estimates.without_failures(count, self._time, moments, room, None, sums)
        return replace(state, population=self._now.population, failures=self._failures)

    def run(self, more: Array) -> None:
        """So many further replications of each design, which need not be whole."""
        more = np.minimum(more, self._now.population - self._failures - self._count)
        self._count = self._count + more
        self._time = self._time + more * self._now.duration[self._playing]
        for output, mean in self._mean.items():
            error = np.sqrt(more * self._noise[output]) * self._rng.standard_normal(mean.shape)
            mean = mean + (more * (self.truth[output] - mean) + error) / self._count
            self._mean[output] = np.where(self._unseen > 0, mean, self.truth[output])

    @property
    def _failures(self) -> Array:
        return np.asarray(self._now.failures[self._playing])

    @property
    def _unseen(self) -> Array:
        begun = self._count + self._failures
        return np.asarray(np.maximum(1 - begun / self._now.population, 0.0))


CELLS = 100_000
"""The most runs * designs to play."""


def forecast(findings: Findings, extra_times: Array) -> Array:
    posterior, order = findings.posterior, extra_times.argsort()
    question = findings.question.aimed_at(Target())
    if question.model.is_open:
        raise ValueError(
            "there is no forecast for a space: more time brings new designs, and with them another"
            " question. The verdict's last line says whether those are likely to gain anything"
        )
    hits = _played_forward(posterior, question, findings.settings, extra_times[order])
    chances, chance = np.empty(len(extra_times)), posterior.pcs
    for at, share in zip(order, hits, strict=True):
        # More time cannot hurt, though sampling error can.
        chances[at] = chance = max(chance, share) if extra_times[at] else chance
    return chances


def _played_forward(
    posterior: Posterior, question: Question, settings: Settings, times: Array
) -> Iterator[float]:
    if posterior.estimates.whole.untried.any():
        raise ValueError("a forecast needs a value from every design that is not set aside")
    now = posterior.estimates.whole
    size = int(np.clip(CELLS // now.eligible.sum(), 50, 4000))
    runs = Continuations(question, now, settings, size)
    right = runs.question.goal.answer(runs.truth, np.ones(now.eligible.sum(), dtype=bool))
    added, endless = 0.0, np.full((size, 1), np.inf)
    for extra in times:
        while added < extra:
            state = runs.estimates()
            step = min(STEP * float(total(state.time).mean()), extra - added)
            slices = plan(settings.policy, runs.question, state, np.inf, endless, step).slices
            runs.run(slices / state.duration)
            added += step * (1 + 1e-12)
        yield float((runs.question.picks(runs.estimates()) == right).all(axis=-1).mean())


FEW_CELLS, MOST_CELLS = 2000, 10_000
"""The runs * comparisons to play, and the comparisons beyond which a verdict would be too slow."""

HOPELESS = 30
"""An estimate of more than so many times the time so far is too rough to give."""

REGRET_COST = 0.5
"""On the banks, dividing the expected loss by r takes this times (r - 1) times the time so far."""


def time_to(target: Target, found: Findings) -> float | None:
    """How much more it will take. benchmarks/next_steps.py checks these estimates."""
    if isinstance(target, MaxRegret):
        return time_to_regret(found, target.amount)
    return time_to_confidence(found, target.level)


def time_to_confidence(found: Findings, confidence: float) -> float | None:
    """The median further time. Infinite if that is `HOPELESS`, and None if there is no telling."""
    now, cells = found.estimates, len(found.designs) * max(len(found.selected), 1)
    if now.untried.any() or cells > MOST_CELLS:
        return None
    # The fitted prior draws means together, which would make long ties look too common.
    question = replace(found.question, plain=FlatPrior()).aimed_at(Confidence(confidence))
    runs = Continuations(question, now, found.settings, int(np.clip(FEW_CELLS // cells, 3, 25)))
    before = float(now.served @ now.eligible)
    while True:
        state = runs.estimates()
        comparisons, unsettled = runs.question.weighed(state)
        added = np.where(unsettled.any(axis=-1), np.inf, total(state.time)[:, 0] - before)
        if np.median(added) < np.inf:
            return max(float(np.median(added)), STEP * before / 2)
        wanted = _worth_running(comparisons, unsettled, state) & state.open
        wanted &= total(state.time) < (1 + HOPELESS) * before
        if not wanted.any():
            return math.inf
        runs.run(wanted * np.ceil(STEP * state.count))


def _worth_running(comparisons: Comparisons, unsettled: Array, state: Estimates) -> Array:
    """The designs whose time buys more of the unsettled comparisons than that of the other sides.

    Where none does, the times are in the balance of Theorem 2.
    """
    first, second, share = comparisons.first, comparisons.second, comparisons.share
    odds = (
        (share + 1e-9) / (1 - share + 1e-9) * take(state.served, second) / take(state.served, first)
    )
    shape = state.count.shape
    return np.asarray(
        scatter(unsettled * odds, first, shape) + scatter(unsettled / odds, second, shape) >= 1
    )


def time_to_regret(found: Findings, regret: float) -> float:
    """The further time in which the expected loss falls to this. Infinite if that is `HOPELESS`."""
    ratio = (found.posterior.outcomes.regret or 0.0) / max(regret, TINY)
    growth = max(REGRET_COST * (ratio - 1), STEP)
    estimates = found.estimates
    missing = missing_values(found.posterior)
    if found.posterior.fitted and found.question.model.least_count:
        # A target will not rest on the model, so each design has to show its own worth.
        own = np.full(missing.size, found.question.model.least_count)
        own[found.credible.contenders] = NEAR_COUNT
        missing = np.maximum(missing, (own - estimates.count) * (estimates.unseen > 0))
    least = float(missing @ (estimates.duration * estimates.open))
    return max(growth * found.spent, least) if growth <= HOPELESS else math.inf
