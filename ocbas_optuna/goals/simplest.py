"""The simplest design that is good enough."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array, lowest
from ..comparisons import Comparisons
from ..judge import Judge
from .base import Goal, Limit
from .best import pick_lowest


class Simplest(Goal):
    """The least complex design whose mean is good enough. Between equally simple ones, the better.

    Args:
        complexity: A mapping or a function from design to number.
        good_enough: The worst acceptable mean: an upper limit when minimising, else a lower one.
        output: The output that has to be good enough, when values are dicts.
        at_most: Upper limits on other mean outputs.
        at_least: Lower limits on other mean outputs.
    """

    _noun = "the simplest good design"

    def __init__(
        self,
        complexity: Mapping[Any, float] | Callable[[Any], float],
        good_enough: float,
        *,
        output: str | None = None,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(output, at_most, at_least)
        if not isinstance(complexity, Mapping) and not callable(complexity):
            raise TypeError(f"complexity must be a mapping or a function, not {complexity!r}")
        self._complexity = complexity
        self._good_enough = checks.finite(good_enough, "good_enough")
        self._levels = np.zeros(0)

    @property
    def _arguments(self) -> dict[str, Any]:
        own = {"complexity": self._complexity, "good_enough": self._good_enough}
        return {**own, **super()._arguments}

    @property
    def _limits(self) -> list[Limit]:
        return [Limit(self._output, self._sign, self._good_enough), *super()._limits]

    def _bind(self, designs: Sequence[Any], sign: float) -> Goal:
        levels = np.array([self._level(design) for design in designs])
        return Goal._bind(self._with_levels(levels), designs, sign)

    def _with_design(self, design: Any) -> Goal:
        return self._with_levels(np.append(self._levels, self._level(design)))

    def _reordered(self, order: Array) -> Goal:
        return self._with_levels(self._levels[order])

    def _with_levels(self, levels: Array) -> Goal:
        changed = copy.copy(self)
        changed._levels = levels
        return changed

    def _level(self, design: Any) -> float:
        if not isinstance(self._complexity, Mapping):
            level = self._complexity(design)
        elif design in self._complexity:
            level = self._complexity[design]
        else:
            raise ValueError(f"complexity has no entry for design {design!r}")
        return checks.finite(level, f"the complexity of design {design!r}")

    def _pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        levels = np.where(eligible, self._levels, np.inf)
        return pick_lowest(costs[0], eligible & (levels == lowest(levels)))

    def _defend(self, judge: Judge, picked: Array) -> Comparisons:
        leader = picked.argmax(axis=-1, keepdims=True)
        level = lowest(np.where(picked, self._levels, np.inf))
        rivals = judge.between(self._output, self._sign, leader, judge.everyone)
        return rivals.void(self._levels < level).only(~picked & (self._levels <= level))
