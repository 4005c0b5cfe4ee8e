"""What all goals share: outputs, limits on their means, and the two questions put to a goal."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array, take
from ..comparisons import Comparisons
from ..estimates import Output
from ..judge import Judge


class Limit(NamedTuple):
    """Met where `sign * mean <= sign * level`."""

    output: Output
    sign: float
    level: float


class Goal(ABC):
    """Picks designs, and names the comparisons that could change the pick.

    A subclass deals with its objectives alone. Limits are applied here, for all of them.
    """

    _noun = "the best design"

    def __init__(
        self,
        output: Output,
        at_most: Mapping[str, float] | None,
        at_least: Mapping[str, float] | None,
    ) -> None:
        if output is not None and not isinstance(output, str):
            raise TypeError(f"an output is named by a string, not {output!r}")
        self._output = output
        self._sign = 1.0
        self._at_most = _checked_limits(at_most, "at_most")
        self._at_least = _checked_limits(at_least, "at_least")
        if output is None and (self._at_most or self._at_least):
            raise ValueError(
                "limits need values with named outputs, so name the one to optimise, as in"
                ' Best("cost", at_most={"wait": 5})'
            )
        for name, level in self._at_least.items():
            if level > self._at_most.get(name, np.inf):
                raise ValueError(
                    f"{name!r} cannot be at least {level:g} and at most {self._at_most[name]:g}"
                )

    @abstractmethod
    def _pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        """The mask of the picks among `eligible`. `costs` are the objectives, lower is better."""

    @abstractmethod
    def _defend(self, judge: Judge, picked: Array) -> Comparisons:
        """The comparisons that keep the picks in and every other known design out."""

    def _bind(self, designs: Sequence[Any], sign: float) -> Goal:
        """A copy that knows the run's designs and direction."""
        bound = copy.copy(self)
        bound._sign = sign
        return bound

    def _with_limits(self, output: str, at_most: Mapping[str, float]) -> Goal:
        """This goal with further upper limits, and its plain value called `output`."""
        arguments = {**self._arguments, "at_most": {**at_most, **self._at_most}}
        if "output" in arguments:
            arguments["output"] = output
        return type(self)(**arguments)

    def _with_design(self, design: Any) -> Goal:
        """This bound goal, for a run that one more design joins."""
        return self

    def _reordered(self, order: Array) -> Goal:
        """This goal for runs that each hold the designs in an order of their own."""
        return self

    def _regret(self, costs: Sequence[Array], picked: Array, right: Array) -> Array | None:
        """What `picked` loses against `right`, if that is one number."""
        if self._limits or len(costs) > 1:
            return None
        return np.asarray((costs[0] * picked - costs[0] * right).sum(axis=-1) / picked.sum())

    def _stakes(self, comparisons: Comparisons) -> Array | float:
        """How much a mistake in each comparison matters."""
        return 1.0

    @property
    def _is_plain(self) -> bool:
        """Whether this is the paper's question: the one best mean, with no limits."""
        return False

    @property
    def _objectives(self) -> dict[Output, float]:
        return {self._output: self._sign}

    @property
    def _limits(self) -> list[Limit]:
        return [Limit(name, 1.0, level) for name, level in self._at_most.items()] + [
            Limit(name, -1.0, level) for name, level in self._at_least.items()
        ]

    @property
    def _outputs(self) -> list[Output]:
        return list(dict.fromkeys([*self._objectives, *(limit.output for limit in self._limits)]))

    def _feasible(self, means: Mapping[Output, Array], known: Array) -> Array:
        for output, sign, level in self._limits:
            known = known & (sign * means[output] <= sign * level)
        return known

    def _costs(self, means: Mapping[Output, Array]) -> list[Array]:
        return [sign * means[output] for output, sign in self._objectives.items()]

    def _answer(self, means: Mapping[Output, Array], known: Array) -> Array:
        """The mask of the right picks, if these were the true means."""
        return self._pick(self._costs(means), self._feasible(means, known))

    def _estimate(self, judge: Judge) -> tuple[list[Array], Array]:
        """The estimated costs, and the mask of the picks."""
        costs = self._costs({output: judge.scores(output) for output in self._objectives})
        return costs, self._pick(costs, self._feasible(judge.estimates.mean, judge.estimates.known))

    def _comparisons(self, judge: Judge, picked: Array | None = None) -> Comparisons:
        """All that has to hold for `picked`, by default the estimated picks, to be right."""
        if picked is None:
            _, picked = self._estimate(judge)
        known = judge.estimates.known
        defence = self._defend(judge, picked)
        if self._limits:
            # A design is also out if it breaks any one limit, and a pick has to meet them all.
            breaks = (judge.against(output, -sign, level) for output, sign, level in self._limits)
            infeasible = reduce(Comparisons.either, breaks).void(picked).pick(defence.second)
            meets = [judge.against(*limit).only(picked) for limit in self._limits]
            defence = Comparisons.join([defence.either(infeasible), *meets])
        return defence.only(take(known, defence.second))

    @property
    def _arguments(self) -> dict[str, Any]:
        """Keywords that would build this goal again."""
        return {"output": self._output, "at_most": self._at_most, "at_least": self._at_least}

    def __repr__(self) -> str:
        given = {name: value for name, value in self._arguments.items() if value not in (None, {})}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"


def _checked_limits(limits: Mapping[str, float] | None, what: str) -> dict[str, float]:
    if limits is None:
        return {}
    if not isinstance(limits, Mapping) or not all(isinstance(name, str) for name in limits):
        raise TypeError(f'{what} must map outputs to limits, as in {{"wait": 5}}, not {limits!r}')
    return {name: checks.finite(level, f"{what}[{name!r}]") for name, level in limits.items()}
