"""Checks of single keywords. Each takes a value and its name, and gives the checked form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..goals.base import Goal
from ..inputs import checks
from ..inputs.amounts import Amount, checked_amount
from ..inputs.values import LARGEST


def budget(given: Any, name: str) -> float:
    return math.inf if checks.number(given, name) == math.inf else checks.positive(given, name)


def confidence(given: Any, name: str) -> float:
    if not 0 < checks.number(given, name) < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {given!r}")
    return float(given)


def test_fraction(share: Any, name: str) -> float:
    if not 0 < checks.number(share, name) < 1:
        raise ValueError(f"{name} must be between 0 and 1, such as 0.2 for 5 folds, not {share!r}")
    return float(share)


def tolerance(given: Any, name: str) -> Amount | dict[str, Amount]:
    if not isinstance(given, Mapping):
        return checked_amount(given, name, checks.non_negative)
    return {
        key: checked_amount(each, f"{name}[{key!r}]", checks.non_negative)
        for key, each in given.items()
    }


def on_failure(value: Any, name: str) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {key: _amount(each, f"{name}[{key!r}]") for key, each in value.items()}
    return _amount(value, name)


def _amount(value: Any, name: str) -> float:
    if abs(amount := checks.finite(value, name)) > LARGEST:
        raise ValueError(f"{name} must be within ±{LARGEST:g}, not {value!r}")
    return amount


def bounds(given: Any, name: str) -> Any:
    if isinstance(given, Mapping):
        return {key: bounds(each, f"{name}[{key!r}]") for key, each in given.items()}
    if not isinstance(given, (tuple, list)) or len(given) != 2:
        raise TypeError(f"{name} must be (lowest, highest), such as (0, 1), not {given!r}")
    low, high = (_amount(each, name) for each in given)
    if low >= high:
        raise ValueError(f"{name} must be (lowest, highest), not {given!r}")
    return low, high


def goal(given: Any, name: str) -> Goal:
    if not isinstance(given, Goal):
        raise TypeError(f"goal must come from ocbas_optuna.goals, such as Top(3), not {given!r}")
    return given


def switch(given: Any, name: str) -> bool:
    return bool(given)


def repeats(given: Any, name: str) -> float:
    return math.inf if given == math.inf else checks.whole(given, name, 1)


def max_regret(given: Any, name: str) -> Amount:
    return checked_amount(given, name, checks.positive)
