"""A run's settings. A keyword stands in the public signatures and here, and is checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from .goals import Best
from .goals.base import Goal
from .goals.question import Question
from .inputs import checks
from .inputs.values import Output
from .policies import OCBASPlus
from .policies.base import Policy
from .policies.names import check_fit, checked_policy

Tolerance = float | Mapping[str, float]


@dataclass(frozen=True)
class Settings:
    """The keywords of `Allocator`, which describes them, in their checked forms."""

    budget: float | None = None
    direction: str = "minimize"
    policy: Policy = OCBASPlus()  # noqa: RUF009 (it is immutable)
    confidence: float | None = None
    tolerance: Tolerance = 0.0
    paired: bool = False
    goal: Goal | None = None
    max_design_time: float | None = None
    seed: int | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Settings:
        """From the arguments of a public call, which are its `locals()`."""
        return cls(**{name: arguments[name] for name in KEYWORDS if name in arguments})

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None or name in _NEVER_NONE:
                object.__setattr__(self, name, check(value, name))
        check_fit(self.policy, self.goal or Best())
        self._check_combination()

    def _check_combination(self) -> None:
        tolerances = self.tolerance.values() if isinstance(self.tolerance, Mapping) else None
        can_tie = self.confidence is not None and not all(tolerances or [self.tolerance])
        if can_tie and self.budget is None and self.max_design_time is None:
            raise ValueError(
                "with tolerance 0 and no budget, a tie would never end the run: give a tolerance"
                " (the smallest difference that matters) or a budget"
            )

    @property
    def limit(self) -> float:
        """The budget as a number."""
        return math.inf if self.budget is None else self.budget

    @property
    def ends_by_itself(self) -> bool:
        return any(end is not None for end in (self.budget, self.confidence, self.max_design_time))

    @property
    def outputs(self) -> list[Output]:
        return (self.goal or Best()).outputs

    def question(self, designs: Sequence[Any]) -> Question:
        """What these settings ask of these designs."""
        goal = (self.goal or Best()).bind(designs, checks.SIGNS[self.direction])
        return Question(goal, self.confidence, self._by_output(self.tolerance, "tolerance"))

    def _by_output(self, amounts: Tolerance, name: str) -> dict[Output, float]:
        outputs = self.outputs
        if not isinstance(amounts, Mapping):
            return dict.fromkeys(outputs, amounts)
        if set(amounts) != set(outputs):
            wanted = "be one number" if outputs == [None] else f"name the goal's outputs {outputs}"
            raise ValueError(f"{name} must {wanted}, not {dict(amounts)!r}")
        return {output: amounts[str(output)] for output in outputs}


def _budget(budget: Any, name: str) -> float:
    return math.inf if checks.number(budget, name) == math.inf else checks.positive(budget, name)


def _confidence(confidence: Any, name: str) -> float:
    if not 0 < checks.number(confidence, name) < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")
    return float(confidence)


def _tolerance(tolerance: Any, name: str) -> Tolerance:
    if not isinstance(tolerance, Mapping):
        return checks.non_negative(tolerance, name)
    return {key: checks.non_negative(each, f"{name}[{key!r}]") for key, each in tolerance.items()}


def _goal(goal: Any, name: str) -> Goal:
    if not isinstance(goal, Goal):
        raise TypeError(f"goal must come from ocbas_optuna.goals, such as Top(3), not {goal!r}")
    return goal


KEYWORDS = [field.name for field in fields(Settings)]

_NEVER_NONE = {"direction", "policy", "tolerance"}
_CHECKS: dict[str, Any] = {
    "budget": _budget,
    "direction": lambda direction, name: checks.one_of(direction, checks.SIGNS, name),
    "policy": lambda policy, name: checked_policy(policy),
    "confidence": _confidence,
    "tolerance": _tolerance,
    "paired": lambda flag, name: bool(flag),
    "goal": _goal,
    "max_design_time": checks.positive,
    "seed": lambda seed, name: checks.whole(seed, name, 0),
}
