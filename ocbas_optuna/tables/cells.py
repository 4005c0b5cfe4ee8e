"""Cells are read here as other programs write them. A log's own are read more strictly."""

from __future__ import annotations

import datetime as dt
import json
import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..inputs.amounts import in_seconds, read_seconds
from ..inputs.values import LARGEST, as_cell
from ..persistence import cells
from ..persistence.layout import time_unit, unit_of

MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "nat", "null", "none"}
MISSING |= {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}  # a spreadsheet's errors
_WORDS = {**dict.fromkeys(MISSING, math.nan), "true": 1.0, "false": 0.0}


def text_of(cell: Any) -> str:
    """Return a typed cell as a text file would have it. What is missing is empty."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, np.ndarray) and cell.ndim:
        return str(cell.tolist())
    if cell is None or cell is np.ma.masked or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(cell, (dt.timedelta, np.timedelta64)):
        return f"{in_seconds(cell):.9f}s"
    return str(cell).removesuffix(".0") if isinstance(cell, (float, np.floating)) else str(cell)


def read_value(cell: str, decimal: str) -> float:
    """Read a cell as a value, with NaN for a failed run. 91% is 0.91."""
    try:
        return cells.read_number(cell, decimal)
    except ValueError:
        text = cell.strip().casefold()
        if text in _WORDS:
            return _WORDS[text]
        if text.endswith("%"):
            return cells.read_number(text[:-1], decimal) / 100
        raise


def read_output(cell: str, decimal: str) -> float:
    """Read a cell as a value or as a sequence: a log's summary of one, or a list in brackets."""
    if not cell.startswith(("[", "n=")):
        return read_value(cell, decimal)
    try:
        return as_cell(json.loads(cell), "") if cell[0] == "[" else cells.read_cell(cell, decimal)
    except (json.JSONDecodeError, TypeError, RecursionError):
        raise ValueError(f"{cell[:60]!r} is not a list of numbers") from None


def read_level(cell: str, decimal: str) -> str | float:
    """Read a factor's level, as a number if it is one. A code such as 007 stays text."""
    text = cells.read_label(cell)
    if re.match(r"0\d", text):
        return text
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        return int(text)
    try:
        return cells.read_number(text, decimal)
    except ValueError:
        return text


def as_number(cell: str) -> float:
    """Read a number with either decimal mark, or return NaN. It serves to guess a table's shape."""
    for decimal in ".,":
        with suppress(ValueError):
            return read_value(cell, decimal)
    return math.nan


def as_moment(cell: str) -> float:
    """Read a number, or the seconds of a time or of an ISO date. Return NaN for anything else."""
    if not math.isnan(number := as_number(cell)):
        return number
    with suppress(ValueError, OverflowError):
        moment = dt.datetime.fromisoformat(cell.strip().replace("Z", "+00:00"))
        # A time without a zone is taken as UTC, so that the order does not depend on the machine.
        return moment.replace(tzinfo=moment.tzinfo or dt.timezone.utc).timestamp()
    return math.nan if (seconds := read_seconds(cell)) is None else seconds


class Values:
    """Reads one column, whose start settles its decimal mark and whether its cells are times.

    Attributes:
        seconds: The seconds in the column's unit, if its heading names one of time.
        unit: The mark by which columns of several files are known to be alike. It may be empty.
        least_plain: The least typed number that needs no reading. Among times, each does.
    """

    def __init__(self, name: str, start: Sequence[str], decimal: str) -> None:
        self._decimal = decimal
        self.seconds = time_unit(name)
        is_time = [not is_number(cell) and read_seconds(cell) is not None for cell in start]
        self._has_times = any(is_time)
        self._needs_units = self._has_times and self.seconds is None
        self.unit = self.seconds or (1.0 if self._has_times else unit_of(name))
        self.least_plain = math.inf if self._needs_units else -LARGEST

    def read(self, cell: str) -> float:
        if self._has_times and (seconds := read_seconds(cell)) is not None:
            return seconds / (self.seconds or 1.0)
        number = read_output(cell, self._decimal)
        # Zero and NaN mean the same in any unit.
        if self._needs_units and number == number and number:
            raise ValueError(f"{cell[:60]!r} has no unit, unlike the times around it")
        return number


def is_number(cell: str) -> bool:
    return not math.isnan(as_number(cell))


_JOINERS = "\u200c\u200d"
"""These characters are invisible by themselves, but shape some scripts and emoji."""

_SAME_TO_A_READER = ("<wide>", "<narrow>", "<compat>", "<font>")
"""These kinds of Unicode's compatibility forms read as the plain ones.

A superscript is not among them: 10² is not 102.
"""


class Spellings:
    """Gives one spelling to all texts that look alike, so that they name one design."""

    def __init__(self) -> None:
        self._by_look: dict[str, str] = {}

    def of(self, text: str) -> str:
        """Return the first spelling that looked like this, with plain spaces and nothing hidden."""
        if text.isascii() and text.isprintable():
            return self._by_look.setdefault(text, text)
        seen = (" " if c.isspace() and c not in "\r\n" else c for c in text if not _is_invisible(c))
        plain = unicodedata.normalize("NFC", "".join(seen)).strip(f" {_JOINERS}")
        look = "".join(_folded(c) for c in plain if c not in _JOINERS)
        return self._by_look.setdefault(unicodedata.normalize("NFC", look), plain)


def _is_invisible(character: str) -> bool:
    # Variation selectors only choose how the character before them is drawn.
    is_selector = "\ufe00" <= character <= "\ufe0e"
    return is_selector or (unicodedata.category(character) == "Cf" and character not in _JOINERS)


def _folded(character: str) -> str:
    if character == "\ufe0f":
        return ""
    is_alike = unicodedata.decomposition(character).startswith(_SAME_TO_A_READER)
    return unicodedata.normalize("NFKC", character) if is_alike else character
