"""A trial that is running in this process: its design, its slice, its clock and its seeds."""

from __future__ import annotations

import datetime
import math
import os
import random
import statistics
import time
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..allocator import Allocator
from ..designs import Params
from ..schedule import Slice
from ..seeds import BITS, scramble
from . import records
from .ledger import TRIALS_TO_LEARN, Ledger, ledger_of
from .records import OWN, SECONDS, Entry
from .space import agrees

MOST_REPLICATIONS = 4096
"""In one trial. This many seeds are each trial's own in a study of up to 2**18 trials."""

WRITE_SECONDS = 1.0


def live_of(study: Study, trial: FrozenTrial) -> Live:
    """The state of a running trial, made now if another sampler or process started it."""
    ledger = ledger_of(study)
    with ledger.lock:
        live = ledger.live.get(trial.number)
        if live is None:
            (stored,) = ledger.storage.fetch([trial.number])
            if stored.state != TrialState.RUNNING:
                raise ValueError(f"trial {trial.number} is {stored.state.name}, not running")
            age = datetime.datetime.now() - (stored.datetime_start or datetime.datetime.now())
            ledger.sync()
            live = Live(ledger, stored)
            live.started -= max(age.total_seconds(), 0.0)
        live.trial = trial
        return live


class Live:
    """Callers hold the ledger's lock.

    Attributes:
        started: When the replication in progress began, by `perf_counter`.
        entries: This trial's replications.
    """

    def __init__(self, ledger: Ledger, trial: FrozenTrial) -> None:
        self.ledger, self.trial = ledger, trial
        self.token = os.urandom(6).hex()
        attrs = trial.system_attrs
        self.fixed: Mapping[str, Any] = attrs.get("fixed_params", {})
        self.assigned: Params | None = None
        self.entries: list[Entry] = []
        self.skipped = False
        self._steps_seen = records.steps_in(attrs) if attrs else set()
        self._unwritten_steps: list[int] = []
        self._by_steps = self._reported = False
        self._written = self._counted = self._parts = 0
        self._slice: Slice | None = None
        self._holder: Allocator | None = None
        self._claimed = False
        self._used = 0.0
        self._seeds: list[int] = []
        ledger.join(self)
        self.started = self._last_write = perf_counter()

    @property
    def design(self) -> Params:
        return self.ledger.design_of(self.trial, self.assigned)

    def assign(self) -> None:
        """Choose the design and its slice, keeping to the parameters that are already set."""
        allocator = self.ledger.book.allocator
        assert allocator is not None
        items, names = allocator._designs.items, self.ledger.book.names
        given = {n: v for n, v in {**self.fixed, **self.trial.params}.items() if n in names}
        position = self._first_round_position(allocator)
        if position is None:
            position = allocator._next()
        if position is None or not agrees(items[position], given):
            tally, running = allocator._tally, allocator._schedule.running
            fitting = [at for at, design in enumerate(items) if agrees(design, given)]
            position = min(
                fitting or range(len(items)),
                key=lambda at: (at in tally.set_aside, running.get(at, 0), tally.time[at]),
            )
        self.assigned = items[position]
        self._claim(position)

    def _first_round_position(self, allocator: Allocator) -> int | None:
        """Workers that start together cannot see each other yet, but their trial numbers differ."""
        tally, position = allocator._tally, self.trial.number
        if position >= len(tally.count) or position in allocator._schedule.running:
            return None
        return None if tally.count[position] or tally.failures[position] else position

    def _claim(self, position: int | None) -> None:
        ledger, allocator = self.ledger, self.ledger.book.allocator
        if allocator is not None and position is not None and ledger.settings.sampling:
            most, duration = 1, allocator._tally.mean_duration(position)
            if ledger.reports_slices and duration and not ledger.book.constraints:
                # Slices shrink towards the end, so workers that race for the rest overrun little.
                free = allocator.remaining - allocator._schedule.running_time
                most = max(int(min(free / 4 / duration, MOST_REPLICATIONS)), 1)
            self._slice, self._holder = allocator._open(position, most), allocator
        self._claimed = True
        # In memory no other process can be looking, and the claim would be a tenth of a trial's
        # cost. Only the first is needed there, for its key.
        if ledger.storage.is_shared or ledger.key_source == self.trial.number:
            self._write_claim()

    def _write_claim(self) -> None:
        size, time = (self._slice.size, self._slice.expected_time) if self._slice else (1, 0.0)
        claim = records.claim(self.assigned, size, time, self.ledger.seed_key, self._seeds[:])
        self.ledger.storage.write(self.trial, records.key(self.token, records.CLAIM), claim)

    def _ensure_claim(self) -> None:
        """For a trial whose parameters were all set without us."""
        if not self._claimed:
            self._claim(self.ledger.book.position(self.design))

    def release(self) -> None:
        if self._slice is not None and self._holder is not None:
            self._holder._schedule.close(self._slice, self._used)
        self._holder = None

    def seed(self) -> int:
        """The seed of the next replication."""
        self._ensure_claim()
        if self.ledger.settings.paired:
            if not self._seeds:
                self._reserve_seeds()
            return self._seeds[0]
        if len(self.entries) >= MOST_REPLICATIONS:
            raise ValueError(
                f"a trial has seeds for {MOST_REPLICATIONS:,} replications: end it when"
                " trial.should_prune() says so, under OCBASPruner"
            )
        # The trial's number fills the counter from one end and the replication's from the other,
        # so workers need not agree on anything.
        counter = self.trial.number ^ int(f"{len(self.entries):0{BITS}b}"[::-1], 2)
        return int(scramble(counter, self.ledger.seed_key))

    def _reserve_seeds(self) -> None:
        """Take the design's first unused seeds: announce them, then look for a rival's claim.

        Of two workers that announce the same seed, at least one sees the other and tries again.
        """
        ledger, design = self.ledger, self.design
        wanted = 2 * (self._slice.size if self._slice else max(len(self.entries), 4)) - 1
        self.write()
        while True:
            used = ledger.used.setdefault(design, set())
            holders = ledger.reserved.setdefault(design, {})
            holders.pop(self.trial.number, None)
            taken, key = {seed for seeds in holders.values() for seed in seeds}, ledger.seed_key
            self._seeds = []
            for index in ledger.unused_indices(design):
                if (seed := scramble(index, key)) not in used and seed not in taken:
                    self._seeds.append(seed)
                    if len(self._seeds) == wanted:
                        break
            self._write_claim()
            ledger.sync()
            rivals = {seed for seeds in holders.values() for seed in seeds}
            if used.isdisjoint(self._seeds) and rivals.isdisjoint(self._seeds):
                holders[self.trial.number] = self._seeds[:]
                return
            time.sleep(random.SystemRandom().uniform(0, 0.02))

    def elapsed(self) -> float:
        return perf_counter() - self.started

    def restart_clock(self) -> None:
        self.started = perf_counter()

    def discount(self, since: float) -> None:
        """Take our own work, and the storage's, off the replication's clock."""
        self.started += perf_counter() - since

    def means(self) -> list[float]:
        """Of this trial's values, for each objective; NaN without any."""
        found = [entry.value for entry in self.entries if entry.value is not None]
        return [
            statistics.fmean(value[str(at)] for value in found) if found else math.nan
            for at in range(len(self.ledger.book.outputs.names))
        ]

    def record(
        self, value: Mapping[str, float] | None, duration: float, unit: str, step: int | None = None
    ) -> None:
        """Count a replication. It reaches the storage with the next `write`."""
        pair: int | str | None = None
        if self._seeds:
            pair = self._seeds.pop(0)
        elif step is not None and self.ledger.settings.paired:
            pair = f"step {step}"
        self.entries.append(Entry(value, duration, unit, pair))
        self._used += duration if unit == OWN or self.ledger.book.unit != OWN else 0.0
        if not self.ledger.book.constraints:
            self.settle()

    def report(
        self, value: Mapping[str, float] | None, duration: float, unit: str, step: int | None = None
    ) -> None:
        """`record`, for an objective that reports its replications."""
        self.ledger.reports_slices = self._reported = True
        if value is not None:
            self.ledger.book.learn(self.trial.distributions)
        self._ensure_claim()
        self.record(value, duration, unit, step)

    def settle(self) -> None:
        """Count the replications that are not counted yet."""
        for entry in self.entries[self._counted :]:
            self.ledger.count(self.trial.number, self.design, entry)
        self._counted = len(self.entries)

    def take_steps(self) -> bool:
        """Count what `trial.report` has been given since the last time, unless `report` is used."""
        if self.entries and not self._by_steps:
            return False
        new = {s: v for s, v in self.trial.intermediate_values.items() if s not in self._steps_seen}
        seconds = self.elapsed()
        for step, value in new.items():
            self._by_steps = True
            self.report(
                self.ledger.book.outputs.returned([value]), seconds / len(new), SECONDS, step
            )
        self._steps_seen.update(new)
        self._unwritten_steps += new
        return bool(new)

    def write(self, only_if_due: bool = False) -> None:
        due = perf_counter() - self._last_write >= WRITE_SECONDS
        if self._written < len(self.entries) and (due or not only_if_due):
            key = records.key(self.token, self._parts)
            record = records.encode(
                self.entries[self._written :], self._unwritten_steps, self._reported
            )
            self.ledger.storage.write(self.trial, key, record)
            self._written, self._unwritten_steps = len(self.entries), []
            self._parts += 1
            if due:
                self._last_write = perf_counter()
                self.ledger.sync()

    def slice_is_used(self) -> bool:
        allocator, work = self.ledger.book.allocator, self._slice
        if allocator is None or work is None or self._holder is not allocator:
            return True
        return (
            len(self.entries) >= work.size
            or self._used >= work.time
            or allocator.done
            or work.position in allocator._tally.set_aside
        )

    def finish(self, state: TrialState, values: Sequence[float] | None, seconds: float) -> None:
        """The last moment to write. An objective that never reported is one replication."""
        ledger, book, trial = self.ledger, self.ledger.book, self.trial
        if state == TrialState.COMPLETE or trial.number >= TRIALS_TO_LEARN:
            book.learn(trial.distributions)
        reported = ledger.read_records(trial, self.assigned)[2] if trial.system_attrs else ()
        if self.skipped:
            ledger.storage.write(trial, records.key(self.token, 0), records.encode([], [], False))
        elif not self.entries and not reported:
            ledger.reports_slices = False
            value = book.outputs.returned(values if state == TrialState.COMPLETE else None)
            self.record(value, seconds, SECONDS)
        self.write()
        self.settle()
        ledger.leave(trial.number)
