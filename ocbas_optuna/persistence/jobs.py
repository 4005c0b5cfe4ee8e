"""Replications that were asked for are kept beside a log, so that any process can be told them.

One has been told if it has a row in the log. A note that it was only serves to tell rows apart
whose seeds a spreadsheet has rounded.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from ..inputs import checks
from ..inputs.values import Extras
from ..sampling.seeds import read_seed, rounds_to
from .about import ASKED, GIVEN_UP, TOLD, About
from .log_reader import Record, Records

CHECK_DIGITS = 5


class PendingJob(NamedTuple):
    """A pending job is a replication that was asked for.

    Attributes:
        number: Its place in the order of asking, from 1.
        label: Its design's text.
        name: Its seed, or what else the scheme calls it.
        place: The `index` of its `Replication`.
        cells: Its cells under the scheme's `log_columns`.
        run: Its name for users: its number and then `CHECK_DIGITS` random digits, so that the
            name of a run of another study, or of a list that was lost, is no name here.
    """

    number: int
    label: str
    name: int
    place: int
    cells: Sequence[str]
    run: int


class Jobs:
    """Keeps the records of jobs in the file beside a log. Callers hold the log's lock."""

    def __init__(self, about: About) -> None:
        self._about = about
        self._last = 0
        self._size = -1
        self.runs: dict[int, int] = {}  # by number, the names of those that it has added or read

    def all(self) -> list[PendingJob]:
        jobs = [*map(_job, self._about.records(ASKED))]
        self.runs |= {job.number: job.run for job in jobs}
        return jobs

    def given_up(self) -> dict[int, bool]:
        """Return for each job given up, by number, whether its value is missing.

        That of a warm-up was never wanted.
        """
        return {line[GIVEN_UP]: line.get("lost", True) for line in self._about.records(GIVEN_UP)}

    def find(self, run: int) -> PendingJob | None:
        """Return the job that users know by this name. In format 4 that was its number."""
        records = (self._about.records(ASKED, number) for number in (run // 10**CHECK_DIGITS, run))
        return next((e for e in map(_job, chain.from_iterable(records)) if e.run == run), None)

    def add(self, label: str, name: int, place: int, cells: Sequence[str]) -> int:
        """Record a new job, and return its number."""
        if self._about.size != self._size:  # another process may have asked
            self._last = max(self._last, self._about.last(ASKED))
        self._last += 1
        run = self._last * 10**CHECK_DIGITS + random.SystemRandom().randrange(10**CHECK_DIGITS)
        parts = {"label": label, "name": name, "index": place, "cells": cells, "called": run}
        self._about.write(**{ASKED: self._last}, **parts)
        self.runs[self._last] = run
        self._size = self._about.size
        return self._last

    def note_told(self, number: int) -> None:
        self._about.note(**{TOLD: number})

    def told(self) -> dict[int, int]:
        """Return each told job's place in the order of telling, by its number."""
        return {line[TOLD]: place for place, line in enumerate(self._about.records(TOLD))}

    def give_up(self, number: int, is_lost: bool = True) -> None:
        self._about.write(**{GIVEN_UP: number}, lost=is_lost)


class Roll:
    """Knows what has become of the replications that were asked for, as a log's rows show it.

    Attributes:
        asked: All jobs that were asked for.
        told: The numbers of those that have a row, in the order of the rows.
    """

    def __init__(self, jobs: Jobs | None = None) -> None:
        self.asked = jobs.all() if jobs else []
        self.told: list[int] = []
        self._jobs = jobs
        self._order: dict[int, int] | None = None
        self._given_up = jobs.given_up() if jobs else {}
        self._untold = {(each.label, each.name): each for each in self.asked}

    def calling(self, table: Records) -> Records:
        """Return the table's records, each of which ticks off its job as it is read."""
        return _Calling(table, self) if self.asked else table

    def whole_seed(self, label: str, cell: str) -> str:
        """Return in full a seed that a spreadsheet has saved as 1.70E+09 or the like.

        It is that of the earliest told run to fit.

        Raises:
            ValueError: If several fit, and nothing says which of them have been told.
        """
        if "E+" not in cell.upper() or self._jobs is None:
            return cell
        if self._order is None:
            self._order = self._jobs.told()
        fitting = [e for e in self._untold.values() if e.label == label and rounds_to(e.name, cell)]
        told = sorted((self._order[e.number], e.name) for e in fitting if e.number in self._order)
        if not told and len(fitting) > 1:
            raise ValueError(
                f"the seed {cell} was rounded, and may be that of several runs: write it in full,"
                f" as one of {checks.listing([str(each.name) for each in fitting])}"
            )
        if told:
            _, earliest = told[0]
            return str(earliest)
        return str(fitting[0].name) if fitting else cell

    def tick(self, label: str, name: int | None) -> None:
        if name is not None and (job := self._untold.pop((label, name), None)):
            self.told.append(job.number)

    def out(self) -> list[PendingJob]:
        """Return the jobs that have been neither told nor given up."""
        return [each for each in self._untold.values() if each.number not in self._given_up]

    def abandoned(self) -> list[PendingJob]:
        """Return the jobs that were given up, and are neither told since nor out again."""
        gone = {key for key, each in self._untold.items() if each.number in self._given_up}
        return [e for e in self.asked if (e.label, e.name) in gone and self._given_up.get(e.number)]


class _Calling:
    def __init__(self, table: Records, roll: Roll) -> None:
        self._table = table
        self._roll = roll
        self.error = table.error

    @property
    def extras(self) -> Extras:
        return self._table.extras

    def __iter__(self) -> Iterator[Record]:
        for design, values, duration, cell in self._table:
            try:
                seed = self._roll.whole_seed(design, cell)
            except ValueError as cause:
                raise self.error(str(cause)) from None
            self._roll.tick(design, read_seed(seed))
            yield design, values, duration, seed


def _job(line: dict[str, Any]) -> PendingJob:
    run = line.get("called", line[ASKED])
    return PendingJob(line[ASKED], line["label"], line["name"], line["index"], line["cells"], run)
