"""Which value a trial gets for each parameter that it asks for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna import TrialPruned
from optuna.distributions import BaseDistribution

from ..engine import Run
from ..inputs.designs import MAX_DESIGNS, Params
from ..inputs.spaces import MOST_LISTED, Space
from ..sampling.seeds import scramble
from . import storage
from .choices import agrees, axis_for
from .running_trial import RunningTrial


def suggest(running: RunningTrial, name: str, distribution: BaseDistribution) -> Any:
    """That of the trial's design. If that no longer fits, the trial gets another which does."""
    history, trial, design = running.history, running.trial, running.assigned
    space = history.space
    if history.run is None:
        return _blindly(running, name, distribution)
    params = {**running.fixed, **trial.params}
    given = {each: value for each, value in params.items() if each in space.names}
    if design is not None and _fits(design, given, name, distribution):
        return design[name]

    space.learn(trial.params, {**trial.distributions, name: distribution})
    run = history.run
    if design is None and run.done and running.is_optimizing:
        running.skipped = True
        raise TrialPruned("Nothing was run: the study was already done.")
    history.release(trial.number)
    design = _choose(running, run, given, name, distribution)
    running.assign(design)
    if name in design and storage.allows(distribution, design[name]):
        return design[name]
    if space.is_given or design == history.settings.baseline:
        raise ValueError(_misfit(design, name, distribution))
    return _blindly(running, name, distribution)


def _fits(
    design: Mapping[str, Any], given: Mapping[str, Any], name: str, distribution: BaseDistribution
) -> bool:
    return name in design and storage.allows(distribution, design[name]) and agrees(design, given)


def _choose(
    running: RunningTrial,
    run: Run,
    given: Mapping[str, Any],
    name: str,
    distribution: BaseDistribution,
) -> Params:
    """The design whose turn it is, or else one that has the `given` parameters."""
    designs: list[Params] = run.designs.items
    space, position = running.history.space, run.planner.first_turn(running.trial.number)
    if position is None and (running.assigned is None or space.searched is None):
        position = run.planner.next_turn()
    if position is not None and agrees(designs[position], given):
        design = designs[position]
        must_be_named = space.is_given and not space.searched
        is_refused = must_be_named or design == run.settings.baseline
        if is_refused or _fits(design, given, name, distribution):
            return design
    if (
        space.searched
        and (position := run.planner.turn_within(space.searched.given(given))) is not None
    ):
        return designs[position]

    def need(position: int) -> tuple[bool, bool, int, float]:
        standing, fits = run.standing(position), _fits(designs[position], {}, name, distribution)
        return not fits, not standing.is_open, standing.running, standing.time

    fitting = [at for at, design in enumerate(designs) if agrees(design, given)]
    return designs[min(fitting or range(len(designs)), key=need)]


def _blindly(running: RunningTrial, name: str, distribution: BaseDistribution) -> Any:
    """Before there is a space. Trials that start together differ, and a range begins in its
    middle."""
    history, axis = running.history, axis_for(name, distribution)
    number, earlier = running.trial.number, len(running.trial.params)
    if axis.size > MAX_DESIGNS:
        history.check_search(Space({name: axis}))
    if axis.size <= MOST_LISTED:
        return axis.levels[scramble(number * (2 * earlier + 1), history.key) % int(axis.size)]
    rng = np.random.default_rng([history.key, number, earlier])
    return axis.value(rng.random() if number else 0.5)


def _misfit(design: Params, name: str, distribution: BaseDistribution) -> str:
    if name not in design:
        return (
            f"parameter {name!r} is not in the search space's design {design!r}. Add it"
            " to search_space; for a conditional space, give a list of parameter dicts."
        )
    return (
        f"the search space has {name}={design[name]!r}, which the objective's {distribution}"
        " does not allow: give a search_space that agrees with the objective"
    )
