"""What a study has found, read from its storage alone."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from optuna import Study

from ..goals.base import Goal
from ..inputs import checks
from ..reporting.result import Result, findings_of
from ..settings import KEYWORDS, Range, Settings, Tolerance
from .history import History
from .outputs import Outputs
from .reader import Reader
from .space import Space
from .storage import Storage
from .stored_settings import StoredSettings

SETTINGS_LOST = (
    "This study was run by OCBASSampler, but its settings were lost when it was renamed or merged."
    " If it had a goal, give that to summarize()."
)


class Shortlist(list[dict[str, Any]]):
    """Parameter dicts. A sampler adds `salt` to its seed, so that a run-off's seeds are fresh."""

    salt = 0


def summarize(
    study: Study,
    *,
    goal: Goal | None = None,
    surface: bool | None = None,
    on_failure: Tolerance | None = None,
    confidence: float | None = None,
    tolerance: Tolerance | None = None,
    proven: bool | None = None,
    bounds: Range | None = None,
    max_regret: float | None = None,
) -> Result:
    """The `Result` of any study. Trials with equal parameters are replications of one design.

    A trial that never reported is one replication: its value if it is complete, else a failure.
    The keywords are those of `Allocator`, and by default what `OCBASSampler` was given.

    Args:
        study: With any sampler. It need not be finished.
        goal: What to pick. Without one the best design, or the Pareto set of a multi-objective
            study.
        surface: Judge each trial together with those of similar parameters. This gives the likely
            best of a search in which no design has two values.
    """
    given = {name: each for name, each in locals().items() if name in KEYWORDS and each is not None}
    if not isinstance(study, Study):
        raise TypeError(f"expected an Optuna study, not {study!r}")
    storage = Storage(study)
    stored = StoredSettings(storage)
    found = stored.read()
    settings, space = found or (Settings(math.inf), Space(None))
    if goal is not None:
        given = {"confidence": None, "max_regret": None, "tolerance": 0, "proven": False, **given}
        if getattr(goal, "outputs", None) != settings.outputs:
            given = {"on_failure": None, "bounds": None, **given}
    if goal is not None or surface:
        given["policy"] = Settings.policy
    positions = None if stored.instances is None else range(stored.instances["size"])
    settings = replace(settings, instances=positions, **given)
    history = History(settings, space, Outputs(study, settings.goal), sampling=False, on_hold=True)
    reader = Reader(storage, history)
    reader.catch_up()
    if reader.has_seen_our_sampler and not found and goal is None:
        history.notes.keep(SETTINGS_LOST)
    if max_regret is None and history.constraints:
        history.settings = replace(history.settings, max_regret=None)  # the sampler refused it
    if (run := history.count_all()) is None:
        raise ValueError("a result needs a replication with a value: the study has none yet")
    return run.result()


def shortlist(
    study: Study, n: int, *, surface: bool | None = None, on_failure: Tolerance | None = None
) -> list[dict[str, Any]]:
    """The `n` distinct parameter dicts that `summarize` ranks first, or all if there are fewer.

    Pass them to `OCBASSampler` in a new study, so that the run-off rests on fresh replications and
    not on the luck that put them on the list.
    """
    checks.whole(n, "n", 1)
    found = findings_of(summarize(study, surface=surface, on_failure=on_failure))
    order = found.posterior.order[: min(n, int(found.estimates.eligible.sum()))]
    best = Shortlist(dict(found.designs[at]) for at in order)
    best.salt = found.replications << 64
    return best
