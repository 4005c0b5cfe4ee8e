"""The best few designs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, take
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inputs import checks
from ..inputs.values import Output
from .base import Goal

MAX_PAIRS = 10_000_000
"""The most pairs of a pick and another design that are compared."""


class Top(Goal):
    """The `m` designs with the best means, in no guaranteed order.

    Args:
        m: How many to pick. At most the number of designs.
        output: The output to optimise, when values are dicts.
        at_most: Upper limits on mean outputs.
        at_least: Lower limits on mean outputs.
    """

    noun = "the best set"

    def __init__(
        self,
        m: int,
        output: str | None = None,
        *,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(output, at_most, at_least)
        self.m = self.wanted = checks.whole(m, "m", 1)
        if m > 1:
            self.first_pick = "the first pick"

    def promise(self, amounts: str) -> str:
        if self.m == 1 or self.limits:
            return super().promise(amounts)
        return f"no other design is better than one of them by more than {amounts}"

    def question(self, name_of: Callable[[Output], str], is_timed: bool) -> str:
        if self.m == 1:
            return super().question(name_of, is_timed)
        return f"Which {self.m:,} designs have the {self._aim(name_of)}?"

    @property
    def arguments(self) -> dict[str, Any]:
        return {"m": self.m, **super().arguments}

    def bind(self, designs: Sequence[Any], sign: float, baseline: int | None = None) -> Goal:
        if self.m > len(designs) and not self.scope:  # in a space, more will come
            raise ValueError(f"{self!r} asks for more designs than there are: {len(designs)}")
        if self.m * len(designs) > MAX_PAIRS:
            raise ValueError(
                f"{self!r} of {len(designs):,} designs compares more than {MAX_PAIRS:,} pairs:"
                " lower m, or screen the designs first"
            )
        return super().bind(designs, sign, baseline)

    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        order = np.where(eligible, costs[0], np.inf).argsort(axis=-1, kind="stable")
        # Sorting the order again gives each design's rank.
        return np.asarray((order.argsort(axis=-1) < self.m) & eligible)

    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        order = (~picked).argsort(axis=-1, kind="stable")
        size = picked.shape[-1]
        most = min(self.m, size)
        # With fewer than m picks, a design is out only by a limit, so every pair with it is void.
        rest = 0 if self.limits else min(self.m, size - 1)
        first = np.repeat(order[..., :most], size - rest, axis=-1)
        second = np.tile(order[..., rest:], most)
        pairs = contrasts.between(self.output, self.sign, first, second)
        return pairs.void(~take(picked, first)).only(~take(picked, second))
