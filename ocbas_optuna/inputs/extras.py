"""The numeric outputs that a goal does not name. They are kept, and are never an error."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from . import checks
from .values import LARGEST, Output

Extras = Mapping[str, float]

MOST_EXTRAS = 100
"""Of one run. A simulator that makes up new names as it goes must not fill memory, or the log."""

LONGEST_NAME = 80


class Accompanied(float):
    """A plain value that came with other outputs, as on a program's last line."""

    others: Mapping[str, Any]


def extras_of(value: Any, outputs: Sequence[Output]) -> dict[str, float]:
    if type(value) is float:  # the usual case, which a check for an abstract class would slow
        return {}
    others = value.others if isinstance(value, Accompanied) else value
    if not isinstance(others, Mapping):
        return {}
    extras: dict[str, float] = {}
    for key, each in others.items():
        if key in outputs:
            continue
        try:
            number = checks.number(each, "")
        except TypeError:
            continue
        name = "".join(c if c.isprintable() else " " for c in str(key))[:LONGEST_NAME].strip()
        if abs(number) <= LARGEST and name and name not in outputs and len(extras) < MOST_EXTRAS:
            extras[name] = number
    return extras
