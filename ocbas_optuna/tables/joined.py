"""Each file gets its reader here, and several files are read as one table."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

from ..inputs import checks
from ..inputs.values import Extras
from ..persistence.layout import log_format
from ..persistence.log_reader import Record
from ..settings import Settings
from . import columns
from .cv_results import CvResults, metrics_of
from .long import LongTable, value_columns
from .reader import Shared, TableReader
from .replications import Replications
from .request import Request
from .rows import TableRows
from .sheets import Heading, Origin, Sheet
from .sources import is_path, sheets_of
from .wide import WideTable

FILE = "file"
"""Each file has a column of this name without holding it. Its cells are the file's stem."""


class Joined:
    """Gives the `Records` of all the files. Each is opened only when its turn comes."""

    def __init__(self, table: Any, request: Request, given: Settings) -> None:
        is_several = isinstance(table, (list, tuple)) and all(map(is_path, table))
        if is_several and not table:
            raise ValueError("the list of files is empty")
        self.tables = list(table) if is_several else [table]
        self.stems = _stems(self.tables) if is_path(self.tables[0]) else [None]
        self._request = request
        self._outputs = given.outputs
        self._given = given
        self.shared = Shared()
        self._scratch = ExitStack()
        self.current_stem = self.stems[0]
        self._origins: list[Origin] = []  # of several exports
        self.extras: Extras = {}
        self._rows: TableRows
        self._number = 0

    def __enter__(self) -> Joined:
        # If opening fails, `__exit__` is never called, so the scratch files are closed here.
        with ExitStack() as on_an_error:
            on_an_error.push(self._scratch)
            self.first = self._open(0)
            if len(self.tables) > 1 and self.first.heading.origin.is_an_export:
                # A parameter may only differ from file to file.
                self._origins = [self._open(at).heading.origin for at in range(len(self.tables))]
                entries = [entry for origin in self._origins for entry in origin.entries]
                self._request = replace(self._request, entries=entries)
                self.shared = Shared()
                self.first = self._open(0)
            on_an_error.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.close()

    def __iter__(self) -> Iterator[Record]:
        """Yield the replications one by one, so that `error` and `extras` are those of each."""
        for stretch in self.stretches():
            self._rows = stretch.rows
            extras: Iterable[Extras] = stretch.extras or repeat({})
            for (self._number, record), self.extras in zip(stretch.records(), extras, strict=False):
                yield record

    def stretches(self) -> Iterator[Replications]:
        yield from self.first
        for at in range(1, len(self.tables)):
            # The copy of the file before is no longer needed.
            self._scratch.close()
            reader = self._open(at)
            self.current_stem = self.stems[at]
            if _terms(reader) != _terms(self.first):
                raise ValueError(
                    f"{reader.heading.place} is not like {self.first.heading.place}: they differ in"
                    " their designs' columns, their units or their directions, so they make no one"
                    " table"
                )
            yield from reader

    def error(self, cause: str) -> ValueError:
        return self._rows.error(self._number, cause)

    def stem_of(self, file: str) -> str | None:
        """Return the stem of one of the files, which is given by its path or by that stem."""
        pairs = zip(self.tables, self.stems, strict=True)
        return next((stem for path, stem in pairs if stem and file in (stem, str(path))), None)

    @property
    def holds_a_suite(self) -> bool:
        """Whether one of several exports has more than one entry."""
        return any(len(origin.entries) > 1 for origin in self._origins)

    def machines_differ(self) -> Iterator[str]:
        """Yield a warning if the exports say that they were made on different machines."""
        if len(machines := {origin.machine for origin in self._origins} - {""}) > 1:
            yield (
                f"The files were timed on different machines ({checks.listing(sorted(machines))}),"
                " so a difference may be that of the machines. Time them all on one."
            )

    def check_pooling(self) -> None:
        """Warn if pooled entries of exports may time different things. Call it after reading."""
        request = self._request
        names = Counter(repr(entry) for entry in self._request.entries)
        gate = "give the `baseline` file and a gate, as with --no-worse-by 5%"
        is_by_file = request.design == (FILE,)
        if is_by_file and self.holds_a_suite and not (request.where or request.seed):
            self.shared.doubts.append(
                "The rows of each file are of different tests, and are pooled. To set each test"
                f" against its namesake, {gate}."
            )
        elif request.design == ("design",) and max(names.values(), default=0) > 1:
            self.shared.notes.append(
                "Entries of one name in several files are pooled. If the files are of different"
                f" builds, {gate}."
            )
        if is_by_file:
            self.shared.doubts += self.machines_differ()

    def _open(self, at: int) -> TableReader:
        request, outputs = self._request, self._outputs
        if request.wide and (
            outputs != [None] or request.duration or request.design != ("design",)
        ):
            raise ValueError("a wide table has one output, and no columns of designs or durations")
        if request.wide and (request.per_run or request.run):
            raise ValueError("a wide table has one row for each run, so it cannot go with per_run")
        sheets = sheets_of(self.tables[at], request, self._scratch)
        found = self._headings(sheets, request, self.stems[at])
        # Files that have no column of designs are taken to be one design each.
        if not found and len(self.tables) > 1 and request.design == ("design",):
            request = replace(request, design=(FILE,))
            found = self._headings(sheets, request, self.stems[at])
        if not found:
            raise self._no_header(sheets, request, self.stems[at])
        (sheet, heading), *others = found
        if others:
            choice = f"choose with {request.option('sheet')}"
            note = f"Only {sheet.name} was read, though others have such a table: {choice}."
            self.shared.notes.append(note)
        return self._reader(heading, request)

    def _needed(self, heading: Heading, request: Request) -> list[str]:
        return [*request.design, *value_columns(heading, request, self._outputs).values()]

    def _headings(
        self, sheets: list[Sheet], request: Request, stem: str | None
    ) -> list[tuple[Sheet, Heading]]:
        def heading_of(sheet: Sheet) -> Heading | None:
            if request.wide:
                return sheet.likely_heading()
            for plain in sheet.headings():
                # This raises for a log of a later release.
                log_format(sheet.name, plain.names)
                heading = _with_file(plain, request, stem)
                if metrics_of(heading) or self._has_all(heading, request):
                    return heading
            return None

        return [(sheet, heading) for sheet in sheets if (heading := heading_of(sheet))]

    def _has_all(self, heading: Heading, request: Request) -> bool:
        return all(columns.matches(heading, name) for name in self._needed(heading, request))

    def _reader(self, heading: Heading, request: Request) -> TableReader:
        if request.wide:
            return WideTable(heading, request, self.shared)
        if self._has_all(heading, request):
            return LongTable(heading, request, self.shared, self._given)
        if self._outputs != [None] or request.per_run:
            raise ValueError(
                f"{heading.place}: scikit-learn's results are read for one score at a time, with a"
                " run for each split"
            )
        return CvResults(heading, request, self.shared)

    def _no_header(self, sheets: list[Sheet], request: Request, stem: str | None) -> ValueError:
        needed = [*request.design, *(output or request.value for output in self._outputs)]
        for sheet in sheets:
            if plain := sheet.likely_heading():
                heading = _with_file(plain, request, stem)
                needed = self._needed(heading, request)
                missing = next(name for name in needed if not columns.matches(heading, name))
                return columns.not_found(heading, missing, request)
        wanted = "one for each design" if request.wide else ", ".join(needed)
        return ValueError(
            f"{sheets[0].name} has no header near its top; the columns needed are {wanted}"
        )


def _terms(reader: TableReader) -> tuple[Any, ...]:
    """Return what the readers of two files must agree on to make one table."""
    return reader.unit, reader.value_units, reader.implied, reader.request.design


def _with_file(heading: Heading, request: Request, stem: str | None) -> Heading:
    """Add the column `FILE` if the request names it, and the table has none of its own."""
    named = [*request.design, *request.seed, *request.where, request.run or ""]
    if stem is None or FILE not in map(str.casefold, named) or columns.matches(heading, FILE):
        return heading
    return heading.with_column(FILE, stem)


def _stems(tables: Sequence[Any]) -> Sequence[str | None]:
    """Return the files' stems, with as much of their folders as it takes to tell them apart."""
    paths = [Path(os.path.abspath(table)) for table in tables]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a file is given twice, so its rows would count twice")
    plain = [
        path.with_suffix("") if path.suffix in (".gz", ".bz2", ".xz") else path for path in paths
    ]
    # The depth grows until the stems differ, as for a/times.json and b/times.json.
    for depth in range(1, max(len(path.parts) for path in paths)):
        stems = ["/".join([*path.parts[-depth:-1], path.stem]) for path in plain]
        if len(set(stems)) == len(stems):
            return stems
    return [path.name for path in paths]
