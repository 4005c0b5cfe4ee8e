"""This reads ARFF, in which ASlib and OpenML keep their runs. scipy's reader takes no strings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from ...persistence.layout import MAX_TITLE_LINES, lines
from ..cells import as_number
from ..rows import STRETCH
from ..sheets import FrameSheet, Sheet

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)", re.I)
_COMMENT = re.compile(rf"((?<!\w)(?:{_QUOTED}))|%.*")
_WEIGHT = re.compile(r",\s*\{([^{}]*)\}$")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}
_CELL = re.compile(rf"(?:^|[,\t])\s*({_QUOTED}|[^,\t]*)\s*?(?=[,\t]|$)")


def is_arff(path: Path, encoding: str) -> bool:
    first = next(islice(_content(path, encoding), MAX_TITLE_LINES), (0, ""))[1]
    return first.lower().startswith("@relation")


def sheet_of_arff(path: Path, name: str, encoding: str) -> Sheet:
    def frames() -> Iterator[pd.DataFrame]:
        rows = _rows(path, name, encoding)
        header = next(rows)
        yield pd.DataFrame(columns=header)
        while some := list(islice(rows, STRETCH)):
            yield pd.DataFrame(some, columns=header, dtype=object)

    return FrameSheet(name, frames)


def _content(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines(path, encoding), start=1):
        if text := _COMMENT.sub(r"\1", line.lstrip("\ufeff")).strip():
            yield number, text


def _rows(path: Path, name: str, encoding: str) -> Iterator[list[str]]:
    """Yield the header, and then each row."""
    content = _content(path, encoding)
    header = []
    for _, line in content:
        if line.lower().startswith("@data"):
            break
        if attribute := _ATTRIBUTE.match(line):
            header.append(_text(attribute[1]))
    yield header
    for number, line in content:
        if line.startswith("{"):
            raise ValueError(f"{name}, line {number}: sparse ARFF is not read: save it in full")
        if (weight := _WEIGHT.search(line)) and as_number(weight[1]) != 1:
            raise ValueError(
                f"{name}, line {number}: a row with the weight {weight[1]} is not one run"
            )
        row = [_text(cell.strip()) for cell in _CELL.findall(_WEIGHT.sub("", line))]
        if len(row) != len(header):
            raise ValueError(
                f"{name}, line {number}: the row has {len(row)} cells for {len(header)} attributes"
            )
        yield row


def _text(cell: str) -> str:
    if cell[:1] in ("'", '"'):
        return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), cell[1:-1])
    return "" if cell == "?" else cell
