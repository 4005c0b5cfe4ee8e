"""What all goals share: outputs, limits on their means, and the two questions put to a goal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, marks, take
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates, Reading, relative
from ..inputs import checks
from ..inputs.values import Output

FORMAT = 2
"""The format of a pickled goal, which holds the arguments that build it again."""


class Limit(NamedTuple):
    """A limit on an output's mean, which is met where `sign * mean <= sign * level`."""

    output: Output
    sign: float
    level: float

    @property
    def leeway(self) -> float:
        """The most by which the limit can be blurred and still mean something.

        That is a twentieth of itself, and for a share such as 0.99 a quarter of the rest.
        """
        rest = 1 - self.level if 0 < self.level < 1 else np.inf
        return float(f"{min(abs(self.level) / 20, rest / 4):.2g}")


class Goal(ABC):
    """A kind of answer: it picks designs, and names the comparisons that could change the pick.

    A subclass deals with its objectives alone. Limits are applied here, for all of them. To users a
    goal is an opaque value: only its constructor is public.

    Attributes:
        wanted: How many designs a ranking picks.
        is_gate: Whether each design passes or fails against the baseline, and none wins.
        baseline: The mask of today's system, if there is one. It is set by `bind`.
        prices: What each design costs, if that is known and decides the pick. It is set by `bind`.
    """

    wanted = 1
    is_gate = False
    baseline: Array | None = None
    prices: Array | None = None

    # Its wording. An empty text is not said.
    noun = "the best design"
    first_pick = "the pick"
    scope = price_name = ""

    def __init__(
        self,
        output: Output,
        at_most: Mapping[str, float] | None,
        at_least: Mapping[str, float] | None,
    ) -> None:
        if output is not None and not isinstance(output, str):
            raise TypeError(f"an output is named by a string, not {output!r}")
        self.output = output
        self.sign = 1.0
        self.at_most = checked_limits(at_most, "at_most")
        self.at_least = checked_limits(at_least, "at_least")
        if output is None and (self.at_most or self.at_least):
            raise ValueError(
                "limits need values with named outputs, so name the one to optimise, as in"
                ' Best("cost", at_most={"wait": 5})'
            )
        for name, level in self.at_least.items():
            if level > self.at_most.get(name, np.inf):
                raise ValueError(
                    f"{name!r} cannot be at least {level:g} and at most {self.at_most[name]:g}"
                )

    @abstractmethod
    def pick(self, costs: Sequence[Array], eligible: Array) -> Array:
        """Return the mask of the picks among `eligible`.

        `costs` are the objectives, and lower is better.
        """

    @abstractmethod
    def defend(self, contrasts: Contrasts, picked: Array) -> Comparisons:
        """Return the comparisons that keep the picks in and every other known design out."""

    def question(self, name_of: Callable[[Output], str], is_timed: bool) -> str:
        """Return the question that heads a report."""
        if is_timed and self.sign > 0:
            return "Which is fastest?"
        return f"Which design has the {self._aim(name_of)}?"

    def _aim(self, name_of: Callable[[Output], str]) -> str:
        return f"{'lowest' if self.sign > 0 else 'highest'} {name_of(self.output)}"

    def promise(self, amounts: str) -> str:
        """Return the clause that says that the picks are right to within these amounts."""
        if len(self.objectives) == 1 and self.wanted == 1:
            return f"it is the best{self.scope}{self._within_limits} or within {amounts} of it"
        return f"this is {self.answer_name}, give or take {amounts}"

    @property
    def answer_name(self) -> str:
        return self.noun + self.scope + self._within_limits

    @property
    def _within_limits(self) -> str:
        size = len(self.at_most) + len(self.at_least)
        if not size:
            return ""
        return " that meets the limit" if size == 1 else " that meets the limits"

    def condition(self, name_of: Callable[[Output], str]) -> str:
        """Return a sentence on what the goal asks of a pick besides the limits."""
        return ""

    def bind(self, designs: Sequence[Any], sign: float, baseline: int | None = None) -> Goal:
        """Return a copy that knows the run's designs, its direction and its baseline's position."""
        mask = None if baseline is None else marks(np.array(baseline), len(designs))
        return self.changed(sign=sign, baseline=mask)

    def changed(self, **attributes: Any) -> Goal:
        """Return a copy with these attributes. Unlike `copy.copy`, it keeps what `bind` has set."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **attributes)
        return twin

    def frozen(self, designs: Sequence[Any]) -> Goal:
        """Return this goal for these designs alone, in a form that holds no function."""
        return self

    def with_limits(self, output: str, at_most: Mapping[str, float]) -> Goal:
        """Return this goal with further upper limits, and its plain value called `output`."""
        arguments = {**self.arguments, "at_most": {**at_most, **self.at_most}}
        if "output" in arguments:
            arguments["output"] = output
        return type(self)(**arguments)

    def with_designs(self, designs: Sequence[Any]) -> Goal:
        """Return this bound goal, for a run that more designs join."""
        if self.baseline is None:
            return self
        return self.changed(baseline=np.append(self.baseline, np.zeros(len(designs), dtype=bool)))

    def reordered(self, order: Array) -> Goal:
        """Return this goal for runs that each hold the designs in an order of their own."""
        return self if self.baseline is None else self.changed(baseline=self.baseline[order])

    def idle(self, estimates: Estimates) -> Array | None:
        """Return the designs that need no runs as things stand, if there can be any.

        It is for a single run.
        """
        return None

    def beaten(self, picked: Array) -> Array:
        """Return the designs that are behind these picks whatever their values."""
        return np.zeros(picked.shape, dtype=bool)

    def standard(self, picked: Array) -> Array:
        """Return the designs that the others are measured by."""
        return picked

    def margin(self, costs: Array) -> Array:
        """Return by how much a design may be behind, and not be out."""
        return np.zeros(1)

    def pace(self, usual: Array, position: int) -> float:
        """Return the cost beyond which a design cannot be picked, given everyone's usual cost."""
        others = np.delete(usual, position)
        is_known = self.is_ranking and self.wanted <= others.size
        return float(np.partition(others, self.wanted - 1)[self.wanted - 1]) if is_known else np.inf

    def regret(self, costs: Sequence[Array], picked: Array, right: Array) -> Array | None:
        """Return what `picked` loses against `right`, or None if that is not one number."""
        if not self.is_ranking:
            return None
        losses = (costs[0] * picked - costs[0] * right).sum(axis=-1)
        return np.asarray(losses / picked.sum(axis=-1))

    def boundary(self, truth: Mapping[Output, Array], picked: Array) -> tuple[Array, Array, Array]:
        """Return, for each draw of a ranking, the costs, the worst pick's and the best other's."""
        (cost,) = self.costs(truth)
        worst = cost[:, picked].max(axis=1, keepdims=True)
        return cost, worst, cost[:, ~picked].min(axis=1, keepdims=True, initial=np.inf)

    def worst_loss(self, truth: Mapping[Output, Array], picked: Array) -> Array:
        """Return, for each draw, how much worse the worst pick is than the best design left out."""
        _, worst, best_other = self.boundary(truth, picked)
        return np.asarray(np.maximum(worst - best_other, 0.0))

    def stakes(self, comparisons: Comparisons) -> Array | float:
        """Return how much a mistake in each comparison matters."""
        return 1.0

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's question: the one best mean, with no limits."""
        return False

    @property
    def is_ranking(self) -> bool:
        """Whether the answer is the first so many designs by one mean."""
        return len(self.objectives) == 1 and not self.limits

    def false_claims(self, size: int) -> int:
        """Count the claims among `size` designs of which a wrong answer needs one to be false."""
        # A wrong ranking puts one of the others ahead of one of the right designs.
        if self.is_ranking:
            return max(self.wanted * (size - self.wanted), 1)
        # Otherwise any ordered pair may be wrong in any objective, and any design at any limit.
        return max(size * ((size - 1) * len(self.objectives) + len(self.limits)), 1)

    @property
    def compared(self) -> list[Output]:
        """The outputs in which one design can beat another."""
        return list(self.objectives)

    @property
    def limited(self) -> set[Output]:
        return {limit.output for limit in self.limits}

    @property
    def objectives(self) -> dict[Output, float]:
        """The outputs to optimise, each with its sign: 1 to minimise, and -1 to maximise."""
        return {self.output: self.sign}

    @property
    def limits(self) -> list[Limit]:
        return [Limit(name, 1.0, level) for name, level in self.at_most.items()] + [
            Limit(name, -1.0, level) for name, level in self.at_least.items()
        ]

    @cached_property
    def outputs(self) -> list[Output]:
        return list(dict.fromkeys([*self.objectives, *(limit.output for limit in self.limits)]))

    def readings(self, estimates: Estimates) -> list[Reading]:
        """Return what has to be estimated of the goal's outputs."""
        return [*estimates.readings(self.outputs, self.limited, self.objectives)]

    def feasible(self, means: Mapping[Output, Array], known: Array) -> Array:
        """Return the mask of the `known` designs whose means meet all limits."""
        for output, sign, level in self.limits:
            known = known & (sign * means[output] <= sign * level)
        return known

    def costs(self, means: Mapping[Output, Array]) -> list[Array]:
        """Return each objective's means, signed so that lower is better.

        They are the `relative` means where there are any, since only differences matter here.
        """
        objectives = self.objectives.items()
        return [sign * means[self.key_of(output, means)] for output, sign in objectives]

    @staticmethod
    def key_of(objective: Output, means: Mapping[Output, Array]) -> Output:
        """Return the key in `means` under which an objective is compared."""
        return relative(objective) if relative(objective) in means else objective

    def sign_of(self, key: Output) -> float:
        """Return an objective's sign, also under its `relative` key. It is 1 for other outputs."""
        for output, sign in self.objectives.items():
            if key in (output, relative(output)):
                return sign
        return 1.0

    def better_side(self, output: Output) -> float:
        """Return 1 if lower is better, -1 if higher is, and NaN if the goal does not say."""
        sides = {limit.sign for limit in self.limits if limit.output == output}
        return self.objectives.get(output, sides.pop() if len(sides) == 1 else np.nan)

    def answer(self, means: Mapping[Output, Array], known: Array) -> Array:
        """Return the mask of the right picks, if these were the true means."""
        return self.pick(self.costs(means), self.feasible(means, known))

    def contenders(self, means: Mapping[Output, Array], known: Array) -> Array:
        """Return the mask of the designs that the answer would rest on, at these true means."""
        return self.answer(means, known)

    def right_picks(self, truth: Mapping[Output, Array], picked: Array) -> Array:
        """Return the `answer` for each draw. Where several are as right, it is the one picked."""
        return self.answer(truth, np.ones(picked.size, dtype=bool))

    def estimate(self, contrasts: Contrasts) -> tuple[list[Array], Array]:
        """Return the estimated costs, and the mask of the picks."""
        costs = self.costs({output: contrasts.scores(output) for output in self.objectives})
        return costs, self.pick(
            costs, self.feasible(contrasts.estimates.mean, contrasts.estimates.eligible)
        )

    def comparisons(self, contrasts: Contrasts, picked: Array | None = None) -> Comparisons:
        """Return all that has to hold for `picked`, by default the estimated picks, to be right."""
        if picked is None:
            _, picked = self.estimate(contrasts)
        known = contrasts.estimates.eligible
        defence = self.defend(contrasts, picked)
        if self.limits:
            # A design is also out if it breaks any one limit, and a pick has to meet them all.
            breaks = (contrasts.beyond(*limit) for limit in self.limits)
            infeasible = reduce(Comparisons.either, breaks).void(picked).pick(defence.second)
            meets = [contrasts.against(*limit).only(picked) for limit in self.limits]
            defence = Comparisons.join([defence.either(infeasible), *meets])
        return defence.only(take(known, defence.second))

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that would build this goal again."""
        return {"output": self.output, "at_most": self.at_most, "at_least": self.at_least}

    def as_json(self, designs: Sequence[Any]) -> dict[str, Any]:
        """Return, in a form for JSON, the `arguments` that it cannot hold as they are.

        `designs` are the dicts of parameters for which they are needed.
        """
        return {}

    @classmethod
    def from_json(cls, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments that `as_json` has stored."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, **self.arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:  # format 1 was the attributes, each after an underscore
            vars(self).update({name.removeprefix("_"): value for name, value in state.items()})
            self.wanted = vars(self).get("m", 1)
            return
        checks.known_format(state["format"], FORMAT, "goal")
        arguments = {name: value for name, value in state.items() if name != "format"}
        vars(self).update(vars(type(self)(**arguments)))

    def __repr__(self) -> str:
        given = {name: value for name, value in self.arguments.items() if value not in (None, {})}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"


def checked_limits(limits: Mapping[str, float] | None, what: str) -> dict[str, float]:
    """Return limits as a dict of finite floats, or raise. `what` names them in the error."""
    if limits is None:
        return {}
    if not isinstance(limits, Mapping) or not all(isinstance(name, str) for name in limits):
        raise TypeError(f'{what} must map outputs to limits, as in {{"wait": 5}}, not {limits!r}')
    return {name: checks.finite(level, f"{what}[{name!r}]") for name, level in limits.items()}
