"""One file of a log: rows are added whole or not at all, in the layout that the file has."""

from __future__ import annotations

import csv
import io
import os
import shutil
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from . import cells
from .layout import Layout, column_key, lines

SYNC_SECONDS = 0.2
"""Rows always reach the system at once; they are forced to the disk at most this often."""

Row = Sequence[str | float]
"""Texts and numbers, in the order of a log's own columns."""


class LogFile:
    """It refuses to write if anyone else has written to the file."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self.path, self.size = path, 0
        self.layout = Layout([*map(cells.write_label, names)])
        self._keys = [*map(column_key, names)]
        self._synced = 0.0

    def start_if_blank(self) -> bool:
        """Write the header if the file is missing, empty, or has only the start of the header."""
        header = self.encode([self.layout.header])
        if self.path.exists():
            if self.path.stat().st_size >= len(header):
                return False
            if not header.startswith(self.path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()):
                return False
        self.path.write_bytes(b"")
        self.size = 0
        self.write(header)
        return True

    def format(self, rows: Iterable[Row]) -> bytes:
        layout, table = self.layout, []
        places = [layout.columns[key] for key in self._keys]
        for row in rows:
            texts = [""] * len(layout.header)
            for at, cell in zip(places, row, strict=True):
                is_text = isinstance(cell, str)
                texts[at] = (
                    str(cell) if is_text else cells.write_number(float(cell), layout.decimal)
                )
            table.append(texts)
        return self.encode(table)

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
                if time.monotonic() - self._synced > SYNC_SECONDS:
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
            except BaseException as error:
                file.truncate(self.size)
                if isinstance(error, OSError):
                    error.filename = str(self.path)
                raise
        self.size += len(data)

    def encode(self, rows: Sequence[Sequence[str]]) -> bytes:
        layout, texts = self.layout, []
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
        layout, draft = self.layout, Path(f"{self.path}.new")
        try:
            with draft.open("wb") as file:
                for number, line in enumerate(lines(self.path, layout.encoding), start=1):
                    if number == layout.header_line:
                        line = line.rstrip("\r\n") + f"{layout.delimiter}seed{layout.newline}"
                    file.write(line.encode(layout.encoding, "surrogateescape"))
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(self.path, draft)
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
        self.layout = replace(layout, header=[*layout.header, "seed"])
        self.size = self.path.stat().st_size
