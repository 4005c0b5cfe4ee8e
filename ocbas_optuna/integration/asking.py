"""This module learns what an objective asks for, and so which designs it would run.

That is its parameters, their order, and where each has which range.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution

from ..arrays import Array
from ..inputs.axes import Axis, Choices, Interval, Places
from ..inputs.designs import Params
from ..inputs.spaces import Space
from .choices import PlainSpace, axis_for
from .predictor import MOST_KEPT, AnswerPredictor, Columns, Context


class Ranges(NamedTuple):
    """Holds one parameter's range for each of some designs. A step of zero leaves it continuous."""

    low: Array
    high: Array
    step: Array


class Parameter:
    """Predicts whether the objective asks for one name, and with which range.

    Attributes:
        latest: The axis that it last asked for. Optuna lets only a range's numbers change.
        presence: The predictor of whether it is asked for.
        range: The predictors of its low end, its high end and its step. A category has none.
    """

    def __init__(self, name: str, distribution: BaseDistribution, categories: set[str]) -> None:
        self._name = name
        self._distribution = distribution
        self.latest = axis_for(name, distribution)
        self.presence = AnswerPredictor(categories)
        self.range = [AnswerPredictor(categories) for _ in Ranges._fields if self.is_a_range]

    @property
    def is_a_range(self) -> bool:
        return isinstance(self.latest, Interval)

    @property
    def predictors(self) -> list[AnswerPredictor]:
        return [self.presence, *self.range]

    def learn(self, context: Context, distribution: BaseDistribution | None) -> bool:
        """Take in what one trial asked for, and return whether that changes what is expected.

        A `distribution` of None says that the parameter was not asked for.
        """
        is_news = self.presence.learn(context, distribution is not None)
        if distribution is None or not isinstance(self.latest, Interval):
            return is_news
        if distribution != self._distribution:
            self._distribution = distribution
            self.latest = axis_for(self._name, distribution)
            assert isinstance(self.latest, Interval)
        answers = self.latest.low, self.latest.high, self.latest.step or 0
        for predictor, answer in zip(self.range, answers, strict=True):
            is_news |= predictor.learn(context, answer)
        return is_news

    @property
    def axis(self) -> Axis:
        """An axis that covers all of the parameter's ranges that still hold."""
        if not isinstance(self.latest, Interval):
            return self.latest
        lows, highs, steps = (predictor.answers for predictor in self.range)
        finest = 1 if isinstance(self.latest.low, int) else None
        # Ranges with other starts or steps share no grid but the finest.
        step = self.latest.step if len(lows) == len(steps) == 1 else finest
        return replace(self.latest, low=min(lows), high=max(highs), step=step)

    def is_asked(self, columns: Columns, size: int) -> Array:
        """Return whether each design is asked for this parameter.

        On a new branch it is taken to be.
        """
        # A new branch has NaN, which is not 0.
        return np.asarray(self.presence.expected(columns, size) != 0)

    def ranges(self, columns: Columns, size: int) -> Ranges:
        """Return each design's range. On a new branch it is taken to be the widest."""
        widest = self.axis
        assert isinstance(widest, Interval)
        predicted = (predictor.expected(columns, size) for predictor in self.range)
        pairs = zip(predicted, (widest.low, widest.high, widest.step or 0), strict=True)
        return Ranges(
            *(np.where(np.isnan(expected), otherwise, expected) for expected, otherwise in pairs)
        )

    def axes(self, columns: Columns, size: int) -> list[Axis | None]:
        """Return each design's axis, or None where the parameter is not asked for."""
        axes: list[Axis] = [self.latest] * size
        if isinstance(self.latest, Interval):
            kind = type(self.latest.low)
            axes = [
                replace(self.latest, low=kind(low), high=kind(high), step=kind(step) or None)
                for low, high, step in zip(*self.ranges(columns, size), strict=True)
            ]
        is_asked = self.is_asked(columns, size)
        return [axis if is_asked[at] else None for at, axis in enumerate(axes)]

    def number(self, value: Any) -> float:
        """Return a value as the number by which predictors know it."""
        return self.latest.place(value) if isinstance(self.latest, Choices) else value


