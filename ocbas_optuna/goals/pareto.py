"""The designs that no other beats on every objective."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array, lowest, take
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inputs import checks
from ..inputs.values import Output
from .base import Goal


class Pareto(Goal):
    """The non-dominated designs, among those whose means meet the limits.

    Args:
        directions: `"minimize"` or `"maximize"` for each of two or more outputs.
        at_most: Upper limits on mean outputs.
        at_least: Lower limits on mean outputs.
    """

    noun = "the exact set of best trade-offs"

    def __init__(
        self,
        directions: Mapping[str, str],
        *,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(directions, Mapping) or not all(isinstance(n, str) for n in directions):
            raise TypeError(f"directions must map outputs to directions, not {directions!r}")
        if len(directions) < 2:
            raise ValueError("a Pareto set needs two or more outputs; for one, use Best")
        super().__init__(next(iter(directions)), at_most, at_least)
        self.directions = {
            name: checks.one_of(direction, checks.SIGNS, f"the direction of {name!r}")
            for name, direction in directions.items()
        }

    @property
    def arguments(self) -> dict[str, Any]:
        return {
            "directions": self.directions,
            "at_most": self.at_most,
            "at_least": self.at_least,
        }

    @property
    def objectives(self) -> dict[Output, float]:
        return {name: checks.SIGNS[direction] for name, direction in self.directions.items()}

    def question(self, name_of: Callable[[Output], str], is_timed: bool) -> str:
        aims = (
            f"{'low' if s > 0 else 'high'} {name_of(each)}" for each, s in self.objectives.items()
        )
        return f"Which designs are the best trade-offs between {' and '.join(aims)}?"

    def bind(self, designs: Sequence[Any], sign: float, baseline: int | None = None) -> Goal:
        if sign < 0:
            raise ValueError("Pareto has a direction for each output, so leave out `direction`")
        return super().bind(designs, sign, baseline)

    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        # The first in dictionary order is on the front. Take it, drop what it dominates, repeat.
        left = np.broadcast_to(eligible, costs[0].shape)
        front = np.zeros(left.shape, dtype=bool)
        while left.any():
            first = left
            covered = left
            for cost in costs:
                least = lowest(np.where(first, cost, np.inf))
                first = first & (cost == least)
                covered = covered & (cost >= least)
            front = front | first
            left = left & ~covered
        return front

    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        size = picked.shape[-1]
        width = max(int(picked.sum(axis=-1).max()), 1)
        # Set every pick against every design. Runs with smaller fronts are padded with void claims.
        front = (~picked).argsort(axis=-1, kind="stable")[..., :width]
        first = np.repeat(front, size, axis=-1)
        second = np.tile(contrasts.everyone, width)
        wins = [
            contrasts.between(output, sign, first, second).void(~take(picked, first))
            for output, sign in self.objectives.items()
        ]
        # A pick stays in while it beats each other pick on some objective.
        rivals = take(picked, first) & take(picked, second) & (first != second)
        stays = reduce(Comparisons.either, wins).only(rivals)
        # Any other design stays out while one pick beats it on all. Back the surest such pick.
        weakest = np.minimum.reduce([win.z for win in wins])
        surest = weakest.reshape(*picked.shape[:-1], width, size).argmax(axis=-2)
        outs = [win.pick(surest * size + contrasts.everyone).only(~picked) for win in wins]
        return Comparisons.join([stays, *outs])
