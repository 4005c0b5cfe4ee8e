"""The cheapest design that is good enough, where costs are known without a run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, lowest, marks, take, where_lowest
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..inputs import checks
from ..inputs.amounts import Amount, amount_of, checked_amount
from ..inputs.designs import Params
from ..inputs.values import Output
from .base import Goal, checked_limits
from .best import pick_lowest

Prices = Mapping[Any, float] | Callable[[Any], float]

RUNG = 3
"""While no design is good enough, so many more are tried at a time, or half as many again.
Checked by benchmarks/questions.py."""


class Complexities(dict[Any, float]):
    """The prices of a stored goal. A design that was never a candidate comes last."""

    def __contains__(self, design: object) -> bool:
        return True

    def __missing__(self, design: Any) -> float:
        return 1e300


class ByPrice(Goal):
    """A goal that picks the design of the lowest price among those that are good enough.

    Between equal prices it picks the better. `price_name` is the argument that gives the prices.
    """

    prices: Array

    def __init__(self, price: Prices, output: Output, at_most: Any, at_least: Any) -> None:
        super().__init__(output, at_most, at_least)
        if not isinstance(price, Mapping) and not callable(price):
            raise TypeError(f"{self.price_name} must be a mapping or a function, not {price!r}")
        vars(self)[self.price_name] = price

    def level(self, design: Any) -> float:
        """Return a design's price."""
        given = vars(self)[self.price_name]
        if isinstance(given, Mapping) and design not in given:
            raise ValueError(f"{self.price_name} has no entry for design {design!r}")
        price = given[design] if isinstance(given, Mapping) else given(design)
        return checks.finite(price, f"the {self.price_name} of design {design!r}")

    def bind(self, designs: Sequence[Any], sign: float, baseline: int | None = None) -> Goal:
        bound = super().bind(designs, sign, baseline)
        bound.prices = np.array([self.level(design) for design in designs])
        return bound

    def with_designs(self, designs: Sequence[Any]) -> Goal:
        prices = np.append(self.prices, [*map(self.level, designs)])
        return super().with_designs(designs).changed(prices=prices)

    def reordered(self, order: Array) -> Goal:
        return super().reordered(order).changed(prices=self.prices[order])

    def frozen(self, designs: Sequence[Any]) -> Goal:
        prices = {design: self.level(design) for design in designs}
        return type(self)(**{**self.arguments, self.price_name: prices})

    def as_json(self, designs: Sequence[Any]) -> dict[str, Any]:
        return {self.price_name: [[dict(design), self.level(design)] for design in designs]}

    @classmethod
    def from_json(cls, arguments: Mapping[str, Any]) -> dict[str, Any]:
        prices = {Params(design): price for design, price in arguments[cls.price_name]}
        return {cls.price_name: Complexities(prices)}

    @property
    def is_ranking(self) -> bool:
        return False

    @property
    def compared(self) -> list[Output]:
        return []

    def promise(self, amounts: str) -> str:
        return f"this is {self.answer_name}, give or take {amounts}"

    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        prices = np.where(eligible, self.prices, np.inf)
        return pick_lowest(costs[0], eligible & (prices == lowest(prices)))

    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        leader = picked.argmax(axis=-1, keepdims=True)
        price = self._price_of(picked)
        rivals = contrasts.between(self.output, self.sign, leader, contrasts.everyone)
        # A dearer design is out anyway. A cheaper one can be kept out only by a limit.
        return rivals.void(self.prices < price).only(~picked & (self.prices <= price))

    def _price_of(self, picked: Array) -> Array:
        return lowest(np.where(picked, self.prices, np.inf))

    def beaten(self, picked: Array) -> Array:
        return np.asarray(self.prices > self._price_of(picked))

    def idle(self, estimates: Estimates) -> Array | None:
        """Return the mask of the designs dearer than one that meets the limits by an error.

        If none does so yet, it holds the untried designs beyond the cheapest few.
        """
        is_good = estimates.eligible
        for output, sign, level in self.limits:
            error = estimates.errors(output)
            is_good = is_good & (sign * estimates.mean[output] + error <= sign * level)
        if is_good.any():
            return self.beaten(is_good)
        untried = np.sort(self.prices[estimates.untried])
        rung = max(RUNG, int(estimates.known.sum()) // 2)
        return np.asarray(estimates.untried & (self.prices > untried[:rung].max(initial=-np.inf)))


class Cheapest(ByPrice):
    """The cheapest design that meets the limits. Dearer ones are only tried until one does.

    Args:
        cost: A function or a mapping from design to number, known without a run.
        at_most: Upper limits on mean outputs, or on measures such as `"p95(wait)"`.
        at_least: Lower limits on mean outputs or on measures.
        within: How far its `output` may be behind that of the best design that meets the limits:
            an amount, a share such as `"2%"`, or a time. Every design then has to be run.
        output: The output that `within` is about. It also decides between equal costs.

    >>> Cheapest({"A": 9, "B": 12}, at_most={"p95(wait)": 30})
    Cheapest(cost={'A': 9, 'B': 12}, at_most={'p95(wait)': 30.0})
    """

    noun = "the cheapest design"
    price_name = "cost"

    def __init__(
        self,
        cost: Prices,
        *,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
        within: Amount | None = None,
        output: str | None = None,
    ) -> None:
        limited = [*checked_limits(at_most, "at_most"), *checked_limits(at_least, "at_least")]
        if within is None and not limited:
            raise ValueError(
                "Cheapest needs to know what is good enough: give at_most, at_least or within"
            )
        self._only_limits = within is None and output is None
        super().__init__(cost, limited[0] if self._only_limits else output, at_most, at_least)
        self.within = within
        if within is not None:
            self.within = checked_amount(within, "within", checks.non_negative)
            self.noun = "the cheapest good design"

    @property
    def arguments(self) -> dict[str, Any]:
        own = {"within": self.within, "output": None if self._only_limits else self.output}
        return {"cost": vars(self)["cost"], **super().arguments, **own}

    def question(self, name_of: Callable[[Output], str], is_timed: bool) -> str:
        return "Which is the cheapest design that is good enough?"

    def condition(self, name_of: Callable[[Output], str]) -> str:
        if self.within is None:
            return ""
        within = self.within if isinstance(self.within, str) else f"{self.within:g}"
        return (
            f"A design is good if {name_of(self.output)} is within {within} of the best design's."
        )

    @property
    def compared(self) -> list[Output]:
        return [] if self.within is None else [self.output]

    def bind(self, designs: Sequence[Any], sign: float, baseline: int | None = None) -> Goal:
        return super().bind(designs, self.limits[0].sign if self._only_limits else sign, baseline)

    def idle(self, estimates: Estimates) -> Array | None:
        return super().idle(estimates) if self.within is None else None

    def margin(self, costs: Array) -> Array:
        return np.asarray(amount_of(self.within or 0.0, lowest(costs)))

    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        if self.within is not None:
            good = np.where(eligible, costs[0], np.inf)
            eligible = eligible & (good <= lowest(good) + self.margin(good))
        return super().pick(costs, eligible)

    def contenders(self, means: Mapping[Output, Array], known: Array) -> Array:
        """Return the mask of the picks, and with `within` of the best, which sets the standard."""
        best = pick_lowest(self.costs(means)[0], self.feasible(means, known))
        return np.asarray(self.answer(means, known) | (best & (self.within is not None)))

    def right_picks(self, truth: Mapping[Output, Array], picked: Array) -> Array:
        """Return the right picks of each draw.

        With only limits, any of the lowest cost is right.
        """
        if not self._only_limits:
            return super().right_picks(truth, picked)
        feasible = self.feasible(truth, np.ones(picked.size, dtype=bool))
        # With these stand-ins for costs, a tie in price goes to the design that was picked.
        return super().pick([np.broadcast_to(1.0 * ~picked, feasible.shape)], feasible)

    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        is_cheaper = self.prices < self._price_of(picked)
        if self.within is None:
            return super().defend(contrasts, picked).only(is_cheaper | (not self._only_limits))
        estimates = contrasts.estimates
        everyone = contrasts.everyone
        scores = self.sign * contrasts.scores(self.output)
        best = where_lowest(
            np.where(self.feasible(estimates.mean, estimates.eligible), scores, np.inf)
        )
        leader = picked.argmax(axis=-1, keepdims=True)
        slack = amount_of(self.within, take(scores, best))
        is_lost = ~take(picked, leader)
        # The pick has to be within the slack of every design, and each cheaper one has to lag the
        # best by more. That best design sets the standard only if it meets the limits.
        keeps_up = contrasts.between(self.output, self.sign, leader, everyone, slack)
        lags = contrasts.between(self.output, self.sign, best, everyone, -slack)
        is_best = marks(best, everyone.size)
        counts = (contrasts.against(*limit).only(is_best) for limit in self.limits)
        return Comparisons.join(
            [keeps_up.void(is_lost).only(~picked), lags.only(is_cheaper & ~is_lost), *counts]
        )
