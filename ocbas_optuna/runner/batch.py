"""Running replications of one design, wherever the worker is."""

from __future__ import annotations

import math
import pickle
import traceback
from collections.abc import Callable, MutableSequence, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from ..inputs import values
from ..inputs.values import LARGEST, Output
from ..run import Batch

NUMBERS = (float, int, np.float64, np.int64, bool)
"""Types for which checking takes a short cut."""


@dataclass
class Outcomes(Batch):
    """What a batch gave. An error comes after the last of its replications.

    Attributes:
        invalid: Whether `error` is about what the simulator returned, not raised by it.
    """

    seconds: float = 0.0
    error: BaseException | None = None
    invalid: bool = False
    trace: str = ""


@dataclass(frozen=True)
class Simulator:
    simulate: Callable[[Any, int], Any]
    outputs: Sequence[Output]
    catch: tuple[type[BaseException], ...]

    def run(
        self,
        design: Any,
        seeds: Sequence[int],
        time: float,
        seconds: float,
        beacon: MutableSequence[int] | memoryview | None = None,
    ) -> Outcomes:
        """Run one seed, and more while neither `time` nor `seconds` of wall clock is used up."""
        done = Outcomes([[] for _ in self.outputs])
        simulate, plain = self.simulate, self.outputs[0] is None
        keep_value, keep_duration = done.columns[0].append, done.durations.append
        start = began = perf_counter()
        deadline, smallest = began + seconds, -LARGEST
        try:
            for seed in seeds:
                if beacon is not None:
                    beacon[0] = seed
                try:
                    outcome = simulate(design, seed)
                except self.catch:
                    outcome = None
                end = perf_counter()

                if type(outcome) is tuple and len(outcome) == 2 and plain:
                    value, duration = outcome
                    if (
                        type(value) in NUMBERS
                        and type(duration) in NUMBERS
                        and smallest <= (value := float(value)) <= LARGEST
                        and 0.0 <= (duration := float(duration)) <= LARGEST
                    ):
                        keep_value(value)
                        keep_duration(duration)
                        if (time := time - duration) <= 0.0 or end >= deadline:
                            break
                        start = end  # it has durations of its own, so one reading will do
                        continue
                if isinstance(outcome, float) and plain and smallest <= outcome <= LARGEST:
                    done.has_bare_value, duration = True, end - start
                    done.clocked.append(len(done.durations))
                    keep_value(float(outcome))
                    keep_duration(duration)
                else:
                    duration = self._keep(done, design, outcome, end - start)
                if (time := time - duration) <= 0.0 or end >= deadline:
                    break
                start = perf_counter()
        except BaseException as error:
            done.error = error
            for column in done.columns:  # Ctrl-C can fall between two appends
                del column[len(done.durations) :]
            done.clocked = [at for at in done.clocked if at < len(done.durations)]
        done.seconds = perf_counter() - began
        return done

    def _keep(self, done: Outcomes, design: Any, outcome: Any, seconds: float) -> float:
        """The general way to check and keep an outcome. `run` has short cuts for plain numbers."""
        try:
            value, given = values.split(outcome)
            numbers = values.parse_value(design, value, self.outputs, nan_fails=True)
            duration = seconds if given is None else values.parse_duration(design, given)
        except (TypeError, ValueError):
            done.invalid = True
            raise
        if given is None:
            done.clocked.append(len(done.durations))
            done.has_bare_value |= not math.isnan(numbers[0])
        for column, number in zip(done.columns, numbers, strict=True):
            column.append(number)
        done.durations.append(duration)
        return duration

    def run_elsewhere(self, *arguments: Any) -> Outcomes:
        """`run`, with an error that is sure to survive the way back from another process."""
        done = self.run(*arguments)
        if done.error is not None:
            done.trace = "".join(traceback.format_exception(done.error))
            try:
                pickle.loads(pickle.dumps(done.error))
            except Exception:
                done.error = RuntimeError(f"{type(done.error).__name__}: {done.error}")
        return done
