"""A gate: the designs that are not worse than the baseline by more than a margin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, take, total
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inputs import checks
from ..inputs.amounts import Amount, amount_of, checked_amount
from ..inputs.values import Output
from .base import Goal


class NoWorse(Goal):
    """Each design that is not worse than the `baseline` by more than `by`, and the baseline.

    The run stops once each design is settled either way, at its `confidence` or else 0.95. A design
    with a failed replication does not pass, unless `on_failure` gives that a value.

    Args:
        by: An amount, a share of the baseline's mean such as `"2%"`, or a time such as `"5ms"`.
        output: The output to compare, when values are dicts.

    >>> NoWorse("2%")
    NoWorse(by='2%')
    """

    noun = "the set that passes"
    first_pick = "the baseline"
    is_gate = True
    baseline: Array

    def __init__(self, by: Amount, output: str | None = None) -> None:
        super().__init__(output, None, None)
        self.by = checked_amount(by, "by", checks.non_negative)

    @property
    def arguments(self) -> dict[str, Any]:
        return {"by": self.by, "output": self.output}

    def question(self, name_of: Callable[[Output], str], is_timed: bool) -> str:
        return f"Is any design worse than the baseline in {name_of(self.output)}?"

    def with_limits(self, output: str, at_most: Any) -> Goal:
        raise ValueError("NoWorse compares one output, so it cannot go with a study's constraints")

    @property
    def is_ranking(self) -> bool:
        return False

    def false_claims(self, size: int) -> int:
        return max(size - 1, 1)

    def standard(self, picked: Array) -> Array:
        return self.baseline

    def margin(self, costs: Array) -> Array:
        return np.asarray(amount_of(self.by, self._of_baseline(costs)))

    def _of_baseline(self, each: Array) -> Array:
        """Return the baseline's entry of an array by design, keeping the last axis."""
        return total(np.where(self.baseline, each, 0))

    def pace(self, usual: Array, position: int) -> float:
        level = float(self._of_baseline(usual)[0])
        if self.baseline[position] or level == np.inf:
            return np.inf
        return level + float(self.margin(usual)[0])

    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        passes = costs[0] <= self._of_baseline(costs[0]) + self.margin(costs[0])
        return np.asarray(passes & eligible & (self._of_baseline(eligible) > 0))

    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        eligible = contrasts.estimates.eligible
        everyone = contrasts.everyone
        base = self.baseline.argmax(axis=-1, keepdims=True)
        # A design that passes claims to be within the margin of the baseline. For one that fails,
        # the claim is that the baseline leads it by more.
        first, second = np.where(picked, everyone, base), np.where(picked, base, everyone)
        slack = np.where(picked, 1, -1) * self.margin(contrasts.scores(self.output))
        claims = contrasts.between(self.output, self.sign, first, second, slack)
        # Without a baseline nothing can be shown, and only its own runs would help.
        is_lost = ~take(eligible, base)
        claims = replace(claims, share=np.where(is_lost, 1.0, claims.share)).void(is_lost)
        return claims.only(eligible & ~self.baseline)
