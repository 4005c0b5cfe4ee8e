"""An allocator's pickled form. It is versioned, and tests/samples holds one of each version."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

from .designs import Designs
from .ending import Ending
from .log import Log
from .question import Question
from .schedule import Replication, Schedule
from .seeds import Numbering
from .tally import Tally

if TYPE_CHECKING:
    from .allocator import Allocator

FORMAT = 1

_PARTS = {
    "question": Question,
    "ending": Ending,
    "tally": Tally,
    "numbering": Numbering,
    "schedule": Schedule,
}


def dump_state(allocator: Allocator) -> dict[str, Any]:
    # A deep copy, because pickle reads the state after the allocator's lock is released.
    parts = {name: copy.deepcopy(vars(getattr(allocator, f"_{name}"))) for name in _PARTS}
    return {
        "format": FORMAT,
        "designs": allocator.designs,
        "policy": allocator._policy,
        "handed_out": [(each.design, each.index, each.seed) for each in allocator._handed_out],
        "log": None if allocator._log is None else allocator._log.bookmark(),
        **parts,
    }


def load_state(allocator: Allocator, state: dict[str, Any]) -> None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"this allocator was pickled in format {state['format']}, by a newer ocbas-optuna:"
            " upgrade to open it"
        )
    for name, kind in _PARTS.items():
        part: Any = object.__new__(kind)
        vars(part).update(state[name])
        setattr(allocator, f"_{name}", part)
    allocator._designs = Designs(state["designs"])
    allocator._policy = state["policy"]
    # What was running can still be told, but may have died with its process: do not wait for it.
    allocator._handed_out = {Replication(*fields): None for fields in state["handed_out"]}
    allocator._schedule.running, allocator._schedule.running_time = {}, 0.0
    allocator._log = None
    if state["log"] is not None:
        allocator._log = Log.at(state["log"], allocator._tally.outputs, allocator.designs)
