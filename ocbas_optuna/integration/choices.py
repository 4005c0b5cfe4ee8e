"""Parameters' choices, from a given search space or from Optuna's distributions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from ..inputs.designs import Designs, Params, check_size, collect
from ..inputs.grids import grid

SearchSpace = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
PlainSpace = dict[str, list[Any]] | list[dict[str, Any]]


def checked_space(space: SearchSpace) -> PlainSpace:
    """The user's space in the types that every storage gives back unchanged."""
    if isinstance(space, Mapping):
        axes = {name: collect(each, f"the choices of {name!r}") for name, each in space.items()}
        check_size(math.prod(map(len, axes.values())))
        return {name: checked_choices(name, choices) for name, choices in axes.items()}
    designs = collect(space, "search_space")
    if not all(isinstance(design, Mapping) for design in designs):
        raise TypeError(
            "search_space must be {name: choices} or a list of parameter dicts, not"
            f" {next(design for design in designs if not isinstance(design, Mapping))!r} in a list"
        )
    return [{name: _checked_choice(name, value) for name, value in d.items()} for d in designs]


def designs_of(space: PlainSpace) -> list[Any]:
    return Designs(grid(**space) if isinstance(space, dict) else space).items


def choices_of(name: str, distribution: BaseDistribution) -> Sequence[Any]:
    """Of one that can be listed."""
    if isinstance(distribution, CategoricalDistribution):
        return checked_choices(name, distribution.choices)
    if isinstance(distribution, IntDistribution):
        return range(distribution.low, distribution.high + 1, distribution.step)
    assert isinstance(distribution, FloatDistribution)
    size = (
        1
        if distribution.single()
        else round((distribution.high - distribution.low) / (distribution.step or 0)) + 1
    )
    return [_step(distribution, steps) if steps else distribution.low for steps in range(size)]


def on_steps(params: Params, distributions: Mapping[str, BaseDistribution]) -> Params:
    """`params` without the rounding error that other samplers leave in stepped floats."""
    exact = dict(params)
    for name, each in distributions.items():
        if isinstance(each, FloatDistribution) and each.step is not None and name in exact:
            exact[name] = _step(each, round((exact[name] - each.low) / each.step))
    return Params(exact)


def agrees(design: Mapping[str, Any], params: Mapping[str, Any]) -> bool:
    """Whether the design has each of these parameters, with the same value."""
    return not params or all(
        name in design
        and (design[name] == value or (value != value and design[name] != design[name]))
        for name, value in params.items()
    )


def _step(distribution: FloatDistribution, steps: int) -> float:
    return float(Decimal(str(distribution.low)) + steps * Decimal(str(distribution.step)))


def checked_choices(name: str, choices: Iterable[Any]) -> list[Any]:
    seen: dict[Any, Any] = {}
    for choice in (_checked_choice(name, each) for each in choices):
        key = choice if choice == choice else Ellipsis
        if key in seen:
            raise ValueError(
                f"parameter {name!r} has the duplicate choices {seen[key]!r} and {choice!r}, which"
                " Optuna stores as one: use strings for them"
            )
        seen[key] = choice
    return list(seen.values())


def _checked_choice(name: str, choice: Any) -> Any:
    if not isinstance(name, str):
        raise TypeError(f"a parameter's name must be a string, not {name!r}")
    plain = choice.item() if isinstance(choice, np.generic) else choice
    if plain is not None and not isinstance(plain, (bool, int, float, str)):
        raise ValueError(
            f"choice {choice!r} of parameter {name!r} is a {type(choice).__name__}, which Optuna's"
            " storages do not give back unchanged, so the study could not resume. Use a string,"
            " and look the object up in the objective."
        )
    return plain
