"""What a study has found, read from its storage alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from optuna import Study

from .. import checks
from ..goals.base import Goal
from ..question import checked_goal
from ..result import Result
from .ledger import Ledger
from .settings import KEY, Settings
from .storage import Storage


def summarize(study: Study, *, goal: Goal | None = None) -> Result:
    """The `Result` of any study. Trials with equal parameters are replications of one design.

    A trial that never reported is one replication: its value if it is complete, else a failure.

    Args:
        study: With any sampler. It need not be finished.
        goal: What to pick. By default the goal that `OCBASSampler` was given; without one the best
            design, or the Pareto set of a multi-objective study.
    """
    if not isinstance(study, Study):
        raise TypeError(f"expected an Optuna study, not {study!r}")
    stored = Storage(study).study_attrs().get(KEY)
    settings = Settings() if stored is None else Settings.from_json(stored)
    if goal is not None:
        settings = replace(settings, goal=checked_goal(goal), confidence=None, tolerance=0.0)
    # Until all trials are read, there may be too few designs for the goal.
    ledger = Ledger(study, settings, deferred=True)
    ledger.sync()
    ledger.book.open()
    if ledger.book.allocator is None:
        raise ValueError("a result needs a replication with a value: the study has none yet")
    return ledger.book.allocator.result()


def shortlist(study: Study, n: int) -> list[dict[str, Any]]:
    """The `n` distinct parameter dicts with the best means, or all if there are fewer.

    Pass them to `OCBASSampler` in a new study, so that the run-off rests on fresh replications and
    not on the luck that put them on the list.
    """
    checks.whole(n, "n", 1)
    result = summarize(study)
    order = result._posterior.order[: min(n, int(result._estimates.known.sum()))]
    return [dict(result._designs[at]) for at in order]
