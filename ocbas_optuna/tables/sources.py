"""What a user passes as a table is turned into sheets here. A file is known by its content."""

from __future__ import annotations

import csv
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

from ..persistence.layout import MAX_TITLE_LINES, encoding_of, lines
from .exports.google_benchmark import CSV_HEADER
from .formats.arff import is_arff, sheet_of_arff
from .formats.frames import sheet_of_frame, sheet_of_parquet
from .formats.json_tables import sheet_of_data, sheet_of_json
from .formats.limits import is_packed, unpack
from .formats.text import TextSheet
from .formats.workbooks import sheets_of_workbook
from .request import Request
from .sheets import Sheet

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""A workbook starts as a ZIP archive (.xlsx, .ods) or as a compound file (.xls)."""

_JSON_START = re.compile(r"\ufeff?\s*(\{|\[\s*[{\]])")
_COMMENTED_JSON = re.compile(r"\ufeff?\s*(?:[\[{]\s*)?(//|/\*).*(\n|\*/)\s*[\[{]", re.S)


def is_path(table: Any) -> bool:
    return isinstance(table, (str, os.PathLike))


def sheets_of(table: Any, request: Request, scratch: ExitStack) -> list[Sheet]:
    """Return a table's sheets, which can be read until `scratch` is closed."""
    if is_path(table):
        return _of_file(Path(table), os.fspath(table), request, scratch)
    if sheet := sheet_of_frame(table):
        return [sheet]
    if isinstance(table, (Mapping, list)):
        return [
            sheet_of_data(table, f"the {'list' if isinstance(table, list) else 'dict'}", request)
        ]
    if not hasattr(table, "read"):
        raise TypeError(
            "the table must be a path, a list of paths, a DataFrame, a dict of columns or a fitted"
            f" search, not {table!r:.80}"
        )
    with (path := _temporary(scratch)).open("wb") as copy:  # a table is read more than once
        while block := table.read(1 << 16):
            copy.write(block.encode() if isinstance(block, str) else block)
    return _of_file(path, "standard input" if request.command else "the stream", request, scratch)


def _temporary(scratch: ExitStack) -> Path:
    folder = tempfile.TemporaryDirectory(prefix="ocbas-", ignore_cleanup_errors=True)
    return Path(scratch.enter_context(folder), "table")


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _of_file(path: Path, name: str, request: Request, scratch: ExitStack) -> list[Sheet]:
    if path.exists() and not path.is_file():
        raise ValueError(f"{name} is not a regular file")
    start = _start_of(path)
    if is_packed(start):
        unpacked = _temporary(scratch)
        unpack(path, start, name, unpacked)
        path = unpacked
        start = _start_of(path)
        if is_packed(start):
            raise ValueError(f"{name} is packed twice: unpack it once")
    if start.startswith(WORKBOOK_STARTS):
        return sheets_of_workbook(path, name, request)
    if request.sheet is not None:
        raise ValueError(f"{name} is not a workbook, so it has no sheet {request.sheet!r}")
    # A text could start with PAR1 too. 0x15 opens the first page's header in Parquet.
    if start.startswith(b"PAR1") and b"\x15" in start[:8]:
        return [sheet_of_parquet(path, name)]
    encoding = encoding_of(path, request.encoding, name)
    text = start.decode(encoding, "ignore")
    if "\0" in text.rstrip("\0")[:100]:
        raise ValueError(
            f"{name} is binary, and no workbook or Parquet file: save the table as CSV"
        )
    if _COMMENTED_JSON.match(text[:400]):
        raise ValueError(f"{name} is JSON with comments, which JSON does not allow: delete them")
    if _JSON_START.match(text):
        return [sheet_of_json(path, name, encoding, request)]
    if is_arff(path, encoding):
        return [sheet_of_arff(path, name, encoding)]
    # Google Benchmark's CSV may have a report on the machine above its header.
    if any(line.startswith(CSV_HEADER) for line in islice(lines(path, encoding), MAX_TITLE_LINES)):
        rest = dropwhile(lambda line: not line.startswith(CSV_HEADER), lines(path, encoding))
        return [sheet_of_data({"benchmarks": [*csv.DictReader(rest)]}, name, request)]
    return [TextSheet(path, name, encoding, request.named)]