class Asking:
    """Learns from trials which parameters the objective asks for.

    Args:
        order: The order of the names, as far as that is known. Some storages lose it.

    Attributes:
        held: The values that a sampler around ours gives in its place.
    """

    def __init__(self, order: Iterable[str] = ()) -> None:
        self.order = list(order)
        self.held: Mapping[str, Any] = {}
        self.parameters: dict[str, Parameter] = {}
        self._categories: set[str] = set()
        self._whole_trials: deque[dict[str, float]] = deque(maxlen=MOST_KEPT)

    def learn(
        self,
        params: Mapping[str, Any],
        distributions: Mapping[str, BaseDistribution],
        is_whole: bool,
    ) -> bool:
        """Learn from a trial, which need have no value yet for the last of its distributions.

        Args:
            is_whole: Whether the trial has asked for all that it will.

        Returns:
            Whether that changes what is expected.
        """
        for name in distributions:
            if name not in self.parameters:
                self._add(name, distributions)
        numbers = {name: self.parameters[name].number(value) for name, value in params.items()}
        is_news = False
        context: Context = ()
        for name in self.order:
            if name in self.parameters and (is_whole or name in distributions):
                is_news |= self.parameters[name].learn(context, distributions.get(name))
            if name in numbers:
                # A parameter can depend only on those that were asked for before it.
                context += ((name, numbers[name]),)
        if is_whole:
            self._whole_trials.append(numbers)
        return is_news

    def _add(self, name: str, distributions: Mapping[str, BaseDistribution]) -> None:
        """Add a parameter that is new, after those that its trial asked for before it."""
        parameter = Parameter(name, distributions[name], self._categories)
        if name not in self.order:
            earlier = list(distributions)[: list(distributions).index(name)]
            self.order.insert(1 + max(map(self.order.index, earlier), default=-1), name)
        if not parameter.is_a_range:
            self._categories.add(name)
        self.parameters[name] = parameter
        earlier = self.order[: self.order.index(name)]
        # The earlier trials that came to their end show where it is not asked for.
        for numbers in self._whole_trials:
            parameter.learn(tuple((n, numbers[n]) for n in earlier if n in numbers), None)

    @property
    def axes(self) -> dict[str, Axis]:
        """The axes of the parameters that the objective still asks for."""
        parameters = ((name, self.parameters.get(name)) for name in self.order)
        return {
            name: parameter.axis
            for name, parameter in parameters
            if parameter and True in parameter.presence.answers
        }

    @property
    def edits(self) -> list[Any]:
        """A value that changes whenever a tried design may have come to lie inside or outside."""
        predictors = (
            predictor
            for parameter in self.parameters.values()
            for predictor in parameter.predictors
        )
        return [
            repr(self.held),
            *(set(predictor.outdated) for predictor in predictors if predictor.outdated),
        ]

    def is_plain(self, name: str) -> bool:
        """Return whether every design is asked for this parameter in the same way."""
        predictors = self.parameters[name].predictors
        return name not in self.held and all(
            len(predictor.answers) == 1 for predictor in predictors
        )

    def columns(self, designs: Sequence[Mapping[str, Any]]) -> Columns:
        """Return a function that gives these designs' numbers for a parameter's name."""

        def column(name: str) -> Array:
            number = self.parameters[name].number
            numbers = [number(design[name]) if name in design else math.nan for design in designs]
            return np.array(numbers, dtype=float)

        return column

    def still_allows(self, design: Mapping[str, Any]) -> bool:
        """Return whether a design is inside all that has been edited or is held."""
        for name, parameter in self.parameters.items():
            if name in self.held and name in design:
                if not Choices((self.held[name],)).has(design[name]):
                    return False
            elif any(predictor.outdated for predictor in parameter.predictors):
                (axis,) = parameter.axes(self.columns([design]), 1)
                if not (name not in design if axis is None else axis.has(design.get(name, ...))):
                    return False
        return True

    def listed(self, most: int) -> PlainSpace | None:
        """Return all designs that the objective can run, or None if there are more than `most`."""
        axes = self.axes
        if all(map(self.is_plain, axes)):
            is_small = math.prod(float(axis.size) for axis in axes.values()) <= most
            return {name: axis.levels for name, axis in axes.items()} if is_small else None
        # Otherwise the designs are grown a parameter at a time, each along its own branch.
        designs: list[dict[str, Any]] = [{}]
        for name in axes:
            asked = self.parameters[name].axes(self.columns(designs), len(designs))
            if name in self.held:
                asked = [axis and Choices((self.held[name],)) for axis in asked]
            if sum(axis.size if axis else 1 for axis in asked) > most:
                return None
            designs = [
                longer
                for design, axis in zip(designs, asked, strict=True)
                for longer in ([{**design, name: v} for v in axis.levels] if axis else [design])
            ]
        return designs


