"""What more time would buy: the policy is played forward on truths drawn from the posterior."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..decision.posterior import Independent, OnSurface
from ..decision.question import Question
from ..inference.arrays import Array, total
from ..inference.estimates import Estimates
from ..inference.stopping import skew_rate
from ..policies.planning import plan, room_left
from ..settings import Settings
from .findings import Findings

STEP = 0.15
"""A forecast's round, as a share of the time so far. Coarse, since only its totals matter."""

CELLS = 100_000
"""The most runs * designs to play."""

HOPELESS = 30
"""An estimate of more than so many times the time so far is too rough to give."""

REGRET_FALLS = 1.2
"""The expected loss falls with this power of the time. Fitted by benchmarks/next_steps.py."""


class Continuations:
    """Some ways in which a run could go on, each with true means of its own.

    Shared seeds enter only through the smaller errors that they have given so far.
    """

    def __init__(self, question: Question, now: Estimates, settings: Settings, runs: int) -> None:
        self._rng, self._settings, self._now = np.random.default_rng(0), settings, now
        self._playing = playing = np.flatnonzero(now.eligible)
        self.question = replace(question, surface=None, max_regret=None).reordered(playing)
        self.added, shape = 0.0, (runs, playing.size)
        self._count, self._time = (
            np.tile(each[playing], (runs, 1)) for each in (now.count, now.served)
        )
        self.truth, self._mean, self._noise, self._skew_rate = {}, {}, {}, {}
        for output, marginals in question.marginals(now).items():
            sign, own = question.goal.objectives.get(output, 1.0), marginals.of(playing)
            self.truth[output] = sign * own.draw(runs, self._rng)
            self._mean[output] = np.broadcast_to(sign * own.likelihood.mean, shape)
            worth = (now.count / np.maximum(now.unseen, 1e-9))[playing]
            self._noise[output] = own.likelihood.squared_error * worth
            is_own = now.sums is not None and (
                now.streams is None or output in question.goal.limited
            )
            rates = (
                skew_rate(now.count, *now.sums[output]) if now.sums and is_own else 0 * now.count
            )
            self._skew_rate[output] = rates[playing]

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

    def step(self, most: float = math.inf) -> None:
        """Play one round, of no more than `most` time."""
        time = min(STEP * (float(total(self._time).mean()) + self.added), most)
        endless = np.full((len(self._count), 1), np.inf)
        slices = plan(self._settings.policy, self.question, self.estimates(), np.inf, endless, time)
        more = slices / self._now.duration[self._playing]
        more = np.minimum(more, self._now.population - self._failures - self._count)
        self._count, self._time = self._count + more, self._time + slices
        self.added += time * (1 + 1e-12)
        for output, mean in self._mean.items():
            luck = np.sqrt(more * self._noise[output]) * self._rng.standard_normal(mean.shape)
            mean = mean + (more * (self.truth[output] - mean) + luck) / self._count
            self._mean[output] = np.where(self._unseen > 0, mean, self.truth[output])

    @property
    def _failures(self) -> Array:
        return np.asarray(self._now.failures[self._playing])

    @property
    def _unseen(self) -> Array:
        begun = self._count + self._failures
        return np.asarray(np.maximum(1 - begun / self._now.population, 0.0))


def time_to_confidence(found: Findings, confidence: float) -> float | None:
    """The median further time. Infinite if that is `HOPELESS`, and None if there is no telling."""
    now, cells = found.estimates, len(found.designs) * max(len(found.selected), 1)
    if (now.open & ~now.known).any() or cells > CELLS // 10:
        return None
    question = replace(found.question, confidence=confidence)
    runs = Continuations(question, now, found.settings, int(np.clip(CELLS // 50 // cells, 3, 25)))
    has_met = np.zeros(1, dtype=bool)
    while has_met.mean() < 0.5:
        if runs.added > HOPELESS * now.served.sum():
            return math.inf
        runs.step()
        has_met = has_met | runs.question.progress(runs.estimates())[0]
    return runs.added


def time_to_regret(found: Findings, regret: float) -> float:
    """The further time in which the expected loss falls to this. Infinite if that is `HOPELESS`."""
    ratio = (found.posterior.outcomes.regret or 0.0) / regret
    growth = max(ratio ** (1 / REGRET_FALLS) - 1, STEP)
    return growth * found.spent if growth <= HOPELESS else math.inf


def forecast(findings: Findings, extra_times: Array) -> Array:
    posterior, order = findings.posterior, extra_times.argsort()
    if isinstance(posterior, OnSurface):
        hits = _on_surface(posterior, findings.settings, extra_times[order])
    else:
        hits = _played_forward(posterior, findings.settings, extra_times[order])
    chances, chance = np.empty(len(extra_times)), posterior.pcs
    for at, share in zip(order, hits, strict=True):
        # More time cannot hurt, though sampling error can.
        chances[at] = chance = max(chance, share) if extra_times[at] else chance
    return chances


def _played_forward(posterior: Independent, settings: Settings, times: Array) -> Iterator[float]:
    if posterior.untried.any():
        raise ValueError("a forecast needs a value from every design that is not set aside")
    now, question = posterior.estimates, replace(posterior.question, confidence=None)
    size = int(np.clip(CELLS // now.eligible.sum(), 50, 4000))
    runs = Continuations(question, now, settings, size)
    right = runs.question.goal.answer(runs.truth, np.ones(now.eligible.sum(), dtype=bool))
    for extra in times:
        while runs.added < extra:
            runs.step(extra - runs.added)
        yield float((runs.question.picks(runs.estimates()) == right).all(axis=-1).mean())


def _on_surface(posterior: OnSurface, settings: Settings, times: Array) -> Iterator[float]:
    """Each time is shared out at once, and the true run adapts as it goes, so this errs low."""
    now, drawn, rng = posterior.estimates, posterior.drawn, np.random.default_rng(0)
    question = replace(posterior.question, confidence=None, max_regret=None)
    truth = posterior.draw_costs(2000, rng)
    right = posterior.answer(posterior.in_values(truth))
    for extra in times:
        slices = plan(settings.policy, question, now, np.inf, np.array([np.inf]), extra or 1.0)
        more, believed = np.maximum(slices / now.duration, 1e-9)[drawn], {}
        for output, process in posterior.contrasts.processes.items():
            covariance, noise = process.among(drawn), process.noise[drawn] / more
            seen = truth[output] + np.sqrt(noise) * rng.standard_normal(truth[output].shape)
            gain = np.linalg.solve(covariance + np.diag(noise), covariance)
            believed[output] = process.mean[drawn] + (seen - process.mean[drawn]) @ gain
        hits = posterior.answer(posterior.in_values(believed)) == right
        yield float(hits.all(axis=-1).mean())
