"""Ask and tell: the one holder of a run's state."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks, values
from .arrays import Array
from .designs import Designs
from .ending import Ending, checked_budget
from .estimates import Estimates
from .forecast import forecast
from .goals.base import Goal
from .log import Log
from .planning import check_fit, checked_policy, plan
from .policies.base import Policy
from .question import Question, Tolerance
from .result import Result
from .schedule import Replication, Schedule, Slice
from .seeds import Numbering
from .state import dump_state, load_state
from .tally import Columns, Tally


class Allocator:
    """Says how much time to spend on each design next, and is told what came of it.

    >>> import random
    >>> def simulate(design):
    ...     return random.gauss({"A": 3, "B": 0, "C": 5}[design], 2), random.uniform(1, 9)
    >>> allocator = Allocator(["A", "B", "C"], budget=2_000)
    >>> while not allocator.done:
    ...     for design, time in allocator.ask().items():
    ...         while time > 0 and not allocator.done:
    ...             value, duration = simulate(design)
    ...             allocator.tell(design, value, duration)
    ...             time -= duration
    >>> allocator.result().best
    'B'

    An allocator pickles, and threads may share it. Bad input raises and changes nothing.

    Args:
        designs: Distinct hashable labels, or dicts of parameters.
        budget: The sum of durations at which the run ends. None leaves it open.
        direction: `"minimize"` or `"maximize"`.
        policy: A name or an object from `ocbas_optuna.policies`.
        confidence: End the run once the pick is within `tolerance` of right at this confidence.
        tolerance: A difference too small to matter; for several outputs, one or a dict of them.
        paired: Give equal indices equal seeds in all designs, and compare differences.
        goal: What to pick, from `ocbas_optuna.goals`. By default the best design.
        max_design_time: The most time that any one design may get.
        seed: Makes the replications' seeds repeatable.
        log: A CSV file that gets each replication before it is counted, and is resumed from.
    """

    def __init__(
        self,
        designs: Iterable[Any],
        budget: float | None = None,
        *,
        direction: str = "minimize",
        policy: str | Policy = "ocbas+",
        confidence: float | None = None,
        tolerance: Tolerance = 0.0,
        paired: bool = False,
        goal: Goal | None = None,
        max_design_time: float | None = None,
        seed: int | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> None:
        self._designs = Designs(designs)
        self._question = Question.of(self._designs.items, direction, goal, confidence, tolerance)
        self._policy = checked_policy(policy)
        check_fit(self._policy, self._question.goal)
        self._ending = Ending(budget, max_design_time, self._question)
        self._tally = Tally(len(self._designs), self._question.goal._outputs, paired)
        self._numbering = Numbering(seed, paired)
        self._schedule = Schedule()
        self._handed_out: dict[Replication, Slice | None] = {}
        self._lock = threading.RLock()
        self._log = None
        if log is not None:
            self._log = Log(log, self._tally.outputs, self._designs.items)
            self._log.resume(self._tally, self._numbering)

    @property
    def designs(self) -> list[Any]:
        """The designs, in the order given."""
        return list(self._designs.items)

    @property
    def budget(self) -> float | None:
        """The sum of durations at which the run ends. Raise it to continue a finished run."""
        return self._ending.budget

    @budget.setter
    def budget(self, budget: float | None) -> None:
        with self._lock:
            self._ending.budget = checked_budget(budget, self._ending.cap, self._question)

    @property
    def spent(self) -> float:
        """The sum of the durations told so far."""
        return self._tally.spent

    @property
    def remaining(self) -> float:
        """What is left of the budget: never negative, and infinite without one."""
        return max(self._ending.limit - self._tally.spent, 0.0)

    @property
    def done(self) -> bool:
        """Whether the run has ended. Cheap enough to read after every `tell`."""
        with self._lock:
            return self._ending.reason(self._tally, self._question) is not None

    def ask(self, time: float | None = None) -> dict[Any, float]:
        """How long to simulate each design next. Changes nothing.

        Any positive time stands for at least one replication. Designs that have no duration yet
        get a tiny slice, which buys exactly one.

        Args:
            time: What the slices add up to, as far as the budget allows. By default, a round of
                the policy's own length.

        Returns:
            `{design: time}`, empty exactly when the run is done.
        """
        amount = None if time is None else checks.positive(time, "time")
        with self._lock:
            if self.done:
                return {}
            slices = self._plan(self._tally.estimates(self._ending.cap), self.remaining, amount)
            return {self._designs.items[at]: float(slices[at]) for at in np.flatnonzero(slices)}

    def ask_replication(self, design: Any = None) -> Replication | None:
        """One replication to run now, of `design` if given. It counts as running until told.

        Returns:
            None if no more should start: the run is done, or what is running should end it.
        """
        with self._lock:
            work = self._start(1, None if design is None else self._designs.position(design))
            if work is None:
                return None
            (index,), (seed,) = self._number(work)
            replication = Replication(self._designs.items[work.position], index, seed)
            self._handed_out[replication] = work
            return replication

    def tell(self, design: Any, value: Any, duration: Any) -> None:
        """Count a replication, asked for or not.

        Args:
            design: A design, or a `Replication` from `ask_replication`.
            value: A number; a dict if the goal names outputs; None if the replication failed or
                was cut off. A sequence of these tells many replications of the design.
            duration: The time that it took, or a sequence as long as `value`.
        """
        with self._lock:
            if isinstance(design, Replication):
                self._tell_replication(design, value, duration)
                return
            position = self._designs.position(design)
            columns, durations = values.parse(design, value, duration, self._tally.outputs)
            if not durations:
                return
            self._ending.check_progress(design, position, durations, self._tally)
            self._write(position, columns, durations, [None] * len(durations))
            self._count(
                position, columns, durations, self._numbering.take_indices(position, len(durations))
            )
            self._schedule.abandon()

    def add(self, design: Any) -> None:
        """Let a new candidate join the run."""
        with self._lock:
            frozen = self._designs.check_new(design)
            question = self._question.with_design(frozen)
            if self._log is not None:
                self._log.admit(frozen)
            self._question = question
            self._designs.append(frozen)
            self._tally.grow(1)
            self._schedule.abandon()
            self._ending.look_again()

    def result(self) -> Result:
        """The answer so far. It needs at least one value."""
        return self._result(None)

    def forecast(self, extra_times: ArrayLike) -> Array:
        """For each amount of further time, the predicted chance of ending on the right answer."""
        times = [checks.non_negative(time, "an extra time") for time in np.atleast_1d(extra_times)]
        with self._lock:
            posterior = self.result()._posterior
            return forecast(posterior, self._policy, self._ending.cap, np.array(times))

    def __repr__(self) -> str:
        return f"<Allocator: {len(self._designs)} designs, spent {self.spent:g} of {self.budget}>"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return dump_state(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        load_state(self, state)
        self._lock = threading.RLock()

    def _tell_replication(self, replication: Replication, value: Any, duration: Any) -> None:
        design = replication.design
        position = self._designs.position(design)
        if replication not in self._handed_out:
            raise ValueError(
                f"replication {replication.index} of design {design!r} was told already, or comes"
                " from another allocator"
            )
        columns, durations = values.parse(design, value, duration, self._tally.outputs)
        if len(durations) != 1:
            raise ValueError(f"a replication of design {design!r} has one value, not {value!r}")
        self._write(position, columns, durations, [replication.seed])
        self._count(position, columns, durations, [replication.index])
        if (work := self._handed_out.pop(replication)) is not None:
            self._schedule.close(work, durations[0])

    # The steps below are also what `select` and the Optuna adapter are built from.

    def _plan(self, estimates: Estimates, remaining: float, time: float | None = None) -> Array:
        limit = self._ending.limit
        return plan(self._policy, self._question, estimates, limit, np.array([remaining]), time)

    def _next(self) -> int | None:
        """The position of the design whose turn it is, or None if no more should start."""
        tally, schedule, ending = self._tally, self._schedule, self._ending
        if not self._may_start():
            return None
        while schedule.owed:
            position = next(iter(schedule.owed))
            if ending.is_open(position, tally, schedule.running.get(position, 0)):
                return position
            del schedule.owed[position]
        estimates = tally.estimates(ending.cap, schedule.running_counts(len(self._designs)))
        if ending.cap is not None and schedule.running and self._question.progress(estimates)[1]:
            return None  # what is running fills every design that matters
        slices = self._plan(estimates, self.remaining - schedule.running_time)
        schedule.begin(slices, estimates.duration * estimates.known)
        return next(iter(schedule.owed), None)

    def _may_start(self) -> bool:
        return not self.done and self._schedule.running_time < self.remaining

    def _start(self, most: int, position: int | None = None) -> Slice | None:
        """Open a slice of up to `most` replications, of the design whose turn it is by default."""
        if position is None:
            position = self._next()
        elif not self._may_start() or self._ending.is_full(
            position, self._tally, self._schedule.running.get(position, 0)
        ):
            return None
        return None if position is None else self._open(position, most)

    def _open(self, position: int, most: int) -> Slice:
        free = max(self.remaining - self._schedule.running_time, 0.0)
        return self._schedule.open(position, most, self._tally.mean_duration(position), free)

    def _number(self, work: Slice) -> tuple[list[int], list[int]]:
        indices = self._numbering.take_indices(work.position, work.size)
        return indices, self._numbering.take_seeds(indices)

    def _write(
        self,
        position: int,
        columns: Columns,
        durations: Sequence[float],
        seeds: Sequence[int | None],
    ) -> None:
        if self._log is not None:
            self._log.append(position, columns, durations, seeds)

    def _count(
        self,
        position: int,
        columns: Columns,
        durations: Sequence[float],
        indices: Sequence[int | None],
    ) -> None:
        self._tally.add(position, columns, durations, indices)
        self._ending.note(position, durations, self._tally)

    def _result(self, stop_reason: str | None) -> Result:
        with self._lock:
            return Result(
                self.designs,
                self._question,
                self._tally.estimates(None),
                self._tally.spent,
                stop_reason or self._ending.reason(self._tally, self._question),
            )
