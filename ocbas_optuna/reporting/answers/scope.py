"""The designs were chosen from a list that is all there is, or from a space that holds more."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...decision.question import Question
from ...inputs.axes import Interval
from ...inputs.spaces import Space
from ...models.base import Posterior
from ...models.factors import Factors, TooManyFactors, can_be_modelled
from .. import words
from ..naming import listed
from .notation import Numbers

EDGE = 0.02
"""A pick within this share of a range's end lies at its edge."""

NEAR = 0.1
"""A design's surroundings are shown in steps of this share of a factor's range."""

MOST_CATEGORIES = 5


class Neighbour(NamedTuple):
    """Stands for a design that differs from another in one factor alone.

    Attributes:
        position: Its position, if it is in the run.
        point: Where the run's model has it, if there is one that knows.
    """

    factor: str
    level: Any
    position: int | None
    point: Array | None


class Listed:
    """Describes a choice from a list, all of whose designs are in the run.

    Attributes:
        is_whole: Whether the run has all the designs that there are.
        tried: What follows "No design" in a sentence, to say that there may be others.
        no_forecast: Why there can be no forecast. Empty if there can.
    """

    is_whole = True
    tried = ""
    no_forecast = ""

    def __init__(self, designs: list[Any], posterior: Posterior) -> None:
        self._designs = designs
        self._posterior = posterior

    def described(self) -> list[str]:
        """Return the lines on the designs, for the settings of a report."""
        return [f"designs: {listed(self._designs, range(len(self._designs)), 5, True)}"]

    def coverage(self) -> str:
        """Return a sentence on how many designs were tried. A list needs none."""
        return ""

    def edges(self) -> str:
        """Return a sentence on a pick at the edge of its space. A list needs none."""
        return ""

    def more(self, question: Question, is_exhausted: bool, notation: Numbers) -> str:
        """Return the next step if untried designs may hold a gain that matters."""
        return ""

    def neighbours(self, centre: int) -> Iterator[Neighbour]:
        """Yield the designs that differ from the one at `centre` in one factor alone."""
        try:
            factors = Factors.of(self._designs if can_be_modelled(self._designs) else [0])
        except TooManyFactors:
            return
        factors = factors.without_labels()
        fitted = self._posterior.fitted
        if factors.names in ([], ["design"]):  # plain numbers are compared one by one
            return
        codes = factors.codes.T
        has_a_model = fitted is not None and fitted.surrogate.domain.space is None
        for at, (name, levels) in enumerate(zip(factors.names, factors.levels, strict=True)):
            own = int(codes[centre, at])
            wanted = np.arange(min(len(levels), MOST_CATEGORIES))
            if factors.ordered[at]:
                steps = max(round(NEAR * len(levels)), 1) * _steps(len(factors.names))
                wanted = np.unique((own + steps).clip(0, len(levels) - 1))
            for code in wanted[wanted != own]:
                changed = np.where(np.arange(codes.shape[1]) == at, code, codes[centre])
                twins = np.flatnonzero((codes == changed).all(axis=1)).tolist()
                point = factors.points(changed) if has_a_model else None
                yield Neighbour(name, factors.level(at, code), next(iter(twins), None), point)


class Searched(Listed):
    """Describes a choice from a space, which holds other designs than the search has found."""

    is_whole = False
    tried = " tried"
    no_forecast = (
        "there is no forecast for a space: more time brings new designs, and with them another"
        " question. The verdict's last line says whether those are likely to gain anything"
    )

    def __init__(self, designs: list[Any], posterior: Posterior, space: Space) -> None:
        super().__init__(designs, posterior)
        self._space = space

    def described(self) -> list[str]:
        """Return no lines, since the settings have the space."""
        return []

    def coverage(self) -> str:
        count = self._posterior.estimates.count
        failures = self._posterior.estimates.failures
        tried = words.counted((count + failures > 0).sum(), "design")
        failed = int(((failures > 0) & (count == 0)).sum())
        if failed:
            tried += f", of which {failed:,} gave no value"
        return f"The search tried {tried}, and the space may hold better ones."

    def edges(self) -> str:
        picks = np.flatnonzero(self._posterior.picked)
        ends = []
        for name, value in (self._designs[picks[0]] if picks.size == 1 else {}).items():
            axis = self._space.axes.get(name)
            if isinstance(axis, Interval) and axis.size > 2:
                for end, side in (axis.low, "lowest"), (axis.high, "highest"):
                    if abs(axis.place(value) - axis.place(end)) < EDGE:
                        ends.append(f"{words.name(name)} (the {side} allowed is {end:g})")
        text = f"The pick lies at the edge for {words.in_a_row(ends)}: a wider range may do better."
        return text if ends else ""

    def more(self, question: Question, is_exhausted: bool, notation: Numbers) -> str:
        posterior = self._posterior
        if is_exhausted:
            return "Every design that the search could find has run every instance."
        if question.has_explored(posterior.estimates):
            return ""
        if not posterior.picked.any():
            return "Next: give the search more time, or wider ranges, or easier limits."
        gain = posterior.fitted.late_gain
        if 0 < gain < math.inf:
            gained = f"its latest runs gained {notation.amount(gain)}"
            return f"The search was still improving: {gained}. Next: give it more time."
        step = "Next: give it more time, since it may yet find a better design."
        if question.goal.is_ranking and question.target.reason is None:
            return (
                f"{step} With `max_regret`, it stops once the likely gain is too small to matter."
            )
        return step

    def neighbours(self, centre: int) -> Iterator[Neighbour]:
        if self._posterior.fitted is None:
            return
        domain = self._posterior.fitted.surrogate.domain
        axes = self._space.axes
        own = domain.points[centre]
        for at, (name, axis) in enumerate(axes.items()):
            if np.isnan(own[at]):  # the design is on a branch without this factor
                continue
            # Places run from 0 to 1, and each category has the middle of an equal part of that.
            places = (np.arange(min(axis.size, MOST_CATEGORIES)) + 0.5) / axis.size
            if axis.is_ordered:
                places = own[at] + max(NEAR, 1 / axis.size) * _steps(len(axes))
            places = np.unique(axis.snapped(places.clip(0.0, 1.0)))
            for place in places[np.abs(places - own[at]) > 1e-9]:
                point = np.where(np.arange(own.size) == at, place, own)
                if self._space.allows(point[None])[0]:
                    twins = domain.split(point[None])[0].tolist()
                    (level,) = axis.values(np.array([place]))
                    yield Neighbour(name, level, next(iter(twins), None), point)


def _steps(factors: int) -> Array:
    """Return the steps to take along a factor. Few factors leave room for two each way."""
    return np.array([-2, -1, 1, 2] if factors <= 2 else [-1, 1])


def scope_of(
    designs: list[Any], question: Question, posterior: Posterior, space: Space | None
) -> Listed:
    if space is not None and question.model.is_open:
        return Searched(designs, posterior, space)
    return Listed(designs, posterior)
