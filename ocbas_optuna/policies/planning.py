"""A round's plan: a policy's slices, within the rules that hold for every policy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import SLACK, Array, average, highest, total
from ..decision.question import Question
from ..inference.estimates import Estimates
from ..inputs.designs import Params, spread_order
from ..models.guided import Guided
from .base import Policy
from .exploring import Explorer
from .sharing import concentrate, ending_early, just_under, scaled

PROBE = 1e-12
"""The first round, as a share of the budget: short enough to buy one replication a design."""

CATCH_UP = 0.2
"""A design that is owed values gets this share of its time again in each round."""

GROWTH = 3.0
"""The factor by which the next slice is longer after a failure, which may be a cut-off."""

GROUP = 4
"""The number of new designs that share a seed. One of them only pays for its seed effect, but
larger groups leave too few seeds to average out what each does to the slopes."""

GROUP_UNDER_LIMITS = 2
"""The number that takes the place of `GROUP` under limits. A limit is on the level, which is known
only as well as there are seeds."""

MOST_RUNS = 2000
"""A guided round is chosen as so many runs at most, and stretched if it is to be longer."""


class Round(NamedTuple):
    """What is to run next.

    Attributes:
        slices: The time for each of the run's designs, and then for each of the `newcomers`.
        probes: The runs from which a model is to learn, in their order, as places in `slices`.
        group: The number of the probes' designs that are to share a fresh seed. With 0, they take
            the first.
    """

    slices: Array
    newcomers: Sequence[Params] = ()
    probes: Sequence[int] = ()
    group: int = 0


def plan(
    policy: Policy,
    question: Question,
    estimates: Estimates,
    budget: float,
    remaining: Array,
    time: float | None = None,
    salt: int = 0,
) -> Round:
    """Return each design's slice in the next round. All are zero without an open design.

    Args:
        salt: A number that decides the random choices of a guided round, together with the count of
            runs.
    """
    amount = None if time is None else np.minimum(time, remaining)
    model = question.model
    # A round that the user has timed may be a whole night, so it does not climb rung by rung.
    if estimates.idle is not None and time is not None and not question.own_picks(estimates).any():
        estimates = replace(estimates, idle=None)
    # Without a duration, there is no telling how many of a list's designs a given time would hold.
    is_sized = time is None or estimates.known.any() or model.is_open
    if isinstance(model, Guided) and is_sized and model.explores(estimates):
        guided = _guided_round(policy, question, model, estimates, budget, amount, salt)
        slices = (
            _at_most(guided.slices, remaining) if amount is None else scaled(guided.slices, amount)
        )
        room = np.append(estimates.room, np.full(len(guided.newcomers), np.inf))
        if guided.newcomers or (slices.any() and (amount is None or (slices <= room).all())):
            return guided._replace(slices=np.minimum(slices, room))
    return Round(_plain_round(policy, question.plainly(), estimates, budget, remaining, amount))


def _plain_round(
    policy: Policy,
    question: Question,
    estimates: Estimates,
    budget: float,
    remaining: Array,
    amount: Array | None,
) -> Array:
    """Return the slices of a round that no model guides, each within its design's room."""
    if estimates.idle is not None:
        room = np.where(estimates.idle, 0.0, estimates.room)
        estimates = replace(estimates, room=room) if room.any() else estimates
    slices = _round(policy, question, estimates, budget, amount)
    if amount is None:
        return np.asarray(np.minimum(_at_most(slices, remaining), estimates.room))

    # What a full design cannot take goes to the others.
    room = estimates.room
    given = np.zeros_like(slices)
    while (slices > room).any():
        given += np.where(slices > room, room, 0.0)
        room = np.where(slices > room, 0.0, room)
        rest = replace(estimates, room=room)
        slices = _round(policy, question, rest, budget, amount - total(given))
    return np.asarray(given + slices)


def _round(
    policy: Policy, question: Question, estimates: Estimates, budget: float, time: Array | None
) -> Array:
    """Return slices that start the designs which lack values, and follow the policy after that."""
    least = _least_slices(estimates, budget)
    started = estimates.count + estimates.running
    starting = estimates.open & (started < policy.least_count)
    if not starting.any() and (estimates.known | ~estimates.open).all():
        return _policy_round(policy, question, estimates, least, time)

    ready = estimates.open & estimates.known & ~starting
    # While every first replication is still running, further workers go round the designs.
    idle = ~(ready | starting).any(axis=-1, keepdims=True)
    starting |= idle & estimates.open
    first = _one_replication(estimates, budget)
    first = np.maximum(np.maximum(first, least), policy.first_slice - estimates.time) * starting
    rest = replace(estimates, room=estimates.room.copy())
    rest.room[~ready] = 0.0

    if time is None:
        later = _policy_round(policy, question, rest, least, None)
        return np.where(starting.any(axis=-1, keepdims=True), first, later)
    # Of a given time, each starting design gets an even share, and the policy what is left.
    first = np.maximum(first, time / np.maximum(total(estimates.open), 1) * starting)
    first = concentrate(first, least, estimates.time, time) if least.any() else first
    first = np.where(ready.any(axis=-1, keepdims=True), _at_most(first, time), scaled(first, time))
    left = time - total(first)
    return np.asarray(
        first + _policy_round(policy, question, rest, least, left * (left > SLACK * time))
    )


