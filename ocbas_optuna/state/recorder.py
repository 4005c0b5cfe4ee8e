"""How replications get into a run: priced in its unit, written to its log, and then counted."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..inputs.values import Columns, check_bounds
from ..persistence.log import Log
from ..persistence.log_reader import Records
from .clock import SECONDS, Clock
from .ending import Ending
from .numbering import Numbering
from .replay import replay
from .schedule import Schedule, Work
from .tally import Tally
from .terms import Terms


@dataclass
class Batch:
    """Finished replications of one design.

    Attributes:
        columns: One list for each output, with NaN for a failure.
        clocked: Which of the durations are our own wall-clock seconds.
        has_bare_value: Whether any of those belongs to a value, not to a failure.
    """

    columns: list[list[float]]
    durations: list[float] = field(default_factory=list)
    clocked: list[int] = field(default_factory=list)
    has_bare_value: bool = False


class Recorder:
    """Work that was asked for comes in by `record`, a user's by `tell`, and what is stored
    elsewhere by `recall` or `read`."""

    def __init__(
        self,
        terms: Terms,
        tally: Tally,
        numbering: Numbering,
        ending: Ending,
        clock: Clock,
        schedule: Schedule,
    ) -> None:
        self._terms, self._tally, self._numbering, self._ending = terms, tally, numbering, ending
        self._clock, self._schedule = clock, schedule
        self.log: Log | None = None
        self._unpriced: list[tuple[Work, int, Batch]] = []

    def keep_log(self, path: str | os.PathLike[str]) -> None:
        """Count what this file holds, and from now on write each replication to it first."""
        self.log = Log(path, self._terms.settings, self._terms.designs.items)
        self.log.resume(partial(self.read, will_run=True))

    def admit(self, design: Any) -> None:
        """Raises if the log could not name this new design."""
        if self.log is not None:
            self.log.admit(design)

    def log_held(self) -> AbstractContextManager[None]:
        """Keeps other runs out of the log."""
        return nullcontext() if self.log is None else self.log.in_use()

    def record(self, work: Work, batch: Batch) -> None:
        """Count the work's next replications.

        Raises:
            OSError: If the log cannot take them. Its attribute `unlogged` lists them.
        """
        self._clock.observe(len(batch.clocked) < len(batch.durations), batch.has_bare_value)
        self._unpriced.append((work, work.finished, batch))
        work.finished += len(batch.durations)
        try:
            # Failures alone do not show the unit, so they wait a little for something that does.
            if self._clock.unit is not None or not self._failures_can_wait():
                self._unpriced.insert(0, self._unpriced.pop())
                self.flush()
        finally:
            work.used += sum(batch.durations)

    def _failures_can_wait(self) -> bool:
        waiting, settings = len(self._unpriced), self._terms.settings
        begun = waiting + self._tally.replications + sum(self._schedule.running.values())
        near_the_end = begun + 1 >= min(settings.population, settings.most_replications)
        return waiting < 2 * len(self._terms.designs) and not near_the_end

    def flush(self) -> None:
        """Count all that has been recorded, even if the unit of time is still unknown."""
        while self._unpriced:
            work, first, batch = self._unpriced[0]
            position, durations = work.position, batch.durations
            for at in batch.clocked:
                durations[at] = self._clock.price(durations[at], SECONDS, position, self._tally)
            span = slice(first, first + len(durations))
            try:
                self._write(position, batch.columns, durations, work.seeds[span])
            except OSError as error:
                vars(error)["unlogged"] = self._take_unpriced()
                raise
            del self._unpriced[0]
            self._count(position, batch.columns, durations, work.indices[span])

    def tell(
        self, position: int, columns: Columns, durations: Sequence[float], work: Work | None = None
    ) -> None:
        """Count replications in the user's own unit: those of `work`, or ones nobody asked for."""
        design = self._terms.designs.items[position]
        if self._terms.settings.bounds is not None:
            check_bounds(design, columns, self._terms.outputs, self._terms.settings.ranges)
        if work is None:
            self._ending.check_progress(design, position, durations)
        self._write(position, columns, durations, work.seeds if work else [None] * len(durations))
        if work is None:
            indices: Sequence[int] = self._numbering.take_indices(position, len(durations))
            self._schedule.abandon()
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
        if self._terms.settings.paired and pair is not None:
            index = self._numbering.recall(position, pair)
            if index is None:
                self.charge(position, duration, unit)
                return
        if ruinous and self._terms.settings.on_failure is None:
            self._tally.exclusions.ruined.add(position)
        price = self._clock.price(duration, unit, position, self._tally)
        self._count(position, [[number] for number in numbers], [price], [index])

    def charge(
        self, position: int | None, duration: float | None, unit: str, cut: bool = False
    ) -> None:
        """Spend time that gave neither a value nor a failure, such as a run that was `cut`."""
        price = self._clock.price(duration, unit, position, self._tally)
        self._tally.spent += price
        if cut and position is not None:
            self._tally.time[position] += price
            self._tally.exclusions.cuts[position] += 1

    def read(
        self, table: Records, position_of: Callable[[Any], int], will_run: bool = False
    ) -> int:
        """Count a table's rows. Gives the number that repeat a shared seed of their design."""
        bounds = self._terms.settings.ranges
        return replay(table, position_of, self._tally, self._numbering, bounds, will_run)

    def _write(
        self, position: int, columns: Columns, durations: Sequence[float], seeds: Sequence[Any]
    ) -> None:
        if self.log is not None:
            self.log.append(position, columns, durations, seeds)

    def _count(
        self, position: int, columns: Columns, durations: Sequence[float], indices: Sequence[Any]
    ) -> None:
        self._tally.add(position, columns, durations, indices)
        self._ending.note(position, durations)

    def _take_unpriced(self) -> list[tuple[Any, ...]]:
        waiting, self._unpriced = self._unpriced, []
        return [
            (self._terms.designs.items[work.position], *row)
            for work, first, batch in waiting
            for row in zip(*batch.columns, batch.durations, work.seeds[first:], strict=False)
        ]
