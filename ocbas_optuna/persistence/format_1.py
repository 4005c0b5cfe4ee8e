"""Pickles of format 1 held the attributes of private classes under their old module paths.

`keep_old_paths` lets pickle find those classes, and each other function gives format 2.
"""

from __future__ import annotations

import importlib
import sys
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

from ..goals.simplest import Complexities
from .pickles import Stored, dump_goal

PACKAGE = __name__.partition(".")[0]


class Attributes(SimpleNamespace):
    """Stands in for a private class of format 1. Pickle fills it."""


OLD_PATHS: dict[str, Any] = {
    # For each old module and name: the module that has it now, or None for `Attributes`.
    "designs": {"Params": "inputs.designs"},
    "schedule": {"Replication": "allocator"},
    "result": {"Result": "reporting.result"}
    | dict.fromkeys(("Row", "Rows", "Summary"), "reporting.rows"),
    "estimates": {"Estimates": None},
    "pairing": {"Streams": None},
    "posterior": {"Posterior": None},
    "question": {"Question": None},
    "runner.api": {"select": "selection"},
    "integration.settings": {"Settings": None, "_Levels": None},
    "integration.reporting": dict.fromkeys(("replicate", "report"), "integration.objective"),
}


def keep_old_paths() -> None:
    for path, names in OLD_PATHS.items():
        module = ModuleType(f"{PACKAGE}.{path}", "A module path that old pickles name.")
        vars(module)["__getattr__"] = partial(_find, names)
        # Pickle looks a module up in `sys.modules` first, so no file is needed.
        sys.modules[module.__name__] = module


def _find(names: dict[str, str | None], name: str) -> Any:
    if name not in names:
        raise AttributeError(name)
    home = names[name]
    return getattr(importlib.import_module(f"{PACKAGE}.{home}"), name) if home else Attributes


def allocator(old: Stored) -> Stored:
    tally, seeds, ending, schedule = (old[k] for k in ("tally", "numbering", "ending", "schedule"))
    settings = {
        **_question(Attributes(**old["question"])),
        "policy": _policy(old["policy"]),
        "budget": ending["budget"],
        "max_design_time": ending["cap"],
        "paired": seeds["paired"],
    }
    return {
        "designs": old["designs"],
        "settings": settings,
        "unit": None,
        "log": old["log"],
        "handed out": [
            (old["designs"].index(design), *rest) for design, *rest in old["handed_out"]
        ],
        "sums": {
            "values": tally["count"],
            "time": tally["time"],
            "failures": tally["failures"],
            "longest failure": tally["longest_failure"],
            "failures in a row": tally["strikes"],
            "spent": tally["spent"],
            "replications": tally["replications"],
            "power sums": tally["sums"],
            "values by index": tally["streams"],
            "set aside": tally["set_aside"],
        },
        "seeds": {
            "key": seeds["key"],
            "drawn": seeds["counter"],
            "in stock": seeds["stock"],
            "of earlier runs": seeds["avoid"].astype("<i4").tobytes(),
            "by index": seeds["by_index"],
            "next indices": seeds["next_index"],
            "free indices": seeds["free"],
        },
        "round": {"owed": schedule["owed"], "assumed durations": schedule["durations"]},
        "stopping": {
            "verdict": ending["verdict"],
            "due at": ending["next_check"],
            "free": ending["free_streak"],
        },
    }


def result(old: Stored) -> Stored:
    estimates, posterior = old["_estimates"], old["_posterior"]
    streams = estimates.streams
    settings = {
        **_question(old["_question"]),
        "policy": {"kind": "OCBASPlus"},
        "budget": float("inf"),
        "paired": streams is not None,
    }
    return {
        "designs": old["_designs"],
        "settings": settings,
        "spent": old["spent"],
        "stop reason": old["stop_reason"],
        "order": posterior.order.tolist(),
        "picks": int(posterior.picked.sum()),
        "estimates": {
            "values": estimates.count,
            "time": estimates.time,
            "failures": estimates.failures,
            "open": estimates.room > 0,
            "means": estimates.mean,
            "variances": estimates.variance,
            "power sums": estimates.sums,
            "values by index": streams and streams.values,
            "indices": streams and streams.length,
        },
    }


def sampler(old: Stored) -> Stored:
    given = old["_ocbas_settings"]
    objects = {"policy": _policy(given.policy), "goal": dump_goal(given.goal)}
    budget = float("inf") if given.budget is None else given.budget
    return {"space": given.space, "settings": {**vars(given), **objects, "budget": budget}}


def pruner(old: Stored) -> Stored:
    return {**sampler(old), "most replications": old["_most"]}


def _question(question: Any) -> Stored:
    goal, tolerance = question.goal, question.tolerance
    arguments = dump_goal(goal)
    if isinstance(levels := getattr(goal, "complexity", None), Attributes) and arguments:
        arguments["complexity"] = Complexities(levels.levels)
    return {
        "goal": arguments,
        "direction": "minimize" if goal.sign > 0 else "maximize",
        "confidence": question.confidence,
        "tolerance": tolerance.get(None, tolerance),
    }


def _policy(policy: Any) -> Stored:
    return {"kind": type(policy).__name__, **vars(policy)}