def _one_replication(estimates: Estimates, budget: float) -> Array:
    """Return, for each design, a slice so short that it buys just one replication."""
    probe = (min(PROBE * budget, 1.0) if budget < np.inf else PROBE) / estimates.count.shape[-1]
    return np.where(estimates.known & (estimates.time > 0), estimates.duration / 10, probe)


def _guided_round(
    policy: Policy,
    question: Question,
    model: Guided,
    estimates: Estimates,
    budget: float,
    time: Array | None,
    salt: int,
) -> Round:
    """Plan a round of a single run.

    The model says what to try, and the policy shares the finalists' time.
    """
    duration = estimates.duration
    least = _least_slices(estimates, budget)
    typical = float(average(duration, estimates.count)[0]) or 1.0
    size = None
    if time is not None and estimates.known.any():
        size = int(min(time[0] / typical, MOST_RUNS)) + 1
    # The same state gives the same round, on any worker.
    rng = np.random.default_rng([salt, int(estimates.begun.sum())])
    wanted = Explorer(question, model, estimates, budget < np.inf, rng).round(size)
    space = model.domain.space
    finalists = wanted.finalists
    newcomers = [] if space is None else space.designs(wanted.new)

    slices = wanted.old * duration
    if wanted.shared and finalists is not None:
        room = np.where(finalists & estimates.known, estimates.room, 0.0)
        theirs = replace(estimates, room=room, screened=~finalists, idle=None)
        amount = np.array([wanted.shared * typical])
        shares = _policy_round(policy, question.plainly(), theirs, least, amount)
        if budget == np.inf:  # it is runs that count, however quick they are
            shares = scaled(shares / duration, np.array(wanted.shared)) * duration
        slices = slices + shares
    fresh = np.full(len(newcomers), wanted.repeats * typical)
    if time is None:
        one = _one_replication(estimates, budget)
        slices = np.maximum(ending_early(slices, duration) * estimates.known, one) * (slices > 0)
        fresh = np.maximum(
            ending_early(fresh, np.array(typical)) * estimates.known.any(), one.min()
        )
    slices = np.append(np.maximum(slices, least * (slices > 0)), fresh)

    runs = np.append(wanted.old, np.full(len(newcomers), wanted.repeats)).astype(int)
    if finalists is None:  # no model can take the seeds' effects out, so they must not differ
        order = np.append(spread_order(duration.size), np.arange(duration.size, runs.size))
        return Round(slices, newcomers, np.repeat(order, runs[order]).tolist())
    runs[np.flatnonzero(finalists)] = 0  # they all take the first seeds, and share their luck
    order = rng.permutation(np.flatnonzero(runs))
    group = GROUP_UNDER_LIMITS if question.goal.limits else GROUP
    return Round(slices, newcomers, np.repeat(order, runs[order]).tolist(), group)


def _policy_round(
    policy: Policy, question: Question, estimates: Estimates, least: Array, time: Array | None
) -> Array:
    """Return the policy's slices, with time for designs that are owed values.

    Slices are lengthened to `least`, and those that then no longer fit are dropped.
    """
    if not estimates.open.any():
        return np.zeros(estimates.room.shape)
    slices = policy.plan(estimates, question, time) * estimates.open
    owed = question.owed(estimates) & estimates.open
    if owed.any():
        slices = np.maximum(slices, owed * CATCH_UP * estimates.served)
        slices = slices if time is None else scaled(slices, time)
    if not least.any():
        return np.asarray(slices)
    slices = concentrate(slices, least, -slices, total(slices))
    return slices if time is None else scaled(slices, time)


def _least_slices(estimates: Estimates, budget: float) -> Array:
    """Return the shortest slices worth giving to designs whose runs may be getting cut off."""
    if not estimates.failures.any():
        return estimates.failures
    known = estimates.known
    # A run that never finishes must not eat the budget. Once its slices stop growing, its
    # failures count towards setting it aside.
    slowest = highest(estimates.duration * (known & (estimates.time > 0)))
    cap = np.minimum(budget / (8 * known.shape[-1]), np.where(slowest > 0, 1e3 * slowest, 1e30))
    outlast = GROWTH * estimates.longest_failure
    # Each slice loses its last replication, so longer ones waste less and favour short runs less.
    several = estimates.duration * np.sqrt(estimates.failures) * 2 * known
    return np.asarray(np.minimum(np.maximum(outlast, several), cap))


def _at_most(slices: Array, amount: Array) -> Array:
    """Scale down the slices of each run in which they add up to more than `amount`."""
    over = total(slices) > amount
    if not over.any():
        return slices
    return np.where(over, scaled(slices, np.where(over, amount, 0.0)), slices)


def room_left(
    time: Array,
    count: Array,
    max_design_time: float | None,
    running: Array | None = None,
    unmeasured: Array | float = 0.0,
) -> Array:
    """Return the time of the whole replications that should fit under the cap on a design."""
    if max_design_time is None:
        return np.full(time.shape, np.inf)
    running = np.zeros(time.shape) if running is None else running
    room = np.maximum(max_design_time - time - unmeasured, 0.0)
    timed = (count > 0) & (time > 0)
    duration = np.where(timed, time / np.maximum(count, 1), 1.0)
    fitting = np.maximum(np.floor(room / duration + SLACK) - running, 0.0)
    return np.asarray(np.where(timed, just_under(fitting * duration), room * (running == 0)))
