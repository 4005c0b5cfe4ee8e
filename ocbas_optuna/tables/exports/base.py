"""Each benchmark tool's reader gives an `Export`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...inputs.amounts import UNITS

DURATION = "duration (s)"

Run = dict[str, Any]
"""A run holds its `value`, its `DURATION` if that is known, and any further figures."""


class Benchmark(NamedTuple):
    """A benchmark is one entry of an export, which is one design."""

    name: str
    parameters: Mapping[str, Any]
    runs: list[Run]


@dataclass
class Export:
    """Holds what was read from a benchmark tool's file. Times are in seconds.

    Attributes:
        times: The columns that are times.
        rates: The columns in which higher is better, each with its unit.
        left_out: How many entries were no runs, by what they are.
        is_in_order: Whether each design's runs stand in the order in which they were made.
        doubts: Warnings that void any claim.
        names_all: Whether a label has all parameters that differ, even where names do too.
        runs_are_means: Whether each run is the mean of many calls.
        machine: The machine on which it was made, if it says.
    """

    benchmarks: list[Benchmark] = field(default_factory=list)
    times: set[str] = field(default_factory=lambda: {"value"})
    rates: dict[str, str] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    remark: str = ""
    is_in_order: bool = False
    doubts: list[str] = field(default_factory=list)
    names_all: bool = False
    runs_are_means: bool = False
    machine: str = ""


class Tool(NamedTuple):
    """Says how a benchmark tool's export is recognised and read.

    `read` is given the parsed JSON and the user's `where`. Bad data may make it raise.
    """

    name: str
    recognises: Callable[[Any], bool]
    read: Callable[[Any, Mapping[str, str]], Export]


class Unusable(ValueError):
    """The file is the tool's, but does not hold what is needed. The text says how to get that."""


def entries(data: Any, key: str) -> list[Any]:
    """Return the objects in the list under this key, if there is one."""
    found = data.get(key) if isinstance(data, Mapping) else None
    return [each for each in found if isinstance(each, Mapping)] if isinstance(found, list) else []


def machine_of(*facts: Any) -> str:
    """Name a machine by the facts that an export has, such as its host name and its processor."""
    return " ".join(str(each) for each in facts if each)


def seconds_in(unit: str) -> float:
    if unit not in UNITS:
        raise Unusable(f"the unit of time {unit!r} is not known")
    return UNITS[unit]
