"""Which work a run starts next."""

from __future__ import annotations

import math
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..inference.estimates import Estimates
from ..inputs.designs import Params, freeze, spread_order, spread_stride
from ..persistence import pickles
from ..policies.planning import Round, plan, typical_duration
from .ending import Ending
from .experiment import Experiment
from .ledger import Claim, Ledger
from .observations import Observations


def in_turn(slices: Array) -> Array:
    """The designs that have a slice, so that a round which is cut short has still been spread."""
    order = spread_order(slices.size)
    return np.asarray(order[slices[order] > 0])


class Schedule:
    """The time that the round still owes each design.

    Attributes:
        newcomers: The designs that are to join the run, once for each of their replications.
        first_indices: By design, that on which it starts, if not on its lowest free one.
        stale_at: Newcomers are dropped once so many replications have begun, here or elsewhere.
    """

    def __init__(self) -> None:
        self.round = 0
        self.owed: OrderedDict[int, float] = OrderedDict()
        self.durations: dict[int, float] = {}  # what the round assumed; 0 where it could not know
        self.newcomers: deque[Params] = deque()
        self.first_indices: dict[Any, int] = {}
        self.stale_at = 0

    def begin(self, slices: Array, durations: Array, is_untouched: Array) -> None:
        """Start a round. Untouched designs go first, and then the longest slice."""
        chosen = in_turn(slices)
        chosen = chosen[np.lexsort((-slices[chosen], ~is_untouched[chosen]))]
        positions = chosen.tolist()
        self.round += 1
        self.owed = OrderedDict(zip(positions, slices[chosen].tolist(), strict=True))
        self.durations = dict(zip(positions, durations[chosen].tolist(), strict=True))

    def abandon(self) -> None:
        """Drop the rest of the round, because it was planned without something now known."""
        self.owed.clear()
        self.durations.clear()

    def open(self, position: int, most: int, mean_duration: float, limit: float) -> Claim:
        """Take up to `most` replications' worth of what the design is owed, and one at least."""
        owed = self.owed.pop(position, 0.0)
        duration = self.durations.get(position, mean_duration)
        wanted = min(owed, limit)
        size = min(most, math.ceil(wanted / duration)) if duration and wanted else 1
        time = min(wanted, size * duration) if duration else wanted
        if owed > time:
            self.owed[position] = owed - time  # at the back, so that workers spread out
        return Claim(position, size, time, size * mean_duration, self.round)

    def close(self, claim: Claim) -> None:
        """End a slice. What it left of its time is owed again; what it overran is not."""
        position, used = claim.position, claim.used
        if claim.round == self.round and self.durations.get(position) and used:
            owed = self.owed.get(position, 0.0) + claim.time - used
            if owed > 1e-10 * self.durations[position]:
                self.owed[position] = owed
            else:
                self.owed.pop(position, None)

    def dump(self) -> dict[str, Any]:
        owed, durations = list(self.owed.items()), dict(self.durations)
        return {
            "number": self.round,
            "owed": owed,
            "assumed durations": durations,
            "newcomers": pickles.dump_designs(self.newcomers),
            "first indices": [
                pickles.dump_designs(self.first_indices),
                [*self.first_indices.values()],
            ],
            "stale at": self.stale_at,
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.owed, self.durations = OrderedDict(stored["owed"]), stored["assumed durations"]
        self.round = stored.get("number", 0)
        self.newcomers = deque(map(Params, stored.get("newcomers", ())))
        designs, indices = stored.get("first indices", ((), ()))
        self.first_indices = dict(zip(map(freeze, designs), indices, strict=True))
        self.stale_at = stored.get("stale at", 0)


class Planner:
    """Has rounds planned, and hands each out a piece at a time.

    A new design joins the run only when its turn comes, so a round that is cut short leaves none.

    Args:
        admit: Gives a design's position, and adds it to the run if it is new.
    """

    def __init__(
        self,
        experiment: Experiment,
        seen: Observations,
        ledger: Ledger,
        ending: Ending,
        admit: Callable[[Any], int],
    ) -> None:
        self._experiment, self._seen, self._ledger, self._ending = experiment, seen, ledger, ending
        self._schedule, self._admit = Schedule(), admit
        self._number = 0

    @property
    def uncommitted(self) -> float:
        """What will be left of the budget once the running work is in. It may be negative."""
        return self._ending.remaining - self._ledger.running_time

    def fair_share(self, position: int) -> float:
        """The longest slice that leaves each design its turn, and each worker its part."""
        each, count = self._seen.typical_duration(position), self._seen.count
        left = min(self.uncommitted, self.starts_left * each if each else self.uncommitted)
        starting = count.count(0.0) + count.count(1.0)
        return left / (2 * starting + len(self._ledger.claims) + 1)

    @property
    def rounds_played(self) -> int:
        schedule = self._schedule
        return schedule.round - bool(
            (schedule.owed or schedule.newcomers) and not self._ending.is_done
        )

    def by_design(self, time: float | None) -> dict[Any, float]:
        """The slices of `time`, or of a round, in the order to run them. It starts nothing."""
        estimates, designs = self._seen.estimates(self._ending.cap), self._experiment.designs.items
        slices, newcomers, *_ = self._plan(estimates, self._ending.remaining, time)
        old, new = np.split(slices, [len(designs)])
        found = {designs[at]: float(old[at]) for at in in_turn(old).tolist()}
        return found | dict(zip(newcomers, new.tolist(), strict=True))

    def first_turn(self, number: int) -> int | None:
        """The design for the `number`th piece of work of all, if nobody has touched it yet.

        Workers that start together cannot see each other, but can have different numbers. Those
        make their guided rounds differ too.
        """
        self._number = number
        size = len(self._experiment.designs)
        question = self._experiment.question
        if number >= min(size, question.model.opening):
            return None
        position = number * spread_stride(size) % size
        if question.goal.prices is not None:  # the cheapest first, as far as they are wanted
            position = int(question.goal.prices.argsort(kind="stable")[number])
            if not self._seen.estimates(None).untried[position]:
                return None
        is_touched = self._seen.tries(position) or position in self._ledger.running
        return None if is_touched else position

    def next_turn(self) -> int | None:
        """The design whose turn it is, or None if no more should start."""
        if not self._may_start():
            return None
        if (position := self._next_of_the_round()) is None:
            self._begin_round()
            position = self._next_of_the_round()
        return position

    def _next_of_the_round(self) -> int | None:
        ledger, schedule, ending = self._ledger, self._schedule, self._ending
        while schedule.owed:
            position = next(iter(schedule.owed))
            if ending.is_open(position, ledger.running.get(position, 0)):
                return position
            del schedule.owed[position]
        while schedule.newcomers and self._begun < schedule.stale_at:
            position = self._admit(schedule.newcomers[0])
            if ending.is_open(position, ledger.running.get(position, 0)):
                return position
            schedule.newcomers.popleft()
        return None

    def _begin_round(self) -> None:
        ledger, schedule, ending = self._ledger, self._schedule, self._ending
        size, question = len(self._experiment.designs), self._experiment.question
        estimates = self._seen.estimates(ending.cap, ledger.running_counts(size))
        may_be_full = ending.designs_fill_up and ledger.running and not question.model.is_open
        if may_be_full and not estimates.open.all():
            wanted = question.sized(estimates).progress(estimates)[1]
            if not (wanted & estimates.open).any():
                return  # what is running fills every design that matters
        ledger.names.adapt(estimates.streams, self._experiment.outputs[0])
        found = self._plan(estimates, self.uncommitted)
        old, new = np.split(found.slices, [size])
        is_untouched = estimates.count + estimates.failures + estimates.running == 0
        schedule.begin(old, estimates.duration * estimates.known, is_untouched)
        repeats = max(math.ceil(new[0] / typical_duration(estimates)), 1) if new.size else 1
        schedule.newcomers = deque(design for design in found.newcomers for _ in range(repeats))
        schedule.first_indices = (
            {} if estimates.is_noiseless else self._first_indices(found, repeats)
        )
        if found.newcomers:
            runs = len(schedule.newcomers) + int(np.ceil(old / estimates.duration).sum())
            schedule.stale_at = self._begun + 2 * runs

    def _first_indices(self, found: Round, repeats: int) -> dict[Any, int]:
        """Each group of the designs that the model asks for gets fresh seeds. What one seed does to
        them is soon known, and a search must not come to suit a few seeds."""
        designs = self._experiment.designs.items
        probes = [
            *(designs[at] for at in self._schedule.owed if at in found.probes),
            *found.newcomers,
        ]
        first, groups = (
            self._ledger.fresh_index(self._begun),
            max(round(len(probes) / found.group), 1),
        )
        return {
            each: first + at * groups // len(probes) * repeats for at, each in enumerate(probes)
        }

    def should_wait(self, least: int = 0) -> bool:
        """Whether to start nothing for now, since the runs that are late should meet the target.

        It does not wait while fewer than `least` others are out.
        """
        self._ending.catch_up()
        ledger = self._ledger
        if self._experiment.question.target.reason is None or not ledger.has_overtaken:
            return False
        running = ledger.running_counts(len(self._experiment.designs))
        return running is not None and self._ending.will_be_met(running) and ledger.can_wait(least)

    def has_room(self, position: int) -> bool:
        """Whether a replication of this design may start out of turn."""
        running = self._ledger.running.get(position, 0)
        return self._may_start() and not self._ending.is_full(position, running)

    def start(self, position: int, most: int, holder: Hashable = None, least: float = 0.0) -> Claim:
        """Claim up to `most` replications of what the design is owed, and one at least.

        A `holder` names them itself, if it needs to. A slice that is lengthened to `least` time
        ends the round, which was planned without that.
        """
        duration, newcomers = self._seen.mean_duration(position), self._schedule.newcomers
        design = self._experiment.designs.items[position]
        if newcomers and newcomers[0] == design:
            newcomers.popleft()
            duration = self._seen.typical_duration(position)
        left = self._seen.left(position) - self._ledger.running.get(position, 0)
        most = max(int(min(most, left, self.starts_left)), 1)
        is_lengthened = least > self._schedule.owed.get(position, 0.0)
        if is_lengthened:
            duration = self._seen.typical_duration(position)
            self._schedule.owed[position], self._schedule.durations[position] = least, duration
        claim = self._schedule.open(position, most, duration, max(self.uncommitted, 0.0))
        if is_lengthened:
            self._schedule.abandon()
        claim.turn, claim.first_index = self._begun, self._schedule.first_indices.get(design, 0)
        self._ledger.claim(claim, holder)
        if holder is None:
            self._ledger.name(claim, claim.size)
        return claim

    def claim_for_unasked(self, position: int) -> Claim | None:
        """What a replication is part of that a user tells without having asked for it."""
        return None

    def finish(self, claim: Claim) -> None:
        """The time and the seeds of replications that never ran are free again."""
        self._schedule.close(claim)
        self._ledger.release(claim)

    def replan(self) -> None:
        """Drop the rest of the round, because it was planned without something now known.

        In a space, a round is dear to plan, and a little news does not spoil it.
        """
        if self._experiment.settings.space is None:
            self._schedule.abandon()

    def resume(self) -> None:
        """Time has passed since the last replication."""

    def dump(self) -> dict[str, Any]:
        return self._schedule.dump()

    def load(self, stored: Mapping[str, Any]) -> None:
        self._schedule.load(stored)

    def _may_start(self) -> bool:
        return not self._ending.is_done and self.uncommitted > 0 and self.starts_left > 0

    @property
    def starts_left(self) -> float:
        return self._experiment.settings.most_replications - self._begun

    @property
    def _begun(self) -> int:
        return self._seen.replications + sum(self._ledger.running.values())

    def _plan(self, estimates: Estimates, remaining: float, time: float | None = None) -> Round:
        settings, left = self._experiment.settings, np.array([remaining])
        question, salt = (
            self._experiment.question.sized(estimates),
            self._ledger.names.key + self._number,
        )
        return plan(settings.policy, question, estimates, settings.limit, left, time, salt)
