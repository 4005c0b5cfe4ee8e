"""Running replications of one design, wherever the worker is."""

from __future__ import annotations

import math
import os
import pickle
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..inputs import values
from ..inputs.designs import fresh_copy, is_changeable
from ..inputs.values import LARGEST, Output
from ..state import Batch
from ..state.capping import Limits
from .alarm import Overrun, ended_after
from .calls import External
from .stopwatch import Stopwatch

NUMBERS = (float, int, np.float64, np.int64, bool)
"""Types for which checking takes a short cut."""


@dataclass
class Outcomes(Batch):
    """What a batch gave. An error comes after the last of its replications.

    Attributes:
        invalid: Whether `error` is about what the simulator returned, not raised by it.
        failure: The cause of a failed replication. It is the last, since it ends the batch.
        doubt: A warning about the form of what the simulator returned.
        is_warm_up: Whether its one outcome is only to be charged.
        is_first: Whether it was one of the design's first calls in its worker.
        overrun: The seconds after which the call was ended, if it was.
        process: The id of the worker's process, if it ran on a worker.
    """

    seconds: float = 0.0
    error: BaseException | None = None
    invalid: bool = False
    trace: str = ""
    failure: str | None = None
    doubt: str | None = None
    is_warm_up: bool = False
    is_first: bool = False
    overrun: float | None = None
    process: int | None = None

    def add_failure(self, seconds: float, cause: str) -> None:
        self.failure = cause
        self.clocked.append(len(self.durations))
        self.durations.append(seconds)
        for column in self.columns:
            column.append(math.nan)

    def drop_failure(self) -> None:
        self.durations.pop()
        self.failure = None
        self.trim()

    def trim(self) -> None:
        """Drop whatever has no duration."""
        for column in self.columns:
            del column[len(self.durations) :]
        self.clocked = [at for at in self.clocked if at < len(self.durations)]


class Task(NamedTuple):
    """Run one seed, and more while neither `time` nor `seconds` of wall clock is used up.

    With `instances`, each seed is a key to those.
    """

    design: Any
    seeds: Sequence[int]
    instances: Sequence[Any] | Mapping[int, Any] | None
    time: float
    seconds: float
    limits: Limits = Limits()


@dataclass
class _Acquaintance:
    """What one worker keeps of one design."""

    stopwatch: Stopwatch
    calls: int = 0


@dataclass(frozen=True)
class Simulator:
    simulate: Callable[[Any, Any], Any]
    outputs: Sequence[Output]
    catch: tuple[type[BaseException], ...]
    warmup: int = 0
    stopwatch: bool = False
    _met: dict[tuple[int, Any], _Acquaintance] = field(default_factory=dict)

    def run(self, task: Task, beacon: memoryview | None = None) -> Outcomes:
        done, began = Outcomes([[] for _ in self.outputs]), perf_counter()
        try:
            self._run_into(done, task, began + task.seconds, beacon)
        except BaseException as error:
            done.error = error
            done.trim()  # Ctrl-C can fall between two appends
            if not done.durations or not math.isnan(done.columns[0][-1]):
                done.failure = None
        done.seconds = perf_counter() - began
        return done

    def _run_into(
        self, done: Outcomes, task: Task, deadline: float, beacon: memoryview | None
    ) -> None:
        design, seeds, instances, time, _, limits = task
        simulate, copies = self.simulate, is_changeable(design)
        keep = self._keep_plain if self.outputs[0] is None else self._keep
        if self.warmup or self.stopwatch or limits != Limits():
            simulate = partial(self._call_with_care, done, limits, design)
        for seed in seeds:
            if beacon is not None:
                beacon[0] = seed
            own_design = fresh_copy(design) if copies else design
            second = seed if instances is None else fresh_copy(instances[seed])
            start = perf_counter()
            try:
                outcome = simulate(own_design, second)
            except Overrun as overrun:
                done.overrun = overrun.args[0]
                return
            except self.catch as caught:
                if isinstance(caught, KeyboardInterrupt):
                    raise
                outcome, done.failure = None, f"{type(caught).__name__}: {caught}"
            end = perf_counter()
            time -= keep(done, design, outcome, end - start)
            if time <= 0.0 or end >= deadline or done.failure or done.is_warm_up:
                return

    def _call_with_care(
        self, done: Outcomes, limits: Limits, original: Any, design: Any, second: Any
    ) -> Any:
        """A call that may be a warm-up, may be timed, and may be ended."""
        key = threading.get_ident(), original
        met = self._met.get(key) or self._met.setdefault(
            key, _Acquaintance(Stopwatch(self.simulate))
        )
        done.is_first = met.calls < max(self.warmup, 1)
        is_warm_up = met.calls < self.warmup
        limit = limits.first if done.is_first else limits.later
        if isinstance(self.simulate, External):
            outcome = self.simulate.run(design, second, limit)
        else:
            timed = met.stopwatch.once if is_warm_up else met.stopwatch.seconds_a_call
            with ended_after(limit):
                outcome = (timed if self.stopwatch else self.simulate)(design, second)
        met.calls += 1
        done.is_warm_up = is_warm_up
        return outcome

    def _keep_plain(self, done: Outcomes, design: Any, outcome: Any, seconds: float) -> float:
        """A short cut for the usual outcomes, which are valid plain numbers."""
        is_pair = type(outcome) is tuple and len(outcome) == 2
        value, duration = outcome if is_pair else (outcome, seconds)
        if not (
            type(value) in NUMBERS
            and type(duration) in NUMBERS
            and abs(value := float(value)) <= LARGEST
            and 0.0 <= (duration := float(duration)) <= LARGEST
        ):
            return self._keep(done, design, outcome, seconds)
        if not is_pair:
            done.has_bare_value = True
            done.clocked.append(len(done.durations))
        done.columns[0].append(value)
        done.durations.append(duration)
        return duration

    def _keep(self, done: Outcomes, design: Any, outcome: Any, seconds: float) -> float:
        """Check an outcome and keep it. Gives its duration."""
        try:
            value, given = values.split(outcome)
            numbers = values.parse_value(design, value, self.outputs, nan_fails=True)
            duration = seconds if given is None else values.parse_duration(design, given)
        except (TypeError, ValueError):
            done.invalid = True
            raise
        done.doubt = done.doubt or values.doubt_about(outcome, self.outputs)
        if math.isnan(numbers[0]):
            done.failure = done.failure or f"its value is {value!r:.100}"
        if given is None:
            done.clocked.append(len(done.durations))
            done.has_bare_value |= not math.isnan(numbers[0])
        for column, number in zip(done.columns, numbers, strict=True):
            column.append(number)
        done.durations.append(duration)
        return duration

    def run_elsewhere(self, task: Task, beacon: memoryview | None = None) -> Outcomes:
        """`run`, with an error that is sure to survive the way back from another process."""
        done = self.run(task, beacon)
        done.process = os.getpid()
        if done.error is not None:
            done.trace = "".join(traceback.format_exception(done.error))
            try:
                pickle.loads(pickle.dumps(done.error))
            except Exception:
                done.error = RuntimeError(f"{type(done.error).__name__}: {done.error}")
        return done
