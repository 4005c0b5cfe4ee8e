"""A survey of a zipped workbook finds what calamine does not say.

That is how far the sheets reach, before calamine has filled memory with them, and which cells hold
errors, which it gives as empty.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>')
_ROW_OR_CELL = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)\b(?!-)([^>]*)>")
_REPEATED = re.compile(rb'number-(?:rows|columns)-repeated="(\d+)"')


@dataclass
class Survey:
    """Holds the size and the error cells of a whole workbook.

    Attributes:
        cells: The most that a sheet spans.
        errors: By sheet, the row and the column of each error cell.
        has_hidden_errors: Whether it has some whose places are not known.
    """

    cells: int = 0
    errors: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    has_hidden_errors: bool = False


def surveyed(archive: zipfile.ZipFile) -> Survey:
    """Survey a workbook. Every part is unpacked, so one that lies about its size is found out."""
    survey = Survey()
    titles = _titles(archive)
    for part in archive.namelist():
        blocks = _blocks(archive, part)
        if part == "content.xml":
            _of_open_document(blocks, survey)
        elif "worksheets/" in part:
            _of_worksheet(blocks, survey, titles.get(part, part))
        for _ in blocks:
            pass
    return survey


def _blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Yield a part of the archive in blocks, which are cut so that no tag is split."""
    rest = b""
    with archive.open(part) as file:
        while block := file.read(1 << 20):
            whole, mark, rest = (rest[-10_000:] + block).rpartition(b">")
            yield whole + mark


def _titles(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the titles of an .xlsx file's sheets, by the names of their parts."""
    parts = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
    if not {*parts} <= {*archive.namelist()}:
        return {}
    book, links = (ElementTree.fromstring(archive.open(part).read(10**7)) for part in parts)
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    return {
        posixpath.normpath(targets.get(link, "/"))[1:]: sheet.get("name", "")
        for sheet in book.iter()
        for key, link in sheet.attrib.items()
        if sheet.tag.endswith("sheet") and key.endswith("}id")
    }


def _of_worksheet(blocks: Iterator[bytes], survey: Survey, title: str) -> None:
    rows = columns = 0
    for block in blocks:
        cells = _FILLED_CELL.findall(block)
        rows = max([rows, *(int(row) for *_, row in cells)])
        columns = max([columns, *map(_column, {letters for _, letters, _ in cells})])
        if b't="e"' in block:
            places = [(int(r) - 1, _column(c) - 1) for tag, c, r in cells if b't="e"' in tag]
            survey.errors.setdefault(title, []).extend(places)
    survey.cells = max(survey.cells, rows * columns)


@cache
def _column(letters: bytes) -> int:
    """Return a column's number: 1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters[:9])))


def _of_open_document(blocks: Iterator[bytes], survey: Survey) -> None:
    """Survey an .ods file, whose rows and cells may repeat. Only those with a value take memory."""
    row = column = widest = 0
    for block in blocks:
        survey.has_hidden_errors |= b'value-type="error"' in block
        for kind, attributes in _ROW_OR_CELL.findall(block):
            repeated = _REPEATED.search(attributes)
            times = int(repeated[1]) if repeated else 1
            if kind == b"table":
                row = widest = 0
            elif kind == b"table-row":
                row = row + times
                column = 0
            else:
                column += times
                if b"value-type" in attributes:
                    widest = max(widest, column)
                    survey.cells = max(survey.cells, row * widest)
