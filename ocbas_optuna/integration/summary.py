"""What a study has found, read from its storage alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from optuna import Study

from ..goals.base import Goal
from ..inputs import checks
from ..reporting.result import Result, findings_of
from ..settings import Settings
from . import stored_settings
from .history import History
from .outputs import Outputs
from .reader import Reader
from .space import Space
from .storage import Storage


class Shortlist(list[dict[str, Any]]):
    """Parameter dicts. A sampler adds `salt` to its seed, so that a run-off's seeds are fresh."""

    salt = 0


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
    storage = Storage(study)
    settings, space = stored_settings.read(storage) or (Settings(), Space(None))
    if goal is not None:
        settings = replace(
            settings, goal=goal, policy=Settings.policy, confidence=None, tolerance=0
        )
    history = History(settings, space, Outputs(study, settings.goal), sampling=False, on_hold=True)
    Reader(storage, history).catch_up()
    if (run := history.count_all()) is None:
        raise ValueError("a result needs a replication with a value: the study has none yet")
    return run.result()


def shortlist(study: Study, n: int) -> list[dict[str, Any]]:
    """The `n` distinct parameter dicts with the best means, or all if there are fewer.

    Pass them to `OCBASSampler` in a new study, so that the run-off rests on fresh replications and
    not on the luck that put them on the list.
    """
    checks.whole(n, "n", 1)
    found = findings_of(summarize(study))
    order = found.posterior.order[: min(n, int(found.estimates.eligible.sum()))]
    best = Shortlist(dict(found.designs[at]) for at in order)
    best.salt = found.replications << 64
    return best
