"""Rows are added to a log's file whole or not at all, and in one dialect: UTF-8 with commas."""

from __future__ import annotations

import csv
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from ..inputs.values import MOST_EXTRAS, Extras
from ..sampling.seeds import read_seed
from . import cells
from .about import unused_path
from .identity import COLUMN, Identity
from .layout import Layout, column_key, extra_heading, extra_places, lines
from .text import is_blank

SYNC_SECONDS = 0.2
"""Rows always reach the system at once; they are forced to the disk at most this often."""

_NO_AMOUNTS = {"design", "seed", "instance", "instances", "repeat", "check", COLUMN}
"""In these columns, a comma or a point is no decimal mark."""


class LogRow(NamedTuple):
    """Holds texts and numbers in the order of a log's own columns, and any further outputs."""

    own: Sequence[str | float]
    extras: Extras


class LogFile:
    """Writes one file of a log, and refuses to if anyone else has written to it.

    Attributes:
        layout: The layout that the file has now. It becomes ours before anything is added.
    """

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self.path = path
        self.size = 0
        self._names = list(names)
        self._keys = [*map(column_key, names)]
        self._synced = 0.0
        self._start = b""
        self.set_layout(Layout(self._names))

    def set_layout(self, layout: Layout) -> None:
        self.layout, self.identity = layout, Identity.in_text(",".join(layout.header))
        own = [at for key, at in layout.columns.items() if key in self._keys]
        self._extra_places = extra_places(layout.header, own)
        self._is_ready = layout.is_ours and layout.columns.keys() >= {*self._keys}

    def start_if_blank(self, identity: Identity | None = None) -> bool:
        """Write the header if the file is missing, empty, or has only the start of the header."""
        if self.path.exists() and not self._is_blank():
            return False
        self.path.write_bytes(b"")
        self.size = 0
        self._start = b""
        self.set_layout(Layout([*self._names, identity.heading] if identity else self._names))
        self.write(header := encoded([self.layout.header]))
        self._start = header
        return True

    def _is_blank(self) -> bool:
        names = encoded([[*self._names, f"{COLUMN} ["]]).rstrip()
        with self.path.open("rb") as file:
            start = file.read(len(names) + 10_000).removeprefix(b"\xef\xbb\xbf").lstrip()
        # A crash may have cut the header short, within the heading of the identity.
        is_torn = not start.endswith(b"]") and b"\n" not in start and start.startswith(names)
        return is_torn or names.startswith(start.rstrip())

    def append(self, rows: Sequence[LogRow], may_grow: bool) -> None:
        self.write(self.prepared(rows, may_grow))

    def prepared(self, rows: Sequence[LogRow], may_grow: bool) -> bytes:
        """Make the file ready for these rows, and return them as bytes.

        With `may_grow`, new outputs get their columns. These go before the duration.
        """
        names = dict.fromkeys(name for row in rows for name in row.extras) if may_grow else ()
        new = [name for name in names if name not in self._extra_places]
        new = new[: max(MOST_EXTRAS - len(self._extra_places), 0)]
        if new or not self._is_ready:
            self.rewrite(self.identity, [extra_heading(name, self._keys) for name in new])
        places = [self.layout.columns[key] for key in self._keys]
        blank = [""] * len(self.layout.header)
        further = self._extra_places
        table = []
        if self.identity is not None:
            blank[self.layout.columns[COLUMN]] = str(self.identity.study)
        for row in rows:
            texts = blank.copy()
            extras = [(further[name], each) for name, each in row.extras.items() if name in further]
            for at, cell in [*zip(places, row.own, strict=True), *extras]:
                texts[at] = cell if isinstance(cell, str) else cells.write_number(cell)
            table.append(texts)
        return encoded(table)

    def rewrite(self, identity: Identity | None, outputs: Sequence[str] = ()) -> None:
        """Write the file anew in our dialect, with our columns, this identity and these outputs.

        A file that a spreadsheet has saved is kept as it was, beside the new one.
        """
        self.write(b"")  # raises if the file is not ours to change
        old = self.layout
        # Each new column has the position of the old one that fills it, or None.
        sources: list[int | None] = [*range(len(old.header))]
        sources[old.columns["duration"] : old.columns["duration"]] = [None] * len(outputs)
        headings = iter(outputs)
        header = [next(headings) if at is None else old.header[at] for at in sources]
        header += [name for name in self._names if column_key(name) not in old.columns]
        if identity is not None:
            header += [] if COLUMN in old.columns else [COLUMN]
            header = [identity.heading if column_key(each) == COLUMN else each for each in header]
        layout = Layout(header)

        def rows() -> Iterator[list[str]]:
            for row in self._converted_rows():
                new = [row[at] if at is not None and at < len(row) else "" for at in sources]
                new += [""] * (len(header) - len(new))
                if identity is not None and not new[layout.columns[COLUMN]].strip():
                    new[layout.columns[COLUMN]] = str(identity.study)
                yield new

        if not old.is_ours:
            shutil.copy2(self.path, unused_path(f"{self.path}.original"))
        self._replace(encoded([row]) for row in chain([header], rows()))
        self.set_layout(layout)

    def _converted_rows(self) -> Iterator[list[str]]:
        """Yield the rows that are not blank, with decimal points and with plain seeds."""
        old = self.layout
        amounts = [at for key, at in old.columns.items() if key not in _NO_AMOUNTS]
        text = islice(lines(self.path, old.encoding), old.header_line, None)
        for row in csv.reader(text, delimiter=old.delimiter, skipinitialspace=True):
            for at in amounts if old.decimal != "." else ():
                if at < len(row) and ("," in row[at] or "." in row[at]):
                    with suppress(ValueError):  # it is no number
                        row[at] = cells.write_number(cells.read_number(row[at], old.decimal))
            if (at := old.columns.get("seed", len(row))) < len(row):
                row[at] = row[at] if (seed := read_seed(row[at])) is None else str(seed)
            if not is_blank(row):
                yield row

    def ends_with(self, data: bytes) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(self.size - len(data), 0))
            return file.read() == data

    def write(self, data: bytes) -> None:
        """Add all of `data` or none of it."""
        with self.path.open("r+b", buffering=0) as file:
            # Another size or another header shows that someone else has written to the file.
            if file.read(len(self._start)) != self._start or file.seek(0, os.SEEK_END) != self.size:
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
                # A part of a row must not stay behind.
                file.truncate(self.size)
                if isinstance(error, OSError):
                    error.filename = str(self.path)
                raise
        self.size += len(data)

    def mend(self, layout: Layout, torn: str) -> None:
        """Move a torn last row to a file of its own, and end the last line."""
        self.set_layout(layout)
        self.size = self.path.stat().st_size
        if torn:
            with Path(f"{self.path}.torn").open("ab") as kept:
                kept.write(f"{torn}\n".encode("utf-8", "surrogateescape"))
            # A character that was cut in two stands in `torn` as a whole one.
            missing = -self.size % _size_of("\n", layout.encoding)
            self.size -= _size_of(torn, layout.encoding) - missing
            os.truncate(self.path, self.size)
        self._note_its_start()
        # A file in another dialect is written anew before anything is added.
        if layout.is_ours and not (self.ends_with(b"\n") or self.ends_with(b"\r")):
            self.write(b"\n")

    def _note_its_start(self) -> None:
        """Remember the header, by which another study's log of the same size is told apart."""
        with self.path.open("rb") as file:
            self._start = file.readline(10_000)

    def _replace(self, content: Iterable[bytes]) -> None:
        """Replace the file in one step, so that a crash leaves the old one or the new one."""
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
        self.size = self.path.stat().st_size
        self._note_its_start()


def encoded(rows: Sequence[Sequence[str]]) -> bytes:
    """Return rows as UTF-8. Bytes of a file that did not decode are kept as they were."""
    try:
        return cells.as_text(rows).encode("utf-8", "surrogateescape")
    except UnicodeEncodeError as error:
        part = error.object[error.start : error.end]
        raise ValueError(f"a log is UTF-8, which cannot hold a design's {part!r}") from None


def _size_of(text: str, encoding: str) -> int:
    """Count the bytes of a text, without any byte-order mark."""
    return len(text.encode(encoding, "surrogateescape")) - len("".encode(encoding))


def _sync_folder(folder: Path) -> None:
    """Force a folder to the disk, so that a file's new name lasts. Windows cannot be asked to."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
