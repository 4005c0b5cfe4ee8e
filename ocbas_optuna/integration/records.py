"""What we store in a trial's system attributes. docs/optuna.md gives the format.

Each run of a trial has a random token in its keys. A heartbeat retry inherits the dead trial's
attributes, and the token is how we know that they are not its own.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..designs import Params

FORMAT = 1
PREFIX = "ocbas:"
CLAIM = "claim"

SECONDS, OWN = "seconds", "own"


class Entry(NamedTuple):
    """One replication.

    Attributes:
        value: By output, with the objectives named "0", "1", ...; None for a failure.
        duration: None if nobody timed it.
        unit: `SECONDS` from a clock, or the user's `OWN`.
        pair: What replications of other designs that share its random numbers also have here.
    """

    value: Mapping[str, float] | None
    duration: float | None
    unit: str = SECONDS
    pair: int | str | None = None


def key(token: str, part: int | str) -> str:
    return f"{PREFIX}{token}:{part}"


def encode(entries: list[Entry], steps: list[int], reported: bool) -> dict[str, Any]:
    rows = list(map(list, entries))
    return {"format": FORMAT, "replications": rows, "steps": steps, "reported": reported}


def decode(record: Mapping[str, Any]) -> list[Entry]:
    return [Entry(*row) for row in record["replications"]]


def claim(
    design: Params | None, size: int, time: float, seed_key: int, seeds: list[int]
) -> dict[str, Any]:
    """What a running trial means to do, so that other workers can allow for it."""
    params = None if design is None else design._items
    return {
        "format": FORMAT,
        "design": params,
        "size": size,
        "time": time,
        "key": seed_key,
        "seeds": seeds,
    }


def ours(attrs: Mapping[str, Any]) -> list[tuple[str, str, Mapping[str, Any]]]:
    """Our attributes as (token, part, content), in the order that they were written."""
    found = []
    for name, content in attrs.items():
        if name.startswith(PREFIX):
            check_format(content)
            _, token, part = name.split(":")
            found.append((token, part, content))
    return sorted(found, key=lambda each: -1 if each[1] == CLAIM else int(each[1]))


def check_format(stored: Mapping[str, Any]) -> None:
    if stored["format"] > FORMAT:
        raise ValueError(
            f"this study holds data in format {stored['format']}, from a newer ocbas-optuna:"
            " upgrade to open it"
        )


def steps_in(attrs: Mapping[str, Any]) -> set[int]:
    """The steps of `trial.report` that have been counted, by this trial or one that it retries."""
    return {step for _, part, record in ours(attrs) if part != CLAIM for step in record["steps"]}
