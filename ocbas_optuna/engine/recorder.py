"""Replications are priced in the run's unit, written to its log, and then counted."""

from __future__ import annotations

import os
import statistics
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..inputs.values import check_bounds
from ..persistence.about import RECHECKED, recheck_facts, recheck_of
from ..persistence.lock import Lock
from ..persistence.log import Log
from ..persistence.log_reader import Records
from ..reporting.words import counted
from .capping import Capping
from .ending import Ending
from .exclusions import ENDED, ENDED_COLD, WARM_UP
from .experiment import OWN, SECONDS, Experiment
from .ledger import Claim, Ledger
from .measures import Batch
from .observations import Observations
from .planner import Planner
from .replay import replay

COPIES = "Left out as copies, with the design, seed and values of an earlier row: {}."

OTHER_UNIT = 100
"""Durations that differ so many times from those in a log are likely to be in another unit."""

UNIT_DOUBT = (
    "Replications in the log took about {:.3g}, and now take about {:.3g}. If one is in seconds and"
    " the other in the simulator's own unit, they cannot be added: start a new log."
)


class _Unpriced(NamedTuple):
    """Holds a batch that waits for the unit of time to be known."""

    claim: Claim
    indices: Sequence[int]
    seeds: Sequence[int]
    batch: Batch


