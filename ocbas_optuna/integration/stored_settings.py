"""A sampler's settings and space, kept in the study's system attributes for `summarize`."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..goals import Simplest
from ..inputs import checks
from ..inputs.designs import Params
from ..inputs.instances import Checks
from ..persistence import pickles
from ..settings import Settings
from .records import FORMAT, MOST_BYTES
from .space import Space
from .storage import Storage

KEY, INSTANCES_KEY = "ocbas_settings", "ocbas_instances"

PIECE = MOST_BYTES // 2
"""Characters of JSON text in one attribute. Storing it as a string may double them."""


def write(storage: Storage, settings: Settings, space: Space) -> None:
    stored = {**pickles.dump_settings(settings), **space.dump(), "instances": None}
    if settings.budget == math.inf:
        stored["budget"] = None  # JSON has no infinity
    if isinstance(goal := settings.goal, Simplest):
        stored["goal"]["complexity"] = [[dict(each), goal.level(each)] for each in space.designs]
    text = json.dumps(stored)
    # Pieces are named by their content and written first, so no reader sees half of a change.
    name = hashlib.sha256(text.encode()).hexdigest()[:12]
    pieces = [text[start : start + PIECE] for start in range(0, len(text), PIECE)]
    for number, piece in enumerate(pieces[1:], start=1):
        storage.write_study(f"{KEY}:{name}:{number}", piece)
    storage.write_study(
        KEY, {"format": FORMAT, "name": name, "pieces": len(pieces), "text": pieces[0]}
    )


def read(storage: Storage) -> tuple[Settings, Space] | None:
    attrs = storage.study_attrs()
    if KEY not in attrs:
        return None
    stored = _in_one_piece(attrs)
    if stored["goal"] is not None and "complexity" in stored["goal"]:
        levels = {Params(design): level for design, level in stored["goal"]["complexity"]}
        stored["goal"] = {**stored["goal"], "complexity": pickles.Complexities(levels)}
    stored["budget"] = stored["budget"] or math.inf
    return pickles.load_settings(stored), Space.load(stored)


def positions_of_instances(storage: Storage) -> range | None:
    """What stands for the list where only the study is at hand."""
    stored = storage.study_attrs().get(INSTANCES_KEY)
    return None if stored is None else range(stored["size"])


def keep_to_instances(storage: Storage, instances: Sequence[Any] | None) -> None:
    """Trials store positions, so a study has to keep the list that it began with."""
    stored, given = storage.study_attrs().get(INSTANCES_KEY), None
    if instances is not None:
        given = {"size": len(instances), "fingerprint": Checks(instances).fingerprint}
    if stored is None and given is not None:
        storage.write_study(INSTANCES_KEY, given)
    elif stored is not None and stored != given:
        raise ValueError(
            f"this study was run on another list of instances, of {stored['size']:,} items: give"
            " the same list, in the same order, or start a new study"
        )


def _in_one_piece(attrs: Mapping[str, Any]) -> dict[str, Any]:
    head = attrs[KEY]
    checks.known_format(head["format"], FORMAT, "study")
    if head["format"] == 1:
        return {**head, "policy": {"kind": "OCBASPlus"}, "partial": []}
    rest = (attrs[f"{KEY}:{head['name']}:{number}"] for number in range(1, head["pieces"]))
    return dict(json.loads(head["text"] + "".join(rest)))
