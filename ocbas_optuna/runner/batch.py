"""Replications of one design are run here, wherever the worker is."""

from __future__ import annotations

import math
import os
import pickle
import threading
import traceback
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ..engine import Limits
from ..inputs import values
from ..inputs.designs import fresh_copy, is_changeable
from ..inputs.values import LARGEST, Output, extras_of
from .calls import External, Stopwatch, bound, refuse_awaitable, refuse_unstarted
from .tasks import CurrentCall, Outcomes, Task
from .termination import Overrun, ended_after

NUMBERS = (float, int, np.float64, np.int64, bool)
"""Checking takes a short cut for values of these types."""


@dataclass
class _Acquaintance:
    """Holds what one worker keeps of one design."""

    stopwatch: Stopwatch
    calls: int = 0


@dataclass(frozen=True)
class Simulator:
    """Calls the user's function for a task's replications, and checks what it gives."""

    simulate: Callable[[Any, Any], Any]
    outputs: Sequence[Output]
    catch: tuple[type[BaseException], ...]
    warmup: int = 0
    stopwatch: bool = False
    _met: dict[tuple[int, Any], _Acquaintance] = field(default_factory=dict)

    def run(self, task: Task, current: CurrentCall | None = None) -> Outcomes:
        with Outcomes([[] for _ in self.outputs]) as done:
            self._run_into(done, task, perf_counter() + task.seconds, current)
        return done

    def _run_into(
        self, done: Outcomes, task: Task, deadline: float, current: CurrentCall | None
    ) -> None:
        design, seeds, arguments, time, _, limits = task
        simulate = self.simulate
        copies = is_changeable(design)
        is_plain = self.outputs[0] is None
        first_column = done.columns[0]
        durations = done.durations
        # The usual call has nothing of ours around it, which keeps this loop quick.
        if self.warmup or self.stopwatch or limits != Limits():
            simulate = partial(self._call_with_care, done, task, current)
        for seed in seeds:
            if current is not None:
                current.seed = seed
            own_design = fresh_copy(design) if copies else design
            second = seed if arguments is None else fresh_copy(arguments[seed])
            start = perf_counter()
            try:
                outcome: Any = simulate(own_design, second)
            except Overrun as overrun:
                done.overrun = overrun.args[0]
                return
            except BaseException as caught:
                outcome = None
                done.take(caught, self.catch)
            end = perf_counter()
            # A short cut for the usual outcomes, which are valid plain numbers.
            is_pair = type(outcome) is tuple and len(outcome) == 2
            value, duration = outcome if is_pair else (outcome, end - start)
            if (
                is_plain
                and type(value) in NUMBERS
                and type(duration) in NUMBERS
                and -LARGEST <= (value := float(value)) <= LARGEST
                and 0.0 <= (duration := float(duration)) <= LARGEST
            ):
                if not is_pair:
                    done.has_bare_value = True
                    done.clocked.append(len(durations))
                first_column.append(value)
                durations.append(duration)
            else:
                duration = self._keep(done, design, outcome, end - start)
            time -= duration
            # A failure or a warm-up ends the batch, so that the run can react to it.
            if time <= 0.0 or end >= deadline or done.failure or done.is_warm_up:
                return

    def _call_with_care(
        self, done: Outcomes, task: Task, current: CurrentCall | None, design: Any, second: Any
    ) -> Any:
        """Make a call that may be a warm-up, may be timed, and may be ended."""
        with self._next_call(done, task) as (met, limit):
            if isinstance(self.simulate, External):
                return self.simulate.run(design, second, limit)
            if current is not None:
                current.set_limit(limit, done.is_first, has_alarm=self.stopwatch)
            if not self.stopwatch:
                return self.simulate(design, second)
            is_warm_up = met.calls < self.warmup
            with ended_after(limit):
                if is_warm_up:
                    return met.stopwatch.once(design, second)
                return met.stopwatch.seconds_a_call(design, second)

    @contextmanager
    def _next_call(self, done: Outcomes, task: Task) -> Iterator[tuple[_Acquaintance, float]]:
        """Yield what this worker keeps of the design, and the limit of its next call.

        Only a call that comes to its end counts as a warm-up.
        """
        key = threading.get_ident(), task.design
        if (met := self._met.get(key)) is None:
            met = self._met[key] = _Acquaintance(Stopwatch(self.simulate))
        done.is_first, is_warm_up = met.calls < max(self.warmup, 1), met.calls < self.warmup
        yield met, task.limits.first if done.is_first else task.limits.later
        met.calls += 1
        done.is_warm_up = is_warm_up

    async def run_async(
        self, task: Task, within: Callable[[Any, float], Awaitable[Any]]
    ) -> Outcomes:
        """Run one replication. `within(call, limit)` awaits it, or raises `Overrun`."""
        design, (seed,), arguments, *_ = task
        second = seed if arguments is None else fresh_copy(arguments[seed])
        with Outcomes([[] for _ in self.outputs]) as done:
            own_design = fresh_copy(design)
            start = perf_counter()
            try:
                with self._next_call(done, task) as (_, limit):
                    call = bound(self.simulate, own_design, second)
                    start = perf_counter()  # after any set-up
                    outcome = await within(call(), limit)
                if self.stopwatch:
                    outcome, returned = perf_counter() - start, outcome
                    refuse_unstarted(returned)
            except Overrun as overrun:
                done.overrun = overrun.args[0]
                return done
            except BaseException as caught:
                outcome = None
                done.take(caught, self.catch)
            self._keep(done, design, outcome, perf_counter() - start)
        return done

    def _keep(self, done: Outcomes, design: Any, outcome: Any, seconds: float) -> float:
        """Check an outcome and keep it. Return its duration."""
        try:
            refuse_awaitable(outcome)
            value, given = values.split(outcome)
            numbers = values.parse_value(design, value, self.outputs, nan_fails=True)
            duration = seconds if given is None else values.parse_duration(design, given)
        except (TypeError, ValueError):
            done.invalid = True
            raise
        done.doubt = done.doubt or values.doubt_about(outcome, self.outputs)
        if math.isnan(numbers[0]):
            done.failure = done.failure or f"its value is {value!r:.100}"
        if extras := extras_of(value, self.outputs):
            done.extras[len(done.durations)] = extras
        if given is None:
            done.clocked.append(len(done.durations))
            done.has_bare_value |= not math.isnan(numbers[0])
        for column, number in zip(done.columns, numbers, strict=True):
            column.append(number)
        done.durations.append(duration)
        return duration

    def run_elsewhere(self, task: Task, current: CurrentCall | None = None) -> Outcomes:
        """Do as `run` does, with an error that is sure to survive the way back from a process."""
        done = self.run(task, current)
        done.process = os.getpid()
        if done.error is not None:
            done.trace = "".join(traceback.format_exception(done.error))
            # An exception may pickle and yet fail to load, as when its constructor takes other
            # arguments.
            try:
                pickle.loads(pickle.dumps(done.error))
            except Exception:
                done.error = RuntimeError(f"{type(done.error).__name__}: {done.error}")
        return done
