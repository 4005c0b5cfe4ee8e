"""Workbooks, through python-calamine. It holds a whole sheet in memory, hence the limits."""

from __future__ import annotations

import re
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..inputs import checks
from .sheets import GridSheet, Sheet

MOST_BYTES = 50_000_000
"""Of the file, and of its contents once unpacked."""

MOST_CELLS = 10_000_000
"""In the rectangle from a sheet's first cell to its last."""

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def sheets_of_workbook(path: Path, name: str, sheet: str | None) -> list[Sheet]:
    _check_size(path, name)
    calamine = checks.import_extra("python_calamine", "excel")
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise _unreadable(name, error) from None

    @cache
    def cells(title: str) -> Any:
        try:
            return book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        except calamine.CalamineError as error:
            raise _unreadable(name, error) from None

    titles = book.sheet_names
    if sheet is not None and sheet not in titles:
        raise ValueError(f"{name} has no sheet {sheet!r}. {checks.near_miss(sheet, titles)}")
    return [
        GridSheet(f"{name}, sheet {title!r}", partial(cells, title), has_title=True)
        for title in (titles if sheet is None else [sheet])
    ]


def _unreadable(name: str, cause: Exception) -> ValueError:
    return ValueError(f"{name} is no workbook that can be read ({cause}): save the table as CSV")


def _check_size(path: Path, name: str) -> None:
    size, cells = path.stat().st_size, 0
    if size <= MOST_BYTES and zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(part.file_size for part in archive.infolist())
                parts = [part for part in archive.namelist() if "worksheets/" in part]
                if size <= MOST_BYTES:
                    cells = max((_extent(archive.read(part)) for part in parts), default=0)
        except Exception as error:  # each way of packing has errors of its own
            raise _unreadable(name, error) from None
    if size > MOST_BYTES or cells > MOST_CELLS:
        raise ValueError(
            f"{name} is too large: a workbook may have {MOST_BYTES // 10**6} MB unpacked, and a"
            f" sheet may span {MOST_CELLS:,} cells. Save the table as CSV, which can have any size."
        )


def _extent(sheet: bytes) -> int:
    rows, letters = 0, {b"A"}
    for cell in _FILLED_CELL.finditer(sheet):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    last = max(letters, key=lambda each: (len(each), each))
    return rows * sum((letter - 64) * 26**at for at, letter in enumerate(reversed(last)))
