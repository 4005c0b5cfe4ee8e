"""These limits bound a table's size, also while it is unpacked. Plain text is streamed."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

MB = 10**6

MOST_IN_MEMORY = 500 * MB
"""JSON, and a workbook's contents once unpacked, may have this many bytes."""

MOST_UNPACKED = 4000 * MB
"""Parquet's data, and text that is unpacked to a temporary file, may have this many bytes."""

MOST_CELLS = 15_000_000
"""The rectangle from a worksheet's first cell to its last may have this many cells."""

MOST_ROWS = 100_000_000
"""A Parquet file may have this many rows."""

ANY_RATIO_UP_TO, MOST_RATIO = 50 * MB, 200
"""Real tables shrink some 5 to 50 times, so a file that grows by more is refused early."""


def most_unpacked(packed: int, most: int) -> int:
    return min(max(ANY_RATIO_UP_TO, MOST_RATIO * packed), most)


def too_large(name: str, most: int) -> ValueError:
    return ValueError(
        f"{name} is too large: it may unpack to {most // MB:,} MB, and beyond"
        f" {ANY_RATIO_UP_TO // MB} MB to at most {MOST_RATIO} times its size. Save the table as"
        " plain CSV, which can have any size."
    )


_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def is_packed(start: bytes) -> bool:
    return any(re.match(mark, start) for mark in _OPENERS)


def unpack(path: Path, start: bytes, name: str, into: Path) -> None:
    opener = next(each for mark, each in _OPENERS.items() if re.match(mark, start))
    most = most_unpacked(path.stat().st_size, MOST_UNPACKED)
    try:
        with opener(path) as packed, into.open("wb") as plain:
            while block := packed.read(1 << 20):
                if plain.tell() + len(block) > most:
                    raise too_large(name, MOST_UNPACKED)
                plain.write(block)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{name} cannot be unpacked: {error}") from None
