"""This module has what we store in a trial's system attributes.

docs/reference/optuna.md gives the format.

Each run of a trial has a random token. A heartbeat retry inherits the dead trial's attributes, and
the token is how we know that they are not its own.
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import psutil
from optuna.trial import FrozenTrial

from ..engine import SECONDS, Claim
from ..inputs import checks
from ..inputs.pools import restored, stored

FORMAT = 5
PREFIX = "ocbas:"
CLAIM = f"{PREFIX}claim"
TAIL = f"{PREFIX}tail"
HELD = "ocbas_held"
"""This attribute holds the parameters that a sampler around ours has set, with their values."""

MOST_BYTES = 48_000
"""One attribute holds at most this many bytes. MySQL's limit is 65,535."""

TAIL_ROWS = 16
"""The latest few replications have an attribute of their own, so that most writes are short."""

SEEDED = "seeded"
"""This marks a step that ran on one of our seeds, and so is fresh whatever its number."""
INFINITE = "ruined"
"""This marks a replication whose value was infinitely bad."""
LOST = "lost"
"""This marks a replication that was killed or interrupted, which says nothing of its design."""
CUT = "cut"
"""This marks a trial that another pruner ended."""
WARM = "warm-up"
"""This marks one of a design's first calls in a worker, which is only charged."""
UNASKED = "unasked"
"""This marks a value that the objective gave without asking for its shared seed or instance."""


class Entry(NamedTuple):
    """Holds one replication, with its fields in the order in which they are stored.

    Attributes:
        value: The values by output, with the objectives named "0", "1", ...; None without one.
        duration: How long it took, or None if nobody timed it.
        unit: `SECONDS` from a clock, or the user's `OWN`.
        pair: What replications of other designs that share its random numbers also have here.
            With instances, the position of its instance.
        step: The step of `trial.report`, if it came from there.
        mark: One of the marks above.
        seed: The seed that it was given, where that is not its `pair`.
        includes_sampling: Whether its duration had to be counted from the start of its trial.
        cut_by: In formats 3 and 4, the name of the pruner, with the mark `CUT`.
        extras: The outputs that the goal does not name.
    """

    value: Mapping[str, float] | None
    duration: float | None
    unit: str = SECONDS
    pair: int | str | None = None
    step: int | None = None
    mark: str | None = None
    seed: int | None = None
    includes_sampling: bool = False
    cut_by: str | None = None
    extras: Mapping[str, float] | None = None

    @property
    def row(self) -> list[Any]:
        """The entry as the list that is stored."""
        return [_converted(self.value, stored), *self[1:-1], _converted(self.extras, stored)]

    @classmethod
    def of(cls, row: Sequence[Any]) -> Entry:
        """Return the entry of a stored row. Rows of older formats have fewer fields."""
        entry = cls(*row)
        value, extras = (_converted(cells, restored) for cells in (entry.value, entry.extras))
        return entry._replace(value=value, extras=extras)


def _converted(cells: Mapping[str, Any] | None, convert: Callable[[Any], Any]) -> Any:
    return cells and {name: convert(cell) for name, cell in cells.items()}


@dataclass
class Record:
    """Holds all that one run of a trial has stored.

    Attributes:
        claim: What it means to do, so that other workers can allow for it.
        is_written: Whether we were there to write down its replications, even if there were none.
        reported: Whether the objective reported them, so that it could have run a slice.
    """

    claim: Mapping[str, Any] | None = None
    rows: list[Sequence[Any]] = field(default_factory=list)
    steps: set[int] = field(default_factory=set)
    is_written: bool = False
    reported: bool = False


def read(attrs: Mapping[str, Any]) -> dict[str, Record]:
    """Return a trial's records by token, from attributes in any format."""
    records: dict[str, Record] = {}
    for token, _, content in sorted(_parts(attrs), key=lambda part: part[1]):
        record = records.setdefault(token, Record())
        if "replications" not in content:
            record.claim = content
            continue
        rows = content["replications"]
        # The tail may overlap a page that was written after it.
        record.rows += rows[max(len(record.rows) - content.get("first", len(record.rows)), 0) :]
        # Field 4 of a row is its step. Rows of format 1 end before that.
        record.steps.update(content.get("steps") or (row[4] for row in rows if row[4:]))
        record.is_written = True
        record.reported = content["reported"]
    return records


