"""A sampler's settings and space, and a study's list of instances, are kept for later readers.

They go in the study's system attributes, and in those of a trial as well, since a study that is
renamed in optuna-dashboard, or merged with another, keeps only its trials.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial

from .. import goals
from ..goals.base import Goal
from ..inputs import checks
from ..inputs.designs import Params
from ..persistence import migrations, pickles
from ..sampling.instances import Instances
from ..settings import Settings
from .records import FORMAT, MOST_BYTES, is_retry
from .roles import Inheritance
from .space import Candidates
from .storage import Storage

KEY = "ocbas_settings"
INSTANCES_KEY = "ocbas_instances"
PRICES_KEY = "ocbas_prices"

PIECE = MOST_BYTES // 2
"""One attribute holds this many characters of JSON text. Storing it as a string may double them."""

PRICES_A_PAGE = 20

NO_INSTANCES = (
    "The search ran on a list of {size:,} instances, which a stored study does not hold, so this"
    " run-off runs on seeds. Give OCBASSampler the same list as instances=."
)
OTHER_INSTANCES = "This run-off has other instances than its search, so no value is used again."


class Stored(NamedTuple):
    """Holds what a study keeps of the sampler that ran it."""

    settings: Settings
    space: Candidates
    inheritance: Inheritance


class StoredSettings:
    """Reads and writes the settings that one study holds. It sees them as when first read."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._attrs = storage.study_attrs()
        self._priced: set[Params] = set()

    def read(self) -> Stored | None:
        """Return the settings from the study's attributes, or else from its trials' last copy."""
        if KEY in self._attrs:
            return _loaded(self._attrs)
        copies = [trial for trial in self._trials if KEY in trial.system_attrs]
        if not copies:
            return None
        settings, space, inheritance = _loaded(copies[-1].system_attrs)
        # Each of several merged studies had a space of its own, so none rules a design out.
        is_merged = any(
            trial.system_attrs[KEY]["trial"] != trial.number and not is_retry(trial)
            for trial in copies
        )
        if is_merged:
            partial = space.partial
            space = Candidates(None)
            space.add_partial(partial)
        return Stored(settings, space, inheritance)

    def write(self, trial: FrozenTrial, what: Stored) -> None:
        """Store the settings, as JSON text in pieces, on the study and on this trial."""
        settings, space, inheritance = what
        stored = {**pickles.dump_settings(settings), **space.dump(), "instances": None}
        stored["repeats"] = None  # it is kept with the instances
        stored["inheritance"] = vars(inheritance)
        if settings.budget == math.inf:
            stored["budget"] = None  # JSON has no infinity
        if settings.goal is not None:
            stored["goal"] |= settings.goal.as_json(space.designs)
        text = json.dumps(stored)
        # Pieces are named by their content and written first, so no reader sees half of a change.
        name = hashlib.sha256(text.encode()).hexdigest()[:12]
        first, *rest = (text[start : start + PIECE] for start in range(0, len(text), PIECE))
        head = {"format": FORMAT, "name": name, "pieces": 1 + len(rest), "trial": trial.number}
        pieces = {f"{KEY}:{name}:{number}": piece for number, piece in enumerate(rest, start=1)}
        for key, content in {**pieces, KEY: {**head, "text": first}}.items():
            self._storage.write_study(key, content)
            self._storage.write(trial, key, content)

    def write_prices(self, trial: FrozenTrial, goal: Goal, designs: Sequence[Params]) -> None:
        """Store the prices of the new designs on this trial.

        A search's designs are not known beforehand, so they cannot go with its settings.
        """
        if goal.prices is None:
            return
        new = [
            [dict(design), price]
            for design, price in zip(designs, goal.prices.tolist(), strict=True)
            if design not in self._priced
        ]
        self._priced.update(designs)
        for page, start in enumerate(range(0, len(new), PRICES_A_PAGE)):
            self._storage.write(trial, f"{PRICES_KEY}:{page}", new[start : start + PRICES_A_PAGE])

    def with_prices(self, stored: Settings) -> Settings:
        """Return the settings with the prices that the trials of a search have kept."""
        goal = stored.goal
        if stored.space is None or goal is None or not goal.price_name:
            return stored
        attrs = (item for trial in self._trials for item in trial.system_attrs.items())
        prices = [row for key, rows in attrs if key.startswith(PRICES_KEY) for row in rows]
        arguments = {**goal.arguments, **goal.from_json({goal.price_name: prices})}
        return replace(stored, goal=type(goal)(**arguments))

    @cached_property
    def instances(self) -> Mapping[str, Any] | None:
        """The `size` and the `fingerprint` of the list of instances, and any `repeats`."""
        if INSTANCES_KEY in self._attrs or KEY in self._attrs:
            return self._attrs.get(INSTANCES_KEY)
        attrs = (trial.system_attrs.get(INSTANCES_KEY) for trial in self._trials)
        copies = [copy for copy in attrs if copy]
        if any(identity_of_list(copy) != identity_of_list(copies[0]) for copy in copies):
            raise ValueError(
                "this study has trials from several lists of instances, which cannot be compared"
            )
        return copies[-1] if copies else None

    @property
    def repeats(self) -> float | None:
        if self.instances is None:
            return None
        most = self.instances.get("repeats")
        if "format" not in self.instances:
            most = migrations.keywords_4({"instances": True, "repeats": most})["repeats"]
        return math.inf if most == "inf" else most

    @property
    def scheme_keywords(self) -> dict[str, Any]:
        """The keywords of the scheme for a reader, to whom only the instances' positions matter."""
        positions = None if self.instances is None else range(self.instances["size"])
        return {"instances": positions, "repeats": self.repeats}

    def keep_to_instances(self, settings: Settings, pruners: Settings) -> None:
        """Check that the given instances are those of the study, and store them if they are new.

        Trials store positions, so a study has to keep the list that it began with.
        """
        stored = identity_of_list(self.instances)
        given = description_of(settings)
        repeats = settings.repeats
        if given is None and pruners.instances is not None:
            raise ValueError("under OCBASSampler, give the instances to it, not to the pruner")
        if pruners.goal is not None and settings is not pruners:
            raise ValueError("under OCBASSampler, give the goal to it, not to the pruner")
        if stored is not None and stored != given:
            raise ValueError(
                f"this study was run on another list of instances, of {stored['size']:,} items:"
                " give the same list, in the same order, or start a new study"
            )
        if stored is None and given is not None and KEY in self._attrs:
            raise ValueError(
                "this study was run without instances, so its values cannot be compared with those"
                " on instances: start a new study"
            )
        if stored is not None and (repeats or 1) < (self.repeats or 1):
            raise ValueError(f"this study was run with repeats={self.repeats}: give no fewer")
        if given is not None:
            given["format"] = FORMAT
            given["repeats"] = "inf" if repeats == math.inf else repeats  # JSON has no infinity
        if given is not None and given != self._attrs.get(INSTANCES_KEY):
            self._storage.write_study(INSTANCES_KEY, given)
        self.instances = given

    def copy_instances_to(self, trial: FrozenTrial) -> None:
        if self.instances is not None:
            self._storage.write(trial, INSTANCES_KEY, self.instances)

    @property
    def _trials(self) -> list[FrozenTrial]:
        return self._storage.fetch_all()


