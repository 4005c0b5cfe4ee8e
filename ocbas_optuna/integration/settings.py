"""A sampler's settings, and the part of them that is stored for `summarize`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import goals
from ..designs import Params
from ..goals.base import Goal
from ..policies import OCBASPlus
from ..policies.base import Policy
from ..question import Tolerance
from .records import FORMAT, check_format
from .space import PlainSpace

KEY = "ocbas_settings"


@dataclass(frozen=True)
class Settings:
    """The arguments of `OCBASSampler`, checked.

    Attributes:
        sampling: Whether we choose the designs. If not, every trial's parameters are one.
    """

    sampling: bool = False
    space: PlainSpace | None = None
    budget: float | None = None
    policy: Policy = OCBASPlus()  # noqa: RUF009 (it is immutable)
    confidence: float | None = None
    tolerance: Tolerance = 0.0
    paired: bool = False
    goal: Goal | None = None
    seed: int | None = None

    def to_json(self, space: PlainSpace, designs: Sequence[Any]) -> dict[str, Any]:
        goal = None
        if self.goal is not None:
            goal = {"kind": type(self.goal).__name__, **self.goal._arguments}
        if isinstance(self.goal, goals.Simplest) and goal is not None:
            goal["complexity"] = [[dict(each), self.goal._level(each)] for each in designs]
        tolerance = self.tolerance
        return {
            "format": FORMAT,
            "space": space,
            "budget": self.budget,
            "confidence": self.confidence,
            "tolerance": dict(tolerance) if isinstance(tolerance, Mapping) else tolerance,
            "goal": goal,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Settings:
        check_format(stored)
        goal = None
        if stored["goal"] is not None:
            arguments = dict(stored["goal"])
            if "complexity" in arguments:
                levels = {Params(design): level for design, level in arguments["complexity"]}
                # A trial from outside the space was never a candidate: it is the least simple.
                arguments["complexity"] = _Levels(levels)
            goal = getattr(goals, arguments.pop("kind"))(**arguments)
        fields = {name: stored[name] for name in ("space", "budget", "confidence", "tolerance")}
        return cls(goal=goal, **fields)


@dataclass(frozen=True)
class _Levels:
    levels: Mapping[Params, float]

    def __call__(self, design: Params) -> float:
        return self.levels.get(design, 1e300)
