"""The pruner says when a trial has had its share of time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from time import perf_counter
from typing import Any

from optuna import Study
from optuna.pruners import BasePruner
from optuna.trial import FrozenTrial

from ..goals import Best
from ..goals.base import Goal
from ..inputs import checks
from ..persistence import migrations, pickles
from ..policies.repeating import deserves_more
from ..settings import Settings
from .roles import DEFAULT_ROLE, MOST_REPLICATIONS, HasRole, Role, role_of
from .running_trial import RunningTrial
from .session import session_of

SALT = 1 << 40
"""This is added to the seed, so that a run-off that is given the same one has seeds of its own."""

FIRST = 6
"""The first design gets this many replications, which give a first idea of the noise."""

TO_SHOW_A_CURVE = 14
"""A first trial that uses `trial.report` gets this many steps, which may turn out to be epochs."""

UNJUDGED = 5
"""A trial whose constraints come last cannot be compared yet, and gets this many runs."""


class OCBASPruner(BasePruner, HasRole):
    """Ends a trial once its design has had its share of the time.

    Under this pruner `trial.report(value, step)` is a replication, as under `WilcoxonPruner`.
    When `trial.should_prune()` is true, return the trial's mean.

    With `OCBASSampler`, the share is the slice that the sampler gave. With any other sampler, a
    short study repeats only the designs that look best. Later, one that falls behind is dropped
    after a few replications, and one that keeps up gets more.

    Args:
        max_replications: The most replications in one trial.
        paired: Under another sampler, compare designs on equal steps (the same problem instance,
            say), and let `replicate` give all designs the same seeds.
        seed: Under another sampler, makes the seeds of `replicate` repeatable.
        instances: Under another sampler, the folds, test problems or items that `replicate` hands
            out. The step of a `trial.report` is then a position in this list.
        repeats: How often a design may run each instance, as for `Allocator`.
        goal: Under another sampler, a `goals.Best` that names the output and any limits. That
            sampler is told the output alone, so only the pruner and the result keep to the limits.
    """

    def __init__(
        self,
        *,
        max_replications: int = MOST_REPLICATIONS,
        paired: bool = False,
        seed: int | None = None,
        instances: Iterable[Any] | None = None,
        repeats: float | None = None,
        goal: Goal | None = None,
    ) -> None:
        if isinstance(goal, Goal) and not isinstance(goal, Best):
            raise ValueError(
                f"another sampler looks for one best value, so the pruner cannot take {goal!r}:"
                " give it to OCBASSampler"
            )
        most = checks.whole(max_replications, "max_replications", 1)
        if most > MOST_REPLICATIONS:
            raise ValueError(f"max_replications must be at most {MOST_REPLICATIONS}")
        settings = Settings.among({**locals(), "budget": math.inf, "max_replications": None})
        if settings.seed is not None:
            settings = replace(settings, seed=settings.seed + SALT)
        self._role = Role(settings, most=most)

    def __getstate__(self) -> dict[str, Any]:
        settings = pickles.dump_settings(self._role.settings)
        return pickles.versioned({"settings": settings, "most replications": self._role.most})

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = migrations.current(state, "pruner")
        most = stored["most replications"]
        self._role = Role(pickles.load_settings(stored["settings"]), most=most)

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        session = session_of(study)
        with session.lock:
            running = session.running(study, trial)
            running.take_steps()
            began = perf_counter()
            running.write()
            over = has_had_share(running, self)
            if over and not trial.intermediate_values and not session.role.sampling:
                # If the objective now raises TrialPruned, this is what its sampler learns from.
                mean = running.means()[0]
                if not math.isnan(mean):
                    session.storage.write_mean(trial, mean)
            running.discount(began)
            return over


def has_had_share(running: RunningTrial, pruner: BasePruner) -> bool:
    """Return whether the trial should end.

    Only a pruner of ours can lower the most replications.
    """
    if not running.entries:
        return False
    if len(running.entries) >= (role_of(pruner) or DEFAULT_ROLE).most:
        return True
    # Steps along a learning curve are no replications, so nothing is pruned on them.
    if running.history.is_learning_curve and running.entries[-1].step is not None:
        return False
    return running.slice_is_used() if running.history.sampling else _is_served(running)


def _is_served(running: RunningTrial) -> bool:
    """Return whether another sampler's trial has had its share against the designs so far."""
    history = running.history
    run = history.run
    position = history.position(running.design)
    if run is None or position is None or history.constraints:
        return len(running.entries) >= UNJUDGED
    standing = run.standing(position)
    estimates = run.seen.final_estimates()
    settings = run.settings
    if not standing.is_open or not standing.count:
        return not standing.is_open
    # The first design has nothing to be compared with yet.
    if estimates.known.sum() == 1 and not settings.scheme.reference:
        return standing.count >= (FIRST if running.entries[-1].step is None else TO_SHOW_A_CURVE)
    return not deserves_more(settings.policy, run.question, settings.scheme, estimates, position)