class AskedSpace(Space):
    """Narrows a space to those of its designs that the objective would run.

    A point outside its parameter's range is reflected into that, as at the edge of a space.

    Args:
        box: A plain space that covers this one.
        pinned: Values that all of its designs have.
    """

    def __init__(self, box: Space, asking: Asking, pinned: Mapping[str, Any] | None = None) -> None:
        super().__init__(box.axes, box.rules)
        self.box = box
        self._asking = asking
        self._pinned = pinned or {}

    def given(self, params: Mapping[str, Any]) -> AskedSpace:
        """Return the part of this space that has these values."""
        return AskedSpace(self.box, self._asking, params)

    @cached_property
    def start(self) -> Params:
        return self.box.start

    def has(self, design: Mapping[str, Any]) -> bool:
        return self.box.has(design) and self._asking.still_allows(design)

    def snapped(self, points: Places) -> Places:
        points = super().snapped(np.nan_to_num(points, nan=0.5))
        moved = self._corrected_values(points)
        for at, (name, axis) in enumerate(self.axes.items()):
            if name in moved:
                points[:, at] = axis.places(moved[name])
        return points

    def designs(self, points: Places) -> list[Params]:
        in_box = super().designs(points)
        if not (moved := self._corrected_values(np.nan_to_num(points, nan=0.5))):
            return in_box
        rows = (dict(zip(moved, row, strict=True)) for row in zip(*moved.values(), strict=True))
        whole = ({**design, **row} for design, row in zip(in_box, rows, strict=True))
        return [Params({name: v for name, v in design.items() if v is not ...}) for design in whole]

    def _obeys(self, design: Mapping[str, Any]) -> bool:
        """Return whether a design meets the rules, with the start's values for those that it lacks.

        A rule may read a parameter that this design's branch does not have.
        """
        return not self.rules or super()._obeys({**self.start, **design})

    def _corrected_values(self, points: Places) -> dict[str, list[Any]]:
        """Return the values of those parameters that the box may get wrong.

        An absent one is `...`.
        """
        asking = self._asking
        size = len(points)
        places = dict(zip(self.axes, points.T, strict=True))
        fixed = {**asking.held, **self._pinned}
        moved: dict[str, list[Any]] = {}

        def column(name: str) -> Places:
            parameter = asking.parameters[name]
            if name not in places:  # a constant that a given space leaves out
                return np.full(size, parameter.number(parameter.latest.value(0.5)))
            values = moved[name] if name in moved else self.axes[name].values(places[name])
            return np.array([math.nan if v is ... else parameter.number(v) for v in values], float)

        for name in (name for name in asking.order if name in places and name in asking.parameters):
            axis = self.axes[name]
            parameter = asking.parameters[name]
            if name not in fixed and asking.is_plain(name) and parameter.latest == axis:
                continue
            if name in fixed:
                values = [fixed[name]] * size
            elif isinstance(axis, Interval) and parameter.is_a_range:
                values = _reflected_into(axis, places[name], parameter.ranges(column, size))
            else:
                values = axis.values(places[name])
            is_asked = parameter.is_asked(column, size).tolist()
            moved[name] = [
                v if is_present else ... for v, is_present in zip(values, is_asked, strict=True)
            ]
        return moved

    def __reduce__(self) -> Any:
        """Pickle as the box alone: what has been learnt of the objective stays with the study."""
        return self.box.__reduce_ex__(4)


def _reflected_into(axis: Interval, places: Places, ranges: Ranges) -> list[Any]:
    """Return the values at these places, or at their reflections in the ends of their ranges."""
    low, high, step = ranges
    first = axis.places((low - step / 2).tolist()).clip(0.0, 1.0)
    width = np.maximum(axis.places((high + step / 2).tolist()).clip(0.0, 1.0) - first, 1e-300)
    # A triangle wave folds any place into the stretch from `first` to `first + width`.
    reflected = first + width * (1 - np.abs(1 - (places - first) / width % 2))
    values = np.array(axis.values(reflected), dtype=float)
    stepped = low + np.round((values - low) / np.where(step, step, 1.0)) * step
    values = np.where(step, stepped, values).clip(low, high).clip(axis.low, axis.high)
    if isinstance(axis.low, int):
        return [*map(round, values.tolist())]
    pairs = zip(values.tolist(), step, strict=True)
    # Fifteen digits drop the rounding error that steps leave, as in 0.1 + 0.2.
    return [float(f"{value:.15g}") if is_stepped else value for value, is_stepped in pairs]
