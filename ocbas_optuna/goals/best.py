"""The one best design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, marks, take, where_lowest
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inputs import checks
from .base import Goal


class Best(Goal):
    """The design with the best mean, among those whose means meet the limits.

    Args:
        output: The output to optimise, when values are dicts.
        loss: `"pcs"` spends time on being right; `"regret"` on losing little when wrong.
        at_most: Upper limits on mean outputs.
        at_least: Lower limits on mean outputs.

    >>> Best("cost", at_most={"wait": 5.0})
    Best(output='cost', at_most={'wait': 5.0})
    """

    def __init__(
        self,
        output: str | None = None,
        *,
        loss: str = "pcs",
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(output, at_most, at_least)
        self.loss = checks.one_of(loss, ["pcs", "regret"], "loss")
        if loss == "regret" and self.limits:
            raise ValueError(
                'loss="regret" cannot go with limits: a broken limit has no cost in value units'
            )

    @property
    def arguments(self) -> dict[str, Any]:
        loss = {} if self.loss == "pcs" else {"loss": self.loss}
        return {**super().arguments, **loss}

    @property
    def is_plain(self) -> bool:
        return self.loss == "pcs" and not self.limits

    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        return pick_lowest(costs[0], eligible)

    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        leader = picked.argmax(axis=-1, keepdims=True)
        rivals = contrasts.between(self.output, self.sign, leader, contrasts.everyone)
        # Without a pick, argmax names a design that is none, so its claims prove nothing.
        return rivals.void(~take(picked, leader)).only(~picked)

    def stakes(self, comparisons: Comparisons) -> Array | float:
        # The expected loss from a comparison falls with time in proportion to its standard error.
        return comparisons.error if self.loss == "regret" else 1.0


def pick_lowest(cost: Array, eligible: Array) -> Array:
    """Return the mask of the first eligible design with the lowest cost, if any is eligible."""
    return np.asarray(
        marks(where_lowest(np.where(eligible, cost, np.inf)), cost.shape[-1]) & eligible
    )
