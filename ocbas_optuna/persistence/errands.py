"""The replications that were asked for, kept beside a log so that any process can be told them.

Whether one has been told is not kept: its row in the log says so, and nothing else can.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..inputs.values import Extras
from ..sampling.seeds import read_seed
from .about import ASKED, GIVEN_UP, About
from .log_reader import Record, Records


class Errand(NamedTuple):
    """A replication that was asked for.

    Attributes:
        number: By which users know it. They count from 1.
        label: Its design's text.
        name: Its seed, or what else the scheme calls it.
        place: The `index` of its `Replication`.
        cells: Those under the scheme's `log_columns`.
    """

    number: int
    label: str
    name: int
    place: int
    cells: Sequence[str]


class Errands:
    """Callers hold the log's lock."""

    def __init__(self, about: About) -> None:
        self._about = about
        self._last, self._size = 0, -1

    def all(self) -> list[Errand]:
        return [*map(_errand, self._about.records(ASKED))]

    def given_up(self) -> dict[int, bool]:
        """By number: whether its value is missing. That of a warm-up was never wanted."""
        return {line[GIVEN_UP]: line.get("lost", True) for line in self._about.records(GIVEN_UP)}

    def find(self, number: int) -> Errand | None:
        return next(map(_errand, self._about.records(ASKED, number)), None)

    def add(self, label: str, name: int, place: int, cells: Sequence[str]) -> int:
        """Gives its number."""
        if self._about.size != self._size:  # another process may have asked
            self._last = max(self._last, self._about.last(ASKED))
        self._last += 1
        self._about.write(**{ASKED: self._last}, label=label, name=name, index=place, cells=cells)
        self._size = self._about.size
        return self._last

    def give_up(self, number: int, is_lost: bool = True) -> None:
        self._about.write(**{GIVEN_UP: number}, lost=is_lost)


class Roll:
    """What has become of the replications that were asked for, as a log's rows show it.

    Attributes:
        asked: All of them.
        told: The numbers of those that have a row, in the order of the rows.
    """

    def __init__(self, errands: Errands | None = None) -> None:
        self.asked = errands.all() if errands else []
        self.told: list[int] = []
        self._given_up = errands.given_up() if errands else {}
        self._untold = {(each.label, each.name): each for each in self.asked}

    def calling(self, table: Records) -> Records:
        """The table's records, each of which takes itself off those that are untold."""
        return _Calling(table, self) if self.asked else table

    def tick(self, label: str, name: int | None) -> None:
        if name is not None and (errand := self._untold.pop((label, name), None)):
            self.told.append(errand.number)

    def out(self) -> list[Errand]:
        return [each for each in self._untold.values() if each.number not in self._given_up]

    def abandoned(self) -> list[Errand]:
        """Those that were given up, and have neither been told since nor are out again."""
        gone = {key for key, each in self._untold.items() if each.number in self._given_up}
        return [e for e in self.asked if (e.label, e.name) in gone and self._given_up.get(e.number)]


class _Calling:
    def __init__(self, table: Records, roll: Roll) -> None:
        self._table, self._roll, self.error = table, roll, table.error

    @property
    def extras(self) -> Extras:
        return self._table.extras

    def __iter__(self) -> Iterator[Record]:
        for record in self._table:
            self._roll.tick(record[0], read_seed(record[3]))
            yield record


def _errand(line: dict[str, Any]) -> Errand:
    return Errand(line[ASKED], line["label"], line["name"], line["index"], line["cells"])
