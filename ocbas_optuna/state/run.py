"""The one holder of a run's state."""

from __future__ import annotations

import math
import os
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..decision.question import Question
from ..inference.arrays import Array
from ..inference.estimates import Estimates
from ..inputs.designs import FEW, Designs, freeze, spread_stride
from ..inputs.values import Columns, check_bounds
from ..persistence import pickles
from ..persistence.log import Log
from ..persistence.log_reader import Records
from ..policies.planning import plan
from ..reporting.findings import Findings
from ..reporting.result import Result
from ..settings import Settings
from .clock import SECONDS, Batch, Clock
from .ending import TARGETS, Ending
from .replay import replay
from .schedule import Schedule, Work
from .seeds import Numbering
from .tally import Tally


@dataclass(slots=True)
class Standing:
    """Where one design stands."""

    count: int
    failures: int
    running: int
    time: float
    mean_duration: float
    is_open: bool


class Run:
    """Every front end works through this. Designs are known by their positions.

    Work goes `start`, `record` as often as needed, `finish`. Replications that nobody asked for
    come in by `tell`, and stored ones by `recall` or `read`. Threads take `lock` around each call.

    Attributes:
        notes: Warnings for the result, each with whether it voids any claim of confidence.
        unit_name: What the durations' unit is called, if a table has said so.
    """

    def __init__(
        self, designs: Iterable[Any] | None, settings: Settings, clock: Clock | None = None
    ) -> None:
        self.designs, self.settings = Designs(designs), settings
        if designs is not None:
            self.question = settings.question(self.designs.items)
        self.outputs = settings.outputs
        self.clock = clock or Clock()
        self.lock = threading.RLock()
        self.notes: dict[str, bool] = {}
        self.unit_name: str | None = None
        self._tally = Tally(len(self.designs), settings)
        self._numbering = Numbering(settings)
        self._schedule = Schedule()
        self._ending = Ending(settings)
        self._log: Log | None = None
        self._unpriced: list[tuple[Work, int, Batch]] = []

    @cached_property
    def question(self) -> Question:
        """Put off in a run that starts without designs: a goal may need several."""
        return self.settings.question(self.designs.items)

    # Where things stand

    @property
    def spent(self) -> float:
        return self._tally.spent

    @property
    def replications(self) -> int:
        return self._tally.replications

    @property
    def remaining(self) -> float:
        return max(self.settings.limit - self._tally.spent, 0.0)

    @property
    def uncommitted(self) -> float:
        """What will be left of the budget once the running work is in. It may be negative."""
        return self.remaining - self._schedule.running_time

    @property
    def stop_reason(self) -> str | None:
        reason = self._ending.reason(self._tally, self.question, self.settings)
        return "failures" if reason in TARGETS and any(self.notes.values()) else reason

    @property
    def done(self) -> bool:
        return self.stop_reason is not None

    @property
    def has_value(self) -> bool:
        return any(self._tally.count)

    @property
    def has_set_aside(self) -> bool:
        return bool(self._tally.exclusions.set_aside)

    @property
    def mean_duration(self) -> float:
        return self._tally.spent / max(self._tally.replications, 1)

    @property
    def rounds_played(self) -> int:
        return self._schedule.round - bool(self._schedule.owed and not self.done)

    @property
    def is_logged(self) -> bool:
        return self._log is not None

    def standing(self, position: int) -> Standing:
        tally = self._tally
        return Standing(
            int(tally.count[position]),
            int(tally.failures[position]),
            self._schedule.running.get(position, 0),
            tally.time[position],
            tally.mean_duration(position),
            not tally.is_closed(position),
        )

    def estimates(self) -> Estimates:
        return self._tally.final_estimates()

    def result(self, stop_reason: str | None = None) -> Result:
        return Result(self.findings(stop_reason))

    def findings(self, stop_reason: str | None = None) -> Findings:
        designs, reason = list(self.designs.items), stop_reason or self.stop_reason
        unit = self.unit_name or (SECONDS if self.clock.unit == SECONDS else None)
        estimates = self.estimates()
        return Findings(designs, self.settings, estimates, self.spent, reason, self.notes, unit)

    def warn(self, text: str, undermines: bool = False) -> None:
        """Warn now, once, and again in the result."""
        if text not in self.notes:
            self.notes[text] = undermines
            warnings.warn(text, stacklevel=2)

    # Changing the terms

    def set_budget(self, budget: Any) -> None:
        self.settings = replace(self.settings, budget=budget)

    def add(self, design: Any) -> int:
        frozen = self.designs.check_new(design)
        question = self.question.with_design(frozen) if "question" in vars(self) else None
        if self._log is not None:
            self._log.admit(frozen)
        if question is not None:
            self.question = question
        self.designs.append(frozen)
        self._tally.grow(1)
        self.replan()
        self._ending.look_again()
        return len(self.designs) - 1

    def admit(self, design: Any) -> int:
        """The design's position. It is added if it is new."""
        position = self.designs.positions.get(freeze(design))
        return self.add(design) if position is None else position

    def bar(self, position: int) -> None:
        """Show a design in the result, but never pick it or give it time."""
        self._tally.exclusions.outsiders.add(position)

    def retire(self, position: int) -> None:
        """Give no more time to a design that has nothing left to run."""
        self._tally.exclusions.retired.add(position)
        self._ending.look_again()

    def pardon(self) -> None:
        """Give fresh tries to the designs that were set aside: the cause may have been mended."""
        if self.has_set_aside:
            self._tally.exclusions.pardon()
            self._ending.look_again()
            self.replan()

    def keep_log(self, path: str | os.PathLike[str]) -> None:
        """Count what this file holds, and from now on write each replication to it first."""
        self._log = Log(path, self.settings, self.designs.items)
        self._log.resume(partial(self.read, will_run=True))
        self.pardon()

    def log_held(self) -> AbstractContextManager[None]:
        """Keeps other runs out of the log."""
        return nullcontext() if self._log is None else self._log.in_use()

    # Starting work

    def plan(self, time: float | None) -> Array:
        """Each design's slice of `time`, or of a round. It starts nothing."""
        return self._plan(self._tally.estimates(self._ending.cap), self.remaining, time)

    def first_turn(self, number: int) -> int | None:
        """The design for the `number`th piece of work of all, if nobody has touched it yet.

        Workers that start together cannot see each other, but can have different numbers.
        """
        size = len(self.designs)
        if number >= (min(size, FEW // 2) if self.settings.surface else size):
            return None
        position = number * spread_stride(size) % size
        standing = self.standing(position)
        return None if standing.count or standing.failures or standing.running else position

    def next_turn(self) -> int | None:
        """The design whose turn it is, or None if no more should start."""
        tally, schedule, ending = self._tally, self._schedule, self._ending
        if not self._may_start():
            return None
        while schedule.owed:
            position = next(iter(schedule.owed))
            if ending.is_open(position, tally, schedule.running.get(position, 0)):
                return position
            del schedule.owed[position]
        estimates = tally.estimates(ending.cap, schedule.running_counts(len(self.designs)))
        if ending.designs_fill_up and schedule.running and self.question.progress(estimates)[1]:
            return None  # what is running fills every design that matters
        schedule.begin(
            self._plan(estimates, self.uncommitted), estimates.duration * estimates.known
        )
        return next(iter(schedule.owed), None)

    def has_room(self, position: int) -> bool:
        """Whether a replication of this design may start out of turn."""
        running = self._schedule.running.get(position, 0)
        return self._may_start() and not self._ending.is_full(position, self._tally, running)

    def start(self, position: int, most: int, with_seeds: bool = True) -> Work:
        """Up to `most` replications of what the design is owed, and one at least."""
        duration = self._tally.mean_duration(position)
        left = self._tally.left(position) - self._schedule.running.get(position, 0)
        most = max(int(min(most, left, self._starts_left)), 1)
        work = self._schedule.open(position, most, duration, max(self.uncommitted, 0.0))
        if with_seeds:
            work.indices = self._numbering.take_indices(position, work.size)
            work.seeds = self._numbering.take_seeds(work.indices)
        return work

    def allow_for(self, position: int, size: int, time: float) -> Work:
        """Work that someone else has started. It counts as running until it is finished."""
        return self._schedule.hold(Work(position, size, time, time))

    def give_up_on(self, position: int, index: int) -> None:
        """Of a replication that may have died: an instance has to be run again, a seed need not."""
        if self.settings.instances is not None and index < self._numbering.next_index[position]:
            self._numbering.give_back(position, [index])

    def replan(self) -> None:
        """Drop the rest of the round, because it was planned without something now known."""
        self._schedule.abandon()

    def _may_start(self) -> bool:
        return not self.done and self.uncommitted > 0 and self._starts_left > 0

    @property
    def _starts_left(self) -> float:
        if (most := self.settings.max_replications) is None:
            return math.inf
        return most - self._tally.replications - sum(self._schedule.running.values())

    def _plan(self, estimates: Estimates, remaining: float, time: float | None = None) -> Array:
        settings, left = self.settings, np.array([remaining])
        return plan(settings.policy, self.question, estimates, settings.limit, left, time)

    # Finishing work

    def record(self, work: Work, batch: Batch) -> None:
        """Count the work's next replications.

        Raises:
            OSError: If the log cannot take them. Its attribute `unlogged` lists them.
        """
        self.clock.observe(len(batch.clocked) < len(batch.durations), batch.has_bare_value)
        self._unpriced.append((work, work.finished, batch))
        work.finished += len(batch.durations)
        try:
            # Failures alone do not show the unit, so they wait a little for something that does.
            if self.clock.unit is not None or not self._failures_can_wait():
                self._unpriced.insert(0, self._unpriced.pop())
                self.flush()
        finally:
            work.used += sum(batch.durations)

    def _failures_can_wait(self) -> bool:
        waiting, settings = len(self._unpriced), self.settings
        begun = waiting + self._tally.replications + sum(self._schedule.running.values())
        near_the_end = begun + 1 >= min(settings.population, settings.most_replications)
        return waiting < 2 * len(self.designs) and not near_the_end

    def flush(self) -> None:
        """Count all that has been recorded, even if the unit of time is still unknown."""
        while self._unpriced:
            work, first, batch = self._unpriced[0]
            position, durations = work.position, batch.durations
            for at in batch.clocked:
                durations[at] = self.clock.price(durations[at], SECONDS, position, self._tally)
            span = slice(first, first + len(durations))
            try:
                self._write(position, batch.columns, durations, work.seeds[span])
            except OSError as error:
                vars(error)["unlogged"] = self._take_unpriced()
                raise
            del self._unpriced[0]
            self._count(position, batch.columns, durations, work.indices[span])

    def finish(self, work: Work) -> None:
        """End the work. The seeds of replications that never ran are free again."""
        self._schedule.close(work)
        if work.indices and work.finished < work.size:
            rest = slice(work.finished, None)
            self._numbering.give_back(work.position, work.indices[rest], work.seeds[rest])

    def tell(
        self, position: int, columns: Columns, durations: Sequence[float], work: Work | None = None
    ) -> None:
        """Count replications in the user's own unit: those of `work`, or ones nobody asked for."""
        design = self.designs.items[position]
        if self.settings.bounds is not None:
            check_bounds(design, columns, self.outputs, self.settings.ranges)
        if work is None:
            self._ending.check_progress(design, position, durations, self._tally)
        self._write(position, columns, durations, work.seeds if work else [None] * len(durations))
        if work is None:
            indices: Sequence[int] = self._numbering.take_indices(position, len(durations))
            self.replan()
        else:
            indices, work.finished, work.used = work.indices, len(durations), sum(durations)
            self._numbering.occupy(position, indices[0])  # in case it was given up on
        self._count(position, columns, durations, indices)

    def recall(
        self,
        position: int,
        numbers: Sequence[float],
        duration: float | None,
        unit: str,
        pair: Hashable | None = None,
        ruinous: bool = False,
    ) -> None:
        """Count one replication that is stored elsewhere. A seed, its `pair`, counts only once."""
        index = None
        if self.settings.paired and pair is not None:
            index = self._numbering.recall(position, pair)
            if index is None:
                self.charge(position, duration, unit)
                return
        if ruinous and self.settings.on_failure is None:
            self._tally.exclusions.ruined.add(position)
        price = self.clock.price(duration, unit, position, self._tally)
        self._count(position, [[number] for number in numbers], [price], [index])

    def charge(
        self, position: int | None, duration: float | None, unit: str, cut: bool = False
    ) -> None:
        """Spend time that gave neither a value nor a failure, such as a run that was `cut`."""
        price = self.clock.price(duration, unit, position, self._tally)
        self._tally.spent += price
        if cut and position is not None:
            self._tally.time[position] += price
            self._tally.exclusions.cuts[position] += 1

    def read(
        self, table: Records, position_of: Callable[[Any], int], will_run: bool = False
    ) -> int:
        """Count a table's rows. Gives the number that repeat a shared seed of their design."""
        bounds = self.settings.ranges
        return replay(table, position_of, self._tally, self._numbering, bounds, will_run)

    def _write(
        self, position: int, columns: Columns, durations: Sequence[float], seeds: Sequence[Any]
    ) -> None:
        if self._log is not None:
            self._log.append(position, columns, durations, seeds)

    def _count(
        self, position: int, columns: Columns, durations: Sequence[float], indices: Sequence[Any]
    ) -> None:
        self._tally.add(position, columns, durations, indices)
        self._ending.note(position, durations, self._tally)

    def _take_unpriced(self) -> list[tuple[Any, ...]]:
        waiting, self._unpriced = self._unpriced, []
        return [
            (self.designs.items[work.position], *row)
            for work, first, batch in waiting
            for row in zip(*batch.columns, batch.durations, work.seeds[first:], strict=False)
        ]

    # The pickled form

    def dump(self) -> dict[str, Any]:
        """A copy of the state as plain data. `persistence.pickles` has its versions."""
        return {
            "designs": pickles.dump_designs(self.designs.items),
            "settings": pickles.dump_settings(self.settings),
            "unit": self.clock.unit,
            "notes": dict(self.notes),
            "surface": self.question.surface and self.question.surface.dump(),
            "log": None if self._log is None else self._log.bookmark(),
            **{key: part.dump() for key, part in self._parts().items()},
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Run:
        settings = pickles.load_settings(stored["settings"])
        run = cls(stored["designs"], settings, Clock(stored["unit"]))
        for key, part in run._parts().items():
            part.load(stored[key])
        run.notes = stored.get("notes", {})
        if run.question.surface is not None:
            run.question.surface.load(stored["surface"])
        if stored["log"] is not None:
            run._log = Log.at(stored["log"], settings, run.designs.items)
        return run

    def _parts(self) -> dict[str, Tally | Numbering | Schedule | Ending]:
        return {
            "sums": self._tally,
            "seeds": self._numbering,
            "round": self._schedule,
            "stopping": self._ending,
        }
