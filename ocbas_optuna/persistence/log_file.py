"""One file of a log: rows are added whole or not at all, in the layout that the file has."""

from __future__ import annotations

import csv
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..inputs.values import MOST_EXTRAS, Extras
from . import cells
from .layout import Layout, column_key, extra_heading, extra_places, lines

SYNC_SECONDS = 0.2
"""Rows always reach the system at once; they are forced to the disk at most this often."""


class LogRow(NamedTuple):
    """Texts and numbers in the order of a log's own columns, and any further outputs."""

    own: Sequence[str | float]
    extras: Extras


class LogFile:
    """It refuses to write if anyone else has written to the file."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self.path, self.size = path, 0
        self._header = list(names)
        self.layout = Layout(self._header)
        self._keys = [*map(column_key, names)]
        self._synced = 0.0
        self._places_for: Layout | None = None
        self._places: dict[str, int] = {}

    def start_if_blank(self) -> bool:
        """Write the header if the file is missing, empty, or has only the start of the header."""
        header = self.encode([self._header])
        if self.path.exists():
            if self.path.stat().st_size >= len(header):
                return False
            if not header.startswith(self.path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()):
                return False
        self.path.write_bytes(b"")
        self.size, self.layout = 0, Layout(self._header)
        self.write(header)
        return True

    def format(self, rows: Iterable[LogRow]) -> bytes:
        layout, table = self.layout, []
        places = [layout.columns[key] for key in self._keys]
        further = self._extra_places
        for row in rows:
            texts = [""] * len(layout.header)
            extras = [(further[name], each) for name, each in row.extras.items() if name in further]
            for at, cell in [*zip(places, row.own, strict=True), *extras]:
                texts[at] = (
                    cell if isinstance(cell, str) else cells.write_number(cell, layout.decimal)
                )
            table.append(texts)
        return self.encode(table)

    @property
    def _extra_places(self) -> dict[str, int]:
        if self._places_for is not self.layout:
            own = [self.layout.columns[key] for key in self._keys]
            self._places_for, self._places = (
                self.layout,
                extra_places(self.layout.header, own),
            )
        return self._places

    def make_room(self, rows: Iterable[LogRow]) -> None:
        """Give new outputs their columns. These go before the duration, since a row's last cell
        shows whether it is whole."""
        names = dict.fromkeys(name for row in rows for name in row.extras)
        new = [name for name in names if name not in self._extra_places]
        if not (new := new[: max(MOST_EXTRAS - len(self._extra_places), 0)]):
            return
        self.write(b"")  # raises if the file is not ours to change
        layout, at = self.layout, self.layout.columns["duration"]
        headings = [extra_heading(name, self._keys) for name in new]
        header = [*layout.header[:at], *headings, *layout.header[at:]]

        def content() -> Iterator[bytes]:
            old = lines(self.path, layout.encoding)
            *title, first = islice(old, layout.header_line)
            yield "".join(title).encode(layout.encoding, "surrogateescape")
            yield "\ufeff".encode(layout.encoding) if first.startswith("\ufeff") else b""
            yield self.encode([header])
            for row in csv.reader(old, delimiter=layout.delimiter, skipinitialspace=True):
                yield self.encode([[*row[:at], *[""] * len(new) * (len(row) > at), *row[at:]]])

        with suppress(ValueError, csv.Error):  # as for a name that the file's encoding lacks
            self._replace(content(), header)

    def ends_with(self, data: bytes) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(self.size - len(data), 0))
            return file.read() == data

    def write(self, data: bytes) -> None:
        """Add all of `data` or none of it."""
        with self.path.open("r+b", buffering=0) as file:
            if file.seek(0, os.SEEK_END) != self.size:
                raise BlockingIOError(
                    f"{self.path} was changed by another run or program: start again with the"
                    " same log to resume from all of it"
                )
            try:
                written = 0
                while written < len(data):
                    written += file.write(data[written:])
                if data and time.monotonic() - self._synced > SYNC_SECONDS:
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
            except BaseException as error:
                file.truncate(self.size)
                if isinstance(error, OSError):
                    error.filename = str(self.path)
                raise
        self.size += len(data)

    def encode(self, rows: Sequence[Sequence[str]]) -> bytes:
        layout = self.layout
        try:
            return cells.as_text(rows, layout.delimiter, layout.newline).encode(layout.encoding)
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{self.path} is in {layout.encoding}, which cannot hold a design's"
                f" {error.object[error.start : error.end]!r}: save the file as UTF-8"
            ) from None

    def mend(self, layout: Layout, torn: str) -> None:
        """Move a torn last row to a file of its own, end the last line, and add a seed column."""
        self.layout, encoding = layout, layout.encoding
        unit = len("\n".encode(encoding))
        self.size = self.path.stat().st_size
        with self.path.open("r+b") as file:
            if torn:
                self.size -= len(torn.encode(encoding, "surrogateescape")) - -self.size % unit
                file.seek(self.size)
                with Path(f"{self.path}.torn").open("ab") as kept:
                    kept.write(file.read() + "\n".encode(encoding))
                file.truncate(self.size)
            file.seek(self.size - unit)
            ended = file.read().decode(encoding, "replace") in "\r\n"
        if not ended:
            self.write(self.layout.newline.encode(encoding))
        if "seed" in self._keys and "seed" not in self.layout.columns:
            self._add_seed_column()

    def _add_seed_column(self) -> None:
        layout = self.layout

        def content() -> Iterator[bytes]:
            for number, line in enumerate(lines(self.path, layout.encoding), start=1):
                if number == layout.header_line:
                    line = line.rstrip("\r\n") + f"{layout.delimiter}seed{layout.newline}"
                yield line.encode(layout.encoding, "surrogateescape")

        self._replace(content(), [*layout.header, "seed"])

    def _replace(self, content: Iterable[bytes], header: list[str]) -> None:
        """In one step, so that a crash leaves the old file or the new one."""
        draft = Path(f"{self.path}.new")
        try:
            with draft.open("wb") as file:
                file.writelines(content)
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(self.path, draft)
            draft.replace(self.path)
            _sync_folder(self.path.parent)
        finally:
            draft.unlink(missing_ok=True)
        self.layout = replace(self.layout, header=header)
        self.size = self.path.stat().st_size


def _sync_folder(folder: Path) -> None:
    """A file's new name lasts only once its folder is on the disk. Windows cannot be asked to."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
