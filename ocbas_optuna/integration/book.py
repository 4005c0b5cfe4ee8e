"""A study's replications, counted into an allocator that is rebuilt when its terms change."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution

from ..allocator import Allocator
from ..designs import Params
from ..values import LARGEST
from .outputs import Outputs
from .records import OWN, SECONDS, Entry
from .settings import Settings
from .space import PlainSpace, choices_of, designs_of


class Book:
    """The terms are the space, the unit of time, and the constraints; trials can reveal each.

    Attributes:
        allocator: None until there is a design.
        unit: That of the budget, once a value has been timed.
    """

    def __init__(self, settings: Settings, outputs: Outputs, deferred: bool) -> None:
        self.settings, self.outputs = settings, outputs
        self.space: PlainSpace | None = settings.space
        self.unit: str | None = None
        self.constraints: dict[str, None] = {}
        self.allocator: Allocator | None = None
        self.history: list[tuple[int, Params, Entry]] = []
        self.names: set[str] = set()
        self._levels: dict[int, Mapping[str, float]] = {}  # each trial's constraints
        self._trials: set[int] = set()
        self._paired = settings.paired
        self._learnt: dict[str, BaseDistribution] = {}
        self._warned: set[str] = set()
        self._deferred = deferred
        self._rebuild()

    def open(self) -> None:
        """Count all that a deferred book has only collected."""
        self._deferred = False
        self._rebuild()

    def position(self, design: Params | None) -> int | None:
        return None if self.allocator is None else self.allocator._designs.positions.get(design)

    def learn(self, distributions: Mapping[str, BaseDistribution]) -> None:
        """Take the space from a first trial, or widen it when a later trial's ranges are wider."""
        if self.settings.space is not None or not self.settings.sampling or not distributions:
            return
        space = dict(self.space) if isinstance(self.space, dict) else {}
        for name, distribution in distributions.items():
            if (self.space is None or name in space) and self._learnt.get(name) != distribution:
                choices = [*space.get(name, ()), *choices_of(name, distribution)]
                space[name] = list({Params({name: each}): each for each in choices}.values())
                self._learnt[name] = distribution
        if self.space is None or repr(space) != repr(self.space):
            self._rebuild(space)

    def constrain(self, trial: int, levels: Mapping[str, float]) -> None:
        """Make a trial's constraints outputs of its replications, counted already or not."""
        if levels and repr(levels) != repr(self._levels.get(trial)):
            self._levels[trial] = dict(levels)
            if trial in self._trials or not self.constraints.keys() >= levels.keys():
                self.constraints.update(dict.fromkeys(levels))
                self._rebuild()

    def add(self, trial: int, design: Params, entry: Entry) -> None:
        self.history.append((trial, design, entry))
        self._trials.add(trial)
        changed = False
        if entry.unit == OWN and self.unit != OWN:
            changed, self.unit = len(self.history) > 1, OWN
        elif self.unit is None and entry.value is not None and entry.duration:
            self.unit = SECONDS
        if entry.pair is not None and not self._paired and not self.settings.sampling:
            changed = self._paired = True
        if self._deferred:
            return
        if changed or (self.allocator is None and not self.settings.sampling):
            self._rebuild()
        else:
            self._count(trial, design, entry)

    def _rebuild(self, space: PlainSpace | None = None) -> None:
        settings, space = self.settings, space or self.space
        designs: list[Any] = [] if space is None else designs_of(space)
        if self._deferred and space is None:
            return
        if not settings.sampling:
            # A trial that failed before it had its parameters is no design.
            tried = (design for _, design, entry in self.history if design or entry.value)
            designs = list(dict.fromkeys([*designs, *tried]))
        self.space = space
        if not designs:
            return
        goal = self.outputs.goal_with(self.constraints)
        tolerance = settings.tolerance
        if isinstance(tolerance, Mapping):
            tolerance = {**dict.fromkeys(self.constraints, 0.0), **tolerance}
        self.allocator = Allocator(
            designs,
            math.inf if settings.budget is None else settings.budget,
            direction=self.outputs.direction,
            policy=settings.policy,
            confidence=settings.confidence,
            tolerance=tolerance,
            paired=self._paired,
            goal=goal,
        )
        self.names = {name for design in designs for name in design}
        self._keys = self.outputs.keys(goal)
        self._indices: dict[int | str, int] = {}
        # Those with a duration first, so that the others have a typical one to be charged.
        for each in sorted(self.history, key=lambda each: not self._is_timed(each[2])):
            self._count(*each)

    def _is_timed(self, entry: Entry) -> bool:
        return entry.duration is not None and (entry.unit == OWN or self.unit != OWN)

    def _count(self, trial: int, design: Params, entry: Entry) -> None:
        allocator = self.allocator
        if allocator is None:
            return
        tally, position = allocator._tally, self.position(design)
        if position is None and not self.settings.sampling and (design or entry.value):
            allocator.add(design)
            position = self.position(design)

        if entry.duration is not None and self._is_timed(entry):
            duration = entry.duration
        else:
            duration = tally.typical_duration(position)
            if entry.duration and entry.value is not None:
                self._warn(
                    "This study has durations in your own unit, but some replications were timed"
                    " in wall-clock seconds. Each of those is charged its design's mean duration."
                )
        if position is None:
            tally.spent += duration  # not a candidate, but its time was spent all the same
            return

        outputs = {} if entry.value is None else {**self._levels.get(trial, {}), **entry.value}
        numbers = [outputs.get(key, math.nan) for key in self._keys]
        if not all(abs(number) <= LARGEST for number in numbers):
            if entry.value is not None:
                self._warn(
                    "Some trials lack a constraint or an output of the goal, or have an infinite"
                    " one. They count as failed replications."
                )
            numbers = [math.nan] * len(numbers)
        index = None
        if self._paired and entry.pair is not None:
            index = self._indices.setdefault(entry.pair, len(self._indices))
        allocator._count(position, [[number] for number in numbers], [duration], [index])

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=2)
