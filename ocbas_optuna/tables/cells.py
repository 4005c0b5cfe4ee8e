"""Cells as other programs write them. A log's own are read more strictly."""

from __future__ import annotations

import math
import re
from contextlib import suppress

from ..persistence import cells

MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "nat", "null", "none"}
_WORDS = {**dict.fromkeys(MISSING, math.nan), "true": 1.0, "false": 0.0}


def read_value(cell: str, decimal: str) -> float:
    """NaN for a failed run. 91% is 0.91."""
    try:
        return cells.read_number(cell, decimal)
    except ValueError:
        text = cell.strip().casefold()
        if text in _WORDS:
            return _WORDS[text]
        if text.endswith("%"):
            return cells.read_number(text[:-1], decimal) / 100
        raise


def read_level(cell: str, decimal: str) -> str | float:
    """A factor's level: a number if it is one. A code such as 007 stays text."""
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
    """With either decimal mark, for guessing at a table's shape. NaN if it is none."""
    for decimal in ".,":
        with suppress(ValueError):
            return read_value(cell, decimal)
    return math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(as_number(cell))
