"""Labels and numbers are turned into cells here, and back."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

from ..inputs.amounts import read_seconds
from ..inputs.pools import Pool
from ..inputs.values import LARGEST

FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,\s'\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")


def as_text(rows: Iterable[Sequence[str]]) -> str:
    """Return rows of cells as the lines of a table."""
    texts = []
    buffer = io.StringIO()
    # With this terminator, the writer quotes a cell that holds either kind of line break.
    writer = csv.writer(buffer, lineterminator="\r\n")
    quoter = csv.writer(buffer, lineterminator="\r\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        # A spreadsheet set to another delimiter would split a label there, and run the rest.
        is_risky = any(mark in cell for cell in row for mark in ";\t")
        (quoter if is_risky else writer).writerow(row)
        # The writer's "\r\n" is replaced by our own line ending.
        texts.append(buffer.getvalue()[:-2] + "\n")
        buffer.seek(0)
        buffer.truncate()
    return "".join(texts)


def write_label(text: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run, or that we would trim."""
    return "'" + text if _needs_guard(text) else text


def read_label(cell: str) -> str:
    if cell.startswith("'") and _needs_guard(cell[1:]):
        return cell[1:]
    return cell.strip()


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return not bare or bare != bare.strip() or bare.startswith(FORMULA_STARTS)


def write_number(number: float) -> str:
    if isinstance(number, Pool):
        return number.text
    return "" if math.isnan(number) else repr(float(number))


def decimal_mark(cell: str) -> str | None:
    """Return the decimal mark that this cell proves its file to use, if it proves one."""
    text = cell.strip()
    if _MAYBE_THOUSANDS.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3]
    if _PLAIN.fullmatch(text):
        return next((mark for mark in ".," if mark in text), None)
    return None


def _read_plain(cell: str, decimal: str) -> float:
    """Read a number as Python writes it, which is a short cut. Return NaN for anything else."""
    try:
        # Python's `float` would read 1_000 as a number.
        return float(cell) if decimal == "." and "_" not in cell else math.nan
    except ValueError:
        return math.nan


def read_number(cell: str, decimal: str) -> float:
    """Read a number as people and spreadsheets write it. An error completes "the value ..."."""
    if abs(number := _read_plain(cell, decimal)) <= LARGEST:
        return number
    text = cell.strip().replace("\u2212", "-")
    # A cell such as 1,234 is ambiguous, unless its mark is the file's decimal one.
    unclear = _MAYBE_THOUSANDS.fullmatch(text)
    if unclear and unclear[1] != decimal:
        whole = text.replace(unclear[1], "")
        raise ValueError(
            f"{cell!r} is ambiguous: write {whole} or {text.replace(unclear[1], decimal)}"
        )
    if _PLAIN.fullmatch(text):
        number = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        number = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    else:
        raise ValueError(f"{cell[:60]!r} is not a number")
    if abs(number) > LARGEST:
        raise ValueError(f"{cell[:60]!r} is beyond ±{LARGEST:g}")
    return number


def read_cell(cell: str, decimal: str) -> float:
    """Read an output's cell as a number or a `Pool`."""
    pool = Pool.read(cell) if "n=" in cell else None
    return read_number(cell, decimal) if pool is None else pool


def read_duration(cell: str, decimal: str, unit: float = 1.0) -> float:
    """Read a number, or a time such as h:mm:ss, as a duration in a `unit` of so many seconds."""
    if 0 <= (duration := _read_plain(cell, decimal)) <= LARGEST:
        return duration
    text = cell.strip()
    if not text:
        raise ValueError("is missing")
    if (seconds := read_seconds(text)) is not None:
        return seconds / unit
    if re.fullmatch(r"\d+:\d\d([.,]\d+)?", text):
        raise ValueError(f"{cell!r} could be h:mm or m:ss: write it as h:mm:ss")
    duration = read_number(cell, decimal)
    if duration < 0:
        raise ValueError(f"{cell!r} is negative")
    return duration