def identity_of_list(stored: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """Return what identifies a stored list of instances, without how often each may be run."""
    return None if stored is None else {key: stored[key] for key in ("size", "fingerprint")}


def description_of(settings: Settings) -> dict[str, Any] | None:
    """Return the size and the fingerprint of the settings' instances, or None without any."""
    scheme = settings.scheme
    if not isinstance(scheme, Instances):
        return None
    return {"size": scheme.size, "fingerprint": scheme.fingerprint}


def why_not_reused(searched: Mapping[str, Any] | None, run_off: Settings) -> str:
    """Return why a run-off cannot use the values on the `searched` list, or nothing if it can."""
    if searched is None:
        return ""
    ours = description_of(run_off)
    if ours == searched:
        return ""
    return OTHER_INSTANCES if ours else NO_INSTANCES.format(**searched)


def _loaded(attrs: Mapping[str, Any]) -> Stored:
    stored = _in_one_piece(attrs)
    goal = stored["goal"]
    if goal is not None:
        stored["goal"] = {**goal, **getattr(goals, goal["kind"]).from_json(goal)}
    stored["budget"] = stored["budget"] or math.inf
    inheritance = Inheritance(**stored.get("inheritance", {}))
    return Stored(pickles.load_settings(stored), Candidates.load(stored), inheritance)


def _in_one_piece(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the stored settings as one dict, from the attributes of any format."""
    head = attrs[KEY]
    checks.known_format(head["format"], FORMAT, "study")
    if head["format"] == 1:
        return {**head, "policy": {"kind": "OCBASPlus"}, "partial": []}
    rest = (attrs[f"{KEY}:{head['name']}:{number}"] for number in range(1, head["pieces"]))
    return dict(json.loads(head["text"] + "".join(rest)))
