"""A run's log: resumed from once, then appended to."""

from __future__ import annotations

import csv
import io
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..inputs import checks
from ..inputs.designs import label
from ..inputs.values import Columns, Output
from . import cells
from .layout import Layout, column_key, lines, required_columns
from .table import Table

MAX_LABEL = 10_000
SYNC_SECONDS = 0.2
"""Rows always reach the system at once; they are forced to the disk at most this often."""


class Log:
    """Appends in the file's own layout, and refuses to if anyone else has written to it."""

    def __init__(
        self, path: str | os.PathLike[str], outputs: Sequence[Output], designs: Iterable[Any]
    ) -> None:
        from filelock import FileLock  # slow to import, and most runs have no log

        self._path = Path(path).resolve()
        self._outputs = outputs
        names = required_columns(outputs)
        self._keys = [*map(column_key, names), "seed"]
        self._layout = Layout([*map(cells.write_label, names), "seed"])
        self._size = 0
        self._synced = 0.0
        self._lock = FileLock(f"{self._path}.lock", timeout=0.5, thread_local=False)
        self._labels: list[str] = []
        self._positions: dict[str, int] = {}
        for design in designs:
            self.admit(design)

    def admit(self, design: Any) -> None:
        """Give a design its text in the log, if it has one that a later run will recognise."""
        text = label(design)
        if text in self._positions:
            raise ValueError(f"two designs would both be {text!r} in the log: rename one")
        if len(text) > MAX_LABEL or "\0" in text or (" at 0x" in text and text != design):
            raise ValueError(f"design {text[:80]!r} has no lasting text for a log: give it a name")
        self._encode([[text]])
        self._positions[text] = len(self._labels)
        self._labels.append(text)

    def bookmark(self) -> dict[str, Any]:
        layout = {name: value for name, value in vars(self._layout).items() if name != "columns"}
        return {"path": str(self._path), "size": self._size, "layout": layout}

    @classmethod
    def at(cls, bookmark: dict[str, Any], outputs: Sequence[Output], designs: list[Any]) -> Log:
        log = cls(bookmark["path"], outputs, designs)
        log._size, log._layout = bookmark["size"], Layout(**bookmark["layout"])
        return log

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out of the file."""
        try:
            self._lock.acquire()
        except TimeoutError:
            raise BlockingIOError(f"{self._path} is in use by another run") from None
        try:
            yield
        finally:
            self._lock.release()

    def resume(self, count: Callable[[Table, Callable[[str], int]], None]) -> None:
        """Call `count(table, position_of)` on what the file holds, and make it ready for more."""
        if self._path.is_dir():
            raise IsADirectoryError(f"the log {self._path} is a folder")
        with self.held():
            header = self._encode([self._layout.header])
            if self._is_blank(header):
                self._path.write_bytes(b"")
                self._write(header)
                return
            table = Table(self._path, self._outputs, labels=self._labels)

            def position_of(text: str) -> int:
                if text not in self._positions:
                    hint = checks.near_miss(text, self._labels)
                    raise table.error(f"design {text!r} is not among this run's designs. {hint}")
                return self._positions[text]

            count(table, position_of)
            self._layout = table.layout
            self._encode([self._labels])
            self._mend(table.torn)

    def append(
        self,
        position: int,
        columns: Columns,
        durations: Sequence[float],
        seeds: Sequence[int | None],
    ) -> None:
        layout, rows = self._layout, []
        places = [layout.columns[key] for key in self._keys]
        design = cells.write_label(self._labels[position])
        for *numbers, seed in zip(*columns, durations, seeds, strict=True):
            texts = [cells.write_number(number, layout.decimal) for number in numbers]
            row = [""] * len(layout.header)
            for at, text in zip(
                places, [design, *texts, "" if seed is None else str(seed)], strict=True
            ):
                row[at] = text
            rows.append(row)
        with self.held():
            self._write(self._encode(rows))

    def _write(self, data: bytes) -> None:
        """Add all of `data` or none of it."""
        with self._path.open("r+b", buffering=0) as file:
            if file.seek(0, os.SEEK_END) != self._size:
                raise BlockingIOError(
                    f"{self._path} was changed by another run or program: start again with the"
                    " same log to resume from all of it"
                )
            try:
                written = 0
                while written < len(data):
                    written += file.write(data[written:])
                if time.monotonic() - self._synced > SYNC_SECONDS:
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
            except BaseException as error:
                file.truncate(self._size)
                if isinstance(error, OSError):
                    error.filename = str(self._path)
                raise
        self._size += len(data)

    def _encode(self, rows: Sequence[Sequence[str]]) -> bytes:
        layout, texts = self._layout, []
        buffer = io.StringIO()
        # With this terminator, the writer quotes a cell that holds either kind of line break.
        writer = csv.writer(buffer, delimiter=layout.delimiter, lineterminator="\r\n")
        quoter = csv.writer(
            buffer, delimiter=layout.delimiter, lineterminator="\r\n", quoting=csv.QUOTE_ALL
        )
        for row in rows:
            # A spreadsheet set to another delimiter would split a label there, and run the rest.
            risky = any(mark in cell for cell in row for mark in ";\t")
            (quoter if risky else writer).writerow(row)
            texts.append(buffer.getvalue()[:-2] + layout.newline)
            buffer.seek(0)
            buffer.truncate()
        try:
            return "".join(texts).encode(layout.encoding)
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{self._path} is in {layout.encoding}, which cannot hold a design's"
                f" {error.object[error.start : error.end]!r}: save the file as UTF-8"
            ) from None

    def _is_blank(self, header: bytes) -> bool:
        """Whether the file is missing, empty, or holds only the start of our own header."""
        if not self._path.exists():
            return True
        return self._path.stat().st_size < len(header) and header.startswith(
            self._path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
        )

    def _mend(self, torn: str) -> None:
        """Move a torn last row to a file of its own, end the last line, and add a seed column."""
        encoding = self._layout.encoding
        unit = len("\n".encode(encoding))
        self._size = self._path.stat().st_size
        with self._path.open("r+b") as file:
            if torn:
                self._size -= len(torn.encode(encoding, "surrogateescape")) - -self._size % unit
                file.seek(self._size)
                with Path(f"{self._path}.torn").open("ab") as kept:
                    kept.write(file.read() + "\n".encode(encoding))
                file.truncate(self._size)
            file.seek(self._size - unit)
            ended = file.read().decode(encoding, "replace") in "\r\n"
        if not ended:
            self._write(self._layout.newline.encode(encoding))
        if "seed" not in self._layout.columns:
            self._add_seed_column()

    def _add_seed_column(self) -> None:
        layout, draft = self._layout, Path(f"{self._path}.new")
        try:
            with draft.open("wb") as file:
                for number, line in enumerate(lines(self._path, layout.encoding), start=1):
                    if number == layout.header_line:
                        line = line.rstrip("\r\n") + f"{layout.delimiter}seed{layout.newline}"
                    file.write(line.encode(layout.encoding, "surrogateescape"))
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(self._path, draft)
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        self._layout = replace(layout, header=[*layout.header, "seed"])
        self._size = self._path.stat().st_size