class Recorder:
    """Takes replications into a run.

    Work that was asked for comes in by `record`, a user's by `tell`, and what is stored elsewhere
    by `recall` or `read`.
    """

    def __init__(
        self,
        experiment: Experiment,
        seen: Observations,
        ledger: Ledger,
        planner: Planner,
        ending: Ending,
    ) -> None:
        self._experiment = experiment
        self._seen = seen
        self._ledger = ledger
        self._planner = planner
        self._ending = ending
        self._clock = experiment.clock
        self._notes = experiment.notes
        self.log: Log | None = None
        self.capping = Capping(experiment, seen)
        self._unpriced: list[_Unpriced] = []
        self._latest_turn = 0.0
        self._is_resumed = False
        self._is_open = True

    def keep_log(
        self, path: str | os.PathLike[str], add: Callable[[Any], object], lock: Lock | None
    ) -> Log:
        """Open a log, and count what it holds. `add` takes in designs that a search has tried."""
        names = self._ledger.names
        self._is_open = False
        self.log = Log(path, self._experiment.settings, self._experiment.designs.items, names, lock)
        is_in_order = self.log.about.facts().get("in order", True)
        self.log.resume(partial(self.read, will_run=True, is_in_order=is_in_order), add)
        if facts := names.resume(self.log.about.facts()):
            self.log.about.note(**facts)
        self._is_resumed = self._seen.has_value
        for position, call in self.log.calls():
            self.recall_call(position, call)
        unit = self.log.about.facts().get("unit")
        # A resumed run goes on in the unit that its log was begun in.
        if self._seen.spent and unit in (SECONDS, OWN) and self._clock.unit is None:
            self._clock.unit = unit
        if self.log.is_new:
            self.remember()
        self._is_open = True
        return self.log

    def remember(self) -> None:
        """Have the log keep the designs and the settings. Only opening it changes nothing."""
        if self.log is not None and (self._is_open or self.log.is_new):
            experiment = self._experiment
            prices = experiment.question.goal.prices
            self.log.remember(experiment.settings, experiment.designs.items, prices)

    def log_held(self) -> AbstractContextManager[None]:
        """Return a context that keeps other runs out of the log."""
        self.check_meaning()
        return nullcontext() if self.log is None else self.log.in_use()

    def check_meaning(self) -> None:
        """Check that a resumed log holds timings if and only if this run has a stopwatch.

        This waits until something is to be added, since a log may be opened only to be read.
        """
        if self.log is not None and self._is_resumed:
            seen = self._seen
            mean = seen.moments()[0]
            # Timings are never negative, and add up to no more than the time that was spent.
            fits_in_the_time = (mean >= 0) & (mean * seen.count <= np.multiply(seen.time, 1.01))
            self.log.check_meaning(could_be_timings=bool(fits_in_the_time.all()))
            self._is_resumed = False

    def record(self, claim: Claim, batch: Batch) -> None:
        """Count the claim's next replications.

        Raises:
            OSError: If the log cannot take them. Its attribute `unlogged` lists them.
        """
        self._ending.catch_up()
        self._observe_unit(claim.position, batch)
        if self._ledger.is_recheck(claim):
            if batch.durations:
                self._record_recheck(claim, batch)
                claim.finished = 1
            return
        span = slice(claim.finished, claim.finished + len(batch.durations))
        self._unpriced.append(_Unpriced(claim, claim.indices[span], claim.seeds[span], batch))
        claim.finished = span.stop
        try:
            # Failures alone do not show the unit, so they wait a little for something that does.
            if self._clock.unit is not None or not self._failures_can_wait():
                # The newest batch goes first, since its durations price the failures that waited.
                self._unpriced.insert(0, self._unpriced.pop())
                self.flush()
        finally:
            claim.used += sum(batch.durations)

    def record_unmeasured(
        self, position: int, kind: str, batch: Batch, is_told: bool = False
    ) -> None:
        """Charge a warm-up, or a run that was ended."""
        self._ending.catch_up()
        self._observe_unit(position, batch)
        duration = sum(batch.durations)
        if self.log is not None:
            self.log.note_call(position, kind, duration)
        self.recall_unmeasured(position, kind, duration, is_told)

    def _record_recheck(self, claim: Claim, batch: Batch) -> None:
        position = claim.position
        name = claim.seeds[0]
        values = [column[0] for column in batch.columns]
        duration = batch.durations[0]
        if batch.clocked and not self._clock.accepts(SECONDS):
            duration = self._seen.typical_duration(position)
        if self.log is not None:
            self.log.note_call(position, RECHECKED, duration, **recheck_facts(name, values))
        claim.used += duration
        self.recall_recheck(position, name, values, duration)

    def recall_recheck(
        self, position: int, name: int, values: Sequence[float], duration: float
    ) -> None:
        """Count a second run of an instance, under its own name or that of the first."""
        scheme = self._experiment.settings.scheme
        if scheme.rechecks:
            index = self._ledger.names.index_of(name % int(scheme.most))
            self._seen.add_recheck(position, index, values)
        self.recall_unmeasured(position, RECHECKED, duration)
        self._ending.look_again()

    def recall_call(self, position: int, call: Mapping[str, Any]) -> None:
        """Count a call that was no replication, as the file beside a log has it."""
        if call["kind"] == RECHECKED:
            self.recall_recheck(position, *recheck_of(call), call["duration"])
        else:
            self.recall_unmeasured(position, call["kind"], call["duration"])

    def record_overrun(self, claim: Claim, seconds: float, is_first: bool) -> None:
        """Charge a call that was ended as hopeless.

        Unless it was a first one, it has had its turn.
        """
        kind = ENDED_COLD if is_first else ENDED
        self.record_unmeasured(claim.position, kind, Batch([], [seconds], [0], True))
        if not is_first:
            self._ledger.settle(claim, claim.indices[claim.finished :][:1])

    def recall_unmeasured(
        self, position: int, kind: str, duration: float, is_told: bool = False
    ) -> None:
        self._seen.add_unmeasured(position, kind, duration, is_told)
        self._ending.note(position)
        self._review()

    def _review(self) -> None:
        if self._seen.rule_out(self.capping.hopeless()):
            self._ending.look_again()

    def _observe_unit(self, position: int, batch: Batch) -> None:
        clock = self._clock
        was_known = self._clock.unit is not None
        clock.observe(len(batch.clocked) < len(batch.durations), batch.has_bare_value)
        if was_known or clock.unit is None or self.log is None:
            return
        # Where a log does not say its unit, only the size of its durations can show another.
        before = self._seen.typical_duration(position)
        now = statistics.fmean(batch.durations)
        seconds, own = (now, before) if clock.unit == SECONDS else (before, now)
        if before and own > OTHER_UNIT * seconds:
            self._notes.warn(UNIT_DOUBT.format(before, now))
        else:
            self.log.about.note(unit=clock.unit)

    def _failures_can_wait(self) -> bool:
        waiting = len(self._unpriced)
        settings = self._experiment.settings
        begun = waiting + self._seen.replications + sum(self._ledger.running.values())
        near_the_end = begun + 1 >= min(settings.scheme.most, settings.most_replications)
        return waiting < 2 * len(self._experiment.designs) and not near_the_end

    def flush(self) -> None:
        """Count all that has been recorded, even if the unit of time is still unknown."""
        while self._unpriced:
            claim, indices, seeds, batch = self._unpriced[0]
            position = claim.position
            durations = batch.durations
            # Our own seconds cannot be added to the simulator's unit, so a usual duration replaces
            # them.
            for at in () if self._clock.accepts(SECONDS) else batch.clocked:
                durations[at] = self._seen.typical_duration(position)
            try:
                self._write(position, batch, seeds)
            except OSError as error:
                vars(error)["unlogged"] = self._take_unpriced()
                raise
            del self._unpriced[0]
            # The log comes first, so that nothing is counted that a crash could lose.
            self._ledger.settle(claim, indices)
            self._count(position, batch, indices, claim.turn)

    def tell(self, position: int, batch: Batch, claim: Claim | None = None) -> None:
        """Count replications in the user's own unit: those of `claim`, or ones nobody asked for."""
        experiment = self._experiment
        warm_ups = self._seen.unmeasured.warm_ups
        design = experiment.designs.items[position]
        wanted = experiment.settings.warmup
        self.check_meaning()
        if ranges := experiment.settings.checked_ranges:
            check_bounds(design, batch.columns, experiment.outputs, ranges)
        if claim is None:
            self._ledger.names.check_unasked(design, len(batch.durations))
            self._ending.check_progress(design, position, batch.durations)
        # The first values that are told of a design are its warm-ups, which are only charged.
        while warm_ups[position] < wanted and batch.starts_with_a_value:
            self.record_unmeasured(position, WARM_UP, Batch([], batch.durations[:1]), is_told=True)
            batch = batch.without_first()
        if not batch.durations:
            return
        self._ending.catch_up()
        if claim is not None and self._ledger.is_recheck(claim):
            self._record_recheck(claim, batch)
            return
        own = None if claim else self._planner.claim_for_unasked(position)
        try:
            self._tell(position, batch, claim or own)
        finally:
            if own is not None:
                self._planner.finish(own)

    def _tell(self, position: int, batch: Batch, claim: Claim | None) -> None:
        durations = batch.durations
        self._write(position, batch, claim.seeds if claim else [None] * len(durations))
        indices: Sequence[int | None]
        if claim is None:
            indices = [self._ledger.enter(position) for _ in durations]
            self._planner.replan()
        else:
            indices = claim.indices
            claim.finished = len(durations)
            claim.used = sum(durations)
            self._ledger.settle(claim, claim.indices)
        turn = self._seen.replications if claim is None else claim.turn
        # Nothing says in which order a batch that nobody asked for was run.
        self._count(position, batch, indices, turn if len(durations) == 1 else None)

    def recall(self, position: int, batch: Batch, index: int | None, turn: float | None) -> None:
        """Count one replication that is stored elsewhere, and has been entered in the ledger."""
        self._count(position, batch, [index], turn)

    def read(
        self,
        table: Records,
        position_of: Callable[[Any], int],
        will_run: bool = False,
        is_in_order: bool = False,
    ) -> int:
        """Count a table's rows. Return the number that repeat a shared seed of their design."""
        bounds = self._experiment.settings.checked_ranges
        doubles = replay(
            table, position_of, self._seen, self._ledger, bounds, will_run, is_in_order
        )
        if doubles.copies:
            self._notes.keep(COPIES.format(counted(doubles.copies, "row")))
        return doubles.unpaired

    def read_unnamed(self, position: int, batch: Batch) -> None:
        """Count a table's rows of one design at once, where neither seeds nor order matter."""
        indices = self._ledger.enter_unnamed(position, len(batch.durations))
        self._seen.add(position, batch.columns, batch.durations, indices)

    def _write(self, position: int, batch: Batch, seeds: Sequence[Any]) -> None:
        if self.log is not None:
            self.remember()
            self.log.append(position, batch.columns, batch.durations, seeds, batch.extras)

    def _count(
        self, position: int, batch: Batch, indices: Sequence[Any], turn: float | None
    ) -> None:
        seen = self._seen
        if turn is not None:
            self._note_if_overtaken(turn)
        seen.add_details(position, batch.columns[0], turn, batch.extras, indices)
        seen.add(position, batch.columns, batch.durations, indices)
        if seen.unmeasured.ended or seen.hopeless:
            self._review()
        self._ending.note(position, batch.durations)

    def _note_if_overtaken(self, turn: float) -> None:
        """Note in the log if a row comes out of turn.

        Rows are written as they end. With several workers, that is no record of drift.
        """
        if turn < self._latest_turn and self.log is not None:
            self.log.note_disorder()
        self._latest_turn = max(self._latest_turn, turn)

    def _take_unpriced(self) -> list[tuple[Any, ...]]:
        waiting = self._unpriced
        self._unpriced = []
        return [
            (self._experiment.designs.items[claim.position], *row)
            for claim, _, seeds, batch in waiting
            for row in zip(*batch.columns, batch.durations, seeds, strict=True)
        ]
