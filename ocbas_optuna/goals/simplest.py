"""The simplest design that is good enough."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ..inputs import checks
from ..inputs.values import Output
from .base import Limit
from .cheapest import ByPrice, Prices
from .cheapest import Complexities as Complexities  # pickles of releases name it here


class Simplest(ByPrice):
    """The least complex design whose mean is good enough. Between equally simple ones, the better.

    Args:
        complexity: A mapping or a function from design to number.
        good_enough: The worst acceptable mean: an upper limit when minimising, else a lower one.
        output: The output that has to be good enough, when values are dicts.
        at_most: Upper limits on other mean outputs.
        at_least: Lower limits on other mean outputs.
    """

    noun = "the simplest good design"
    price_name = "complexity"

    def __init__(
        self,
        complexity: Prices,
        good_enough: float,
        *,
        output: str | None = None,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(complexity, output, at_most, at_least)
        self.good_enough = checks.finite(good_enough, "good_enough")

    @property
    def arguments(self) -> dict[str, Any]:
        own = {"complexity": vars(self)["complexity"], "good_enough": self.good_enough}
        return {**own, **super().arguments}

    def question(self, name_of: Callable[[Output], str], is_timed: bool) -> str:
        return "Which is the simplest design that is good enough?"

    @property
    def limits(self) -> list[Limit]:
        return [Limit(self.output, self.sign, self.good_enough), *super().limits]
