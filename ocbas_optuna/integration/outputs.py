"""This module turns a study's objectives and constraints into a goal and its outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from ..goals import Best, Pareto
from ..goals.base import Goal
from ..inputs import checks, values
from ..inputs.measures import BARE, cell_for, measure_named
from ..inputs.values import Output
from ..settings import Settings
from .records import Entry
from .roles import Inheritance

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


def levels_from(constraints_func: ConstraintsFunc, trial: FrozenTrial) -> tuple[float, ...]:
    """Call the user's `constraints_func` on a trial, and return its numbers, checked."""
    returned = constraints_func(trial)
    if not isinstance(returned, Iterable):
        raise TypeError(f"constraints_func must return a sequence, such as [{returned!r}]")
    levels = tuple(map(float, returned))
    if any(map(math.isnan, levels)):
        raise ValueError(f"constraints_func gave NaN for trial {trial.number}: {levels}")
    return levels


def constraints_of(trial: FrozenTrial, taken: Collection[str]) -> Mapping[str, float]:
    """Return a trial's constraints by name.

    They come from a sampler's `constraints_func`, which numbers them, and from
    `trial.set_constraint`.

    One with a name that is `taken`, or that is a number as an objective's may be, is renamed.
    """
    levels = getattr(trial, "constraints", None)
    if levels is None:  # Optuna 4 has only the first kind
        levels = dict(enumerate(trial.system_attrs.get("constraints") or ()))
    return {
        f"constraint {name}" if str(name).isdigit() or name in taken else name: level
        for name, level in levels.items()
    }


class Outputs:
    """Translates between a study's objectives and the goal's outputs.

    Objective `i` is stored as `str(i)`, and is known to the goal by its name.

    Attributes:
        doubt: A warning, if the study's directions are not those of the search before it.

    Args:
        stored_as: What a single objective was called when it was stored, if that is not the goal's.
    """

    def __init__(
        self, study: Study, goal: Goal | None, inheritance: Inheritance, stored_as: Output = None
    ) -> None:
        own = [direction.name.lower() for direction in study.directions]
        directions, self.doubt = inheritance.directions_for(own)
        self.directions = directions
        self._signs = [checks.SIGNS[direction] for direction in directions]
        self.several = len(directions) > 1
        self.direction = "minimize" if self.several else directions[0]
        if not self.several:
            if isinstance(goal, Pareto):
                raise ValueError("a Pareto goal needs a study with several directions")
            self.goal = goal or Best()
            self.names = [self.goal.output or BARE]
            self._stored_as = [stored_as or self.names[0]]
            return
        self.names = list(study.metric_names or map(str, range(len(directions))))
        named = goal.directions if isinstance(goal, Pareto) else {}
        if not study.metric_names and [*named.values()] == directions:
            self.names = [*named]  # a study that is renamed loses its objectives' names
        self._stored_as = self.names
        objectives = dict(zip(self.names, directions, strict=True))
        # A Pareto goal that a run-off has inherited may only carry the objectives' names.
        only_names = inheritance.directions and isinstance(goal, Pareto) and not goal.limits
        self.goal = Pareto(objectives) if goal is None or only_names else goal
        if not isinstance(self.goal, Pareto) or self.goal.directions != objectives:
            raise ValueError(
                f"goal {goal!r} does not fit a study with the objectives {objectives}: leave it"
                " out for the Pareto set"
            )

    def applied_to(self, settings: Settings, constraints: Iterable[str]) -> Settings:
        """Return the settings with the study's direction, and with its constraints as limits.

        A constraint is met at zero or below.
        """
        limits = dict.fromkeys(constraints, 0.0)
        tolerance = settings.tolerance
        price: Any = settings.on_failure
        bounds: Any = settings.bounds
        if limits and price is not None:  # a failure neither breaks a constraint nor helps it
            price = {**limits, **(price if isinstance(price, Mapping) else {self.names[0]: price})}
        if limits and bounds is not None and not isinstance(bounds, Mapping):
            bounds = dict.fromkeys(self.names, bounds)
        return replace(
            settings,
            on_failure=price,
            bounds=bounds,
            direction=self.direction,
            goal=self.goal.with_limits(self.names[0], limits) if limits else self.goal,
            tolerance={**limits, **tolerance} if isinstance(tolerance, Mapping) else tolerance,
        )

    def stored(self, design: Any, value: Any, nan_fails: bool) -> dict[str, float] | None:
        """Check a reported value, and return it in its stored form, or None for a failure."""
        if self.several and isinstance(value, (list, tuple)):
            if len(value) != len(self.names):
                raise ValueError(f"the study has {len(self.names)} objectives, not {value!r}")
            value = dict(zip(self.names, value, strict=True))
        outputs = self.goal.outputs
        numbers = values.parse_value(design, value, outputs, nan_fails)
        if math.isnan(numbers[0]):
            return None
        rest = zip(outputs[len(self.names) :], numbers[len(self.names) :], strict=True)
        objectives = {str(at): number for at, number in enumerate(numbers[: len(self.names)])}
        return objectives | {str(name): number for name, number in rest}

    def returned(self, objectives: Sequence[float] | None) -> dict[str, float] | None:
        """Convert the values that a trial returned to their stored form.

        An infinite one is none.
        """
        if objectives is None or not all(abs(value) <= values.LARGEST for value in objectives):
            return None
        cells = {str(at): value for at, value in enumerate(objectives)}
        measure = measure_named(self._stored_as[0])
        if measure is not None and measure.sources == (BARE,) and not self.several:
            cells["0"] = measure.cell({BARE: cells["0"]})
        return cells

    def is_infinitely_bad(self, objectives: Any) -> bool:
        """Return whether a value is infinitely bad, which in Optuna means "not this one"."""
        if isinstance(objectives, Mapping):
            objectives = [objectives.get(name) for name in self.names]
        listed = objectives if isinstance(objectives, (list, tuple)) else [objectives]
        return any(
            isinstance(value, Real) and sign * float(value) > values.LARGEST
            for sign, value in zip(self._signs, listed, strict=False)
        )

    def cells(
        self, outputs: Iterable[Output], entry: Entry, levels: Mapping[str, float]
    ) -> list[float]:
        """Return each output's number from an entry and its trial's constraints, or NaN."""
        if not entry.value:
            return [math.nan for _ in outputs]
        # A constraint of minus infinity is met, by no amount that a mean could take in.
        named = {name: 0.0 if level < -values.LARGEST else level for name, level in levels.items()}
        named = {**(entry.extras or {}), **named, **entry.value}  # a later goal may name an extra
        named |= {name: named.get(str(at), math.nan) for at, name in enumerate(self._stored_as)}
        named.setdefault(BARE, named[self._stored_as[0]])
        return [cell_for(output or self._stored_as[0], named) for output in outputs]


def stored_name(stored: Settings, given: Settings) -> Output:
    """Return the name of the stored objective, for a reader.

    A measure is worked out from what has been stored.
    """
    if measure_named(given.outputs[0]) or (measure_named(stored.outputs[0]) and given.outputs[0]):
        return stored.outputs[0] or BARE
    check_same_output(stored, given)
    return given.outputs[0] or stored.outputs[0]


def check_same_output(stored: Settings, given: Settings) -> None:
    """Raise if the given goal is about another output than the stored one.

    A study's objectives are stored by number, so another name would be given the same values.
    """
    before = stored.outputs[0]
    now = given.outputs[0]
    if None not in (before, now) and before != now and not isinstance(given.goal, Pareto):
        raise ValueError(
            f"this study's objective is {before!r}, so the goal cannot be about {now!r}:"
            " start a new study"
        )
