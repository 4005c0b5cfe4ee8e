"""This module says what a study has found, from its storage alone."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from optuna import Study

from ..engine import Run
from ..inputs import checks
from ..inputs.designs import Params
from ..reporting.result import Result
from ..settings import Settings
from ..settings.declaring import declared, only_given, takes
from ..settings.keywords import Value, VerdictKeywords
from .choices import box_around
from .history import History
from .outputs import Outputs, stored_name
from .reader import Reader
from .roles import Inheritance, role_of
from .run_off import NO_CONSTRAINTS, Finalist, Search
from .run_off import Shortlist as Shortlist  # pickles of releases name it here
from .space import Candidates
from .storage import Storage
from .stored_settings import StoredSettings, description_of, identity_of_list

if TYPE_CHECKING:
    from typing_extensions import Unpack


SETTINGS_LOST = (
    "This study was run by OCBASSampler, but its settings were lost when it was renamed or merged."
    " If it had a goal, give that to summarize()."
)


@takes(VerdictKeywords, **dict.fromkeys(declared(VerdictKeywords)))
def summarize(study: Study, **keywords: Unpack[VerdictKeywords]) -> Result:
    """Return the `Result` of any study. Trials with equal parameters replicate one design.

    A trial that never reported is one replication: its value if it is complete, else a failure.

    Each keyword is by default what `OCBASSampler` was given. Without a goal, the answer is the best
    design, or the Pareto set of a study with several objectives. Where designs do not repeat, each
    trial is judged together with similar ones, if the parameters predict the values.

    Args:
        study: The study, which may have any sampler, and need not be finished.
    """
    given = only_given(keywords, VerdictKeywords, "summarize")
    return _read(study, given)[1].result()


def shortlist(
    study: Study, n: int, *, surface: bool | None = None, on_failure: Value | None = None
) -> list[dict[str, Any]]:
    """Return the `n` distinct parameter dicts that `summarize` ranks first, or all if fewer.

    Pass them to `OCBASSampler` in a new study, so that the run-off rests on fresh replications and
    not on the luck that put them on the list. The run-off keeps this study's direction, goal,
    `on_failure` and instances, and does not run an instance again. A plain list of its
    designs keeps only the direction.
    """
    checks.whole(n, "n", 1)
    given = {"surface": surface, "on_failure": on_failure}
    history, run = _read(study, {name: value for name, value in given.items() if value is not None})
    answer = run.answer()
    order = answer.posterior.order[: min(n, int(answer.estimates.whole.eligible.sum()))]
    designs = [answer.designs[at] for at in order]
    best = Shortlist(Finalist.of(design, history.outputs.directions) for design in designs)
    # The salt lies above 64 bits, so that it cannot make one ordinary seed out of another.
    best.salt = answer.replications << 64
    best.search = _search(study, history, designs)
    return best


def _search(study: Study, history: History, designs: list[Params]) -> Search:
    """Return what a shortlist of these designs carries of its search."""
    settings = history.settings
    described = identity_of_list(StoredSettings(Storage(study)).instances)
    keywords: dict[str, Any] = {"goal": settings.goal, "on_failure": settings.on_failure}
    if settings.goal is None and len(study.metric_names or ()) > 1:
        keywords["goal"] = history.outputs.goal  # it has the objectives' names
    # The storage has only a description of the list. A sampler or a pruner may have the list.
    for role in filter(None, map(role_of, (study.sampler, study.pruner))):
        if description_of(role.settings) == described:
            keywords |= {"instances": role.settings.instances, "repeats": role.settings.repeats}
    rows = [(dict(design), entry.row) for design, entry in history.instances_run(set(designs))]
    is_constrained = any("constraints" in trial.system_attrs for trial in study.get_trials(False))
    notes = [NO_CONSTRAINTS] if is_constrained else []
    inheritance = Inheritance(history.outputs.directions, rows, notes)
    kept = {name: value for name, value in keywords.items() if value is not None}
    return Search(inheritance, kept, described)


def _read(study: Study, given: dict[str, Any]) -> tuple[History, Run]:
    """Read a whole study into a run, with the `given` keywords in place of the stored ones."""
    if not isinstance(study, Study):
        raise TypeError(f"expected an Optuna study, not {study!r}")
    pruner_role = role_of(study.pruner)
    if pruner_role and pruner_role.settings.goal is not None:
        given = {"goal": pruner_role.settings.goal, **given}
    goal = given.get("goal")
    max_regret = given.get("max_regret")
    storage = Storage(study)
    stored = StoredSettings(storage)
    from_storage = stored.read()
    settings, space, inheritance = from_storage or (
        Settings(math.inf, surface=None),
        Candidates(None),
        Inheritance(),
    )
    before = settings
    settings = stored.with_prices(before).asked_anew({**given, **stored.scheme_keywords})
    outputs = Outputs(study, settings.goal, inheritance, stored_name(before, settings))
    history = History(settings, space, outputs, sampling=False, on_hold=True)
    history.inherit(inheritance)
    reader = Reader(storage, history)
    reader.catch_up()
    if reader.has_seen_our_sampler and not from_storage and goal is None:
        history.notes.keep(SETTINGS_LOST)
    # Another sampler's designs may hardly repeat. They are then judged together, as a search.
    if (
        not from_storage
        and settings.surface is None
        and not settings.needs_a_list
        and history.is_sparse
    ):
        space.search(box_around(storage.fetch_all()))
    if max_regret is None and history.constraints:
        history.settings = replace(history.settings, max_regret=None)  # the sampler refused it
    run = history.count_all()
    if run is None:
        raise ValueError("a result needs a replication with a value: the study has none yet")
    return history, run
