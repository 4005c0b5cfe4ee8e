"""Public objects are pickled as a dict of plain data under a version number.

Nothing in it names a private class or attribute, so those are free to change. tests/samples holds
a pickle of each version.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from .. import goals, policies
from ..goals.base import Goal
from ..goals.cheapest import Complexities as Complexities  # pickles of releases name it here
from ..inputs import checks
from ..inputs.designs import Params
from ..inputs.spaces import Space
from ..settings import KEYWORDS, Settings

FORMAT = 5

Stored = dict[str, Any]


def versioned(stored: Stored) -> Stored:
    return {"format": FORMAT, **stored}


def dump_designs(designs: Iterable[Any]) -> list[Any]:
    return [dict(design) if isinstance(design, Params) else design for design in designs]


def dump_goal(goal: Goal | None) -> Stored | None:
    return None if goal is None else {"kind": type(goal).__name__, **goal.arguments}


def load_goal(stored: Mapping[str, Any] | None) -> Goal | None:
    goal: Goal | None = None if stored is None else _build(goals, stored)
    return goal


def dump_settings(settings: Settings) -> Stored:
    """Return the settings as their public keywords, which never change their meaning."""
    policy: Any = settings.policy
    return {
        **{name: getattr(settings, name) for name in KEYWORDS if name != "space"},
        "searched": settings.space and settings.space.dump(),
        "rules": list(settings.space.rules) if settings.space else [],
        "policy": {"kind": type(policy).__name__, **asdict(policy)},
        "goal": dump_goal(settings.goal),
        "baseline": dump_designs([settings.baseline])[0],
    }


def load_settings(stored: Mapping[str, Any]) -> Settings:
    objects = {"policy": _build(policies, stored["policy"]), "goal": load_goal(stored["goal"])}
    space = stored.get("searched") and Space.load(stored["searched"], stored["rules"])
    return Settings.among({**stored, **objects, "space": space})


def _build(module: Any, stored: Mapping[str, Any]) -> Any:
    arguments = dict(stored)
    kind = checks.one_of(arguments.pop("kind"), module.__all__, "kind")
    return getattr(module, kind)(**arguments)
