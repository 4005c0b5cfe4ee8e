"""A run's log is resumed from once, and then appended to."""

from __future__ import annotations

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ..arrays import Array
from ..goals.best import Best
from ..inputs import checks
from ..inputs.designs import label
from ..inputs.values import Columns, Extras
from ..sampling.names import Names
from ..sampling.seeds import read_seed
from ..settings import Settings
from . import cells
from .about import LISTED, About
from .identity import Identity, fresh_study
from .jobs import Jobs, Roll
from .layout import (
    Layout,
    required_columns,
)
from .lock import Lock
from .log_file import LogFile, LogRow, encoded
from .log_reader import LogTable, Records
from .stored_run import described, entry_of

MAX_LABEL = 10_000

FOR_READERS = "interleave", "stopwatch", "must_succeed"
"""These settings say how a log's rows are compared, and the rows do not show them."""


def pending_path(log: Path) -> Path:
    """Return the file in which rows wait while another program keeps the log to itself."""
    return Path(f"{log}.pending")


class Log:
    """Keeps a file of replications, and the files beside it.

    Attributes:
        roll: After `resume`, what has become of the replications that were asked for.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        settings: Settings,
        designs: Iterable[Any],
        names: Names,
        lock: Lock | None = None,
    ) -> None:
        self.path = Path(path).resolve()
        self._settings = settings
        self._names = names
        others = settings.scheme.log_columns
        columns = [*required_columns(settings.outputs, others), *others]
        self._file = LogFile(self.path, columns)
        self._pending = LogFile(pending_path(self.path), columns)
        self.lock = lock or Lock(self.path)
        self.about = About(self.path)
        self._has_written = False
        self.jobs = Jobs(self.about)
        self.roll = Roll()
        self.is_new = False
        self._is_in_order = True
        self._remembered: tuple[Settings | None, int] = None, 0
        self._add: Callable[[Any], object] = self.admit
        self._labels: list[str] = []
        self._positions: dict[str, int] = {}
        for design in designs:
            self.admit(design)

    def held(self, patience: float = 0.5) -> AbstractContextManager[None]:
        return self.lock.held(patience)

    def admit(self, design: Any) -> None:
        """Give a design its text in the log, if it has one that a later run will recognise."""
        text = label(design)
        if text in self._positions:
            raise ValueError(f"two designs would both be {text!r} in the log: rename one")
        if len(text) > MAX_LABEL or "\0" in text or (" at 0x" in text and text != design):
            raise ValueError(f"design {text[:80]!r} has no lasting text for a log: give it a name")
        # This raises if UTF-8 cannot hold the text.
        encoded([[text]])
        self._positions[text] = len(self._labels)
        self._labels.append(text)

    def bookmark(self) -> dict[str, Any]:
        """Return what a pickle needs to go on with this log. `at` takes it back."""
        layout = {key: value for key, value in vars(self._file.layout).items() if key != "columns"}
        sizes = {"size": self._file.size, "pending": self._pending.size}
        return {"path": str(self.path), "layout": layout, **sizes}

    @classmethod
    def at(cls, bookmark: dict[str, Any], *arguments: Any) -> Log:
        log = cls(bookmark["path"], *arguments)
        log._file.size = bookmark["size"]
        log._file.set_layout(Layout(**bookmark["layout"]))
        log._pending.size = bookmark.get("pending", 0)
        return log

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Keep other runs out for a whole run, and end with a last try for the rows that wait."""
        with self.held():
            try:
                yield
            finally:
                with suppress(OSError):
                    self._catch_up()

    def resume(
        self, count: Callable[[Records, Callable[[str], int]], object], add: Callable[[Any], object]
    ) -> None:
        """Call `count(table, position_of)` on what the file holds, and make it ready for more.

        In a search, each design that is new goes to `add` first, which has it admitted.
        """
        self._add = add
        if self.path.is_dir():
            raise IsADirectoryError(f"the log {self.path} is a folder")
        with self.held():
            is_new = self._file.start_if_blank(_identity(fresh_study(), self._settings))
            has_waiting_rows = self._pending.path.exists()
            if is_new and not has_waiting_rows:
                self.about.forget()
            elif self.about.is_foreign():
                kept = self.about.set_aside().name
                warnings.warn(f"{self.about.complaint}, and is now {kept}", stacklevel=2)
            if (identity := Identity.of(self.path)) and not self.about.facts():
                self.about.note(study=identity.study, **({"grows": True} if is_new else {}))
            if has_waiting_rows:
                self._pending.start_if_blank()
                # Both files are checked, and any torn row is mended, before the waiting rows move.
                self._read(self._pending, _pass_over)
                self._read(self._file, _pass_over)
                self._catch_up()
            elif is_new:
                self.is_new = True
                return
            self.roll = roll = Roll(self.jobs)
            self._names.recall([each.name for each in roll.asked])
            self._read(self._file, lambda table, at: count(roll.calling(table), at))

    def append(
        self,
        position: int,
        columns: Columns,
        durations: Sequence[float],
        seeds: Sequence[int | None],
        extras: Mapping[int, Extras],
    ) -> None:
        text = self._labels[position]
        rows = [
            LogRow(self._cells(text, numbers, seed), extras.get(at, {}))
            for at, (*numbers, seed) in enumerate(zip(*columns, durations, seeds, strict=True))
        ]
        with self.held():
            self._note_settings()
            try:
                self._catch_up()
                self._file.append(rows, self._may_grow)
            except PermissionError:
                self._put_by(rows)

    @cached_property
    def _may_grow(self) -> bool:
        """Whether further outputs get columns.

        They do not if another release or program began it.
        """
        return bool(self.about.facts().get("grows"))

    def check_meaning(self, could_be_timings: bool) -> None:
        """Raise if the log holds timings and this run does not, or the other way round.

        Without the file beside it, only the size of the values can tell.
        """
        facts = self.about.facts()
        is_timed = self._settings.stopwatch
        was_timed = is_timed and could_be_timings
        if facts.keys() & {"settings", "grows"}:
            was_timed = "stopwatch" in facts.get("settings", {})
        if was_timed != is_timed:
            raise ValueError(
                f"{self.path} was run {'with' if was_timed else 'without'} a stopwatch, unlike this"
                " run, and times cannot be compared with other values: give it another log"
            )

    def _note_settings(self) -> None:
        if self._has_written:
            return
        settings = {name: True for name in FOR_READERS if getattr(self._settings, name)}
        if settings != self.about.facts().get("settings", {}):
            self.about.note(settings=settings)
        self._has_written = True

    def remember(self, settings: Settings, designs: Sequence[Any], prices: Array | None) -> None:
        """Keep the run beside the log, if it is not there as it is now."""
        before, count = self._remembered
        if before is not settings:
            with suppress(OSError), self.held():  # the next row's own write will say what is wrong
                self._say_what_it_is(settings)
        if before is not settings and (run := described(settings)) != self.about.facts().get("run"):
            self.about.note(run=run)
        if settings.space is None or prices is not None:  # a row is enough for a search's design
            new = range(count, len(designs))
            entries = [
                entry_of(designs[at], None if prices is None else float(prices[at])) for at in new
            ]
            if entries and (count or entries != self.about.listed()):
                self.about.note(**{LISTED: count}, designs=entries)
        self._remembered = settings, len(designs)

    def _say_what_it_is(self, settings: Settings) -> None:
        """Write the study's identity into the log's header.

        A log of an earlier format becomes a study here, in steps that each survive a crash.
        """
        old = self._file.identity
        new = _identity(fresh_study() if old is None else old.study, settings)
        if old is None:
            self.about.write(becoming=new.study)
        if new != old:
            self._file.rewrite(new)
        if old is None:
            self.about.write(study=new.study)

    def note_asked(self, position: int, name: int, index: int) -> int:
        """Record a replication as asked for, and return the number by which it can be told."""
        cells = self._settings.scheme.log_cells(name, self._names.key)
        with self.held():
            self._note_settings()
            return self.jobs.add(self._labels[position], name, index, cells)

    def note_disorder(self) -> None:
        """Record that the rows are not in the order in which they began, so cannot show drift."""
        if self._is_in_order and self.about.facts().get("in order", True):
            self.about.note(**{"in order": False})
        self._is_in_order = False

    def position_of(self, label: str) -> int | None:
        """Return the position of the design with this label, or None if the run has none."""
        return self._positions[label] if self._knows(label) else None

    def note_call(self, position: int, kind: str, duration: float, **more: Any) -> None:
        """Record a call that was no replication, and so has no row.

        Raise if it cannot be written.
        """
        self.about.write(design=self._labels[position], kind=kind, duration=duration, **more)

    def calls(self) -> list[tuple[int, dict[str, Any]]]:
        known = (call for call in self.about.calls() if self._knows(call["design"]))
        return [(self._positions[call["design"]], call) for call in known]

    def _cells(self, text: str, numbers: Sequence[float], name: int | None) -> list[str | float]:
        last = self._settings.scheme.log_cells(name, self._names.key)
        return [cells.write_label(text), *numbers, *last]

    def _knows(self, text: str) -> bool:
        """Return whether a label is a design's. A search admits any new point of its space."""
        space = self._settings.space
        if text not in self._positions and space is not None and (design := space.read(text)):
            self._add(design)
        return text in self._positions

    def _table(self, file: LogFile) -> LogTable:
        return LogTable(file.path, self._settings, self._labels)

    def _read(
        self, file: LogFile, count: Callable[[Records, Callable[[str], int]], object]
    ) -> None:
        table = self._table(file)

        def position_of(text: str) -> int:
            if not self._knows(text):
                hint = checks.near_miss(text, self._labels)
                raise table.error(f"design {text!r} is not among this run's designs. {hint}")
            return self._positions[text]

        count(table, position_of)
        file.mend(table.layout, table.rows.torn)

    def _put_by(self, rows: Sequence[LogRow]) -> None:
        """Keep rows in the pending file while the log cannot be written."""
        is_first = self._pending.start_if_blank()
        self._pending.append(rows, may_grow=True)
        if is_first:
            warnings.warn(
                f"{self.path} cannot be written: is it open in a spreadsheet? Replications wait in"
                f" {self._pending.path.name}, and move to the log once it is closed unsaved.",
                stacklevel=2,
            )

    def _catch_up(self) -> None:
        """Move the rows that wait into the log."""
        if not self._pending.size:
            return
        self._file.write(b"")  # fails cheaply while the log is still kept from us
        table = self._table(self._pending)
        rows = [
            LogRow(self._cells(text, [*values, duration], read_seed(seed)), table.extras)
            for text, values, duration, seed in table
        ]
        data = self._file.prepared(rows, self._may_grow)
        if not self._file.ends_with(data):  # as it does after a crash between these two steps
            self._file.write(data)
        self._pending.path.unlink()
        self._pending.size = 0


def _identity(study: int, settings: Settings) -> Identity:
    goal = settings.goal or Best()
    direction = settings.direction
    if len(goal.objectives) > 1:
        direction = "minimize" if goal.objectives[goal.output] > 0 else "maximize"
    return Identity(study, direction, goal.output, not goal.is_ranking)


def _pass_over(table: Records, position_of: Callable[[str], int]) -> None:
    """Read a table to its end, only to check its rows."""
    deque((position_of(record[0]) for record in table), maxlen=0)
