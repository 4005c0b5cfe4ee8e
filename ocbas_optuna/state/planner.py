"""Which work a run starts next."""

from __future__ import annotations

import numpy as np

from ..inference.arrays import Array
from ..inference.estimates import Estimates
from ..inputs.designs import FEW, spread_stride
from ..policies.planning import plan
from .ending import Ending
from .numbering import Numbering
from .schedule import Schedule, Work
from .tally import Tally
from .terms import Terms


class Planner:
    """Has the policy plan rounds, and hands each out a piece at a time."""

    def __init__(self, terms: Terms, tally: Tally, numbering: Numbering, ending: Ending) -> None:
        self._terms, self._tally, self._numbering, self._ending = terms, tally, numbering, ending
        self.schedule = Schedule()

    @property
    def uncommitted(self) -> float:
        """What will be left of the budget once the running work is in. It may be negative."""
        return self._ending.remaining - self.schedule.running_time

    @property
    def rounds_played(self) -> int:
        return self.schedule.round - bool(self.schedule.owed and not self._ending.is_done)

    def plan(self, time: float | None) -> Array:
        """Each design's slice of `time`, or of a round. It starts nothing."""
        return self._plan(self._tally.estimates(self._ending.cap), self._ending.remaining, time)

    def first_turn(self, number: int) -> int | None:
        """The design for the `number`th piece of work of all, if nobody has touched it yet.

        Workers that start together cannot see each other, but can have different numbers.
        """
        size = len(self._terms.designs)
        if number >= (min(size, FEW // 2) if self._terms.settings.surface else size):
            return None
        position = number * spread_stride(size) % size
        is_touched = self._tally.tries(position) or position in self.schedule.running
        return None if is_touched else position

    def next_turn(self) -> int | None:
        """The design whose turn it is, or None if no more should start."""
        tally, schedule, ending = self._tally, self.schedule, self._ending
        if not self._may_start():
            return None
        while schedule.owed:
            position = next(iter(schedule.owed))
            if ending.is_open(position, schedule.running.get(position, 0)):
                return position
            del schedule.owed[position]
        estimates = tally.estimates(ending.cap, schedule.running_counts(len(self._terms.designs)))
        if (
            ending.designs_fill_up
            and schedule.running
            and self._terms.question.progress(estimates)[1]
        ):
            return None  # what is running fills every design that matters
        schedule.begin(
            self._plan(estimates, self.uncommitted), estimates.duration * estimates.known
        )
        return next(iter(schedule.owed), None)

    def has_room(self, position: int) -> bool:
        """Whether a replication of this design may start out of turn."""
        running = self.schedule.running.get(position, 0)
        return self._may_start() and not self._ending.is_full(position, running)

    def start(self, position: int, most: int, with_seeds: bool = True) -> Work:
        """Up to `most` replications of what the design is owed, and one at least."""
        duration = self._tally.mean_duration(position)
        left = self._tally.left(position) - self.schedule.running.get(position, 0)
        most = max(int(min(most, left, self._starts_left)), 1)
        work = self.schedule.open(position, most, duration, max(self.uncommitted, 0.0))
        if with_seeds:
            work.indices = self._numbering.take_indices(position, work.size)
            work.seeds = self._numbering.take_seeds(work.indices)
        return work

    def finish(self, work: Work) -> None:
        """End the work. The seeds of replications that never ran are free again."""
        self.schedule.close(work)
        if work.indices and work.finished < work.size:
            rest = slice(work.finished, None)
            self._numbering.give_back(work.position, work.indices[rest], work.seeds[rest])

    def allow_for(self, position: int, size: int, time: float) -> Work:
        """Work that someone else has started. It counts as running until it is finished."""
        return self.schedule.hold(Work(position, size, time, time))

    def give_up_on(self, position: int, index: int) -> None:
        """Of a replication that may have died: an instance has to be run again, a seed need not."""
        if (
            self._terms.settings.instances is not None
            and index < self._numbering.next_index[position]
        ):
            self._numbering.give_back(position, [index])

    def replan(self) -> None:
        """Drop the rest of the round, because it was planned without something now known."""
        self.schedule.abandon()

    def _may_start(self) -> bool:
        return not self._ending.is_done and self.uncommitted > 0 and self._starts_left > 0

    @property
    def _starts_left(self) -> float:
        begun = self._tally.replications + sum(self.schedule.running.values())
        return self._terms.settings.most_replications - begun

    def _plan(self, estimates: Estimates, remaining: float, time: float | None = None) -> Array:
        settings, left = self._terms.settings, np.array([remaining])
        return plan(settings.policy, self._terms.question, estimates, settings.limit, left, time)
