"""This module gets parameters' choices from a given search space, or Optuna's distributions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from ..inputs.axes import Axis, Choices, Interval
from ..inputs.designs import Designs, Params, check_size, collect
from ..inputs.grids import grid
from ..inputs.spaces import Space

SearchSpace = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
PlainSpace = dict[str, list[Any]] | list[dict[str, Any]]


def checked_space(space: SearchSpace) -> PlainSpace:
    """Return the user's space in the types that every storage gives back unchanged."""
    if isinstance(space, Mapping):
        axes = {
            name: collect(choices, f"the choices of {name!r}") for name, choices in space.items()
        }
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


def axis_for(name: str, distribution: BaseDistribution) -> Axis:
    given: Any = distribution
    if hasattr(given, "choices"):
        return Choices(tuple(checked_choices(name, given.choices)))
    return Interval(given.low, given.high, given.log, given.step)


def box_around(trials: Iterable[FrozenTrial]) -> Space:
    """Return a space that holds all of these trials, whichever sampler chose them."""
    axes: dict[str, Axis] = {}
    for name, distribution in (pair for trial in trials for pair in trial.distributions.items()):
        old = axes.get(name)
        if isinstance(distribution, CategoricalDistribution):
            axes[name] = old or Choices(tuple(distribution.choices))
            continue
        axes[name] = new = axis_for(name, distribution)
        if isinstance(old, Interval) and isinstance(new, Interval) and old != new:
            low, high = min(old.low, new.low), max(old.high, new.high)
            axes[name] = Interval(low, high, new.log, 1 if isinstance(low, int) else None)
    return Space(axes)


def checked_axes(space: Space) -> Space:
    """Return the space, after checking that a storage gives its choices back unchanged."""
    for name, axis in space.axes.items():
        if isinstance(axis, Choices):
            checked_choices(name, axis.options)
    return space


def on_steps(params: Params, distributions: Mapping[str, BaseDistribution]) -> Params:
    """Return `params` without the rounding error that other samplers leave in stepped floats."""
    exact = dict(params)
    for name, distribution in distributions.items():
        if (
            isinstance(distribution, FloatDistribution)
            and distribution.step is not None
            and name in exact
        ):
            axis = axis_for(name, distribution)
            exact[name] = axis.value(axis.place(exact[name]))
    return Params(exact)


def agrees(design: Mapping[str, Any], params: Mapping[str, Any]) -> bool:
    """Return whether the design has each of these parameters, with the same value."""
    return not params or all(
        name in design
        # NaN can be a choice, and is the only value that differs from itself.
        and (design[name] == value or (value != value and design[name] != design[name]))
        for name, value in params.items()
    )


def checked_choices(name: str, choices: Iterable[Any]) -> list[Any]:
    """Return a parameter's choices as plain values, and refuse any two that are equal."""
    seen: dict[Any, Any] = {}
    for choice in (_checked_choice(name, given) for given in choices):
        # NaN does not equal itself, so it needs another key to be found again.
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
