"""The pickled form of public objects: a dict of plain data under a version number.

Nothing in it names a private class or attribute, so those are free to change. tests/samples holds
a pickle of each version.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import goals, policies
from ..goals.base import Goal
from ..inference.estimates import Estimates
from ..inference.pairing import Streams
from ..inputs.designs import Params
from ..settings import KEYWORDS, Settings

FORMAT = 3

Stored = dict[str, Any]


class Complexities(dict[Any, float]):
    """A stored `Simplest` goal's complexities. A design that was never a candidate comes last."""

    def __contains__(self, design: object) -> bool:
        return True

    def __missing__(self, design: Any) -> float:
        return 1e300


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
    """The public keywords, which never change their meaning."""
    policy: Any = settings.policy
    return {
        **{name: getattr(settings, name) for name in KEYWORDS},
        "policy": {"kind": type(policy).__name__, **asdict(policy)},
        "goal": dump_goal(settings.goal),
    }


def load_settings(stored: Mapping[str, Any]) -> Settings:
    objects = {"policy": _build(policies, stored["policy"]), "goal": load_goal(stored["goal"])}
    return Settings.among({**stored, **objects})


def dump_estimates(estimates: Estimates) -> Stored:
    streams, sums = estimates.streams, estimates.sums
    return {
        "values": estimates.count.tolist(),
        "time": estimates.time.tolist(),
        "failures": estimates.failures.tolist(),
        "open": (estimates.room > 0).tolist(),
        "barred": None if estimates.barred is None else estimates.barred.tolist(),
        "priced failures": None if estimates.priced is None else estimates.priced.tolist(),
        "means": _lists(estimates.mean),
        "variances": _lists(estimates.variance),
        "power sums": sums and _lists(sums),
        "values by index": streams and _lists(streams.values),
        "indices": streams and streams.length.tolist(),
        "in blocks": estimates.in_blocks,
        "strata": None if not streams or streams.strata is None else streams.strata.tolist(),
        "unmeasured time": dict(estimates.unmeasured),
        "over": dict(estimates.over),
        "extra outputs": estimates.extras,
    }


def load_estimates(stored: Mapping[str, Any], settings: Settings) -> Estimates:
    count, streams = np.array(stored["values"]), None
    if stored["indices"] is not None:
        length = np.array(stored["indices"], dtype=np.intp)
        values, in_blocks = _arrays(stored["values by index"]), stored.get("in blocks", False)
        strata = None if stored.get("strata") is None else np.array(stored["strata"], dtype=np.intp)
        streams = Streams(values, length.cumsum() - length, length, in_blocks, strata)
    return Estimates(
        count=count,
        time=np.array(stored["time"]),
        mean=_arrays(stored["means"]),
        variance=_arrays(stored["variances"]),
        running=np.zeros_like(count),
        room=np.where(stored["open"], np.inf, 0.0),
        failures=np.array(stored["failures"]),
        longest_failure=np.zeros_like(count),
        barred=None if stored.get("barred") is None else np.array(stored["barred"]),
        priced=stored.get("priced failures") and np.array(stored["priced failures"]),
        population=settings.population,
        overlap=settings.overlap,
        unmeasured=stored.get("unmeasured time", {}),
        over=stored.get("over", {}),
        extras=stored.get("extra outputs", {}),
        streams=streams,
        sums=stored["power sums"] and _arrays(stored["power sums"]),
    )


def _lists(by_output: Mapping[Any, Any]) -> Stored:
    return {output: np.asarray(each).tolist() for output, each in by_output.items()}


def _arrays(by_output: Mapping[Any, Any]) -> dict[Any, Any]:
    return {output: np.array(each, dtype=float) for output, each in by_output.items()}


def _build(module: Any, stored: Mapping[str, Any]) -> Any:
    arguments = dict(stored)
    return getattr(module, arguments.pop("kind"))(**arguments)
