"""This module has the answer of `Cheapest` and `Simplest`, whose picks go by a known price."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .. import words
from ..record import RULED_OUT
from ..rows import Difference
from .base import Answer
from .findings import Case
from .wording import Wording


class PricedWording(Wording):
    """Words a verdict that gives the pick's price, and its saving in that price."""

    def _price(self, position: int) -> float:
        return float(self.findings.prices[self.goal.price_name][position])

    def _against_the_baseline(self, saving: Difference) -> str:
        baseline = self.findings.baseline
        assert baseline is not None
        name = self.goal.price_name
        amount = saving.estimate or 0.0
        whole = self._price(baseline)
        share = f" ({words.share(abs(amount), whole)})" if whole > 0 else ""
        change = f"{words.price(abs(amount))}{share} {'less' if amount > 0 else 'more'}"
        how = f"costs {change} than" if name == "cost" else f"has {change} {name} than"
        if not amount:
            how = f"has the same {name} as"
        today = self.names.baseline
        if self.findings.breaks_a_limit(baseline):
            today += f", which breaks {'the' if len(self.goal.limits) == 1 else 'a'} limit"
        return f"{self._subject()} {how} {today}."

    def _figure(self) -> str:
        text = f"Its {self.goal.price_name} is {words.price(self._price(self.findings.picks[0]))}."
        is_said_with_a_limit = not self.goal.compared and self.goal.output in self.goal.limited
        return text if is_said_with_a_limit else f"{text} {super()._figure()}"

    def _direction(self) -> str:
        return super()._direction() if self.goal.compared else ""

    def _merit_of_a_miss(self, position: int) -> str:
        return f"at a {self.goal.price_name} of {words.price(self._price(position))}"

    def alternative(self, shown: Sequence[int]) -> str:
        """Say nothing of the alternative to a pick, since the lines on the misses have said it."""
        return "" if self.findings.selected else super().alternative(shown)


class Priced(Answer):
    """Serves `Cheapest` and `Simplest`."""

    wording = PricedWording
    has_gaps = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        assert self.goal.prices is not None
        self.prices[self.goal.price_name] = self._prices = self.goal.prices

    def _saved(self, baseline: int) -> Array:
        amount = self._prices[baseline] - self._prices[self.picks[0]]
        # A price is known exactly, so the range is a point and the chance is 0, 1/2 or 1.
        return np.array([amount, amount, amount, (1 + np.sign(amount)) / 2])

    def _would_win(self) -> Array:
        return np.asarray(self._prices < self._prices[self.picks].max())

    def _is_behind(self) -> Array:
        """Return the mask of the designs that are clearly too far from the best, under `within`."""
        goal = self.goal
        posterior = self.posterior
        if not goal.compared:
            return np.zeros(len(self.designs), dtype=bool)
        costs = np.where(posterior.feasible, goal.costs(posterior.median)[0], np.inf)
        low = self.credible.against(goal.output, int(costs.argmin()))[1]
        return np.asarray(low > goal.margin(costs))

    def _spare_rows(self) -> int:
        """Return how many rows follow the contenders: one, if dearer designs were hardly run."""
        is_laddered = self.selected and self.goal.idle(self.estimates) is not None
        return 1 if is_laddered else super()._spare_rows()

    def _standing_in_words(self, position: int) -> str:
        text = super()._standing_in_words(position)
        is_dearer = self.goal.beaten(self.posterior.picked)[position]
        if text == RULED_OUT and is_dearer and not self.breaks_a_limit(position):
            return f"{text} by its {self.goal.price_name}"
        return text
