"""What a log's rows cannot say is kept in a file beside it."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..inputs import checks
from .identity import FORMAT, Identity

CALL, LISTED, ASKED, GIVEN_UP, TOLD = KINDS = "design", "listed", "asked", "given up", "told"
"""A line with one of these keys is a record of that kind. Any other holds facts."""

_NEEDED = {LISTED: ["designs"], ASKED: ["label", "name", "index", "cells"]}

RECHECKED = "recheck"
"""A call of this kind ran an instance again."""


def recheck_facts(name: int, values: Sequence[float]) -> dict[str, Any]:
    """Return the further fields of a recheck's record. JSON has no NaN, so that becomes None."""
    return {"name": name, "values": [float(each) if each == each else None for each in values]}


def recheck_of(call: Mapping[str, Any]) -> tuple[int, list[float]]:
    """Return the name and the values in a recheck's record. This undoes `recheck_facts`."""
    return call["name"], [math.nan if each is None else each for each in call["values"]]


class About:
    """Reads and writes the file beside a log: JSON Lines, which are only ever added.

    A log may have been copied without it, so nothing depends on its being there.
    """

    def __init__(self, log: Path) -> None:
        self.log = log
        self.path = Path(f"{log.resolve()}.about")
        self._is_passed_over = False

    def is_foreign(self) -> bool:
        """Return whether the file is another study's, as when a log was copied over an old one."""
        identity = Identity.of(self.log)
        facts = self.facts()
        if identity is None:
            return "study" in facts
        # While a log of an earlier format becomes a study, its number stands under `becoming`.
        return bool(facts) and identity.study not in (facts.get("study"), facts.get("becoming"))

    def if_its_own(self) -> About:
        """Return this object for reading. From now on it says nothing if the file is foreign."""
        self._is_passed_over = self.is_foreign()
        return self

    @property
    def complaint(self) -> str:
        return f"{self.path.name} belongs to another study than {self.log.name}"

    def set_aside(self) -> Path:
        """Rename the file, and return its new path. Its own log may still turn up."""
        return self.path.replace(unused_path(f"{self.path}.other"))

    def facts(self) -> dict[str, Any]:
        """Return what holds for the whole log, such as its `unit`."""
        # Records are many and facts are few, so records are passed over without being parsed.
        starts = tuple(_start(kind) for kind in KINDS)
        lines = self._parsed(text for text in self._texts() if not text.startswith(starts))
        return {k: v for line in lines if line.keys().isdisjoint(KINDS) for k, v in line.items()}

    def records(self, kind: str, key: int | None = None) -> Iterator[dict[str, Any]]:
        """Yield the records of a kind, or only those whose number is `key`."""
        # A search of the bytes spares most lines from being parsed.
        mark = f'"{kind}":'.encode() + (b"" if key is None else b" %d," % key)
        for line in self._parsed(text for text in self._texts() if mark in text):
            if kind in line:
                if missing := [key for key in _NEEDED.get(kind, ()) if key not in line]:
                    raise ValueError(
                        f"{self.path} is damaged: its record {kind!r} {line[kind]!r} has no"
                        f" {missing[0]!r}. Delete that line to go on without it"
                    )
                yield line

    def last(self, kind: str) -> int:
        """Return the number in the latest record of a kind, or zero without one."""
        lines = self._parsed(reversed(self._texts()))
        return next((int(line[kind]) for line in lines if kind in line), 0)

    def calls(self) -> list[dict[str, Any]]:
        """Return the calls that were no replications, each with `design`, `kind` and `duration`."""
        return [line for line in self.records(CALL) if line.keys() >= {"kind", "duration"}]

    def listed(self) -> list[dict[str, Any]]:
        """Return the run's designs. Each record replaces those from its position on."""
        entries: list[dict[str, Any]] = []
        for line in self.records(LISTED):
            entries[line[LISTED] :] = line["designs"]
        return entries

    def note(self, **facts: Any) -> None:
        """Add a line as `write` does, but pass over any failure to write it."""
        # The replications matter more, and their own write will say what is wrong.
        with suppress(OSError):
            self.write(**facts)

    def write(self, **facts: Any) -> None:
        with self.path.open("a", encoding="ascii") as file:
            # The line break comes first, so that a line which a crash has torn spoils no other.
            line_break = "\n" if file.tell() else ""
            file.write(line_break + json.dumps({"format": FORMAT, **facts}))

    def sync(self) -> None:
        with self.path.open("ab") as file:
            os.fsync(file.fileno())

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def forget(self) -> None:
        """Remove a file that is left over from an earlier log of this name.

        If that log was only moved, the runs that it has handed out can still be told. So a file
        with any of those is set aside instead.
        """
        if self.last(ASKED):
            self.set_aside()
        self.path.unlink(missing_ok=True)

    def _texts(self) -> list[bytes]:
        try:
            return [] if self._is_passed_over else self.path.read_bytes().splitlines()
        except OSError:
            return []

    @staticmethod
    def _parsed(texts: Iterable[bytes]) -> Iterator[dict[str, Any]]:
        for text in texts:
            try:
                line = dict(json.loads(text))
                version = int(line["format"])
            except (ValueError, TypeError, KeyError, RecursionError):
                # Such a line was torn by a crash, or is none of ours.
                continue
            checks.known_format(version, FORMAT, "log")
            # `StoredRun.settings` migrates the keywords of a run that has this mark.
            if version < 5 and isinstance(run := line.get("run"), dict):
                line["run"] = {**run, "from format": version}
            yield line


def unused_path(name: str) -> Path:
    """Return the path of this name, with a number after it if that is taken."""
    paths = (Path(f"{name}{number if number > 1 else ''}") for number in itertools.count(1))
    return next(each for each in paths if not each.exists())


def _start(kind: str) -> bytes:
    """Return the bytes with which a record of this kind begins."""
    return json.dumps({"format": FORMAT, kind: 0}).encode()[:-2]
