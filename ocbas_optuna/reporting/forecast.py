"""What more time would buy: the policy is played forward on truths drawn from the posterior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..decision.posterior import CELLS, Independent, OnSurface
from ..inference.arrays import TINY, Array, total
from ..inference.estimates import Estimates
from ..policies.planning import plan, room_left
from ..settings import Settings
from .findings import Findings

STEP = 0.15
"""A forecast's round, as a share of the time so far. Coarse, since only its totals matter."""


def forecast(findings: Findings, extra_times: Array) -> Array:
    posterior, order = findings.posterior, extra_times.argsort()
    if isinstance(posterior, OnSurface):
        hits = _on_surface(posterior, findings.settings, extra_times[order])
    else:
        hits = _played_forward(posterior, findings.settings, extra_times[order])
    chances, chance = np.empty(len(extra_times)), posterior.pcs_and_regret[0]
    for at, share in zip(order, hits, strict=True):
        # More time cannot hurt, though sampling error can.
        chances[at] = chance = max(chance, share) if extra_times[at] else chance
    return chances


def _played_forward(posterior: Independent, settings: Settings, times: Array) -> Iterator[float]:
    now, drawn = posterior.estimates, posterior.drawn
    if (now.open & ~now.known).any():
        raise ValueError("a forecast needs a value from every design that is not set aside")
    question = replace(posterior.question.reordered(drawn), confidence=None)
    rng = np.random.default_rng(0)
    shape = int(np.clip(CELLS // 40 // drawn.size, 50, 4000)), drawn.size
    truth = posterior.draw(shape[0], rng)
    right = posterior.answer(truth)
    count, time = (np.broadcast_to(each[drawn], shape) for each in (now.count, now.served))
    mean, doubt, noise = {}, {}, {}
    for output, belief in posterior.beliefs.items():
        mean[output] = np.broadcast_to(posterior.mean[output][drawn], shape)
        doubt[output] = belief.variance[drawn]
        squared = question.evidence_of(posterior.contrasts, output)[1]
        noise[output] = np.broadcast_to((squared * now.count)[drawn], shape)

    added, most = 0.0, now.population - now.failures[drawn]
    for extra in times:
        while added < extra:
            step = min(STEP * (total(time).mean() + added), extra - added)
            added = min(added + step * (1 + 1e-12), extra)
            room = room_left(time, count, settings.max_design_time)
            room = np.where(now.open[drawn] & (count < most), room, 0.0)
            known = {output: (mean[output], noise[output]) for output in mean}
            state = Estimates.without_failures(count, time, known, room)
            endless = np.full((shape[0], 1), np.inf)
            slices = plan(settings.policy, question, state, np.inf, endless, step)
            more = slices / now.duration[drawn]
            count, time = count + more, time + slices
            for output, means in mean.items():
                sign = question.goal.objectives.get(output, 1.0)
                luck = sign * np.sqrt(more * noise[output]) * rng.standard_normal(shape)
                gain = doubt[output] / (doubt[output] * more + noise[output] + TINY)
                updated = means + gain * (more * (truth[output] - means) + luck)
                mean[output] = np.where(count < most, updated, truth[output])
                doubt[output] = gain * noise[output]
        yield float((posterior.answer(mean) == right).all(axis=-1).mean())


def _on_surface(posterior: OnSurface, settings: Settings, times: Array) -> Iterator[float]:
    """Each time is shared out at once, and the true run adapts as it goes, so this errs low."""
    now, drawn, rng = posterior.estimates, posterior.drawn, np.random.default_rng(0)
    question = replace(posterior.question, confidence=None)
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