def _parts(attrs: Mapping[str, Any]) -> Iterator[tuple[str, int, Mapping[str, Any]]]:
    """Yield each of our attributes, with its token and its place in the order of replications."""
    for name, content in attrs.items():
        if name.startswith(PREFIX):
            checks.known_format(content["format"], FORMAT, "study")
            if content["format"] == 1:
                _, token, part = name.split(":")
                yield token, -1 if part == "claim" else int(part), content
            else:
                yield content["token"], content.get("first", -1), content


def claim(token: str, design: Any, claim: Claim, seed_key: int, optimizing: bool) -> dict[str, Any]:
    """Return the attribute by which a trial tells other workers what it has taken."""
    return {
        "format": FORMAT,
        "token": token,
        "design": None if design is None else dict(design),
        "size": claim.size,
        "time": claim.expected_time,
        "key": seed_key,
        "seeds": list(claim.seeds),
        "worker": this_worker(),
        "optimizing": optimizing,
    }


class Pages:
    """Lays a trial's replications out in few attributes, each of a bounded size."""

    def __init__(self, token: str) -> None:
        self._token = token
        self._tail_start = self._page = self._page_start = self._page_bytes = 0

    def updates(self, entries: Sequence[Entry], reported: bool) -> list[tuple[str, Any]]:
        """Return the attributes to write, so that the storage holds all of `entries`."""
        new = [entry.row for entry in entries[self._tail_start :]]
        if len(new) <= TAIL_ROWS and (len(new) < 2 or len(json.dumps(new)) < MOST_BYTES):
            return [(TAIL, self._content(entries, self._tail_start, len(entries), reported))]
        # The tail is full, so its rows move to the pages. Each page that changes is written whole.
        spans = {}
        for at, entry in enumerate(new, start=self._tail_start):
            size = len(json.dumps(entry)) + 2
            if self._page_bytes and self._page_bytes + size > MOST_BYTES:
                self._page = self._page + 1
                self._page_start = at
                self._page_bytes = 0
            self._page_bytes += size
            spans[f"{PREFIX}{self._page}"] = self._page_start, at + 1
        self._tail_start = len(entries)
        return [(key, self._content(entries, *span, reported)) for key, span in spans.items()]

    def _content(self, entries: Sequence[Entry], start: int, end: int, reported: bool) -> Any:
        return {
            "format": FORMAT,
            "token": self._token,
            "first": start,
            "reported": reported,
            "replications": [entry.row for entry in entries[start:end]],
        }


def is_retry(trial: FrozenTrial) -> bool:
    return "failed_trial" in trial.system_attrs


CLOCK_SLACK = 2.0
"""Two readings of a process's start may differ by this many seconds."""


def this_worker() -> list[Any]:
    """Return a digest of the machine, the process's id, and its start, since ids are used again."""
    return [_machine(), os.getpid(), _start_of(os.getpid())]


def is_alive(worker: Sequence[Any] | None) -> bool | None:
    """Return whether a worker's process is still running.

    Return None if it is on another machine, or has not said where it is.
    """
    if worker is None or worker[0] != _machine():
        return None
    try:
        process = psutil.Process(worker[1])
        is_the_same = abs(process.create_time() - worker[2]) < CLOCK_SLACK
        return bool(is_the_same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return None


@cache
def _start_of(pid: int) -> float:
    return psutil.Process(pid).create_time()


@cache
def _machine() -> str:
    """Return a digest of the host's name and of its namespace of process ids.

    Containers may share a host name, but then number their processes apart.
    """
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(f"{platform.node()} {namespace}".encode()).hexdigest()[:12]
