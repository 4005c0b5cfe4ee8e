"""What more time would buy: the policy is played forward on truths drawn from the posterior."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..inference.arrays import Array, total
from ..inference.estimates import Estimates
from ..policies.planning import plan, room_left
from .findings import Findings
from .posterior import CELLS

STEP = 0.15
"""A forecast's round, as a share of the time so far. Coarse, since only its totals matter."""


def forecast(findings: Findings, extra_times: Array) -> Array:
    posterior, policy = findings.posterior, findings.settings.policy
    cap = findings.settings.max_design_time
    now = posterior.estimates
    if (now.open & ~now.known).any():
        raise ValueError("a forecast needs a value from every design that is not set aside")
    question = replace(posterior.question, confidence=None)
    rng = np.random.default_rng(0)
    shape = int(np.clip(CELLS // 40 // now.count.size, 50, 4000)), now.count.size
    truth = posterior.draw(shape[0], rng)
    right = question.goal.answer(truth, now.known)
    variance = {output: error**2 * now.count for output, error in posterior.error.items()}
    mean = {output: np.broadcast_to(means, shape) for output, means in posterior.mean.items()}
    count, time = np.broadcast_to(now.count, shape), np.broadcast_to(now.served * now.known, shape)

    chances = np.empty(len(extra_times))
    chance, added = posterior.pcs_and_regret[0], 0.0
    for at in extra_times.argsort():
        while added < extra_times[at]:
            step = min(STEP * (total(time).mean() + added), extra_times[at] - added)
            added = min(added + step * (1 + 1e-12), extra_times[at])
            known = {name: (mean[name], np.broadcast_to(variance[name], shape)) for name in mean}
            room = np.where(now.open, room_left(time, count, cap), 0.0)
            state = Estimates.without_failures(count, time, known, room)
            slices = plan(policy, question, state, np.inf, np.full((shape[0], 1), np.inf), step)
            more = slices / now.duration
            count, time = count + more, time + slices
            for output, means in mean.items():
                noise = posterior.noise(output, rng.standard_normal(shape))
                pull = more * (truth[output] - means) + np.sqrt(more * variance[output]) * noise
                mean[output] = means + pull / np.maximum(count, 1)
        if added:
            hits = (question.goal.answer(mean, now.known) == right).all(axis=-1)
            chance = max(chance, float(hits.mean()))  # more time cannot hurt; sampling error can
        chances[at] = chance
    return chances
